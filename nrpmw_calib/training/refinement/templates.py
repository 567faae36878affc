"""Each run's best template under a prior about the relations, and the relations refitted to them.

Let Q̂ be the relations' values for a run, and LLᵀ the covariance of ln Q about them. The run's
template has Q = Q̂ exp(Lx), with the x and the free parameters that minimise

    F̄ + PRIOR_WEIGHT·|x|² + SNR_WEIGHT·ln²(ρ/ρ_NR).

The prior settles what the waveform leaves open. The last term, with the signal-to-noise ratios ρ,
sets the overall amplitude, which the unfaithfulness F̄ cannot see. The relations and the covariance
are then fitted to these templates, and all is done once more.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.examples import FREE, NAMES, SIZE, Example, Runs, free_bounds
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces
from nrpmw_calib.validation.kernels.templates import collapse_time

PRIOR_WEIGHT = 1 / 2000
SNR_WEIGHT = 0.3
PASSES = 2
ERROR_RANGE = (0.005, 0.7)
"""The feature fit's errors, held within this, are the first standard deviations of ln Q."""
SHRINKAGE = 0.3
"""The share of the feature fit's variances in the later covariance."""
MOST_SIGMAS = 5.0
"""No template lies further from the relations, and no offset counts for more."""
MULTIMODAL = (
    ("f_2", "f_0", "beta_peak"),
    ("f_2", "f_0", "beta_peak", "inv_t_0", "delta_fm", "A_3"),
)
"""F̄ has several minima in these. A global search over each set gives a start for the first pass."""
AFTER_THE_BOUNCE = ("A_1", "A_2", "A_3", "f_2", "f_0", "beta_peak", "delta_fm", "gamma_fm")
TAIL_FOR_DECAY = 50.0
"""In M. A shorter tail says nothing about β_peak."""

BFGS_DIFFERENCES = np.array([0.03] * SIZE + [0.01, 0.02])
"""The steps of central differences, in x and in the two free parameters."""
LINE_SEARCH = np.array([0.02, 0.08, 0.25, 0.5, 0.8, 1.15, 1.8, 3.0])[:, None]
"""The multiples of a Newton step that are tried, one in each of the kernel's lanes."""
ITERATIONS = 40
LEAST_GAIN = 2e-5


@dataclass(frozen=True)
class Templates:
    """A row for each run."""

    scaled: Floats
    free: Floats
    unfaithfulness: Floats


def refit_to_templates(
    fitted: Calibration, runs: Runs, random: np.random.Generator
) -> tuple[Surfaces, Templates, Floats]:
    """The new relations, the templates, and the covariance of their ln Q about the relations."""
    errors = np.clip([fitted.quantities[name].error for name in NAMES], *ERROR_RANGE)
    surfaces = Surfaces.of(fitted, runs.variables)
    covariance = np.diag(errors**2)
    templates = None
    for _ in range(PASSES):
        templates = fit_templates(runs, surfaces(runs.variables), covariance, random, templates)
        surfaces = surfaces.refitted(runs.variables, _determined(templates, runs))
        gaps = offsets(templates.scaled, surfaces(runs.variables), errors)
        covariance = (1 - SHRINKAGE) * gaps.T @ gaps / len(gaps) + SHRINKAGE * np.diag(errors**2)
    assert templates
    return surfaces, templates, covariance


def offsets(scaled: Floats, centres: Floats, errors: Floats) -> Floats:
    """ln(Q/Q̂), with outliers cut back."""
    gaps = np.log(np.abs(scaled) + 1e-300) - np.log(np.abs(centres) + 1e-300)
    return np.asarray(np.clip(gaps, -MOST_SIGMAS * errors, MOST_SIGMAS * errors))


