"""The ways in which refinement may move a relation, and what holds it near the feature fit."""

from dataclasses import dataclass

import numpy as np

from nrpmw_calib import ansatz
from nrpmw_calib.ansatz import Domain
from nrpmw_calib.binary import Variables
from nrpmw_calib.calibration import Relation
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.forms import unconstrained_terms
from nrpmw_calib.fitting.sample import fence
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.quantities import COEFFICIENT_NAMES, QUANTITIES

TERMS = ("a0", "a1M", "a1S", "a1T")
"""A scale and a tilt along each variable. None is in the denominator, so no pole can appear."""
ANCHOR = "A_mrg"
"""It is measured to a per cent or two, and keeps its fit: it sets the scale of the others."""
LEAST_ERROR = 0.005
FURTHEST_RATIO = 8.0
"""Anywhere in the domain and its margin, a relation stays within this factor of its fit."""
BARRIER = 1000.0
BARRIER_FROM = 0.25
POST_WEIGHT = 0.2


@dataclass(frozen=True)
class Correction:
    """θ = θ_fit + basis·z, where a unit of z moves the relation by its error, on average."""

    name: str
    fitted: Floats
    free: Integers
    basis: Floats
    points: Floats
    """The runs, then posts over the domain."""
    weight: Floats
    reference: Floats
    scale: Floats
    """The relation's error at each point, in its own unit."""

    @classmethod
    def of(
        cls, name: str, relation: Relation, variables: Variables, domain: Domain
    ) -> "Correction":
        runs, posts = solver.scaled(*variables), fence(domain)[0]
        points = np.vstack([runs, posts])
        weight = np.repeat([1 / len(runs), POST_WEIGHT / len(posts)], [len(runs), len(posts)])
        fitted = solver.to_theta(relation.coefficients)
        reference, gradient = solver.predict(fitted, points)
        error = max(relation.error, LEAST_ERROR)
        scale = error * np.maximum(np.abs(reference), relation.residual_floor)

        unsound = ansatz.defects(relation.coefficients, domain, QUANTITIES[name].positive)
        unknown = unconstrained_terms(variables)
        terms = [] if name == ANCHOR or unsound else [t for t in TERMS if t not in unknown]
        free = np.array([COEFFICIENT_NAMES.index(term) for term in terms], dtype=int)
        design = gradient[:, free] * (np.sqrt(weight) / scale)[:, None]
        sizes, directions = np.linalg.eigh(design.T @ design)
        kept = sizes > 1e-10 * sizes.max(initial=0)
        basis = directions[:, kept] / np.sqrt(sizes[kept])
        return cls(name, fitted, free, basis, points, weight, reference, scale)

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def theta(self, z: Floats) -> Floats:
        theta = self.fitted.copy()
        theta[self.free] += self.basis @ z
        return theta

    def values(self, z: Floats) -> tuple[Floats, Floats]:
        """The relation at each point, and its gradient by z."""
        values, gradient = solver.predict(self.theta(z), self.points)
        return values, gradient[:, self.free] @ self.basis

    def pull(self, values: Floats, penalty: float) -> tuple[float, Floats]:
        """The cost of these values, and its derivative by each of them."""
        distance = (values - self.reference) / self.scale
        cost, slope = penalty * self.weight @ distance**2, 2 * penalty * self.weight * distance
        slope = slope / self.scale
        if QUANTITIES[self.name].positive:
            shortfall = np.minimum(values / self.reference - BARRIER_FROM, 0)
            cost += BARRIER * np.mean(shortfall**2)
            slope += 2 * BARRIER * shortfall / self.reference / len(values)
        return float(cost), slope

    def made_physical(self, z: Floats, domain: Domain) -> Floats:
        """z, drawn back towards the fit until the relation keeps its sign everywhere."""
        while QUANTITIES[self.name].positive and np.abs(z).max(initial=0) > 1e-6:
            sound = self.reference > 0
            ratio = self.values(z)[0][sound] / self.reference[sound]
            coefficients = solver.to_coefficients(self.theta(z))
            near = ratio.min() > 1 / FURTHEST_RATIO and ratio.max() < FURTHEST_RATIO
            if near and not ansatz.defects(coefficients, domain, positive=True):
                break
            z = 0.9 * z
        return z
