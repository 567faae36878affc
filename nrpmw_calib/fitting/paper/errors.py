"""The errors of a fit in the paper's form. Each treats the runs of a binary as one draw."""

from typing import Any

import numpy as np

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.intervals import ranks
from nrpmw_calib.calibration.quantities import EOS_TERM, TERM_NAMES
from nrpmw_calib.calibration.relation import Band, Scatter
from nrpmw_calib.fitting.bands import Line
from nrpmw_calib.fitting.paper import solver
from nrpmw_calib.fitting.paper.regression import PaperFit, places_of
from nrpmw_calib.fitting.quantiles import as_stored, at_equal_masses
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.plumbing.arrays import Floats

FIRST_ORDER = ("a0", "a1M", "a1S", "a1T", "a3T", EOS_TERM)
MOST_QUANTILES = 199


def errors_of(
    fit: PaperFit, sample: Sample, held_out: Floats, lines: list[Line], settings: FitSettings
) -> dict[str, Any]:
    """The keys of its Relation. `held_out` has a row of residuals for each way of leaving out."""
    jacobian = solver.coefficient_jacobian(fit.theta)[np.ix_(fit.free, fit.free)]
    covariance = jacobian @ _jackknife(fit) @ jacobian.T
    covariance = (covariance + covariance.T) / 2
    errors = np.sqrt(np.abs(np.diag(covariance))).tolist()
    return {
        "standard_errors": dict(zip(fit.terms, errors, strict=True)),
        "covariance": covariance.tolist(),
        "scatter": _scatter(held_out, sample),
        "bands": _bootstrap_bands(fit, lines, settings),
    }


def _scatter(held_out: Floats, sample: Sample) -> Scatter | None:
    known = np.isfinite(held_out)
    runs = np.nonzero(known)[1]
    binaries = len(np.unique(sample.binary[runs]))
    if binaries < 2:
        return None
    plain, growth = at_equal_masses(-held_out[known], runs, sample)
    count = min(len(np.unique(runs)), MOST_QUANTILES)
    quantiles = np.quantile(plain, ranks(count), method="weibull")
    return Scatter(
        residuals=as_stored(quantiles), growth=tuple(growth.tolist()), n_binaries=binaries
    )


def _jackknife(fit: PaperFit) -> Floats:
    """Linearised and over binaries, for the free components of θ."""
    residuals, jacobian, _ = solver.linearise(fit.theta, fit.free, fit.problem)
    normal, binary = jacobian @ jacobian.T, fit.sample.binary
    members = [np.flatnonzero(binary == number) for number in np.unique(binary)]
    own = [(jacobian[:, rows], residuals[rows]) for rows in members]
    without = np.array([normal - block @ block.T for block, _ in own])
    # Equilibrated, or the pseudo-inverse would drop terms for their units alone.
    size = np.sqrt(np.diag(normal)) + np.finfo(float).tiny
    inverses = np.linalg.pinv(without / size / size[:, None], rcond=1e-14, hermitian=True)
    slopes = np.array([block @ values for block, values in own]) / size
    moves = np.einsum("bij,bj->bi", inverses, slopes) / size
    return np.asarray(moves.T @ moves * (len(moves) - 1) / len(moves))


def _bootstrap_bands(fit: PaperFit, lines: list[Line], settings: FitSettings) -> list[Band]:
    """Where the true mean lies. The paper's loss favours a high curve, which may lie above that.

    Resampling the fit as it is would cover the truth two times in three. So each resampling frees
    every first-order term too, and is scaled to a mean residual of zero.
    """
    if not lines:
        return []
    sample, problem = fit.sample, fit.problem
    wanted = {*fit.terms, *FIRST_ORDER} - sample.unconstrained.keys()
    free = places_of(tuple(term for term in TERM_NAMES[: len(fit.theta)] if term in wanted))
    start = solver.solve(fit.theta, free, problem, solver.ROUGH)[0]
    _, binary = np.unique(sample.binary, return_inverse=True)
    chances = np.full(sample.n_binaries, 1 / sample.n_binaries)
    generator, draws = np.random.default_rng(settings.seed), []
    for counts in generator.multinomial(len(chances), chances, settings.bootstrap):
        weight = problem.weight * np.sqrt(counts[binary])
        theta = solver.solve(start, free, problem._replace(weight=weight), solver.ROUGH)[0]
        curve = solver.predict(theta, problem.points)
        residuals = ansatz.relative_residual(curve, sample.measured, sample.floor)
        theta[0] *= 1 - residuals @ weight**2 / (weight @ weight)
        draws.append(theta)
    bands = []
    for line in lines:
        curves = [solver.predict(theta, solver.scaled(*line.variables)) for theta in draws]
        bands.append(line.band(*np.quantile(curves, (0.05, 0.95), axis=0)))
    return bands
