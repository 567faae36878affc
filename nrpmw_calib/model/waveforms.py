"""The two models: from a binary and its relations to a template."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from nrpmw_calib.calibration import RECOMMENDED, Calibration, CalibrationLike, as_calibration
from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.nrpm_template import ERRORS, NrpmTemplate, nrpm_relations
from nrpmw_calib.model.post_merger import PostMerger, unitless
from nrpmw_calib.model.template import Template
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.units import magnitude


def nrpmw(
    binary: Binary,
    calibration: CalibrationLike | None = None,
    *,
    phi_pm: float = 0.0,
    t_coll: float = math.inf,
    alpha_peak: float = 0.0,
    recalibration: Mapping[str, float] | None = None,
    z: Sequence[float] = (),
    slip: float = 0.0,
    slip_time: float = DEFAULTS["slip_time"],
    m_max: float | None = None,
) -> PostMerger:
    """NRPMw for one binary, from a calibration's relations.

    With the defaults, the template lies on the relations and never collapses. For the templates
    that real remnants are likely to give, draw from `TemplatePrior`.

    Parameters
    ----------
    binary : Binary
        The two stars.
    calibration : Calibration, path or shipped name, optional
        By default the paper's, with one warning.
    phi_pm : float
        The jump of the phase at t_0, in radians.
    t_coll : float
        The time of collapse from merger, over the total mass M.
    alpha_peak : float
        The tail's chirp, times M².
    recalibration : mapping, optional
        From a quantity's name to its δ, which multiplies it by 1 + δ.
    z : sequence of floats
        Steps along the calibration's first learned directions, in standard deviations.
    slip, slip_time : float
        A phase in radians that the tail gains, and the time over M that this takes.
    m_max : float, optional
        The heaviest static star's mass in solar masses, for an EOS-aware calibration.

    Returns
    -------
    PostMerger

    Raises
    ------
    InputError
        If a quantity comes out negative, as those of older calibrations do for some binaries.

    Examples
    --------
    >>> from nrpmw_calib import Binary
    >>> from nrpmw_calib.model import nrpmw
    >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined", t_coll=1500)
    >>> abs(signal.time_mode([0.01, 0.03])) > 0  # 1500 M is 20 ms.
    array([ True, False])
    """
    calibration = as_calibration(calibration)
    calibration.require_all("NRPMw")
    values = calibration.values(binary, m_max)
    calibration.warn_outside(binary.variables_with(m_max if calibration.eos_aware else None))
    values = _along_directions(values, calibration, magnitude(z, "", "z"))
    values = _recalibrated(values, recalibration, CALIBRATED)
    t_coll = unitless(t_coll, "t_coll")
    if binary.lambda1 == binary.lambda2 == 0 and values["inv_t_0"] > 0:
        t_coll = min(t_coll, 1 / values["inv_t_0"])  # Black holes do not bounce.
    template = Template.from_table(
        values,
        binary.nu,
        phi_pm=unitless(phi_pm, "phi_pm"),
        t_coll=t_coll,
        alpha_peak=unitless(alpha_peak, "alpha_peak"),
        slip=unitless(slip, "slip"),
        slip_time=unitless(slip_time, "slip_time"),
    )
    return PostMerger(binary, template)


def nrpm(
    binary: Binary,
    *,
    alpha: float | None = None,
    beta: float = 0.0,
    phi_pm: float = 0.0,
    recalibration: Mapping[str, float] | None = None,
) -> PostMerger:
    """NRPM, the older model (arXiv:1908.11418), with its published coefficients.

    Parameters
    ----------
    binary : Binary
        The two stars.
    alpha : float, optional
        The tail's decay rate, times M. By default it follows from the model's relation.
    beta : float
        Half the relative change of the tail's frequency with time, times M.
    phi_pm : float
        The jump of the phase at t_0, in radians.
    recalibration : mapping, optional
        The δ of any of A_mrg, A_0 to A_3, t_0 to t_3, f_mrg and f_1 to f_3.

    Returns
    -------
    PostMerger

    Examples
    --------
    >>> from nrpmw_calib import Binary
    >>> from nrpmw_calib.model import nrpm
    >>> signal = nrpm(Binary(1.4, 1.3, 480, 750))
    >>> print(f"{abs(signal.time_mode(0.0)) / 1000:.1f} km at merger")
    1.0 km at merger
    """
    alpha, beta = magnitude(alpha, "", "alpha"), magnitude(beta, "", "beta")
    phi_pm = unitless(phi_pm, "phi_pm")
    values = _recalibrated(nrpm_relations(binary), recalibration, ERRORS)
    recalibrated = recalibration is not None
    template = NrpmTemplate.build(binary, values, alpha, beta, phi_pm, recalibrated=recalibrated)
    return PostMerger(binary, template.pieces())


def _along_directions(
    values: dict[str, float], calibration: Calibration, z: Sequence[float]
) -> dict[str, float]:
    """Q exp(Σ z d), with the calibration's learned directions d."""
    if not len(z):
        return values
    priors = calibration.recalibration
    if priors is None or len(z) > len(priors.directions):
        raise InputError(
            f"{len(z)} z are given, and the {calibration.kind} calibration has "
            f"{len(priors.directions) if priors else 0} learned directions; use a refined "
            f"calibration, such as {RECOMMENDED}"
        )
    factors = np.exp(np.dot(z, priors.directions[: len(z)])).tolist()
    moved = dict(values)
    for name, factor in zip(priors.names, factors, strict=True):
        moved[name] *= factor
    return moved


def _recalibrated(
    values: dict[str, float], recalibration: Mapping[str, float] | None, names: Collection[str]
) -> dict[str, float]:
    """Q (1 + δ)."""
    if not recalibration:
        return values
    if unknown := [name for name in recalibration if name not in names]:
        raise InputError(f"no recalibration is named {unknown[0]}; use {', '.join(names)}")
    deltas = {name: magnitude(delta, "", name) for name, delta in recalibration.items()}
    return {name: value * (1 + deltas.get(name, 0.0)) for name, value in values.items()}
