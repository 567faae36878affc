"""The mean and the scatter of the coordinates over the runs, from the runs' likelihoods.

Run n has unknown coordinates c_n ~ normal(x_n·mean, s_n² Σ), with its predictors x_n and a random
scale s_n whose logarithm is normal. Its waveform measures them with the likelihood
exp(−|A_n c_n − y_n|²/2). Integrating c_n out leaves y_n normal about A_n x_n·mean, with the
covariance 1 + s_n² A_n Σ A_nᵀ. The mean then follows by generalised least squares, and Σ by
expectation-maximisation, with s_n summed over Gauss–Hermite nodes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from nrpmw_calib.calibration.joint_prior import PREDICTORS
from nrpmw_calib.calibration.parameters import COORDINATES, PARAMETERS
from nrpmw_calib.plumbing.arrays import Floats

USUAL, SCATTER = np.transpose([each.assumed for each in PARAMETERS.values() if each.coordinate])
_SLOPES = {
    "one": 10.0, "L": 5.0, "L_bend": 2.0, "X": 80.0, "X_L": 40.0, "S_hat": 15.0, "ln_M": 5.0,
    "ln_M_over_M_max": 10.0, "brevity": 1.5, "prompt": 2.0,
}  # fmt: skip
SLOPES = np.array([_SLOPES[name] for name in PREDICTORS])
"""The width of each slope's prior, in units of SCATTER."""
IMAGINED_RUNS = 4.0
"""The assumed scatter, with no correlation, counts for so many runs."""
TAIL = 0.35
"""The deviation of ln(scale), which makes the tails about those of Student's t with 5 degrees."""
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
ITERATIONS = 12
TAIL_FREQUENCY = COORDINATES.index("ln_f_tail")


@dataclass(frozen=True)
class GaussianLikelihoods:
    """For each run: its predictors, and its likelihood exp(−|rows·c − values|²/2)."""

    predictors: Floats
    rows: Floats
    values: Floats
    weights: Floats
    """Runs of one binary are near copies, and share its weight in part."""

    def take(self, chosen: np.ndarray) -> "GaussianLikelihoods":
        return GaussianLikelihoods(*(array[chosen] for array in vars(self).values()))


@dataclass(frozen=True)
class Population:
    mean: Floats
    """By predictor and coordinate."""
    covariance: Floats
    leverage: Floats

    @classmethod
    def of(cls, runs: GaussianLikelihoods) -> "Population":
        """Expectation-maximisation over each run's coordinates and scale."""
        x, size = runs.predictors, len(PREDICTORS) * len(COORDINATES)
        assumed = np.zeros((len(PREDICTORS), len(COORDINATES)))
        assumed[0] = USUAL
        pull = np.outer(SLOPES, SCATTER).ravel() ** -2
        pairs = (x[:, :, None] * x[:, None] * runs.weights[:, None, None]).reshape(len(x), -1)
        mean, covariance, squares = assumed, np.diag(SCATTER**2), np.exp(2 * TAIL * NODES)
        chances = np.tile(NODE_WEIGHTS / NODE_WEIGHTS.sum(), (len(x), 1))
        for _ in range(ITERATIONS):
            sizes, rows, values = diagonalised(runs, covariance)
            variances = 1 + squares[:, None] * sizes[:, None]

            # The mean, by generalised least squares, with the coordinates integrated out.
            weighted = rows.mT * np.einsum("ns,nsk->nk", chances, 1 / variances)[:, None]
            normal = pairs.T @ (weighted @ rows).reshape(len(x), -1)
            normal = normal.reshape(len(PREDICTORS), len(PREDICTORS), *covariance.shape)
            normal = normal.transpose(0, 2, 1, 3).reshape(size, size) + np.diag(pull)
            wanted = (x.T * runs.weights) @ np.einsum("nck,nk->nc", weighted, values)
            mean = np.linalg.solve(normal, wanted.ravel() + pull * assumed.ravel())
            mean = mean.reshape(assumed.shape)

            gaps = (values - np.einsum("nkc,nc->nk", rows, x @ mean))[:, None] / variances
            deviance = np.sum(gaps**2 * variances + np.log(variances), axis=-1)
            chances = softmax(np.log(NODE_WEIGHTS) - deviance / 2, axis=1)
            shares = runs.weights[:, None] * chances * squares
            pushes = (np.sqrt(shares)[..., None] * gaps @ rows).reshape(-1, len(COORDINATES))
            held = np.sqrt(np.einsum("ns,nsk->nk", shares, 1 / variances))[..., None] * rows
            held = held.reshape(-1, len(COORDINATES))
            gained = covariance @ (pushes.T @ pushes - held.T @ held) @ covariance
            total = runs.weights.sum() * covariance + gained + IMAGINED_RUNS * np.diag(SCATTER**2)
            covariance = (total + total.T) / 2 / (runs.weights.sum() + IMAGINED_RUNS)
            # What all the runs' scales share belongs to the covariance, and gets there slowly.
            covariance *= np.exp(2 * TAIL * np.average(chances @ NODES, weights=runs.weights))
        of_frequency = slice(TAIL_FREQUENCY, None, len(COORDINATES))
        uncertainty = np.linalg.inv(normal)[of_frequency, of_frequency]
        return cls(mean, covariance, uncertainty / covariance[TAIL_FREQUENCY, TAIL_FREQUENCY])


def diagonalised(runs: GaussianLikelihoods, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """The runs' rows and values, turned so that the scatter adds these variances to each value."""
    sizes, axes = np.linalg.eigh(runs.rows @ covariance @ runs.rows.mT)
    return np.maximum(sizes, 0), axes.mT @ runs.rows, np.einsum("nkj,nk->nj", axes, runs.values)
