"""What the calibration runs show of α_peak, φ_PM and t_coll."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.priors import FreeParameters
from nrpmw_calib.refinement.collapse import collapse_time, prompt_collapse
from nrpmw_calib.refinement.method import Study
from nrpmw_calib.refinement.spreads import drift_spread, phase_spread
from nrpmw_calib.refinement.templates import fit_templates
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.spaces import MAX_ALPHA_PEAK, NrpmwSpace
from nrpmw_calib.validation.target import Subject

WIDER_DRIFT = 10.0
"""α_peak is fitted over this many times the paper's prior, whose edges would hide its spread."""
SHORTEST_TAIL = 200.0
"""In M. Over a shorter one, the edge of that prior turns the phase by under 0.4 radians."""


def free_parameters(
    study: Study, subjects: Sequence[Subject], noise: Noise, cores: int
) -> FreeParameters:
    runs, random = study.runs, np.random.default_rng(study.seed)
    centres, covariance = study.refit(runs.variables), study.landscape.covariance
    templates = fit_templates(runs, centres, covariance, random, study.templates, WIDER_DRIFT)
    after_t_1, after_t_3 = templates.lives(runs)
    remnant = (runs.rows["status"] == "ok").to_numpy()
    fits = [
        (subjects[row], templates.scaled[row], templates.free[row])
        for row in np.flatnonzero(remnant & (after_t_1 > 0)).tolist()
    ]
    phases = map_processes(partial(_phi_pm, noise=noise), fits, cores, "Measuring phases")
    drifts = MAX_ALPHA_PEAK * templates.free[remnant & (after_t_3 > SHORTEST_TAIL), 1]
    return FreeParameters(
        alpha_peak=drift_spread(drifts),
        phi_pm=phase_spread(np.array(phases)),
        prompt_collapse=prompt_collapse(runs.rows),
        t_coll=collapse_time(runs.rows),
    )


def _phi_pm(fit: tuple[Subject, Floats, Floats], noise: Noise) -> float:
    subject, scaled, (share, drift) = fit
    space = NrpmwSpace.at(subject.target(noise), scaled)
    template = space.template(np.r_[space.low[: len(scaled)], share, drift * MAX_ALPHA_PEAK])
    return Comparison(space.target).best_phi_pm(template.pieces())[0]
