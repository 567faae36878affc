"""The directions in ln Q that remove the most unfaithfulness, and the scale of each."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from nrpmw_calib.calibration.priors import TRUSTED_COVERAGE, Z_90, Coverage
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.examples import NAMES, NO_DIRECTIONS, SIZE, Runs

SOFTENING = 0.02
"""The loss is ln(F̄ + SOFTENING), so that waveforms which the model cannot match do not rule."""
RIDGE = 4e-4
"""The unfaithfulness that one standard deviation costs, where a waveform has no say."""
FIRST_GUESSES = ("f_2", "f_0", "beta_peak", "delta_fm")
SEARCHED = {3: 2, 5: 1, SIZE: 1}
"""A z is scaled and checked in the first of these searches that has it. Each has so many starts."""
FIRST_GROWTH = 2.0
"""With no pull, best fits stray about twice as far as the quadratic says. Searches then tell."""
FIRST_RUNS = 40
"""About so many runs give a rough scale, which all of them then correct."""
HELD = 0.92
"""Of the runs' z, inside the 90% interval: binaries left out scatter a little more."""
LONGEST = 3.0
"""In standard deviations of the templates. Runs that pin no z would make it grow without end."""


@dataclass(frozen=True)
class Quadratics:
    """Each run's unfaithfulness as a quadratic in ln Q, about its best template."""

    offsets: Floats
    """Of the templates from the relations."""
    curvatures: Floats
    floors: Floats
    covariance: Floats

    def extended(self, known: Floats, count: int) -> Floats:
        """`known`, and then each time the direction that lowers the loss most, up to `count`."""
        root = np.linalg.cholesky(self.covariance)
        gaps, bends = np.linalg.solve(root, self.offsets.T).T, root.T @ self.curvatures @ root
        chosen = list(np.linalg.solve(root, known.T).T)
        for number in range(count):
            if number == len(chosen):
                chosen.append(self._steepest(gaps, bends, np.reshape(chosen, (-1, SIZE))))
            unit = chosen[number] / np.linalg.norm(chosen[number])
            bent = bends @ unit
            bends = bends - bent[:, :, None] * bent[:, None] / (bent @ unit + RIDGE)[:, None, None]
        return self._uncorrelated(np.array(chosen) @ root.T)

    def best_z(self, directions: Floats) -> Floats:
        prior = RIDGE * directions @ np.linalg.solve(self.covariance, directions.T)
        bent = directions @ self.curvatures
        return np.linalg.solve(bent @ directions.T + prior, bent @ self.offsets[..., None])[..., 0]

    def lengths(self, directions: Floats) -> Floats:
        return np.sqrt(np.diag(directions @ np.linalg.solve(self.covariance, directions.T)))

    def _uncorrelated(self, directions: Floats) -> Floats:
        """The same nested spaces. Each direction takes on what its z would make the earlier do."""
        for number in range(len(directions)):
            z = self.best_z(directions[: number + 1])
            spread = _spread(z)
            z = np.clip(z, -2.5 * spread, 2.5 * spread)
            slopes = z[:, -1] @ z[:, :-1] / (z[:, -1] @ z[:, -1] + 1e-12)
            directions[number] = spread[-1] * (directions[number] + slopes @ directions[:number])
        return directions

    def _steepest(self, gaps: Floats, bends: Floats, chosen: Floats) -> Floats:
        others = np.linalg.svd(chosen)[2][len(chosen) :] if len(chosen) else np.eye(SIZE)
        slopes = np.einsum("nij,nj->ni", bends, gaps)
        heights = (slopes * gaps).sum(axis=1) + self.floors + SOFTENING
        slopes, bends = slopes @ others.T, others @ bends @ others.T

        def loss(direction: Floats) -> tuple[float, Floats]:
            bent = bends @ direction + RIDGE * direction
            z = slopes @ direction / (bent @ direction)
            left = heights - z * (slopes @ direction)
            return float(np.log(left).sum()), (2 * z / left) @ (z[:, None] * bent - slopes)

        guesses = others.T[[NAMES.index(name) for name in FIRST_GUESSES]] + 0.01
        ends = [minimize(loss, guess, jac=True, method="L-BFGS-B") for guess in guesses]
        best = min(ends, key=lambda end: end.fun).x
        return np.asarray(best / np.linalg.norm(best) @ others)


def standardised(
    directions: Floats,
    quadratics: Quadratics,
    runs: Runs,
    centres: Floats,
    random: np.random.Generator,
) -> Floats:
    """Scaled so that the runs' best-fit z are unit normals, as far as the 90% interval tells."""
    directions = FIRST_GROWTH * directions
    for stride in (max(round(len(runs) / FIRST_RUNS), 1), 1):
        chosen = np.arange(len(runs)) % stride == 0
        growth = _spread(best_z(runs.take(chosen), centres[chosen], directions, random), HELD)
        growth = np.minimum(growth, LONGEST / quadratics.lengths(directions))
        directions = directions * growth[:, None]
    # The sign is free. Each direction raises the quantity that it moves most, for its scatter.
    leading = np.abs(directions / np.sqrt(np.diag(quadratics.covariance))).argmax(axis=1)
    return np.asarray(directions * np.sign(directions[np.arange(SIZE), leading])[:, None])


def best_z(runs: Runs, centres: Floats, directions: Floats, random: np.random.Generator) -> Floats:
    """Each run's best-fit z, as case (f) finds them: with no pull."""
    free, z = runs.best_fits(centres, NO_DIRECTIONS, random)[1], np.empty((len(runs), 0))
    for count, starts in SEARCHED.items():
        free = runs.best_fits(centres, directions[:count], random, free, starts=starts)[1]
        z = np.hstack([z, free[:, 2 + z.shape[1] :]])
    return z


def coverage_of(z: Floats) -> list[Coverage]:
    """From the best-fit z of runs that were left out."""
    low, high = TRUSTED_COVERAGE
    return [
        Coverage(
            searched=min(count for count in SEARCHED if count > number),
            n=len(z),
            share=share,
            trusted=low <= share <= high,
        )
        for number, share in enumerate(np.mean(np.abs(z) < Z_90, axis=0).tolist())
    ]


def _spread(z: Floats, held: float = 0.9) -> Floats:
    """The standard deviation of the normal whose 90% interval holds this share of each z."""
    return np.asarray(np.maximum(np.quantile(np.abs(z), held, axis=0) / Z_90, 0.05))
