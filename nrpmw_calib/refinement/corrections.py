"""The ways in which the descent may move a relation, and what keeps it physical."""

from dataclasses import dataclass

import numpy as np

from nrpmw_calib import ansatz
from nrpmw_calib.ansatz import Domain
from nrpmw_calib.binary import AnyVariables
from nrpmw_calib.calibration import Relation
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.forms import unconstrained_terms
from nrpmw_calib.fitting.sample import fence
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.quantities import QUANTITIES, TERM_NAMES
from nrpmw_calib.refinement.templates import ANCHOR

STIFFNESS = {"a0": 1.0, "a1T": 5.0, "a1M": 5.0, "a1S": 5.0, "a1E": 5.0}
"""The terms that move, and the pull on each. None is in the denominator, so no pole can appear."""
FURTHEST_RATIO = 8.0
"""Anywhere in the domain and its margin, a relation stays within this factor of its refit."""
BARRIER = 1000.0
BARRIER_FROM = 0.25
POST_WEIGHT = 0.1


@dataclass(frozen=True)
class Correction:
    """θ = θ_start + basis·move, where a unit of `move` costs a unit of the pull."""

    name: str
    start: Floats
    free: Integers
    basis: Floats
    points: Floats
    """The runs, then posts over the domain."""
    reference: Floats

    @classmethod
    def of(
        cls, name: str, relation: Relation, scatter: float, variables: AnyVariables, domain: Domain
    ) -> "Correction":
        runs, posts = solver.scaled(*variables), fence(domain)[0]
        points = np.vstack([runs, posts])
        weight = np.repeat([1 / len(runs), POST_WEIGHT / len(posts)], [len(runs), len(posts)])
        start = solver.to_theta(relation.coefficients)
        reference, gradient = solver.predict(start, points)
        scale = scatter * np.maximum(np.abs(reference), relation.residual_floor)

        unsound = ansatz.defects(relation.coefficients, domain, QUANTITIES[name].positive)
        known = relation.coefficients.keys() - unconstrained_terms(variables).keys()
        terms = [] if name == ANCHOR or unsound else [term for term in STIFFNESS if term in known]
        free = np.array([TERM_NAMES.index(term) for term in terms], dtype=int)
        design = gradient[:, free] * (np.sqrt(weight) / scale)[:, None]
        # Each term pays only for the part of its change that the earlier ones cannot make.
        gram = design.T @ design
        upper = np.linalg.cholesky(gram + 1e-3 * np.diag(np.diag(gram) + 1e-9)).T
        basis = np.linalg.inv(upper) / np.sqrt([STIFFNESS[term] for term in terms])
        return cls(name, start, free, basis, points, reference)

    @property
    def size(self) -> int:
        return len(self.free)

    def theta(self, move: Floats) -> Floats:
        theta = self.start.copy()
        theta[self.free] += self.basis @ move
        return theta

    def values(self, move: Floats) -> tuple[Floats, Floats]:
        """The relation at each point, and its gradient by the move."""
        values, gradient = solver.predict(self.theta(move), self.points)
        return values, gradient[:, self.free] @ self.basis

    def barrier(self, values: Floats) -> tuple[float, Floats]:
        """The cost of values that come near zero, and its derivative by each of them."""
        if not QUANTITIES[self.name].positive:
            return 0.0, np.zeros_like(values)
        shortfall = np.minimum(values / self.reference - BARRIER_FROM, 0)
        slope = 2 * BARRIER * shortfall / self.reference / len(values)
        return BARRIER * float(np.mean(shortfall**2)), slope

    def made_physical(self, move: Floats, domain: Domain) -> Floats:
        """The move, drawn back until the relation keeps its sign everywhere."""
        while QUANTITIES[self.name].positive and np.abs(move).max(initial=0) > 1e-6:
            sound = self.reference > 0
            ratio = self.values(move)[0][sound] / self.reference[sound]
            coefficients = solver.to_coefficients(self.theta(move))
            near = ratio.min() > 1 / FURTHEST_RATIO and ratio.max() < FURTHEST_RATIO
            if near and not ansatz.defects(coefficients, domain, positive=True):
                break
            move = 0.9 * move
        return move

    def applied(self, relation: Relation, move: Floats) -> Relation:
        terms = {*relation.free_terms, *(TERM_NAMES[term] for term in self.free)}
        held = {term: why for term, why in relation.held_fixed.items() if term not in terms}
        return relation.model_copy(
            update={
                "coefficients": solver.to_coefficients(self.theta(move)),
                "free_terms": [term for term in TERM_NAMES if term in terms],
                "held_fixed": held,
            }
        )
