"""One template of NRPMw: its 18 numbers in units of the total mass, checked, and its pieces.

`formulas` gives the strain that these numbers describe, and `calibration.parameters` their order.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS, PARAMETERS
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.pieces import END, Piece, Quadrature, Tail, too_long
from nrpmw_calib.model.wavelets import quadrature, stretches, wavelet
from nrpmw_calib.plumbing.arrays import Floats

COMPONENTS = ("fusion", "bounce", "pulsation", "peak")
SHORTEST_CLOSED_FORM = 3000.0
"""In M. Quadrature is faster on a shorter tail."""
INAUDIBLE = 7.0
"""After so many e-foldings, a millionth of the tail's power is left."""
_in_order = attrgetter(*PARAMETERS)
_positive = attrgetter(*(name for name, each in PARAMETERS.items() if each.positive))
_finite = attrgetter(*(name for name in PARAMETERS if name != "t_coll"))
_OVER_NU = [name for name, each in PARAMETERS.items() if each.over_nu]


class UnphysicalError(InputError):
    """A quantity has a sign for which the model is not defined."""


@dataclass(frozen=True)
class Template:
    """The parameters of `formulas`, in units of M and no longer over ν."""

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
    phi_pm: float = DEFAULTS["phi_pm"]
    t_coll: float = DEFAULTS["t_coll"]
    alpha_peak: float = DEFAULTS["alpha_peak"]
    slip: float = DEFAULTS["slip"]
    slip_time: float = DEFAULTS["slip_time"]

    def __post_init__(self) -> None:
        # A sampler builds millions, and nearly all pass this quick test.
        is_usual = min(_positive(self)) > 0 and math.isfinite(sum(_finite(self)))
        if not (is_usual and self.t_coll > 0):
            self._check()

    def _check(self) -> None:
        for name, value in vars(self).items():
            if not math.isfinite(value) and (name, value) != ("t_coll", math.inf):
                raise InputError(f"{name} is {value}; give a finite number")
        if self.slip_time <= 0:
            raise InputError(f"slip_time is {self.slip_time:g}; give a positive time over M")
        self._require_positive("t_coll", "A_mrg", "A_0", "f_mrg", "inv_t_0")
        if self.t_coll > self.t_0:
            self._require_positive("A_1", "A_2", "A_3", "f_2", "f_0", "beta_peak")
            for name in ("delta_fm", "gamma_fm"):
                if getattr(self, name) != 0:  # A modulation may vanish, or never be damped.
                    self._require_positive(name)

    def _require_positive(self, *names: str) -> None:
        values = vars(self)
        for name in names:
            if values[name] <= 0:
                raise UnphysicalError(
                    f"{name} is {values[name]:.3g}, but NRPMw needs it positive; check the "
                    "recalibrations, or use a calibration that is physical for this binary"
                )

    @classmethod
    def from_table(cls, values: Mapping[str, float], nu: float, **free: float) -> "Template":
        """From the relations' values as Table I scales them. Other quantities are ignored."""
        calibrated = {name: values[name] for name in CALIBRATED}
        for name in _OVER_NU:
            calibrated[name] *= nu
        return cls(**calibrated, **free)

    @property
    def t_0(self) -> float:
        return 1 / self.inv_t_0

    @property
    def t_1(self) -> float:
        return self.t_0 + 0.5 / self.f_0

    @property
    def t_3(self) -> float:
        return self.t_1 + 1 / self.f_0

    @property
    def end(self) -> float:
        """The collapse, or the time by which the tail has faded."""
        if self.t_coll <= self.t_0:
            return self.t_coll
        return min(self.t_coll, self.t_3 + INAUDIBLE / self.beta_peak)

    def pieces(self) -> dict[str, Piece]:
        """The components that start before the collapse."""
        fields = self.fields()
        pieces = {}
        for name, stretch in zip(COMPONENTS, stretches(fields).tolist(), strict=False):
            start, end, low, high, rate = stretch
            strain = partial(wavelet, fields, name == "fusion")
            pieces[name] = Piece(strain, start, end, (low, high), rate)
        if "peak" in pieces:
            pieces["peak"] = self._until_collapse(pieces["peak"])
        return pieces

    def quadrature(self, lowest: float, highest: float, count: int) -> Quadrature:
        """The QuadratureRule of the whole signal, several times as fast as that of its pieces."""
        fields = self.fields()
        time, terms, closed_from, feasible = quadrature(fields, lowest, highest, count)
        if not feasible:
            raise too_long(stretches(fields)[-1, END], highest)
        if closed_from == math.inf:
            return Quadrature(time, terms)
        strain = partial(wavelet, fields, False)
        band = (self.f_2, self.f_2)
        tail = Piece(strain, closed_from, self.t_coll, band, tail=self._tail(closed_from))
        return Quadrature(time, terms, (tail,))

    def fields(self) -> Floats:
        """Its numbers in the order of the table of parameters, as compiled code takes them."""
        return np.array(_in_order(self), dtype=float)

    def _until_collapse(self, peak: Piece) -> Piece:
        """The peak's stretch ends once it has settled. A plain damped chirp carries it on."""
        if self.t_coll - peak.end > SHORTEST_CLOSED_FORM:
            return peak._replace(end=self.t_coll, tail=self._tail(peak.end))
        low, high = peak.band
        if self.t_coll > peak.end:
            change = self._tail(self.t_coll).frequency - self._tail(peak.end).frequency
            low += min(change, 0)
            high += max(change, 0)
        return peak._replace(end=self.t_coll, band=(low, high))

    def _tail(self, start: float) -> Tail:
        frequency = self.f_2 + self.alpha_peak * (start - self.t_3) / math.pi
        return Tail(start, frequency, self.beta_peak, self.alpha_peak)
