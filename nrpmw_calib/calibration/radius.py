"""The radius of a static star, from the peak frequency of a merger's remnant.

The paper's last appendix (arXiv:2205.09112) gives M f_2 as a quadratic in R/M, with G = c = 1, for
the radius R of a star of a fixed mass and the binary's total mass M. A quadratic cannot be solved
for every f_2, and flattens towards large stars. So the relation is also fitted the other way round:

    ln(R/M) = c0 + c1 ln(M f_2).

The interval is a regression's prediction interval for an equation of state (EOS) that the fit has
not seen. With g = (1, ln(M f_2)) and the covariance C of (c0, c1), ln R has the variance

    eos_scatter² + binary_scatter² + g·C·g,

and follows Student's t with two degrees of freedom fewer than there are EOS.
"""

import warnings
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat

from nrpmw_calib.errors import InputError, OutsideDomainWarning
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import checked_binaries
from nrpmw_calib.stars.rows import MASS_RANGE
from nrpmw_calib.stars.units import SOLAR_MASS_KM, SOLAR_MASS_SECONDS, magnitude

STAR_MASSES = (1.4, 1.6, 1.8)
"""In M☉, of the stars whose radii are fitted."""
FEWEST_EOS = 4
PEAK_RANGE = (500.0, 20_000.0)
"""In Hz. A frequency outside it is a slip of the unit."""


class Radius(NamedTuple):
    """A star's radius, and the interval that is likely to hold it.

    Attributes
    ----------
    low, median, high : array
        In km.
    """

    low: Floats
    median: Floats
    high: Floats


class RadiusRelation(Record):
    """Between M f_2 and R/M, for the radius R of a static star of one mass (G = c = 1)."""

    mass: float
    """Of that star, in solar masses."""
    quadratic: tuple[float, float, float]
    """a0, a1 and a2 of the paper's M f_2 = a0 + a1 R/M + a2 (R/M)^2."""
    inverse: tuple[float, float]
    """c0 and c1 of ln(R/M) = c0 + c1 ln(M f_2), which `Calibration.radius` uses."""
    covariance: tuple[tuple[float, float], tuple[float, float]]
    """Of c0 and c1."""
    eos_scatter: NonNegativeFloat
    """The standard deviation in ln R that all binaries of an EOS share."""
    binary_scatter: NonNegativeFloat
    """That of one binary about its EOS."""
    n_binaries: int = Field(ge=FEWEST_EOS)
    n_eos: int = Field(ge=FEWEST_EOS)
    range: tuple[float, float]
    """Of the runs' M f_2."""

    def radius(self, scaled_peak: Floats, total_mass: Floats, level: float) -> Radius:
        """From M f_2, and M in M☉."""
        from scipy.special import stdtrit  # Templates need no scipy, which is slow to import.

        ln_peak = np.log(scaled_peak)
        median = total_mass * SOLAR_MASS_KM * np.exp(self.inverse[0] + self.inverse[1] * ln_peak)
        (c00, c01), (_, c11) = self.covariance
        of_the_line = c00 + 2 * c01 * ln_peak + c11 * ln_peak**2
        sigma = np.sqrt(self.eos_scatter**2 + self.binary_scatter**2 + of_the_line)
        factor = np.exp(stdtrit(self.n_eos - 2, (1 + level) / 2) * sigma)
        return Radius(median / factor, median, median * factor)


def radius_from_peak(
    relations: list[RadiusRelation] | None,
    f_2: ArrayLike,
    m1: ArrayLike,
    m2: ArrayLike,
    mass: float,
    level: float,
) -> Radius:
    """`Calibration.radius`, for the file's `radius_relations`."""
    relation = _relation_for(relations, magnitude(mass, "solMass", "mass"))
    level = magnitude(level, "", "level")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level is {level!r}; give a share between 0 and 1, such as 0.9")
    peak, total_mass = _checked_peaks(f_2), _total_mass(m1, m2)
    try:
        scaled_peak = peak * total_mass * SOLAR_MASS_SECONDS
    except ValueError as error:
        raise InputError(
            f"the shapes differ: f_2 {peak.shape}, the masses {total_mass.shape}; "
            "give each sample one value of each"
        ) from error
    least, most = relation.range
    if np.any(scaled_peak < least) or np.any(scaled_peak > most):
        message = f"M f_2 lies outside the range of the runs ({least:.3g} to {most:.3g})"
        warnings.warn(f"{message}, so the radius is extrapolated", OutsideDomainWarning, 3)
    return relation.radius(scaled_peak, total_mass, float(level))


def _relation_for(relations: list[RadiusRelation] | None, mass: object) -> RadiusRelation:
    if not (isinstance(mass, Real) and round(float(mass), 6) in STAR_MASSES):
        raise InputError(f"mass is {mass!r}; give 1.4, 1.6 or 1.8, the star's mass in M☉")
    if relations is None:
        raise InputError(
            "this calibration holds no relations for the radius, as none of an earlier release "
            "does; use core1_sacra_v3, or fit its features.csv again with `nrpmw-calib fit`"
        )
    for relation in relations:
        if relation.mass == round(float(mass), 6):
            return relation
    raise InputError(
        f"this calibration has no relation for the radius at {mass:g} M☉, which needs f_2 from "
        f"{FEWEST_EOS} equations of state whose radii are known; name yours under `eos` in the "
        "config, or fit with the base core1_sacra_v3"
    )


def _checked_peaks(f_2: ArrayLike) -> Floats:
    """NaN stays, since that is the peak of a prompt collapse in a posterior."""
    in_hertz = magnitude(f_2, "Hz", "f_2")
    try:
        peak = np.asarray(in_hertz, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"f_2 is no number or array of numbers ({error})") from error
    wrong = peak[(peak < PEAK_RANGE[0]) | (peak > PEAK_RANGE[1])]
    if wrong.size:
        raise InputError(f"f_2 is {wrong[0]:g}; give it in Hz, in the source's frame")
    return peak


def _total_mass(m1: ArrayLike, m2: ArrayLike) -> Floats:
    masses = checked_binaries(m1=m1, m2=m2)
    for name, values in zip(("m1", "m2"), masses, strict=True):
        wrong = values[(values < MASS_RANGE[0]) | (values > MASS_RANGE[1])]
        if wrong.size:
            raise InputError(
                f"{name} is {wrong[0]:g}, no neutron star's mass; give it in M☉, "
                "in the source's frame"
            )
    return masses[0] + masses[1]
