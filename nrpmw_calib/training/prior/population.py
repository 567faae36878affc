"""The mean and the scatter of the coordinates over the runs, from the runs' likelihoods."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from nrpmw_calib.calibration.joint_prior import COORDINATES, PREDICTORS
from nrpmw_calib.plumbing.arrays import Floats

# What is assumed before any run is seen: a usual value, and a generous scatter about the trend.
_ASSUMED = {
    "ln_A_mrg": (-1.4, 0.03), "logit_A_0": (-1.5, 1.2), "ln_A_1": (-2.4, 0.2),
    "logit_A_2": (0.0, 1.0), "ln_A_3": (-2.5, 0.25), "ln_f_mrg": (-2.5, 0.04),
    "ln_f_tail": (-3.4, 0.04), "ln_f_0": (-4.7, 0.3), "ln_inv_t_0": (-4.0, 0.1),
    "ln_beta_peak": (-6.0, 0.5), "asinh_alpha_fus": (1.0, 0.25), "ln_delta_fm": (-5.3, 0.5),
    "ln_gamma_fm": (-4.8, 0.7), "phi_pm": (np.pi, 1.2), "chirp_phase": (0.0, 2.0),
    "slip_phase": (0.0, 3.0), "ln_slip_time": (5.3, 0.8),
}  # fmt: skip
USUAL, SCATTER = np.transpose([_ASSUMED[name] for name in COORDINATES])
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
class Lessons:
    """For each run: its predictors, and its likelihood exp(−|rows·c − values|²/2)."""

    predictors: Floats
    rows: Floats
    values: Floats
    weights: Floats
    """Runs of one binary are near copies, and share its weight in part."""

    def take(self, chosen: np.ndarray) -> "Lessons":
        return Lessons(*(array[chosen] for array in vars(self).values()))


@dataclass(frozen=True)
class Population:
    mean: Floats
    """By predictor and coordinate."""
    covariance: Floats
    leverage: Floats

    @classmethod
    def of(cls, runs: Lessons) -> "Population":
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
            surprise = np.sum(gaps**2 * variances + np.log(variances), axis=-1) / 2
            chances = softmax(np.log(NODE_WEIGHTS) - surprise, axis=1)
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
        doubt = np.linalg.inv(normal)[of_frequency, of_frequency]
        return cls(mean, covariance, doubt / covariance[TAIL_FREQUENCY, TAIL_FREQUENCY])


def diagonalised(runs: Lessons, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """The runs' rows and values, turned so that the scatter adds these variances to each value."""
    sizes, axes = np.linalg.eigh(runs.rows @ covariance @ runs.rows.mT)
    return np.maximum(sizes, 0), axes.mT @ runs.rows, np.einsum("nkj,nk->nj", axes, runs.values)
