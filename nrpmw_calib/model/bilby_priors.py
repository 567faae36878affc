"""A calibration's priors for bilby. They are all of bilby's own classes, so that a result loads."""

import math
import os
import warnings
from typing import Any

import numpy as np

from nrpmw_calib.ansatz import EosDomain
from nrpmw_calib.binary import Binary
from nrpmw_calib.calibration import PUBLISHED, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.bilby_source import bilby_source, bilby_source_reduced
from nrpmw_calib.model.bilby_variants import Source, parameters_of
from nrpmw_calib.model.source_arguments import DELTAS, ZS, calibration_of
from nrpmw_calib.model.template import (
    MAX_ALPHA_PEAK,
    MAX_SLIPPING_ALPHA_PEAK,
    SLIP_RANGE,
    SLIP_TIME_RANGE,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.priors import RECALIBRATION_SIGMAS, FreeParameters, recalibration_bounds

DIRECTIONS = 3
T_COLL_RANGE = (10.0, 7500.0)
"""Over M: from within the fusion to about 100 ms."""
SURVIVORS_FROM = 6000.0
"""Over M. Remnants that outlive the range are spread from here to its end, where all have faded."""
TYPICAL_MASS = 2.7


def bilby_priors(
    calibration: Calibration | str | os.PathLike[str] = PUBLISHED,
    source: Source | None = None,
    *,
    directions: int | None = None,
    learned: bool = False,
    binary: Binary | None = None,
) -> Any:
    """A bilby PriorDict for the model's own parameters in `source`; the binary's are up to you.

    `source` is by default the reduced one if the calibration has learned directions, and else
    `bilby_source`. Of the reduced source's z, the first `directions` (3) vary and the rest are 0.
    The free parameters are uniform, or if `learned` as the calibration runs show them. That needs
    a `binary` like the observed one, which also centres the range of `m_max`.
    """
    prior = _bilby_prior()
    calibration = calibration_of(calibration)
    calibration.require_all("NRPMw")
    known = len(calibration.recalibration.directions) if calibration.recalibration else 0
    source = source or (bilby_source_reduced if known or directions else bilby_source)
    names = parameters_of(source)
    drift = MAX_SLIPPING_ALPHA_PEAK if "slip" in names else MAX_ALPHA_PEAK
    priors = {
        "phi_pm": prior.Uniform(0, 2 * math.pi, boundary="periodic"),
        "t_coll": prior.Uniform(*T_COLL_RANGE),
        "alpha_peak": prior.Uniform(-drift, drift),
        "slip": prior.Uniform(*SLIP_RANGE),
        "slip_time": prior.LogUniform(*SLIP_TIME_RANGE),
        **_directions(calibration, [name for name in ZS if name in names], directions),
    }
    if learned:
        priors |= _learned(calibration, binary)
    for key, name in DELTAS.items():
        sigma = calibration.quantities[name].error
        bounds = recalibration_bounds(name, sigma)
        if stated := calibration.recalibration:
            place = stated.names.index(name)
            sigma, bounds = stated.sigma[place], stated.bounds[place]
        priors[key] = prior.TruncatedNormal(0, sigma, *bounds) if sigma else prior.DeltaFunction(0)
    if isinstance(calibration.domain, EosDomain):
        low, high = calibration.domain.M_over_M_max
        mass = binary.mass if binary else TYPICAL_MASS
        priors["m_max"] = prior.Uniform(mass / high, mass / low)
    elif "m_max" in names:
        raise InputError("the source samples m_max, which needs a calibration from --eos-aware")
    chosen = {name: priors[name] for name in names if name in priors}
    for name, each in chosen.items():
        each.name, each.latex_label = name, name.replace("_", " ")
    return prior.PriorDict(chosen)


def _bilby_prior() -> Any:
    try:
        from bilby.core import prior
    except ImportError as error:
        raise InputError("these priors need bilby; install nrpmw-calib[bilby]") from error
    return prior


def _directions(calibration: Calibration, names: list[str], count: int | None) -> dict[str, Any]:
    prior, stated = _bilby_prior(), calibration.recalibration
    known = len(stated.directions) if stated else 0
    if count is None:
        count = min(DIRECTIONS, known or DIRECTIONS) if len(names) == len(ZS) else len(names)
    if not 0 <= count <= len(names):
        raise InputError(
            f"directions is {count}, and the source samples {len(names)}; give 0 to {len(ZS)}, "
            "with bilby_source_reduced"
        )
    if count and ZS.index(names[count - 1]) >= known:
        raise InputError(
            f"{names[count - 1]} is wanted, and the {calibration.kind} calibration has {known} "
            "learned directions; use a refined calibration, such as core1_sacra_refined"
        )
    for name, coverage in zip(ZS, stated.coverage if stated else (), strict=False):
        if name in names[:count] and not coverage.trusted:
            warnings.warn(
                f"the 90% interval of {name}'s prior held {coverage.share:.1%} of the best fits "
                "to binaries left out",
                stacklevel=3,
            )
    reach = RECALIBRATION_SIGMAS
    varied = {name: prior.TruncatedNormal(0, 1, -reach, reach) for name in names[:count]}
    return varied | {name: prior.DeltaFunction(0.0) for name in names[count:]}


def _learned(calibration: Calibration, binary: Binary | None) -> dict[str, Any]:
    """Those that the runs have shown; the others stay uniform."""
    prior, priors = _bilby_prior(), {}
    free = calibration.recalibration.free_parameters if calibration.recalibration else None
    if free is None:
        raise InputError(
            f"the {calibration.kind} calibration has learned nothing of the free parameters; use "
            "a refined one, such as core1_sacra_refined"
        )
    if drift := free.alpha_peak:
        reach = RECALIBRATION_SIGMAS * drift.sigma
        bounds = drift.mean - reach, drift.mean + reach
        priors["alpha_peak"] = prior.TruncatedNormal(drift.mean, drift.sigma, *bounds)
    if (phase := free.phi_pm) and phase.concentration:
        angles = np.linspace(0, 2 * math.pi, 361)
        density = np.exp(phase.concentration * (np.cos(angles - phase.mean) - 1))
        priors["phi_pm"] = prior.Interped(angles, density, boundary="periodic")
    if free.t_coll:
        if binary is None:
            raise InputError("the learned prior of t_coll depends on the binary; give binary=")
        times = np.linspace(*T_COLL_RANGE, 1500)
        priors["t_coll"] = prior.Interped(times, _collapse_density(free, binary, times))
    return priors


def _collapse_density(free: FreeParameters, binary: Binary, times: Floats) -> Floats:
    """Prompt collapses, later ones, and the remnants that outlive the range."""
    assert free.t_coll
    sigma, median = free.t_coll.sigma, float(free.t_coll.median(*binary.values))
    score = np.log(times / median) / sigma
    density = np.exp(-(score**2) / 2) / (times * sigma * math.sqrt(2 * math.pi))
    surviving = math.erfc(score[-1] / math.sqrt(2)) / 2
    density += surviving * _even(times, SURVIVORS_FROM, times[-1])
    if (prompt := free.prompt_collapse) and prompt.t_coll:
        chance = float(prompt.probability(*binary.values))
        density = (1 - chance) * density + chance * _even(times, *prompt.t_coll)
    return np.asarray(density)


def _even(times: Floats, first: float, last: float) -> Floats:
    """A uniform density, over the grid's points that enclose the interval."""
    step = times[1] - times[0]
    inside = (times > first - step) & (times < max(last, times[0]) + step)
    return np.asarray(inside / np.trapezoid(inside * 1.0, times))
