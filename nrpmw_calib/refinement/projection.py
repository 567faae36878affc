"""From refined surfaces back to the paper's formula, physical throughout the domain."""

import numpy as np

from nrpmw_calib.binary import AnyVariables, as_variables
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.forms import unconstrained_terms
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.quantities import EOS_TERM, QUANTITIES, TERM_NAMES
from nrpmw_calib.refinement.examples import NAMES
from nrpmw_calib.refinement.surfaces import ANCHOR, Surfaces

TERMS = ("a0", "a1M", "a1S", "a1T", "a2T", "a3T", "b1T", "b2T", "b3T", EOS_TERM)
GRID_WEIGHT = 0.003
"""Of a grid over the domain, beside the runs. It keeps the formula tame where there are none."""
RIDGE = 1e-3


def projected(surfaces: Surfaces, fitted: Calibration, variables: AnyVariables) -> Calibration:
    """`fitted`, with coefficients that follow the surfaces at these runs. Its errors are stale."""
    runs, grid = len(variables.x), fitted.domain.grid(3, 2, 8, 2)
    both = as_variables(np.hstack([variables, grid]))
    weight = np.repeat([1, GRID_WEIGHT * runs / len(grid.x)], [runs, len(grid.x)])
    held, relations = unconstrained_terms(variables), dict(fitted.quantities)
    for name, values in zip(NAMES, surfaces(both).T, strict=True):
        base = surfaces.base[name]
        if name == ANCHOR and base == relations[name].coefficients:
            continue
        terms = [term for term in base if (term in TERMS or base[term]) and term not in held]
        free = np.array([TERM_NAMES.index(term) for term in terms])
        # Where a polynomial runs away from the runs, the formula need not follow it.
        low, high = np.quantile(values[:runs], (0, 1))
        values = np.clip(values, low - abs(low) / 2, high + abs(high))
        groups, settings = np.arange(len(values)), FitSettings(loss="log", weights="run")
        sample = Sample(QUANTITIES[name], both, values, groups, fitted.domain, settings)
        problem = sample.fenced._replace(weight=np.sqrt(weight), ridge=RIDGE)
        flat = np.r_[np.median(values), np.zeros(len(base) - 1)]
        bent = flat.copy()
        bent[[term for term in free if TERM_NAMES[term] in ("a1T", "a3T")]] = 1
        ends = [solver.solve(start, free, problem) for start in (solver.to_theta(base), flat, bent)]
        coefficients = solver.to_coefficients(min(ends, key=lambda end: end[1])[0])
        relations[name] = relations[name].model_copy(
            update={"coefficients": coefficients, "free_terms": terms, "held_fixed": held}
        )
    return fitted.model_copy(update={"quantities": relations})