def fit_templates(
    runs: Runs,
    centres: Floats,
    covariance: Floats,
    random: np.random.Generator,
    earlier: Templates | None = None,
) -> Templates:
    """`centres` are the Q̂. The searches start from the `earlier` templates, if there are any."""
    root = np.linalg.cholesky(covariance)
    inverse_root = np.linalg.inv(root)
    errors = np.sqrt(np.diag(covariance))
    free_low, free_high = free_bounds(0)
    low = np.append(np.full(SIZE, -MOST_SIGMAS), free_low)
    high = np.append(np.full(SIZE, MOST_SIGMAS), free_high)

    def fit(example: Example, row: int, own: np.random.Generator) -> tuple[Floats, Floats, float]:
        centre = centres[row]
        if earlier:
            starts = [(offsets(earlier.scaled[row], centre, errors), earlier.free[row])]
        else:
            starts = [_global_start(example, centre, errors, names, own) for names in MULTIMODAL]
        cost = _cost(example, centre, root)
        ends = [_bfgs(cost, np.append(inverse_root @ gap, free), low, high) for gap, free in starts]
        best, _ = min(ends, key=lambda end: end[1])
        scaled = centre * np.exp(root @ best[:SIZE])
        values, _ = example.measure(scaled, best[None, SIZE:])
        return scaled, best[SIZE:], values[0]

    found = runs.each(fit, range(len(runs)), random.spawn(len(runs)))
    scaled, free, values = zip(*found, strict=True)
    return Templates(np.array(scaled), np.array(free), np.array(values))


def _global_start(
    example: Example,
    centre: Floats,
    errors: Floats,
    names: tuple[str, ...],
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """ln(Q/Q̂) and the free parameters of the best fit that varies only these quantities."""
    axes = 0.7 * np.diag(errors)[[NAMES.index(name) for name in names]]
    _, free = example.best_fit(centre, axes, random)
    return free[FREE:] @ axes, free[:FREE]


def _determined(templates: Templates, runs: Runs) -> Floats:
    """The quantities, but NaN where a template collapses too soon for the waveform to set one."""
    values = templates.scaled.copy()
    t_0 = 1 / values[:, ROW.inv_t_0]
    period = 1 / values[:, ROW.f_0]
    horizon = np.array([example.grid.horizon for example in runs.examples])
    after_t_1 = collapse_time.py_func(t_0, horizon, templates.free[:, 0]) - t_0 - period / 2
    after_t_3 = after_t_1 - period
    values[np.ix_(after_t_1 < 0, np.isin(NAMES, AFTER_THE_BOUNCE))] = np.nan
    values[after_t_3 < TAIL_FOR_DECAY, ROW.beta_peak] = np.nan
    values[:, NAMES.index(ANCHOR)] = np.nan
    return values


def _cost(example: Example, centre: Floats, root: Floats) -> Callable[[Floats], Floats]:
    """What is minimised, for rows of x and the two free parameters."""

    def cost(rows: Floats) -> Floats:
        x = rows[:, :SIZE]
        values, snr_ratios = example.measure(centre * np.exp(x @ root.T), rows[:, SIZE:])
        prior = PRIOR_WEIGHT * (x * x).sum(axis=1)
        return np.asarray(values + prior + SNR_WEIGHT * np.log(snr_ratios) ** 2)

    return cost


def _bfgs(
    cost: Callable[[Floats], Floats], start: Floats, low: Floats, high: Floats
) -> tuple[Floats, float]:
    """BFGS within bounds. Unlike SciPy's, its line search fills the kernel's eight lanes."""
    size = len(start)
    point = np.clip(start, low, high)
    stencil = np.vstack([np.diag(BFGS_DIFFERENCES), -np.diag(BFGS_DIFFERENCES), np.zeros(size)])
    values = cost(point + stencil)
    above, below, value = values[:size], values[size:-1], values[-1]
    gradient = (above - below) / (2 * BFGS_DIFFERENCES)
    second_derivatives = np.abs(above + below - 2 * value) / BFGS_DIFFERENCES**2
    hessian = np.diag(np.maximum(second_derivatives, 2 * PRIOR_WEIGHT))
    for _ in range(ITERATIONS):
        at_a_bound = ((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0))
        moving = ~at_a_bound
        newton_step = np.zeros(size)
        newton_step[moving] = -np.linalg.solve(hessian[moving][:, moving], gradient[moving])
        trials = np.clip(point + LINE_SEARCH * newton_step, low, high)
        values = cost(trials)
        best = values.argmin()
        gain = value - values[best]
        if not gain > 0:
            break
        step = trials[best] - point
        point = trials[best]
        value = values[best]
        if gain < LEAST_GAIN:
            break

        values = cost(point + stencil[:-1])
        change = (values[:size] - values[size:]) / (2 * BFGS_DIFFERENCES) - gradient
        gradient = gradient + change
        if step @ change > 1e-10:
            expected_change = hessian @ step
            hessian += np.outer(change, change) / (step @ change)
            hessian -= np.outer(expected_change, expected_change) / (step @ expected_change)
    return point, float(value)
