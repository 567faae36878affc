"""From refined surfaces back to the paper's formula, sound throughout the box."""

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES, TERM_NAMES
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.order import Curve, ordered
from nrpmw_calib.fitting.sample import Sample, unconstrained_terms
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.soundness import survey
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, as_variables
from nrpmw_calib.training.refinement.examples import NAMES
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces

TERMS = ("a0", "a1M", "a1S", "a1T", "a3T", "b1T", "b3T", EOS_TERM)
"""Beside those of the feature fit. With κ² above the line, it would not level off."""
GRID_WEIGHT = 0.005
"""Of a grid over the box, beside the runs. It keeps the formula tame where there are none."""
RIDGE = 1e-3
SLACK = 1.2
"""The fence stands this factor beyond the values that the formula is to follow."""
TOLERANCE = 1e-6
LEAST_SCATTER = 0.01


def projected(surfaces: Surfaces, fitted: Calibration, variables: AnyVariables) -> Calibration:
    """`fitted`, with coefficients that follow the surfaces at these runs. Its errors are stale."""
    box = fitted.box or fitted.domain
    runs, grid = len(variables.x), survey(box, 4, 8)
    both = as_variables(np.hstack([variables, grid]))
    weight = np.repeat([1, GRID_WEIGHT * runs / len(grid.x)], [runs, len(grid.x)])
    held, curves = unconstrained_terms(variables), {}
    for name, (plain, values) in zip(NAMES, surfaces.levelled(both, variables), strict=True):
        base, relation = surfaces.base[name], fitted.quantities[name]
        kept = name == ANCHOR and base == relation.coefficients
        terms = [term for term in base if (term in TERMS or base[term]) and term not in held]
        free = np.array([TERM_NAMES.index(term) for term in terms if not kept], dtype=np.int64)
        informed = (relation.coverage or fitted.domain).contains(variables)
        low, high = _reach(plain, values, np.flatnonzero(informed if informed.any() else ~informed))
        groups, settings = np.arange(len(values)), FitSettings(loss="log", weights="run")
        sample = Sample(QUANTITIES[name], both, np.clip(values, low, high), groups, box, settings)
        problem = sample.fenced._replace(weight=np.sqrt(weight), ridge=RIDGE)
        if QUANTITIES[name].positive:
            problem = problem._replace(limits=(low / SLACK, high * SLACK))
        if kept:
            theta, problem = solver.to_theta(base), problem._replace(box=problem.box[:0])
        else:
            theta = _following(solver.to_theta(base), free, problem)
        curves[name] = Curve(theta, free, problem, max(relation.error, LEAST_SCATTER) ** 2)

    relations = dict(fitted.quantities)
    for name, curve in (curves | ordered(curves, box)).items():
        if terms := [TERM_NAMES[term] for term in curve.free]:
            coefficients = solver.to_coefficients(curve.theta)
            relations[name] = relations[name].model_copy(
                update={"coefficients": coefficients, "free_terms": terms, "held_fixed": held}
            )
    return fitted.model_copy(update={"quantities": relations})


def _reach(plain: Floats, refined: Floats, runs: np.ndarray) -> tuple[float, float]:
    """Beyond its range at the runs, a refined relation goes no further than the `plain` one."""
    low, high = refined[runs].min(), refined[runs].max()
    if min(low, plain.min()) > 0:
        return low * plain.min() / plain[runs].min(), high * plain.max() / plain[runs].max()
    return low + plain.min() - plain[runs].min(), high + plain.max() - plain[runs].max()


def _following(base: Floats, free: np.ndarray, problem: solver.Problem) -> Floats:
    flat = np.r_[np.median(problem.measured), np.zeros(len(base) - 1)]
    bent = flat.copy()
    bent[[term for term in free if TERM_NAMES[term] in ("a1T", "a3T")]] = 1
    ends = [solver.solve(start, free, problem, TOLERANCE) for start in (base, flat, bent)]
    return np.asarray(min(ends, key=lambda end: end[1])[0])
