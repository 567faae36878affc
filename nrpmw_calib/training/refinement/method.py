"""Refinement on one set of runs, from the fit to their features to new relations and directions.

1. `templates` fits each run's best template, with a weak prior about the relations. It then refits
   the relations to those templates, in the flexible form of `surfaces`.
2. `directions` finds the few combinations of quantities that remove the most unfaithfulness.
3. `descent` adjusts the relations and the leading directions together, to the unfaithfulness that
   is left when only a few parameters vary.
4. `projection` gives the relations the form that a file holds.
5. `directions` completes the set of 13, and scales each so that its z is a unit normal.
"""

from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.descent import LEADING, descend
from nrpmw_calib.training.refinement.directions import Quadratics, standardised
from nrpmw_calib.training.refinement.examples import SIZE, Example, Runs
from nrpmw_calib.training.refinement.projection import projected
from nrpmw_calib.training.refinement.surfaces import Surfaces
from nrpmw_calib.training.refinement.templates import Templates, offsets, refit_to_templates
from nrpmw_calib.validation.kernels.templates import NO_DIRECTIONS


@dataclass(frozen=True)
class Candidate:
    """Relations, with those of their directions that are known so far."""

    calibration: Calibration
    directions: Floats


@dataclass(frozen=True)
class Study:
    """Step 1 on a set of runs, which the later steps share for every penalty."""

    runs: Runs
    seed: int
    fitted: Calibration
    refit: Surfaces
    templates: Templates
    quadratics: Quadratics
    """About the refit."""

    @classmethod
    def of(cls, fitted: Calibration, runs: Runs, seed: int) -> "Study":
        random = np.random.default_rng(seed)
        refit, templates, covariance = refit_to_templates(fitted, runs, random)
        errors = np.sqrt(np.diag(covariance))
        quadratics = Quadratics(
            offsets=offsets(templates.scaled, refit(runs.variables), errors),
            curvatures=np.array(runs.each(Example.curvature, templates.scaled, templates.free)),
            minima=templates.unfaithfulness,
            covariance=covariance,
        )
        return cls(runs, seed, fitted, refit, templates, quadratics)

    def refined(self, penalty: float, rounds: int) -> Candidate:
        """Steps 2 to 4."""
        leading = self.quadratics.extended(NO_DIRECTIONS, LEADING)
        random = np.random.default_rng(self.seed)
        surfaces, leading = descend(
            self.refit, self.quadratics, leading, self.runs, penalty, rounds, random
        )
        return Candidate(projected(surfaces, self.fitted, self.runs.variables), leading)

    def directions(self, candidate: Candidate) -> Floats:
        """Step 5."""
        centres = self.runs.predicted(candidate.calibration)
        errors = np.sqrt(np.diag(self.quadratics.covariance))
        quadratics = replace(
            self.quadratics, offsets=offsets(self.templates.scaled, centres, errors)
        )
        every = quadratics.extended(candidate.directions, SIZE)
        return standardised(every, quadratics, self.runs, centres, np.random.default_rng(self.seed))
