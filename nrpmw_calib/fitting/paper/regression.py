"""The best fit of one quantity with the terms of the paper's Table I.

It minimises Σ (1 − measured/fit)², or another loss of the setting `fit.loss`. The terms are nearly
degenerate and have many minima, so the search starts from many points.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from nrpmw_calib.calibration import ansatz, load_calibration
from nrpmw_calib.calibration.quantities import (
    BLACK_HOLE_TERMS,
    COEFFICIENT_NAMES,
    EOS_TERM,
    TERM_NAMES,
)
from nrpmw_calib.fitting.paper import solver
from nrpmw_calib.fitting.paper.solver import Problem, linearise, solve
from nrpmw_calib.fitting.sample import Sample, fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.smooth.regression import ROUGH, fit_smoothly
from nrpmw_calib.fitting.statistics import HUBER_SIGMAS, robust_sigma
from nrpmw_calib.plumbing.arrays import Floats, Integers

RANDOM_STARTS = 24
SEARCH_TOLERANCE = 1e-6
"""A rougher search would stop part of the way down a valley."""
PHYSICAL_PREFERENCE = 1.01
"""Among the minima, one with no pole or wrong sign wins if its cost is within this factor."""
INNER_FOLDS = 5
SMALL_SAMPLE, HIGHEST_PRICE = 300, 0.25


@dataclass(frozen=True)
class PaperFit:
    sample: Sample
    problem: Problem
    terms: tuple[str, ...]
    """The free ones."""
    theta: Floats

    @property
    def free(self) -> Integers:
        return places_of(self.terms)

    @cached_property
    def coefficients(self) -> dict[str, float]:
        return solver.to_coefficients(self.theta)

    def sigmas(self, runs: Sample, new: bool) -> Floats:
        """How far each run lies from the relation, in robust standard deviations."""
        own = self._residuals(self.sample)
        return np.asarray((np.median(own) - self._residuals(runs)) / max(robust_sigma(own), 1e-6))

    def _residuals(self, runs: Sample) -> Floats:
        fit = ansatz.evaluate(self.coefficients, runs.variables)
        return ansatz.relative_residual(fit, runs.measured, self.sample.floor)


def places_of(terms: tuple[str, ...]) -> Integers:
    return np.array([TERM_NAMES.index(term) for term in terms], dtype=np.int64)


def paper_terms(sample: Sample) -> tuple[str, ...]:
    """Those of Table I that the black-hole limit leaves free, and that the runs constrain."""
    fixed = set(sample.unconstrained)
    if sample.quantity.black_hole_limit:
        fixed |= set(BLACK_HOLE_TERMS)
    return tuple(term for term in sample.quantity.paper_terms if term not in fixed)


def fit_as_in_paper(sample: Sample, settings: FitSettings) -> PaperFit:
    """An EOS-aware relation gets its power of M/M_max if that predicts clearly better."""
    scale = np.inf
    if settings.loss == "robust":
        offsets = fit_smoothly(sample, tolerance=ROUGH).linearised(sample)[0]
        scale = HUBER_SIGMAS * max(robust_sigma(offsets), 1e-9)
    problem, terms = _problem(sample, settings, scale), paper_terms(sample)
    plain = _best_fit(sample, problem, terms, settings.seed)
    # A black hole has no EOS.
    if sample.quantity.black_hole_limit or not sample.eos_aware or EOS_TERM in sample.unconstrained:
        return plain
    wider = _best_fit(sample, problem, (*terms, EOS_TERM), settings.seed, plain.theta)
    price = min((1 + SMALL_SAMPLE / sample.n_binaries) / sample.n_binaries, HIGHEST_PRICE)
    gain = np.log(_held_out_loss(plain, settings) / _held_out_loss(wider, settings))
    return wider if gain > price else plain


def polished(fit: PaperFit) -> PaperFit:
    """The search only finds the valley, and lmfit has the last word."""
    import lmfit  # It takes a second to import, which other fits need not pay.

    free, problem = fit.free, fit.problem
    settled = solve(fit.theta, free, problem, solver.FINE)[0]

    def theta_of(parameters: lmfit.Parameters) -> Floats:
        theta = settled.copy()
        theta[free] = list(parameters.valuesdict().values())
        return np.asarray(theta)

    def residuals(parameters: lmfit.Parameters) -> Floats:
        values, _, cost = linearise(theta_of(parameters), free, problem)
        if not np.isfinite(cost):
            return np.full_like(values, 1e6)
        return np.asarray(values * np.sqrt(cost / max(values @ values, 1e-300)))

    start = lmfit.create_params(**dict(zip(fit.terms, settled[free], strict=True)))
    with np.errstate(invalid="ignore"):  # lmfit's own standard errors, which go unused.
        best = lmfit.minimize(residuals, start, ftol=1e-10, max_nfev=2000).params
    improved = np.linalg.norm(residuals(best)) < np.linalg.norm(residuals(start))
    return replace(fit, theta=theta_of(best) if improved else settled)


def _problem(sample: Sample, settings: FitSettings, huber_scale: float) -> Problem:
    weight = 1 / sample.runs_of_binary if settings.weights == "binary" else np.ones(len(sample))
    return Problem(
        points=solver.scaled(*sample.variables),
        measured=np.array(sample.measured, dtype=float),
        weight=np.sqrt(weight / weight.mean()),
        floor=sample.floor,
        log_loss=settings.loss == "log" and sample.quantity.positive,
        huber_scale=huber_scale,
    )


def _best_fit(
    sample: Sample, problem: Problem, terms: tuple[str, ...], seed: int, known: Floats | None = None
) -> PaperFit:
    free, generator = places_of(terms), np.random.default_rng(seed)
    starts = _plain_starts(sample, terms)
    if known is not None:
        starts.append(known)
    starts += [_random_start(starts[0], free, generator) for _ in range(RANDOM_STARTS)]
    minima = [solve(start, free, problem, SEARCH_TOLERANCE) for start in starts]
    minima.sort(key=lambda minimum: minimum[1])
    for theta, cost in minima:
        close = cost <= PHYSICAL_PREFERENCE * minima[0][1]
        coefficients = solver.to_coefficients(theta)
        if close and not ansatz.defects(coefficients, sample.span, sample.quantity.positive):
            return PaperFit(sample, problem, terms, theta)
    return PaperFit(sample, problem, terms, minima[0][0])


def _held_out_loss(fit: PaperFit, settings: FitSettings) -> float:
    sample, total = fit.sample, 1e-16
    for fold in fold_masks(sample.binary, sample.variables.kappa, INNER_FOLDS):
        training = _problem(sample.take(~fold), settings, fit.problem.huber_scale)
        theta = solve(fit.theta, fit.free, training, solver.ROUGH)[0]
        residuals = linearise(theta, fit.free, fit.problem)[0][: len(sample)]
        total += np.sum(residuals[fold] ** 2)
    return float(total)


def _plain_starts(sample: Sample, terms: tuple[str, ...]) -> list[Floats]:
    """A constant, the published relation, and a curve that bends."""
    published, free = _published_theta(sample.quantity.name), places_of(terms)
    pinned, mean = sample.quantity.black_hole_limit, float(sample.measured.mean())
    flat = np.zeros(len(COEFFICIENT_NAMES) + sample.eos_aware)
    flat[0] = mean
    if pinned:
        flat[: len(BLACK_HOLE_TERMS)] = published[: len(BLACK_HOLE_TERMS)]
    as_published = flat.copy()
    as_published[free] = published[free]
    if not {"a1T", "a3T"} <= set(terms):
        return [flat, as_published]
    # The flat start is a saddle for a ratio. This one meets the data at κ = 100.
    bent = flat.copy()
    bent[places_of(("a1T", "a3T"))] = (3 * mean / flat[0] - 1, 2) if pinned else (1, 1)
    return [flat, as_published, bent]


def _random_start(flat: Floats, free: Integers, generator: np.random.Generator) -> Floats:
    sizes = np.array([0, 0.3, 0.1, 0.1, 2, 0.2, 2, 0.2, 2, 0.2, 2, 0.2, 0.3])[: len(flat)]
    draw = sizes * generator.normal(size=len(flat)) * np.exp(generator.normal())
    denominator = places_of(("a3T", "a4T", "b3T", "b4T"))
    draw[denominator] = np.abs(draw[denominator])  # No pole to begin with.
    theta = flat.copy()
    theta[free] += draw[free]
    return theta


@cache
def _published_theta(name: str) -> Floats:
    coefficients = load_calibration("published").quantities[name].coefficients
    return solver.to_theta(coefficients | {EOS_TERM: 0.0})
