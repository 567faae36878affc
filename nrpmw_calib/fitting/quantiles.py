"""From the runs' offsets about a relation to the quantiles on which its intervals rest."""

import numpy as np

from nrpmw_calib.calibration.intervals import growth_variables, ranks, widened
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.plumbing.arrays import Floats, Integers

TYPICAL = np.array([0.04, 0.1])
GROWTHS = np.array([0, 0.2, 0.4, 0.7, 1, 1.5, 2, 3])
"""The shares by which the scatter may be wider at a TYPICAL X (q = 1.5) or |Ŝ| than at 0."""


def at_equal_masses(offsets: Floats, runs: Integers, sample: Sample) -> tuple[Floats, Floats]:
    """The offsets of these rows as they would be with X = Ŝ = 0, and their growth with both."""
    middle, places = float(np.median(offsets)), growth_variables(sample.variables)[runs]
    binaries = sample.binary[runs]
    growth = _growth(np.abs(offsets - middle), places, 1 / np.bincount(binaries)[binaries])
    factor = 1 / (1 + places @ growth)
    below = widened(middle, offsets, factor, by_ratio=sample.quantity.positive)
    above = widened(middle, offsets, factor, by_ratio=False)
    return np.where(offsets < middle, below, above), growth


def weighted_quantiles(values: Floats, weights: Floats, count: int) -> Floats:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(ranks(count), (below + 0.5) / (weights.sum() + 1), values[order])


def as_stored(offsets: Floats) -> list[float]:
    """As the paper's residuals, which have the other sign."""
    return [float(f"{-each:.5g}") for each in offsets]


def _growth(sizes: Floats, places: Floats, weights: Floats) -> Floats:
    """The likeliest, for residuals with Laplace's distribution and a weak pull towards none."""
    tried = np.stack(np.meshgrid(GROWTHS, GROWTHS), axis=-1).reshape(-1, 2)
    scales = 1 + (tried / TYPICAL) @ places.T
    mean = (sizes / scales) @ weights / weights.sum() + 1e-300
    cost = weights.sum() * np.log(mean) + np.log(scales) @ weights + np.log1p(tried).sum(axis=1)
    return np.asarray(tried[cost.argmin()] / TYPICAL)
