"""Summaries of residuals."""

import numpy as np
import pandas as pd
from scipy.special import digamma, ndtr

from nrpmw_calib.plumbing.arrays import Floats

HUBER_SIGMAS = 1.345
"""Where Huber's loss turns from a square into a straight line."""
SIGMA_OVER_MAD = 1.4826
FEWEST_FOR_CORRELATION = 8


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def median(values: Floats) -> float:
    """Of finite values, at a tenth of the cost of np.median when they are few."""
    rising = np.sort(values)
    return float(rising[(len(values) - 1) // 2] + rising[len(values) // 2]) / 2


def robust_sigma(residuals: Floats) -> float:
    return SIGMA_OVER_MAD * median(np.abs(residuals - median(residuals)))


def kl_from_normal(residuals: Floats) -> float:
    """D_KL from a normal of zero mean and the residuals' variance, in nats.

    It is estimated over √n bins that the normal fills equally, with Grassberger's correction
    (arXiv:physics/0307138) for the bias of small counts: about 0 for a normal sample.
    """
    if not residuals.std() > 0:
        return 0.0
    bins = max(round(np.sqrt(len(residuals))), 2)
    counts, _ = np.histogram(ndtr(residuals / residuals.std()), bins, (0, 1))
    counts = counts[counts > 0]
    log_counts = digamma(counts) + (-1.0) ** counts / 2 * (
        digamma((counts + 1) / 2) - digamma(counts / 2)
    )
    return max(float(counts @ log_counts / len(residuals) + np.log(bins / len(residuals))), 0.0)


def correlation_matrix(residuals: pd.DataFrame) -> Floats:
    """From the runs that show each pair, and then made positive definite to draw from."""
    pairwise = np.array(residuals.corr(min_periods=FEWEST_FOR_CORRELATION).fillna(0))
    np.fill_diagonal(pairwise, 1)
    values, vectors = np.linalg.eigh(pairwise)
    definite = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    definite /= np.sqrt(np.outer(np.diag(definite), np.diag(definite)))
    return np.asarray((definite + definite.T) / 2)
