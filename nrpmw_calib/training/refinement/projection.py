"""From refined surfaces back to the smooth form, which is sound throughout the box.

Each relation is the least-squares fit of that form to its surface: at the runs, and faintly over a
grid, which keeps it tame where there are none.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, QUANTITIES
from nrpmw_calib.fitting.sample import Sample, unconstrained_terms
from nrpmw_calib.fitting.smooth.ceilings import Ceiling
from nrpmw_calib.fitting.smooth.form import Form, with_gradient
from nrpmw_calib.fitting.soundness import survey
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, as_variables
from nrpmw_calib.training.refinement.examples import NAMES
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces

GRID_WEIGHT = 0.005
"""Of the whole grid, beside all the runs."""
CLOSENESS = 0.2
"""How closely a relation is to follow its surface, as a share of the scatter of its runs."""
SCATTER_RANGE = (0.01, 0.5)


def projected(surfaces: Surfaces, fitted: Calibration, variables: AnyVariables) -> Calibration:
    """`fitted`, with coefficients that follow the surfaces at these runs. Its errors are stale."""
    box = fitted.box or fitted.domain
    runs, grid = len(variables.x), survey(box, 4, 8)
    both = as_variables(np.hstack([variables, grid]))
    weights = np.repeat([1, GRID_WEIGHT * runs / len(grid.x)], [runs, len(grid.x)])
    wanted = dict(zip(NAMES, surfaces.levelled(both, variables), strict=True))
    relations, minima = dict(fitted.quantities), {low for low, _ in AMPLITUDE_ORDER}
    for name in sorted(NAMES, key=lambda name: name in minima):
        relation = relations[name]
        if name == ANCHOR and surfaces.base[name] == relation.coefficients:
            continue
        informed = (relation.coverage or fitted.domain).contains(variables)
        plain, refined = wanted[name]
        values = _within_reach(
            plain, refined, np.flatnonzero(informed if informed.any() else ~informed)
        )
        each = np.arange(len(values))
        sample = Sample(
            QUANTITIES[name], box, each, both, values, np.full(len(each), np.nan), each, each
        )
        maxima = [relations[high].coefficients for low, high in AMPLITUDE_ORDER if low == name]
        closeness = CLOSENESS * np.clip(relation.error, *SCATTER_RANGE)
        form, theta = _following(sample, np.sqrt(weights) / closeness, maxima)
        held = unconstrained_terms(variables)
        changes = {
            "coefficients": form.coefficients(theta),
            "free_terms": list(form.terms),
            "held_fixed": {term: why for term, why in held.items() if term in form.terms},
        }
        relations[name] = relation.model_copy(update=changes)
    return fitted.model_copy(update={"quantities": relations})


def _within_reach(plain: Floats, refined: Floats, runs: Any) -> Floats:
    """Beyond its range at the runs, a refined relation goes no further than the `plain` one."""
    low, high = refined[runs].min(), refined[runs].max()
    if min(low, plain.min()) > 0:
        low, high = low * plain.min() / plain[runs].min(), high * plain.max() / plain[runs].max()
    else:
        low, high = low + plain.min() - plain[runs].min(), high + plain.max() - plain[runs].max()
    return np.asarray(np.clip(refined, low, high))


def _following(
    sample: Sample, factors: Floats, maxima: Sequence[Mapping[str, float]]
) -> tuple[Form, Floats]:
    form, wanted = Form.of(sample), sample.measured[:, None]
    points = form.points(sample.variables, {})
    ceiling = Ceiling(maxima, form, sample.box) if maxima else None

    def residuals(theta: Any) -> Any:
        values = form.values(theta, points)
        if form.keeps_sign:
            gaps = np.log(values / wanted)
        else:
            gaps = (values - wanted) / np.maximum(np.abs(wanted), sample.floor)
        penalties = [ceiling.residuals(theta) / CLOSENESS] if ceiling else []
        return np.vstack([factors[:, None] * gaps, form.prior_residuals(theta), *penalties])

    theta = least_squares(
        lambda theta: residuals(theta[:, None])[:, 0],
        form.flat(),
        lambda theta: with_gradient(residuals, theta)[1],
    ).x
    return form, ceiling.lowered(theta) if ceiling else theta
