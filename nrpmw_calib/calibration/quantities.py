"""The quantities that are measured on each waveform, and get a relation.

They are the 13 rows of Table I in Breschi et al., arXiv:2205.09112, in its scalings: in units of
the total mass M with G = c = 1, and two of them over the symmetric mass ratio ν. Every table,
schema and plot is driven from `QUANTITIES`. `parameters` says which of them a template takes.
"""

from dataclasses import dataclass
from typing import Any

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import SOLAR_MASS_METRES, SOLAR_MASS_SECONDS

BLACK_HOLE_TERMS = ("a0", "a1M", "a1S", "b1S")
"""The coefficients of `ansatz` that are left at κ₂ᵀ = 0."""
TIDAL_TERMS = ("a1T", "a2T", "a3T", "a4T", "b1T", "b2T", "b3T", "b4T")
COEFFICIENT_NAMES = (*BLACK_HOLE_TERMS, *TIDAL_TERMS)
EOS_TERM = "a1E"
"""The power of M/M_max, which only an EOS-aware relation has."""
TERM_NAMES = (*COEFFICIENT_NAMES, EOS_TERM)
EOS_SCALE = "a0E"
"""What files call a0 beside EOS_TERM, so that a copy of the paper's formula fails on them."""
SMOOTH_TERMS = ("a0", "a1M", "a1S", "b1S", "a1T", "a3T", "b1T", "b3T")
"""Those that every relation of the smooth form has."""
AMPLITUDE_ORDER = (("A_0", "A_mrg"), ("A_0", "A_1"), ("A_2", "A_1"), ("A_2", "A_3"))
"""Each minimum of the amplitude lies under the maximum on either side of it."""
OTHERWISE_DEFINED = ("beta_peak", "delta_fm", "gamma_fm")
"""What `extraction.definitions: model` measures in another way than the paper."""
SAME_MEASUREMENT = 1e-3
"""Relative. Far above what another machine or SciPy changes, and far below any relation's error."""
NODAL_TIMES = ("t_0", "t_1", "t_2", "t_3", "t_coll")
POWER_OF = "power of "


@dataclass(frozen=True)
class Quantity:
    """One row of the paper's Table I, or a quantity of the user's own."""

    name: str
    symbol: str
    latex: str
    meaning: str
    unit: str
    """The physical unit: m (of r·h22), Hz, 1/s or Hz^2."""
    unused_terms: str = ""
    """The coefficients that Table I leaves at zero."""
    over_nu: bool = False
    positive: bool = True
    """Whether it keeps its sign. That of a user's own quantity may be negative."""
    black_hole_limit: bool = False
    """Whether the paper pins BLACK_HOLE_TERMS to binary black holes."""

    @property
    def paper_terms(self) -> tuple[str, ...]:
        return tuple(name for name in COEFFICIENT_NAMES if name not in self.unused_terms.split())

    def geometric_factor(self, nu: Any) -> Any:
        """What takes the tabulated value to units of M."""
        return nu if self.over_nu else 1.0

    def physical_factor(self, mass: Floats, nu: Floats) -> Floats:
        """What takes the tabulated value to `unit`, for a total mass in M☉."""
        if self.unit == "m":
            return self.geometric_factor(nu) * mass * SOLAR_MASS_METRES
        power = 2 if self.unit == "Hz^2" else 1
        return self.geometric_factor(nu) / (mass * SOLAR_MASS_SECONDS) ** power


# fmt: off
QUANTITIES = {quantity.name: quantity for quantity in (
    Quantity("A_mrg", "A_mrg/M", r"A_{\mathrm{mrg}}/M", "amplitude at merger", "m",
             black_hole_limit=True),
    Quantity("A_0", "A_0/M", r"A_0/M", "amplitude at the first minimum", "m",
             "a1M a2T a3T a4T b2T b3T b4T"),
    Quantity("A_1", "A_1/M", r"A_1/M", "amplitude at the first maximum", "m",
             "a4T b2T b3T b4T"),
    Quantity("A_2", "A_2/M", r"A_2/M", "amplitude at the second minimum", "m",
             "a1T a2T a4T b1T b2T b4T"),
    Quantity("A_3", "A_3/M", r"A_3/M", "amplitude at the second maximum", "m",
             "a2T a4T b2T b4T"),
    Quantity("f_mrg", "M f_mrg/ν", r"M f_{\mathrm{mrg}}/\nu", "frequency at merger", "Hz",
             over_nu=True, black_hole_limit=True),
    Quantity("f_2", "M f_2", r"M f_2", "main post-merger frequency", "Hz",
             "b2T b4T"),
    Quantity("f_0", "M f_0", r"M f_0", "modulation frequency, 1/(t_3 - t_1)", "Hz",
             "a4T b4T"),
    Quantity("inv_t_0", "M/t_0", r"M/t_0", "inverse time from merger to the first minimum", "1/s",
             "a2T a4T b2T b4T", black_hole_limit=True),
    Quantity("beta_peak", "M Re β_peak", r"M\,\mathrm{Re}\,\beta_{\mathrm{peak}}",
             "decay rate of the tail", "1/s",
             "a2T a4T b2T b3T b4T"),
    Quantity("alpha_fus", "M² Im α_fus/ν", r"M^2\,\mathrm{Im}\,\alpha_{\mathrm{fus}}/\nu",
             "half the mean df/dt from merger to the first minimum", "Hz^2",
             over_nu=True, positive=False, black_hole_limit=True),
    Quantity("delta_fm", "M Δ_fm", r"M\,\Delta_{\mathrm{fm}}",
             "displacement of the frequency modulation", "Hz",
             "a4T b4T"),
    Quantity("gamma_fm", "M Γ_fm", r"M\,\Gamma_{\mathrm{fm}}",
             "decay rate of the frequency modulation", "1/s",
             "a2T a4T b2T b4T"),
)}
# fmt: on

MEASURED_COLUMNS = ("t_mrg", *NODAL_TIMES, *QUANTITIES, "t_end", "alpha_peak", "alpha_peak_error")
"""All that is read off a waveform."""


def power_term(variable: str) -> str:
    """What a relation's covariance calls the exponent of a further variable."""
    return POWER_OF + variable
