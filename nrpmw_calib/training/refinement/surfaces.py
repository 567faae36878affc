"""The relations while they are refined: response surfaces about the fit to the features.

    Q = Q_fit exp(Σ_k w_k b_k).

The b_k are low powers of X, Ŝ, ln κ₂ᵀ and ln(M/M_max), each about its mean over the runs. So ln Q
is linear in the weights w, and Q cannot change sign. The weights come from a regression of ln Q
with Huber's loss, by iteratively reweighted least squares, and each has a normal prior about 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration import Calibration, ansatz
from nrpmw_calib.calibration.intervals import coordinates
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.fitting.sample import unconstrained_terms
from nrpmw_calib.fitting.statistics import HUBER_SIGMAS, robust_sigma
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables
from nrpmw_calib.training.refinement.examples import NAMES, SIZE

ANCHOR = "A_mrg"
"""It is measured to a per cent or two, and keeps its fit: it sets the scale of the others."""
UNITS = np.array([0.02, 0.03, 0.6, 0.1])
"""Sizeable changes of X, Ŝ, ln κ₂ᵀ and ln(M/M_max)."""
TERMS = {
    "a0": ((0, 0, 0, 0), 10.0),
    "a1M": ((1, 0, 0, 0), 1.0),
    "a1S": ((0, 1, 0, 0), 1.0),
    "a1T": ((0, 0, 1, 0), 1.0),
    "a2T": ((0, 0, 2, 0), 0.5),
    "b1T": ((1, 0, 1, 0), 0.5),
    EOS_TERM: ((0, 0, 0, 1), 1.0),
}
"""By its counterpart in the ansatz: a term's powers, and its prior width over the scatter."""
REWEIGHTINGS = 10


@dataclass(frozen=True)
class Surfaces:
    base: dict[str, dict[str, float]]
    """The coefficients that the polynomials correct."""
    terms: tuple[str, ...]
    centre: Floats
    weights: Floats
    """By term and quantity."""

    @classmethod
    def of(cls, fitted: Calibration, variables: AnyVariables) -> "Surfaces":
        """The feature fit. Where a relation is not physical, the polynomial alone follows it."""
        base = {}
        for name in NAMES:
            relation = fitted.quantities[name]
            base[name] = relation.coefficients
            if ansatz.defects(base[name], fitted.box or fitted.domain, QUANTITIES[name].positive):
                base[name] = dict.fromkeys(base[name], 0.0)
                base[name]["a0"] = float(np.median(np.abs(relation(variables))))
        known = base[ANCHOR].keys() - unconstrained_terms(variables).keys()
        terms = tuple(term for term in TERMS if term in known)
        plain = cls(base, terms, _coordinates(variables).mean(axis=0), np.zeros((len(terms), SIZE)))
        values = np.transpose([fitted.quantities[name](variables) for name in NAMES])
        return plain.refitted(variables, values)

    def design(self, variables: AnyVariables) -> Floats:
        """The b_k, in a row for each binary."""
        powers = np.array([TERMS[term][0] for term in self.terms])
        return np.asarray(np.prod((_coordinates(variables) - self.centre)[:, None] ** powers, -1))

    def uncorrected(self, variables: AnyVariables) -> Floats:
        """Q_fit."""
        return np.transpose([ansatz.evaluate(self.base[name], variables) for name in NAMES])

    def __call__(self, variables: AnyVariables) -> Floats:
        """A row of the 13 quantities for each binary."""
        return np.asarray(
            self.uncorrected(variables) * np.exp(self.design(variables) @ self.weights)
        )

    def not_extrapolated(self, variables: AnyVariables, runs: AnyVariables) -> Floats:
        """Q, with a correction that the runs bear out.

        It stays as it is beyond their range, and within what it is at any of them.
        """
        at_runs = self.design(runs) @ self.weights
        correction = self.design(ansatz.Domain.spanning(runs).nearest(variables)) @ self.weights
        correction = np.clip(correction, at_runs.min(axis=0), at_runs.max(axis=0))
        return np.asarray(self.uncorrected(variables) * np.exp(correction))

    def refitted(self, variables: AnyVariables, values: Floats) -> "Surfaces":
        """Fitted to a row of the 13 quantities for each binary, which is NaN where unknown."""
        design = self.design(variables)
        weights = self.weights.copy()
        prior = np.diag([TERMS[term][1] ** -2 for term in self.terms])
        with np.errstate(divide="ignore", invalid="ignore"):
            targets = np.log(values / self.uncorrected(variables))
        for column in range(SIZE):
            known = np.isfinite(targets[:, column])
            if not known.any():
                continue
            rows = design[known]
            target = targets[known, column]
            residuals = target - np.median(target)
            for _ in range(REWEIGHTINGS):
                edge = HUBER_SIGMAS * max(robust_sigma(residuals), 1e-6)
                weighted = rows.T * (edge / np.maximum(np.abs(residuals), edge))
                weights[:, column] = np.linalg.solve(weighted @ rows + prior, weighted @ target)
                residuals = target - rows @ weights[:, column]
        return replace(self, weights=weights)


def _coordinates(variables: AnyVariables) -> Floats:
    columns = coordinates(variables)
    if len(columns) < len(UNITS):  # The calibration does not use M_max.
        columns.append(np.zeros_like(variables.x))
    return np.column_stack(columns) / UNITS
