"""NRPMw in units of the total mass: its 16 numbers, and the strain that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nrpmw_calib.arrays import Complexes, Floats
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.pieces import Piece, Tail
from nrpmw_calib.quantities import QUANTITIES

COMPONENTS = ("fusion", "bounce", "pulsation", "peak")
TWO_PI = 2 * math.pi
NEGLIGIBLE = 1e-7
"""A modulation of the strain by this share of A_3 is over."""


class UnphysicalError(InputError):
    """A quantity has a sign for which the model is not defined."""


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
        self._require_positive("t_coll", "A_mrg", "A_0", "f_mrg", "inv_t_0")
        if self.t_coll > self.t_0:
            self._require_positive("A_1", "A_2", "A_3", "f_2", "f_0", "beta_peak")
            self._require_positive(*(name for name in ("delta_fm", "gamma_fm") if vars(self)[name]))

    def _require_positive(self, *names: str) -> None:
        for name in names:
            if vars(self)[name] <= 0:
                raise UnphysicalError(
                    f"{name} is {vars(self)[name]:.3g}, but NRPMw needs it positive; check the "
                    "recalibrations, or use a calibration that is physical for this binary"
                )

    @classmethod
    def from_table(cls, values: Mapping[str, float], nu: float, **free: float) -> "Template":
        """From the 13 quantities as Table I scales them."""
        geometric = {name: values[name] * q.geometric_factor(nu) for name, q in QUANTITIES.items()}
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

    def pieces(self) -> dict[str, Piece]:
        """The components that start before the collapse."""
        sweep = sorted((self.f_mrg, self.f_mrg + 2 * self.alpha_fus * self.t_0))
        fall = 2 * abs(math.log(self.A_0 / self.A_mrg)) / self.t_0
        pieces = {"fusion": self._piece("fusion", 0.0, self.t_0, *sweep, fall)}
        if self.t_coll <= self.t_0:
            return pieces
        # Carson's rule, with room to spare.
        spread = self.delta_fm + 2 * self.f_0
        band = (self.f_2 - spread, self.f_2 + spread)
        rise = 4 * abs(math.log(self.A_0 / self.A_1)) * self.f_0
        trend = abs(math.log(self.A_3 / self.A_1)) * self.f_0 + self.gamma_fm
        pieces["bounce"] = self._piece("bounce", self.t_0, self.t_1, *band, rise)
        pieces["pulsation"] = self._piece("pulsation", self.t_1, self.t_3, *band, trend)
        pieces["peak"] = self._peak(band)
        return {name: piece for name, piece in pieces.items() if piece.start < self.t_coll}

    def _piece(
        self, name: str, start: float, end: float, low: float, high: float, rate: float
    ) -> Piece:
        return Piece(partial(self.wavelet, name), start, min(end, self.t_coll), (low, high), rate)

    def _peak(self, band: tuple[float, float]) -> Piece:
        """Once its modulation has died, the tail is one wavelet with a closed-form transform."""
        rate = complex(self.gamma_fm, TWO_PI * self.f_0)
        index = TWO_PI * self.delta_fm / abs(rate)
        faded = math.log(max(index / NEGLIGIBLE, 1)) - self.gamma_fm / self.f_0
        plain_from = self.t_3 + max(faded, 0) / (self.gamma_fm + self.beta_peak)
        drift = self.alpha_peak * (min(plain_from, self.t_coll) - self.t_3) / math.pi
        low, high = band[0] + min(drift, 0), band[1] + max(drift, 0)
        piece = self._piece("peak", self.t_3, math.inf, low, high, self.gamma_fm + self.beta_peak)
        if plain_from >= self.t_coll:
            return piece
        tail = Tail(plain_from, self.f_2 + drift, self.beta_peak, self.alpha_peak)
        return replace(piece, tail=tail)

    def wavelet(self, component: str, time: Floats) -> Complexes:
        """One component, at times within its support."""
        if component == "fusion":
            log_drop = math.log(self.A_0 / self.A_mrg) * (time * self.inv_t_0) ** 2
            return self.A_mrg * np.exp(log_drop - 1j * self._fusion_phase(time))
        u = time - self.t_1
        damping = 0.0 if component == "bounce" else self.gamma_fm
        phase = self._carrier_phase(time) + self._modulation_phase(u, damping)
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

    def _carrier_phase(self, time: Floats | float) -> Floats | float:
        """The phase after t_0, without the modulation and the drift."""
        return self._fusion_phase(self.t_0) + self.phi_pm + TWO_PI * self.f_2 * (time - self.t_0)

    def _modulation_phase(self, u: Floats, damping: float) -> Floats:
        """The integral from t_1 of −2π Δ e^(−Γu) cos(2π f_0 u): slowest at amplitude maxima."""
        rate = complex(-damping, TWO_PI * self.f_0)
        return -TWO_PI * self.delta_fm * (np.expm1(rate * u) / rate).real

    def _fusion_phase(self, time: Floats | float) -> Floats | float:
        return TWO_PI * time * (self.f_mrg + self.alpha_fus * time)
