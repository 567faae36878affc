"""The smooth fit of one quantity: weighted least squares on its relative offsets.

The unknowns θ are the coordinates of the curve, of `form`. Each simulation, or run, has the offset
r = (measured − fit)/fit. For a quantity that changes sign, the denominator is |fit| kept above a
floor. Each pass holds that denominator, as a gamma regression does, so that the curve runs through
the mean of the runs and not above it. It then

1. gives extra variance to the runs that lie far out, which smoothly takes away their pull;
2. takes a Gauss–Newton step in θ on Σ w r² plus the priors of `form`. The runs of a binary share
   the inverse variance of their mean as their weights w;
3. updates the variances that an EOS shares, that a binary shares, and that are a run's own, by the
   restricted likelihood of `scatter`.

With the gradient J of the offsets, that P of the priors, and the offsets' covariance V,

    cov(θ) = H⁻¹ (JᵀW V W J + PᵀP) H⁻¹,    H = JᵀW J + PᵀP.

A minimum of the amplitude has the penalty of `ceilings` among its priors.

lmfit would need a minimisation of its own in each pass, some hundred times slower, and the
cross-validation of the 13 relations takes 350 fits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nrpmw_calib.calibration.ansatz import unit_of_offsets
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.smooth import scatter
from nrpmw_calib.fitting.smooth.ceilings import Ceiling
from nrpmw_calib.fitting.smooth.form import Form, with_gradient
from nrpmw_calib.fitting.smooth.scatter import Covariance, Nesting, Variances
from nrpmw_calib.fitting.statistics import robust_sigma
from nrpmw_calib.plumbing.arrays import Floats

FAR = 2.5
"""In standard deviations. Beyond it, a run's variance grows with its distance to the fourth."""
TINY_RATIO = 0.05
"""A measured/fit of this size to the power n lies as far out as an offset of −n, for n up to 3."""
FEW_BINARIES = (6, 20)
SUSPECT, MASKED = 1.5, 8.0
"""In standard deviations: of the furthest binary from the fit, and from a fit without it."""
LEAST_SCATTER = 1e-4
LONGEST_STEP = 0.7
"""In any coordinate."""
MOST_PASSES = 200
"""The last pass stands if the curve still creeps."""
FINE, ROUGH = 1e-4, 1e-2
"""The passes end once the curve moves by under this share of the scatter: for a relation that is
reported, and for one that only predicts a fold."""


@dataclass(frozen=True)
class SmoothFit:
    sample: Sample
    form: Form
    theta: Floats
    uncertainty: Floats
    """The covariance of θ."""
    covariance: Covariance
    """That of the runs' offsets."""
    freedoms: Floats
    """The degrees of freedom on which each of its three variances rests."""

    @property
    def variances(self) -> Variances:
        return self.covariance.variances

    @cached_property
    def coefficients(self) -> dict[str, float]:
        return self.form.coefficients(self.theta)

    def linearised(self, runs: Sample) -> tuple[Floats, Floats, Floats]:
        """The offsets of these runs, the gradient of the fit by θ, and the unit of both."""
        points = self.form.points(runs.variables, runs.further)
        fit, gradient = with_gradient(lambda theta: self.form.values(theta, points), self.theta)
        size = unit_of_offsets(fit, self.sample.floor)
        return (runs.measured - fit) / size, gradient / size[:, None], size

    def sigmas(self, runs: Sample, new: bool) -> Floats:
        """How far each run lies from the relation. A `new` one meets its uncertainty too."""
        offsets, gradient, size = self.linearised(runs)
        shared = self.variances.eos + self.variances.binary
        variances = shared + _own_variances(runs, size, self.variances.run)
        if new:
            variances += np.sum(gradient @ self.uncertainty * gradient, axis=1)
        return np.asarray(_unskewed(offsets, self.form.keeps_sign) / np.sqrt(variances))


def fit_smoothly(
    sample: Sample, maxima: Sequence[Mapping[str, float]] = (), tolerance: float = FINE
) -> SmoothFit:
    """The relation stays under the relations `maxima`, everywhere in the box."""
    sample = sample.take(np.lexsort([sample.binary, sample.eos]))
    form = Form.of(sample)
    ceiling = Ceiling(maxima, form, sample.box) if maxima else None
    fit = _iterated(sample, form, ceiling, tolerance)
    if not FEW_BINARIES[0] <= sample.n_binaries <= FEW_BINARIES[1]:
        return fit

    # Among few binaries, one gross error can widen the scatter so far that it looks ordinary.
    sigmas = np.abs(fit.sigmas(sample, new=False))
    suspect = sample.binary == sample.binary[sigmas.argmax()]
    if sigmas.max() < SUSPECT:
        return fit
    without = _iterated(sample.take(~suspect), form, ceiling, ROUGH)
    if np.abs(without.sigmas(sample.take(suspect), new=True)).max() < MASKED:
        return fit
    return _iterated(sample, form, ceiling, tolerance, start=without)


