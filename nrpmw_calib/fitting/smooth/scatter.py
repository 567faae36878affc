"""One model of how runs scatter about a relation: a linear mixed model with nested effects.

The relative offset of run i, of binary b and EOS e, is a sum of three independent normal parts:

    (measured − fit)/fit = u_e + u_b + ε_i,    with variances σ²_eos, σ²_binary and σ²_run.

So the offsets have the covariance V = σ²_eos Z_e Z_eᵀ + σ²_binary Z_b Z_bᵀ + diag(v_i), where a Z
marks who belongs to which group, and v_i is σ²_run or the run's own variance. V is never built:
two Sherman–Morrison steps apply its inverse. The variances maximise the marginal likelihood, by
the update of Fellner and Schall (Wood and Fasiolo, arXiv:1606.04802).
"""

from typing import NamedTuple

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats, Integers

IMAGINED = 1.5
"""Each part's prior counts for so many observations of a third of the whole variance."""


class Variances(NamedTuple):
    eos: float
    binary: float
    run: float

    @property
    def total(self) -> float:
        return self.eos + self.binary + self.run


class Nesting:
    """Which runs share a binary, and which binaries an EOS. The runs must be sorted by both."""

    def __init__(self, binary: Integers, eos: Integers) -> None:
        new_binary = np.diff(binary, prepend=-1) != 0
        self.first_run = np.flatnonzero(new_binary)
        self.binary_of_run = np.cumsum(new_binary) - 1
        new_eos = np.diff(eos[self.first_run], prepend=-1) != 0
        self.first_binary = np.flatnonzero(new_eos)
        self.eos_of_binary = np.cumsum(new_eos) - 1

    def by_binary(self, of_runs: Floats) -> Floats:
        return np.add.reduceat(of_runs, self.first_run)

    def by_eos(self, of_binaries: Floats) -> Floats:
        return np.add.reduceat(of_binaries, self.first_binary)


class Covariance:
    """V. A "weight" is the inverse variance of a mean about what its members share."""

    def __init__(self, nesting: Nesting, variances: Variances, run_variances: Floats) -> None:
        self.nesting, self.variances = nesting, variances
        self.run_weights = 1 / run_variances
        self._within = nesting.by_binary(self.run_weights)
        self.binary_weights = 1 / (variances.binary + 1 / self._within)
        self.eos_variances = 1 / (1 / variances.eos + nesting.by_eos(self.binary_weights))
        """Of each u_e, once its runs are seen and if the relation is known."""

    def weights(self) -> Floats:
        """Each run's in the fit: its share of the inverse variance of its binary's mean.

        V⁻¹ itself would favour the slope within each EOS. That is steeper than the slope across
        them, and predicts worse wherever the EOS is unknown.
        """
        of_binary = 1 / (self.variances.eos + 1 / self.binary_weights)
        return self.run_weights * (of_binary / self._within)[self.nesting.binary_of_run]

    def of_sums(self, columns: Floats) -> Floats:
        """columnsᵀ V columns: the covariance of sums of the offsets, with these factors."""
        of_binaries = self.nesting.by_binary(columns)
        of_eos = self.nesting.by_eos(of_binaries)
        shared = self.variances.eos * of_eos.T @ of_eos
        shared += self.variances.binary * of_binaries.T @ of_binaries
        return np.asarray(shared + (columns.T / self.run_weights) @ columns)

    def eos_offsets(self, columns: Floats) -> Floats:
        """The best estimate of each u_e, from each column of offsets."""
        return self._eos_offsets(self._binary_means(columns))

    def solve(self, columns: Floats) -> Floats:
        """V⁻¹ columns: each run's offset less its EOS's and its binary's part, times its weight."""
        nesting, means = self.nesting, self._binary_means(columns)
        of_eos = self._eos_offsets(means)[nesting.eos_of_binary]
        of_binary = self.variances.binary * self.binary_weights[:, None] * (means - of_eos)
        return self.run_weights[:, None] * (columns - (of_eos + of_binary)[nesting.binary_of_run])

    def diagonals(self) -> tuple[Floats, Floats, Floats]:
        """Those of Z_eᵀV⁻¹Z_e, Z_bᵀV⁻¹Z_b and V⁻¹."""
        nesting, weights = self.nesting, self.binary_weights
        of_eos = nesting.by_eos(weights) * self.eos_variances / self.variances.eos
        of_binary = weights - weights**2 * self.eos_variances[nesting.eos_of_binary]
        shared = (self._within - of_binary) / self._within**2
        return (
            of_eos,
            of_binary,
            self.run_weights - self.run_weights**2 * shared[nesting.binary_of_run],
        )

    def _binary_means(self, columns: Floats) -> Floats:
        return self.nesting.by_binary(self.run_weights[:, None] * columns) / self._within[:, None]

    def _eos_offsets(self, means: Floats) -> Floats:
        sums = self.nesting.by_eos(self.binary_weights[:, None] * means)
        return self.eos_variances[:, None] * sums


def updated(
    covariance: Covariance,
    offsets: Floats,
    gradient: Floats,
    prior_gradient: Floats,
    has_run_part: np.ndarray,
    overall: float,
) -> tuple[Variances, Floats]:
    """Better variances, and the degrees of freedom on which each rests.

    The gradients, of the relation and of its priors, tell how many the fit itself takes. The parts'
    priors rest on the `overall` variance between binaries, and not on each other, so that near
    copies of one run cannot shrink all three.
    """
    nesting = covariance.nesting
    of_runs = covariance.solve(np.column_stack([offsets, gradient]))
    uncertainty = np.linalg.inv(gradient.T @ of_runs[:, 1:] + prior_gradient.T @ prior_gradient)
    of_binaries = nesting.by_binary(of_runs)
    of_eos, of_binary, of_run = covariance.diagonals()
    parts = (
        (nesting.by_eos(of_binaries), of_eos),
        (of_binaries, of_binary),
        (of_runs[has_run_part], of_run[has_run_part]),
    )
    variances, freedoms = [], []
    for variance, (sums, diagonal) in zip(covariance.variances, parts, strict=True):
        effects, slopes = variance * sums[:, 0], sums[:, 1:]
        taken_by_the_fit = np.vdot(slopes @ uncertainty, slopes)
        freedom = max(variance * (diagonal.sum() - taken_by_the_fit), 0.0)
        variances.append((effects @ effects + IMAGINED * overall / 3) / (freedom + IMAGINED))
        freedoms.append(freedom)
    return Variances(*map(float, variances)), np.array(freedoms)
