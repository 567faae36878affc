"""From refined surfaces back to the smooth form, which is sound throughout the box.

Each relation is the least-squares fit of that form (`fitting.smooth.form`) to its surface S. Its
coordinates θ minimise

    Σ w ln²(Q(θ)/S) / (CLOSENESS·error)² + the form's own prior.

The sum runs over the runs, with w = 1, and with a small w over a grid on the box, which keeps the
relation tame where there are no runs. A quantity that changes sign has relative differences in
place of the logarithm. The minima A_0 and A_2 come last, and are held under their maxima.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, QUANTITIES
from nrpmw_calib.fitting.sample import Sample, unconstrained_terms
from nrpmw_calib.fitting.smooth.ceilings import SOFTNESS, Ceiling
from nrpmw_calib.fitting.smooth.form import Form, with_gradient
from nrpmw_calib.fitting.soundness import survey
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.binary import AnyVariables, as_variables
from nrpmw_calib.training.refinement.examples import NAMES
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces

GRID_WEIGHT = 0.005
"""Of the whole grid, beside all the runs."""
CLOSENESS = 0.2
"""How closely a relation is to follow its surface, as a share of the scatter of its runs."""
SCATTER_RANGE = (0.01, 0.5)
OVERSHOOT = 1.5
"""A relation pays a penalty above this multiple of its surface's highest value. The grid weighs
too little to stop a spike at κ₂ᵀ = 0."""


def projected(surfaces: Surfaces, fitted: Calibration, variables: AnyVariables) -> Calibration:
    """`fitted`, with coefficients that follow the surfaces at these runs. Its errors are stale."""
    box = fitted.box or fitted.domain
    grid = survey(box, 4, 8)
    both = as_variables(np.hstack([variables, grid]))
    run_count = len(variables.x)
    grid_weight = GRID_WEIGHT * run_count / len(grid.x)
    weights = np.append(np.ones(run_count), np.full(len(grid.x), grid_weight))
    plain = surfaces.uncorrected(both)
    refined = surfaces.not_extrapolated(both, variables)
    relations = dict(fitted.quantities)
    minima = {low for low, _ in AMPLITUDE_ORDER}
    for name in sorted(NAMES, key=lambda name: name in minima):
        relation = relations[name]
        if name == ANCHOR and surfaces.base[name] == relation.coefficients:
            continue
        informed = np.flatnonzero((relation.coverage or fitted.domain).contains(variables))
        if not len(informed):
            informed = np.arange(run_count)
        column = NAMES.index(name)
        values = _bounded(plain[:, column], refined[:, column], informed)
        sample = _as_sample(name, box, both, values)
        maxima = [relations[high].coefficients for low, high in AMPLITUDE_ORDER if low == name]
        closeness = CLOSENESS * np.clip(relation.error, *SCATTER_RANGE)
        form, theta = _fitted_form(sample, np.sqrt(weights) / closeness, maxima)
        held = unconstrained_terms(variables)
        changes = {
            "coefficients": form.coefficients(theta),
            "free_terms": list(form.terms),
            "held_fixed": {term: why for term, why in held.items() if term in form.terms},
        }
        relations[name] = relation.model_copy(update=changes)
    return fitted.model_copy(update={"quantities": relations})


def _as_sample(name: str, box: Domain, variables: AnyVariables, values: Floats) -> Sample:
    """As if each value were a binary of its own, with its own EOS and no stated error."""
    each = np.arange(len(values))
    no_errors = np.full(len(values), np.nan)
    return Sample(QUANTITIES[name], box, each, variables, values, no_errors, each, each)


def _bounded(plain: Floats, refined: Floats, runs: Integers) -> Floats:
    """Beyond its range at the runs, a refined relation goes no further than the `plain` one."""
    low = refined[runs].min()
    high = refined[runs].max()
    if min(low, plain.min()) > 0:
        low = low * plain.min() / plain[runs].min()
        high = high * plain.max() / plain[runs].max()
    else:
        low = low + plain.min() - plain[runs].min()
        high = high + plain.max() - plain[runs].max()
    return np.asarray(np.clip(refined, low, high))


def _fitted_form(
    sample: Sample, factors: Floats, maxima: Sequence[Mapping[str, float]]
) -> tuple[Form, Floats]:
    """The form and its θ. `factors` multiply the residuals, and it stays under the `maxima`."""
    form = Form.of(sample)
    wanted = sample.measured[:, None]
    points = form.points(sample.variables, {})
    ceiling = Ceiling(maxima, form, sample.box) if maxima else None

    def residuals(theta: Any) -> Any:
        values = form.values(theta, points)
        if form.keeps_sign:
            gaps = np.log(values / wanted)
        else:
            gaps = (values - wanted) / np.maximum(np.abs(wanted), sample.floor)
        penalties = [ceiling.residuals(theta) / CLOSENESS] if ceiling else []
        if form.keeps_sign:
            excess = np.log(values / (OVERSHOOT * wanted.max()))
            penalties.append(np.where(excess.real > 0, excess, 0) / SOFTNESS)
        return np.vstack([factors[:, None] * gaps, form.prior_residuals(theta), *penalties])

    theta = least_squares(
        lambda theta: residuals(theta[:, None])[:, 0],
        form.flat(),
        lambda theta: with_gradient(residuals, theta)[1],
    ).x
    return form, ceiling.lowered(theta) if ceiling else theta
