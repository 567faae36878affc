"""The directions in ln Q that remove the most unfaithfulness, and the scale of each.

Near its best template, the unfaithfulness to a run is a quadratic in the step u of ln Q from the
relations:

    F̄(u) = F̄_min + (u − g)ᵀ C (u − g).

Here g is that template's offset from the relations, and C its curvature. With u = z d along one
direction, the best z is dᵀCg / dᵀCd, and it removes (dᵀCg)² / dᵀCd. The first direction is the d
that leaves the least Σ ln(F̄ + LOSS_OFFSET) over the runs. Each further one does the same for what
the earlier ones cannot remove.

At the end, real searches replace the quadratics, and scale each direction so that the runs' best z
are about unit normals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from nrpmw_calib.calibration.priors import TRUSTED_COVERAGE, Z_90, Coverage
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.examples import FREE, NAMES, SIZE, Runs
from nrpmw_calib.validation.kernels.templates import NO_DIRECTIONS

LOSS_OFFSET = 0.02
RIDGE = 4e-4
"""The unfaithfulness that one standard deviation costs, where a waveform has no say."""
FIRST_GUESSES = ("f_2", "f_0", "beta_peak", "delta_fm")
"""The search for a direction starts along each of these."""
SEARCHED = {3: 2, 5: 1, SIZE: 1}
"""How many z vary together, and with how many starts. A z is scaled and checked in the first of
these searches that has it."""
FIRST_GROWTH = 2.0
"""With no prior, best fits stray about twice as far as the quadratic says. Searches then tell."""
FIRST_RUNS = 40
"""About so many runs give a rough scale, which all of them then correct."""
INSIDE_SHARE = 0.92
"""Of the runs' z, inside the 90% interval: binaries left out scatter a little more."""
LONGEST_DIRECTION = 3.0
"""In standard deviations of the templates. Runs that pin no z would make it grow without end."""


def loss(unfaithfulness: Floats) -> Floats:
    """The logarithm keeps waveforms that the model cannot match from ruling the sum."""
    return np.log(unfaithfulness + LOSS_OFFSET)


@dataclass(frozen=True)
class Quadratics:
    """The g, the C and the F̄_min of every run, along the first axis."""

    offsets: Floats
    curvatures: Floats
    minima: Floats
    covariance: Floats
    """Of the offsets. Its standard deviations are the unit of a direction's length."""

    def extended(self, known: Floats, count: int) -> Floats:
        """`known`, and then each time the direction that lowers the loss most, up to `count`."""
        # The work is done in coordinates in which the covariance is the unit matrix.
        root = np.linalg.cholesky(self.covariance)
        offsets = np.linalg.solve(root, self.offsets.T).T
        curvatures = root.T @ self.curvatures @ root
        chosen = list(np.linalg.solve(root, known.T).T)
        for number in range(count):
            if number == len(chosen):
                earlier = np.reshape(chosen, (-1, SIZE))
                chosen.append(self._best_direction(offsets, curvatures, earlier))
            # Once this direction is free too, C − Cd(Cd)ᵀ/dᵀCd is left of the curvature.
            d = chosen[number] / np.linalg.norm(chosen[number])
            c_d = curvatures @ d
            removed = c_d[:, :, None] * c_d[:, None] / (c_d @ d + RIDGE)[:, None, None]
            curvatures = curvatures - removed
        return self._uncorrelated(np.array(chosen) @ root.T)

    def best_z(self, directions: Floats) -> Floats:
        """Each run's, by its quadratic."""
        prior = RIDGE * directions @ np.linalg.solve(self.covariance, directions.T)
        d_c = directions @ self.curvatures
        return np.linalg.solve(d_c @ directions.T + prior, d_c @ self.offsets[..., None])[..., 0]

    def lengths(self, directions: Floats) -> Floats:
        return np.sqrt(np.diag(directions @ np.linalg.solve(self.covariance, directions.T)))

    def _uncorrelated(self, directions: Floats) -> Floats:
        """Directions that span the same nested spaces, and whose z are uncorrelated unit normals.

        The earlier z are regressed on each new one, whose direction then takes that motion over.
        """
        for number in range(len(directions)):
            z = self.best_z(directions[: number + 1])
            sigma = _sigma(z)
            z = np.clip(z, -2.5 * sigma, 2.5 * sigma)
            newest = z[:, -1]
            slopes = newest @ z[:, :-1] / (newest @ newest + 1e-12)
            directions[number] = sigma[-1] * (directions[number] + slopes @ directions[:number])
        return directions

    def _best_direction(self, offsets: Floats, curvatures: Floats, earlier: Floats) -> Floats:
        """A unit vector, at right angles to the earlier ones."""
        basis = np.linalg.svd(earlier)[2][len(earlier) :] if len(earlier) else np.eye(SIZE)
        full_c_g = np.einsum("nij,nj->ni", curvatures, offsets)
        before = (full_c_g * offsets).sum(axis=1) + self.minima + LOSS_OFFSET
        c_g = full_c_g @ basis.T
        c = basis @ curvatures @ basis.T

        def loss_and_gradient(d: Floats) -> tuple[float, Floats]:
            c_d = c @ d + RIDGE * d
            z = c_g @ d / (c_d @ d)
            after = before - z * (c_g @ d)
            return float(np.log(after).sum()), (2 * z / after) @ (z[:, None] * c_d - c_g)

        guesses = basis.T[[NAMES.index(name) for name in FIRST_GUESSES]] + 0.01
        ends = [minimize(loss_and_gradient, each, jac=True, method="L-BFGS-B") for each in guesses]
        best = min(ends, key=lambda end: end.fun).x
        return np.asarray(best / np.linalg.norm(best) @ basis)


def standardised(
    directions: Floats,
    quadratics: Quadratics,
    runs: Runs,
    centres: Floats,
    random: np.random.Generator,
) -> Floats:
    """Scaled so that the runs' best-fit z are unit normals, as far as the 90% interval tells."""
    directions = FIRST_GROWTH * directions
    first_stride = max(round(len(runs) / FIRST_RUNS), 1)
    for stride in (first_stride, 1):
        chosen = np.arange(len(runs)) % stride == 0
        z = searched_z(runs.take(chosen), centres[chosen], directions, random)
        most_growth = LONGEST_DIRECTION / quadratics.lengths(directions)
        directions = directions * np.minimum(_sigma(z, INSIDE_SHARE), most_growth)[:, None]
    # The sign is free. Each direction raises the quantity that it moves most, for its scatter.
    leading = np.abs(directions / np.sqrt(np.diag(quadratics.covariance))).argmax(axis=1)
    return np.asarray(directions * np.sign(directions[np.arange(SIZE), leading])[:, None])


def searched_z(
    runs: Runs, centres: Floats, directions: Floats, random: np.random.Generator
) -> Floats:
    """Each run's best-fit z, as case (f) finds them: with no prior."""
    _, free = runs.best_fits(centres, NO_DIRECTIONS, random)
    z = np.empty((len(runs), 0))
    for count, starts in SEARCHED.items():
        _, free = runs.best_fits(centres, directions[:count], random, free, starts=starts)
        z = np.hstack([z, free[:, FREE + z.shape[1] :]])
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


def _sigma(z: Floats, inside: float = 0.9) -> Floats:
    """The standard deviation of the normal whose 90% interval holds this share of each z."""
    return np.asarray(np.maximum(np.quantile(np.abs(z), inside, axis=0) / Z_90, 0.05))