def _iterated(
    sample: Sample,
    form: Form,
    ceiling: Ceiling | None,
    tolerance: float,
    start: SmoothFit | None = None,
) -> SmoothFit:
    """The passes, from a constant or from another fit. The runs are sorted by EOS and binary."""
    nesting = Nesting(sample.binary, sample.eos)
    points = form.points(sample.variables, sample.further)
    has_run_part = np.isnan(sample.own_errors)

    def values_and_priors(theta: Any) -> Any:
        penalties = [ceiling.residuals(theta)] if ceiling else []
        return np.vstack([form.values(theta, points), form.prior_residuals(theta), *penalties])

    theta, last_step, damping = form.flat(), np.zeros(len(form.terms)), 1.0
    variances = Variances(*[_first_scatter(sample, form) ** 2 / 3] * 3)
    if start:
        theta, variances = start.theta, start.variances
    for _ in range(MOST_PASSES):
        values, derivatives = with_gradient(values_and_priors, theta)
        fit, priors = np.split(values, [len(sample)])
        size = unit_of_offsets(fit, sample.floor)
        offsets = (sample.measured - fit) / size
        gradient, prior_gradient = derivatives[: len(fit)] / size[:, None], derivatives[len(fit) :]

        own = _own_variances(sample, size, variances.run)
        expected = variances.eos + variances.binary + own
        inflation = _inflation(offsets, expected, form.keeps_sign)
        # All runs of a binary may be far out for one reason, so their number must not help them.
        extra = (inflation - 1) * expected * sample.runs_of_binary
        covariance = Covariance(nesting, variances, own + extra)

        weighted = covariance.weights()[:, None] * gradient
        inverse = np.linalg.inv(gradient.T @ weighted + prior_gradient.T @ prior_gradient)
        step = inverse @ (weighted.T @ offsets - prior_gradient.T @ priors)

        # The variances' prior. A far run counts less, and its offset is shrunk besides.
        weights = 1 / (sample.runs_of_binary * inflation)
        overall = np.sum(weights / inflation * offsets**2) / weights.sum() + LEAST_SCATTER**2
        better, freedoms = scatter.updated(
            covariance, offsets - gradient @ step, gradient, prior_gradient, has_run_part, overall
        )
        moved = np.abs(gradient @ step).max() / np.sqrt(variances.total)
        rescaled = np.abs(np.subtract(better, variances)).max() / variances.total
        if max(moved, rescaled) < tolerance:
            break
        # A step that turns back has overshot.
        turned = step @ np.linalg.solve(inverse, last_step) < 0
        damping = damping / 2 if turned else min(1.5 * damping, 1.0)
        last_step = step * min(damping, LONGEST_STEP / (np.abs(step).max() + 1e-300))
        theta = theta + last_step
        # Were the scatter to shrink faster than the curve can follow, good runs would count as far.
        if np.abs(gradient @ (step - last_step)).max() < np.sqrt(better.total):
            variances = better
    noise = covariance.of_sums(weighted) + prior_gradient.T @ prior_gradient
    uncertainty = inverse @ noise @ inverse
    if ceiling:
        theta = ceiling.lowered(theta)  # By a scale alone, which leaves the covariance.
    return SmoothFit(sample, form, theta, uncertainty, covariance, freedoms)


def _unskewed(offsets: Floats, keeps_sign: bool) -> Floats:
    """The cube root of a gamma variate is nearly normal (Wilson and Hilferty 1931)."""
    return 3 * (np.cbrt(1 + offsets) - 1) if keeps_sign else offsets


def _inflation(offsets: Floats, variances: Floats, keeps_sign: bool) -> Floats:
    """The factor on each run's variance. A wide scatter has a long tail of high values.

    A real minimum of the amplitude may lie near zero, so low values count as they are. But their
    offsets end at −1, which would let many that are wrong by decades pass for a wide scatter.
    """
    sizes = np.where(offsets > 0, _unskewed(offsets, keeps_sign), offsets)
    if keeps_sign:
        by_decades = np.log(np.clip(1 + offsets, TINY_RATIO**3, 1)) / np.log(TINY_RATIO)
        sizes = np.maximum(np.abs(sizes), by_decades)
    sigmas = np.minimum(np.abs(sizes) / np.sqrt(variances), 1e30)
    return np.asarray(1 + np.maximum((sigmas / FAR) ** 2 - 1, 0) ** 2)


def _own_variances(runs: Sample, size: Floats, usual: float) -> Floats:
    stated = np.maximum(runs.own_errors / np.abs(size), LEAST_SCATTER) ** 2
    return np.where(np.isnan(stated), usual, stated)


def _first_scatter(sample: Sample, form: Form) -> float:
    """About a constant. It is generous, so that only gross errors start as far out."""
    offsets = sample.measured[sample.first_runs] / form.scale - 1
    return max(2 * robust_sigma(_unskewed(offsets, form.keeps_sign)), 0.2)
