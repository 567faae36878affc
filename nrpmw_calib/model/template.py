"""NRPMw in units of the total mass: its numbers, and the strain that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.pieces import Band, Piece, Tail
from nrpmw_calib.model.wavelets import TWO_PI, wavelet
from nrpmw_calib.quantities import QUANTITIES

COMPONENTS = ("fusion", "bounce", "pulsation", "peak")
NEGLIGIBLE = 1e-7
"""A modulation of the strain by this share of A_3 is over."""
SHORTEST_CLOSED_FORM = 3000.0
"""In M. Quadrature is faster on a shorter tail."""
SLIP_RANGE = (-4 * math.pi, 4 * math.pi)
"""The uniform prior of the tail's slip, in radians."""
SLIP_TIME_RANGE = (20.0, 2000.0)
"""The log-uniform prior of the time that it takes, in M."""
DEFAULT_SLIP_TIME = 200.0


class UnphysicalError(InputError):
    """A quantity has a sign for which the model is not defined."""


@dataclass(frozen=True)
class Template:
    """The 13 quantities in units of M (no longer over ν), the three free parameters, and the slip.

    Time runs from merger, and h = A e^(−iφ). The slip, which the paper's model lacks, adds
    slip·(1 − e^(−(t − t_3)/slip_time)) to φ after t_3.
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
    slip: float = 0.0
    slip_time: float = DEFAULT_SLIP_TIME

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (math.isfinite(value) or (name == "t_coll" and value == math.inf)):
                raise InputError(f"{name} is {value}; give a finite number")
        if self.slip_time <= 0:
            raise InputError(f"slip_time is {self.slip_time:g}; give a positive time over M")
        self._require_positive("t_coll", "A_mrg", "A_0", "f_mrg", "inv_t_0")
        if self.t_coll > self.t_0:
            self._require_positive("A_1", "A_2", "A_3", "f_2", "f_0", "beta_peak")
            if min(self.delta_fm, self.gamma_fm) < 0:  # These two may vanish.
                self._require_positive("delta_fm" if self.delta_fm < 0 else "gamma_fm")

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
        parameters = np.array([*vars(self).values()], dtype=float)

        def piece(name: str, start: float, end: float, band: Band, rate: float) -> Piece:
            strain = partial(wavelet, COMPONENTS.index(name), parameters)
            return Piece(strain, start, min(end, self.t_coll), band, rate)

        sweep = (self.f_mrg, self.f_mrg + 2 * self.alpha_fus * self.t_0)
        fall = 2 * abs(math.log(self.A_0 / self.A_mrg)) / self.t_0
        pieces = {"fusion": piece("fusion", 0.0, self.t_0, (min(sweep), max(sweep)), fall)}
        if self.t_coll <= self.t_0:
            return pieces
        # Carson's rule, with room to spare.
        spread = self.delta_fm + 2 * self.f_0
        band = (self.f_2 - spread, self.f_2 + spread)
        rise = 4 * abs(math.log(self.A_0 / self.A_1)) * self.f_0
        trend = abs(math.log(self.A_3 / self.A_1)) * self.f_0 + self.gamma_fm
        pieces["bounce"] = piece("bounce", self.t_0, self.t_1, band, rise)
        pieces["pulsation"] = piece("pulsation", self.t_1, self.t_3, band, trend)
        decay = self.gamma_fm + self.beta_peak
        pieces["peak"] = self._with_tail(piece("peak", self.t_3, math.inf, band, decay))
        return {name: part for name, part in pieces.items() if part.start < self.t_coll}

    def _with_tail(self, peak: Piece) -> Piece:
        """Once its modulation and slip are over, the peak has a closed-form transform."""
        index = TWO_PI * self.delta_fm / math.hypot(self.gamma_fm, TWO_PI * self.f_0)
        faded = math.log(max(index / NEGLIGIBLE, 1)) - self.gamma_fm / self.f_0
        slipped = math.log(max(abs(self.slip) / NEGLIGIBLE, 1))
        plain_from = self.t_3 + max(
            faded / peak.rate, slipped / (self.beta_peak + 1 / self.slip_time)
        )
        closed_form = self.t_coll - plain_from > SHORTEST_CLOSED_FORM
        drift = (
            self.alpha_peak * ((plain_from if closed_form else self.t_coll) - self.t_3) / math.pi
        )
        shifts = drift, self.slip / (TWO_PI * self.slip_time)
        band = (
            peak.band[0] + sum(min(shift, 0) for shift in shifts),
            peak.band[1] + sum(max(shift, 0) for shift in shifts),
        )
        rate = peak.rate + (4 / self.slip_time if self.slip else 0)
        tail = Tail(plain_from, self.f_2 + drift, self.beta_peak, self.alpha_peak)
        return peak._replace(band=band, rate=rate, tail=tail if closed_form else None)
