"""A calibration's priors for bilby. They are all of bilby's own classes, so that a result loads."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import CUBE, DELTAS, ZS
from nrpmw_calib.adapters.bilby_saving import teach_bilby_to_save
from nrpmw_calib.adapters.bilby_sources import bilby_source, bilby_source_reduced
from nrpmw_calib.adapters.bilby_variants import Source, parameters_of
from nrpmw_calib.calibration import (
    DEFAULT_PRIOR,
    UNNAMED,
    Calibration,
    CalibrationLike,
    as_calibration,
)
from nrpmw_calib.calibration.ansatz import EosDomain
from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK, PARAMETERS
from nrpmw_calib.calibration.priors import (
    RECALIBRATION_SIGMAS,
    FreeParameters,
    recalibration_bounds,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.template_prior import TemplatePrior
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import Binary

DIRECTIONS = 3
T_COLL_RANGE = (10.0, PARAMETERS["t_coll"].range[1])
"""Over M: from within the fusion to about 100 ms."""
SURVIVORS_FROM = 6000.0
"""Over M. Remnants that outlive the range are spread from here to its end, where all have faded."""
TYPICAL_MASS = 2.7
MAXIMUM_MASSES = frozenset(("m_max", "m_max_source"))


def bilby_priors(
    calibration: CalibrationLike = UNNAMED,
    source: Source | None = None,
    *,
    directions: int | None = None,
    learned: bool = False,
    binary: Binary | None = None,
) -> Any:
    """A bilby PriorDict for the model's own parameters in `source`; the binary's are up to you.

    Parameters
    ----------
    calibration : Calibration, path or shipped name
        The one in the source's waveform arguments, with the same default.
    source : function, optional
        One of our sources. For `bilby_binary_neutron_star` the priors are uniform on the unit
        cube. The default is `bilby_source_reduced` if the calibration has learned directions, and
        else `bilby_source`.
    directions : int, optional
        How many of the reduced source's z vary, by default 3. The rest are 0.
    learned : bool
        Whether `phi_pm`, `t_coll` and `alpha_peak`, where the source names them, are distributed as
        the calibration runs show them, and not uniformly. It needs `binary`.
    binary : Binary, optional
        One like the observed binary. It also centres the range of `m_max_source`.

    Returns
    -------
    bilby.gw.prior.BNSPriorDict
        Constraints that you add to it, such as on `mass_1` or `lambda_1`, hold.

    Examples
    --------
    >>> from nrpmw_calib.model import bilby_binary_neutron_star, bilby_priors
    >>> priors = bilby_priors(source=bilby_binary_neutron_star)
    >>> len(priors), priors["u_1"].minimum, priors["u_1"].maximum
    (21, 0, 1)
    """
    prior = _bilby_prior()
    teach_bilby_to_save(calibration)
    if source and CUBE[0] in parameters_of(source):
        if directions:
            raise InputError("this source samples the learned prior, and takes no `directions`")
        learned_prior = TemplatePrior(DEFAULT_PRIOR if calibration is UNNAMED else calibration)
        return _named(_cube(learned_prior.calibration, binary), parameters_of(source))
    calibration = as_calibration(calibration)
    calibration.require_all("NRPMw")
    known = len(calibration.recalibration.directions) if calibration.recalibration else 0
    source = source or (bilby_source_reduced if known or directions else bilby_source)
    names = parameters_of(source)
    chirp = PARAMETERS["alpha_peak"].range[1] if "slip" in names else PAPER_ALPHA_PEAK
    priors = {
        "phi_pm": prior.Uniform(0, 2 * math.pi, boundary="periodic"),
        "t_coll": prior.Uniform(*T_COLL_RANGE),
        "alpha_peak": prior.Uniform(-chirp, chirp),
        "slip": prior.Uniform(*PARAMETERS["slip"].range),
        "slip_time": prior.LogUniform(*PARAMETERS["slip_time"].range),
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
        priors |= _m_max(calibration.domain.M_over_M_max, binary)
    elif MAXIMUM_MASSES & set(names):
        raise InputError("the source samples m_max, which needs a calibration from --eos-aware")
    return _named(priors, names)


def _named(priors: dict[str, Any], names: list[str]) -> Any:
    if MAXIMUM_MASSES & set(names) and "m_max" not in priors:
        raise InputError("the source samples m_max, and too few calibration runs had a known M_max")
    chosen = {name: priors[name] for name in names if name in priors}
    for name, each in chosen.items():
        each.name, each.latex_label = name, name.replace("_", " ")
    from bilby.gw.prior import BNSPriorDict

    # A plain PriorDict would ignore the constraints on masses and Λ that are added to it.
    named = BNSPriorDict(chosen)
    named.conversion_function = partial(_for_the_constraints, named)
    return named


def _for_the_constraints(priors: Any, sample: dict[str, Any]) -> Any:
    """bilby's own conversion fails without masses, which the model's priors alone do not have."""
    return priors.default_conversion_function(sample) if priors.constraint_keys else sample


def _cube(calibration: Calibration, binary: Binary | None) -> dict[str, Any]:
    priors = {name: _bilby_prior().Uniform(0, 1) for name in CUBE}
    if calibration.recalibration and (joint := calibration.recalibration.joint_with_m_max):
        priors |= _m_max(joint.held["M_over_M_max"], binary)
    return priors


def _m_max(ratios: tuple[float, float], binary: Binary | None) -> dict[str, Any]:
    """Uniform over the calibrated range of M/M_max."""
    mass = binary.mass if binary else TYPICAL_MASS
    ends = mass / ratios[1], mass / ratios[0]
    return {name: _bilby_prior().Uniform(*ends) for name in MAXIMUM_MASSES}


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
            "learned directions; use a refined calibration, such as core1_sacra_v3_refined"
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
            "a refined one, such as core1_sacra_v3_refined"
        )
    if chirp := free.alpha_peak:
        reach = RECALIBRATION_SIGMAS * chirp.sigma
        bounds = chirp.mean - reach, chirp.mean + reach
        priors["alpha_peak"] = prior.TruncatedNormal(chirp.mean, chirp.sigma, *bounds)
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
