"""Each run's best template under a pull towards the relations, and the relations refitted to it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.examples import NAMES, SIZE, Example, Runs
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces
from nrpmw_calib.validation.kernels.templates import collapse_time

PULL = 1 / 2000
"""A fit minimises F̄ + PULL·z² + LOUDNESS_WEIGHT·ln²(SNR ratio), with z in standard deviations."""
LOUDNESS_WEIGHT = 0.3
"""Unfaithfulness cannot see the amplitude, so a model fainter or louder than NR pays for it."""
PASSES = 2
ERROR_RANGE = (0.005, 0.7)
SHRINKAGE = 0.3
"""The share of the feature fit's variances in the residuals' covariance."""
FURTHEST = 5.0
"""In standard deviations."""
SCOUTED = (("f_2", "f_0", "beta_peak"), ("f_2", "f_0", "beta_peak", "inv_t_0", "delta_fm", "A_3"))
"""The quantities with several minima, which evolution searches before the first descent."""
OF_THE_BOUNCE = ("A_1", "A_2", "A_3", "f_2", "f_0", "beta_peak", "delta_fm", "gamma_fm")
SHORTEST_TAIL = 50.0
STEPS = np.r_[np.full(SIZE, 0.03), 0.01, 0.02]
LENGTHS = np.array([0.02, 0.08, 0.25, 0.5, 0.8, 1.15, 1.8, 3.0])[:, None]
ITERATIONS, LEAST_GAIN = 40, 2e-5


@dataclass(frozen=True)
class Templates:
    """A row for each run."""

    scaled: Floats
    free: Floats
    unfaithfulness: Floats

    def lives(self, runs: Runs) -> tuple[Floats, Floats]:
        """How long each lasts beyond t_1 and beyond t_3, in M."""
        t_0, period = (1 / self.scaled[:, NAMES.index(name)] for name in ("inv_t_0", "f_0"))
        horizon = np.array([example.grid.horizon for example in runs.examples])
        after_t_1 = collapse_time.py_func(t_0, horizon, self.free[:, 0]) - t_0 - period / 2
        return after_t_1, after_t_1 - period


def refit_to_templates(
    fitted: Calibration, runs: Runs, random: np.random.Generator
) -> tuple[Surfaces, Templates, Floats]:
    """The new relations, the templates, and the covariance of their ln Q about the relations."""
    errors = np.clip([fitted.quantities[name].error for name in NAMES], *ERROR_RANGE)
    surfaces, templates, covariance = Surfaces.of(fitted, runs.variables), None, np.diag(errors**2)
    for _ in range(PASSES):
        templates = fit_templates(runs, surfaces(runs.variables), covariance, random, templates)
        surfaces = surfaces.refitted(runs.variables, _shown(templates, runs))
        gaps = offsets(templates.scaled, surfaces(runs.variables), errors)
        covariance = (1 - SHRINKAGE) * gaps.T @ gaps / len(gaps) + SHRINKAGE * np.diag(errors**2)
    assert templates
    return surfaces, templates, covariance


def offsets(scaled: Floats, centres: Floats, errors: Floats) -> Floats:
    """In ln Q, with outliers cut back."""
    gaps = np.log(np.abs(scaled) + 1e-300) - np.log(np.abs(centres) + 1e-300)
    return np.asarray(np.clip(gaps, -FURTHEST * errors, FURTHEST * errors))


def fit_templates(
    runs: Runs,
    centres: Floats,
    covariance: Floats,
    random: np.random.Generator,
    earlier: Templates | None = None,
) -> Templates:
    root, errors = np.linalg.cholesky(covariance), np.sqrt(np.diag(covariance))
    scouts = [0.7 * np.diag(errors)[[NAMES.index(name) for name in names]] for names in SCOUTED]
    whiten = np.linalg.inv(root)
    high = np.r_[np.full(SIZE, FURTHEST), 1.0, 1.0]
    low = np.r_[-high[:SIZE], 0.0, -1.0]

    def fit(example: Example, row: int, own: np.random.Generator) -> tuple[Floats, Floats, float]:
        centre = centres[row]
        if earlier:
            starts = [(offsets(earlier.scaled[row], centre, errors), earlier.free[row])]
        else:
            scouted = [(example.best_fit(centre, each, own)[1], each) for each in scouts]
            starts = [(free[2:] @ directions, free[:2]) for free, directions in scouted]
        cost = _cost(example, centre, root)
        ends = [_descend(cost, np.r_[whiten @ gap, free], low, high) for gap, free in starts]
        best = min(ends, key=lambda end: end[1])[0]
        scaled = centre * np.exp(root @ best[:SIZE])
        return scaled, best[SIZE:], example.measure(scaled, best[None, SIZE:])[0][0]

    found = runs.each(fit, range(len(runs)), random.spawn(len(runs)))
    return Templates(*map(np.array, zip(*found, strict=True)))


def _shown(templates: Templates, runs: Runs) -> Floats:
    """NaN where only the pull has set a quantity, as when a template collapses before it acts."""
    values, (after_t_1, after_t_3) = templates.scaled.copy(), templates.lives(runs)
    values[np.outer(after_t_1 < 0, np.isin(NAMES, OF_THE_BOUNCE))] = np.nan
    values[after_t_3 < SHORTEST_TAIL, NAMES.index("beta_peak")] = np.nan
    values[:, NAMES.index(ANCHOR)] = np.nan
    return values


def _cost(example: Example, centre: Floats, root: Floats) -> Callable[[Floats], Floats]:
    def cost(rows: Floats) -> Floats:
        z = rows[:, :SIZE]
        values, loudness = example.measure(centre * np.exp(z @ root.T), rows[:, SIZE:])
        return np.asarray(values + PULL * (z * z).sum(1) + LOUDNESS_WEIGHT * np.log(loudness) ** 2)

    return cost


def _descend(
    cost: Callable[[Floats], Floats], start: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """BFGS within bounds. Unlike scipy's, its line search fills the kernel's eight lanes."""
    size, point = len(start), np.clip(start, low, high)
    stencil = np.vstack([np.diag(STEPS), -np.diag(STEPS), np.zeros(size)])
    values = cost(point + stencil)
    value, slope = values[-1], (values[:size] - values[size:-1]) / (2 * STEPS)
    bend = np.abs(values[:size] + values[size:-1] - 2 * value) / STEPS**2
    hessian = np.diag(np.maximum(bend, 2 * PULL))
    for _ in range(ITERATIONS):
        loose = ~((point <= low) & (slope > 0) | (point >= high) & (slope < 0))
        step = np.zeros(size)
        step[loose] = -np.linalg.solve(hessian[loose][:, loose], slope[loose])
        trials = np.clip(point + LENGTHS * step, low, high)
        values = cost(trials)
        if not (gain := value - values.min()) > 0:
            break
        step, point, value = trials[values.argmin()] - point, trials[values.argmin()], values.min()
        if gain < LEAST_GAIN:
            break
        values = cost(point + stencil[:-1])
        change = (values[:size] - values[size:]) / (2 * STEPS) - slope
        slope = slope + change
        if step @ change > 1e-10:
            bent = hessian @ step
            hessian += np.outer(change, change) / (step @ change)
            hessian -= np.outer(bent, bent) / (step @ bent)
    return point, float(value)
