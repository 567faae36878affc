"""NRPMw in units of the total mass: its 16 numbers, and the strain that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nrpmw_calib.arrays import Complexes, Floats
from nrpmw_calib.errors import InputError
from nrpmw_calib.quantities import QUANTITIES

COMPONENTS = ("fusion", "bounce", "pulsation", "peak")
TWO_PI = 2 * math.pi


@dataclass(frozen=True)
class Template:
    """The 13 quantities in units of M (no longer over ν), and the three free parameters.

    Time runs from merger, and h = A e^(−iφ).
    """

    A_mrg: float
    A_0: float
    A_1: float
    A_2: float
    A_3: float
    f_mrg: float
    f_2: float
    f_0: float
    inv_t_0: float
    beta_peak: float
    alpha_fus: float
    delta_fm: float
    gamma_fm: float
    phi_pm: float = 0.0
    t_coll: float = math.inf
    alpha_peak: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (math.isfinite(value) or (name == "t_coll" and value == math.inf)):
                raise InputError(f"{name} is {value}; give a finite number")
            positive = name == "t_coll" or (name in QUANTITIES and QUANTITIES[name].positive)
            may_vanish = name in ("delta_fm", "gamma_fm")
            if positive and (value < 0 or (value == 0 and not may_vanish)):
                raise InputError(f"{name} is {value:.3g}, but NRPMw needs it positive")

    @classmethod
    def from_table(cls, values: Mapping[str, float], nu: float, **free: float) -> "Template":
        """From the 13 quantities as Table I scales them."""
        geometric = {
            name: float(values[name] * quantity.geometric_factor(nu))
            for name, quantity in QUANTITIES.items()
        }
        return cls(**geometric, **free)

    @property
    def t_0(self) -> float:
        return 1 / self.inv_t_0

    @property
    def t_1(self) -> float:
        return self.t_0 + 0.5 / self.f_0

    @property
    def t_3(self) -> float:
        return self.t_1 + 1 / self.f_0

    def support(self, component: str) -> tuple[float, float]:
        """When a component starts and ends. After the collapse it has no length."""
        edges = (0.0, self.t_0, self.t_1, self.t_3, math.inf)
        index = COMPONENTS.index(component)
        return min(edges[index], self.t_coll), min(edges[index + 1], self.t_coll)

    def strain(self, time: Floats, components: tuple[str, ...] = COMPONENTS) -> Complexes:
        """r·h22/M at any times; zero before merger and from the collapse on."""
        strain = np.zeros(np.shape(time), dtype=complex)
        for component in components:
            start, end = self.support(component)
            inside = (time >= start) & (time < end)
            strain[inside] = self.wavelet(component, time[inside])
        return strain

    def wavelet(self, component: str, time: Floats) -> Complexes:
        """One component, at times within its support."""
        if component == "fusion":
            log_drop = math.log(self.A_0 / self.A_mrg) * (time * self.inv_t_0) ** 2
            return self.A_mrg * np.exp(log_drop - 1j * self._fusion_phase(time))
        u = time - self.t_1
        damping = 0.0 if component == "bounce" else self.gamma_fm
        phase = self.carrier_phase(time) + self.modulation_phase(u, damping)
        if component == "bounce":
            log_rise = math.log(self.A_0 / self.A_1) * (2 * self.f_0 * u) ** 2
            return self.A_1 * np.exp(log_rise - 1j * phase)
        if component == "pulsation":
            depth = 1 - self.A_2 / math.sqrt(self.A_1 * self.A_3)
            dip = 1 - depth * np.sin(math.pi * self.f_0 * u) ** 2
            log_trend = math.log(self.A_3 / self.A_1) * self.f_0 * u
            return self.A_1 * dip * np.exp(log_trend - 1j * phase)
        age = time - self.t_3
        phase = phase + self.alpha_peak * age**2
        return np.asarray(self.A_3 * np.exp(-self.beta_peak * age - 1j * phase))

    def carrier_phase(self, time: Floats | float) -> Floats | float:
        """The phase after t_0, without the modulation and the drift."""
        return self._fusion_phase(self.t_0) + self.phi_pm + TWO_PI * self.f_2 * (time - self.t_0)

    def modulation_phase(self, u: Floats, damping: float) -> Floats:
        """The integral from t_1 of −2π Δ e^(−Γu) cos(2π f_0 u): slowest at amplitude maxima."""
        rate = complex(-damping, TWO_PI * self.f_0)
        return -TWO_PI * self.delta_fm * (np.expm1(rate * u) / rate).real

    def _fusion_phase(self, time: Floats | float) -> Floats | float:
        return TWO_PI * time * (self.f_mrg + self.alpha_fus * time)
