"""The whole method on one set of runs: templates, refit, descent, and directions."""

from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.descent import LEADING, descend
from nrpmw_calib.training.refinement.directions import Quadratics, standardised
from nrpmw_calib.training.refinement.examples import NO_DIRECTIONS, SIZE, Example, Runs
from nrpmw_calib.training.refinement.projection import projected
from nrpmw_calib.training.refinement.surfaces import Surfaces
from nrpmw_calib.training.refinement.templates import Templates, offsets, refit_to_templates


@dataclass(frozen=True)
class Candidate:
    """Relations, with those of their directions that are known so far."""

    calibration: Calibration
    directions: Floats


@dataclass(frozen=True)
class Study:
    """What a set of runs teaches, from its feature fit on."""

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
        quadratics = Quadratics(
            offsets(templates.scaled, refit(runs.variables), np.sqrt(np.diag(covariance))),
            np.array(runs.each(Example.curvature, templates.scaled, templates.free)),
            templates.unfaithfulness,
            covariance,
        )
        return cls(runs, seed, fitted, refit, templates, quadratics)

    def refined(self, penalty: float, rounds: int) -> Candidate:
        leading = self.quadratics.extended(NO_DIRECTIONS, LEADING)
        random = np.random.default_rng(self.seed)
        surfaces, leading = descend(
            self.refit, self.quadratics, leading, self.runs, penalty, rounds, random
        )
        return Candidate(projected(surfaces, self.fitted, self.runs.variables), leading)

    def directions(self, candidate: Candidate) -> Floats:
        """All 13, scaled."""
        centres = self.runs.predicted(candidate.calibration)
        errors = np.sqrt(np.diag(self.quadratics.covariance))
        quadratics = replace(
            self.quadratics, offsets=offsets(self.templates.scaled, centres, errors)
        )
        every = quadratics.extended(candidate.directions, SIZE)
        return standardised(every, quadratics, self.runs, centres, np.random.default_rng(self.seed))
