"""What a smooth fit says of its errors. All of it follows from its one model of the scatter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from nrpmw_calib.calibration.intervals import growth_variables, ranks
from nrpmw_calib.calibration.relation import Band, EosOffset, Parts, Scatter
from nrpmw_calib.fitting.bands import Line
from nrpmw_calib.fitting.quantiles import as_stored, at_equal_masses, weighted_quantiles
from nrpmw_calib.fitting.smooth.form import with_gradient
from nrpmw_calib.fitting.smooth.regression import SmoothFit
from nrpmw_calib.plumbing.arrays import Floats

QUANTILES = 99
IMAGINED_BINARIES = 30
"""The model's own distribution counts for so many, beside the shape that the runs show."""
GROSS = 6.0
"""A run that lies more standard deviations away is a mistake, and no part of that shape."""
FEWEST_TO_SEPARATE = 3
"""EOS, or further runs of a binary, that it takes to tell their part from the binary's."""
FEWEST_FREEDOMS = 3.0


def errors_of(fit: SmoothFit, eos_names: Mapping[int, str], lines: list[Line]) -> dict[str, Any]:
    """The keys of its Relation."""
    jacobian = with_gradient(fit.form.in_terms, fit.theta)[1]
    covariance = jacobian @ fit.uncertainty @ jacobian.T
    covariance = (covariance + covariance.T) / 2
    errors = np.sqrt(np.abs(np.diag(covariance))).tolist()
    return {
        "standard_errors": dict(zip(fit.form.terms, errors, strict=True)),
        "covariance": covariance.tolist(),
        "scatter": _scatter(fit, eos_names),
        "bands": [_band(fit, line) for line in lines],
    }


def _freedom(fit: SmoothFit) -> float:
    """Of the whole scatter: the binaries, less about what the curve takes of them."""
    return max(fit.sample.n_binaries - 4.0, FEWEST_FREEDOMS)


def _scatter(fit: SmoothFit, eos_names: Mapping[int, str]) -> Scatter:
    sample, variance = fit.sample, fit.variances.total
    offsets, gradient, _ = fit.linearised(sample)
    # The curve has moved towards its runs, so a new run lies further from the truth than they do.
    taken = np.sum(gradient @ fit.uncertainty * gradient, axis=1) / variance
    sigmas = np.abs(fit.sigmas(sample, new=False))
    sound = np.flatnonzero(sigmas <= max(GROSS, np.median(sigmas)))
    restored = offsets / np.sqrt(np.maximum(1 - taken, 0.5))
    if fit.form.keeps_sign:
        restored = np.maximum(restored, np.minimum(offsets, -0.99))
    plain, growth = at_equal_masses(restored[sound], sound, sample)
    weights = 1 / sample.runs_of_binary[sound]
    shown = weighted_quantiles(plain, weights, QUANTILES)

    grown = 1 + growth_variables(sample.variables)[sound] @ growth
    deviation = np.sqrt(variance / np.average(grown**2, weights=weights))
    assumed = _gamma_quantiles(deviation, _freedom(fit), fit.form.keeps_sign)
    share = weights.sum() / (weights.sum() + IMAGINED_BINARIES)
    return Scatter(
        residuals=as_stored(share * shown + (1 - share) * assumed),
        growth=tuple(growth.tolist()),
        n_binaries=sample.n_binaries,
        parts=_parts(fit, eos_names),
    )


def _gamma_quantiles(deviation: float, freedom: float, keeps_sign: bool) -> Floats:
    """Of offsets with a mean of 0, and Student's tails for a `deviation` that is itself unsure."""
    reach = deviation * stdtrit(freedom, ranks(QUANTILES))
    if not keeps_sign:
        return np.asarray(reach)
    return np.asarray(np.maximum(1 - deviation**2 / 9 + reach / 3, 0.01) ** 3 - 1)


def _parts(fit: SmoothFit, eos_names: Mapping[int, str]) -> Parts:
    sample, covariance = fit.sample, fit.covariance
    offsets, gradient, _ = fit.linearised(sample)
    found = covariance.eos_offsets(np.column_stack([offsets, gradient]))
    by_curve = np.sum(found[:, 1:] @ fit.uncertainty * found[:, 1:], axis=1)
    errors = np.sqrt(covariance.eos_variances + by_curve)
    numbers, binaries = np.unique(sample.eos[sample.first_runs], return_counts=True)

    inseparable: list[Any] = []
    if min(len(numbers), sample.n_binaries - len(numbers)) < FEWEST_TO_SEPARATE:
        inseparable += ["eos", "binary"]
    without_error = np.isnan(sample.own_errors).sum()
    if without_error and len(sample) - sample.n_binaries < FEWEST_TO_SEPARATE:
        inseparable += ["binary", "run"]
    eos, binary, run = np.sqrt(fit.variances).tolist()
    return Parts(
        eos=eos,
        binary=binary,
        run=run,
        inseparable=list(dict.fromkeys(inseparable)),
        eos_offsets={
            eos_names[number]: EosOffset(offset=offset, error=error, n_binaries=count)
            for number, offset, error, count in zip(
                numbers, found[:, 0], errors, binaries, strict=True
            )
            if number in eos_names
        },
    )


def _band(fit: SmoothFit, line: Line) -> Band:
    points = fit.form.points(line.variables, line.further)
    curve, gradient = with_gradient(lambda theta: fit.form.values(theta, points), fit.theta)
    deviation = np.sqrt(np.sum(gradient @ fit.uncertainty * gradient, axis=1))
    reach = stdtrit(_freedom(fit), 0.95) * deviation
    if not fit.form.keeps_sign:
        return line.band(curve - reach, curve + reach)
    factor = np.exp(np.minimum(reach / np.abs(curve), 50))
    return line.band(curve / factor, curve * factor)
