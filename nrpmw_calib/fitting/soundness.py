"""Where in a box relations have a pole, a wrong sign, or amplitudes out of order."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, QUANTITIES
from nrpmw_calib.calibration.relation import Relation
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, as_variables, mass_ratio

OVERFIT_RATIO = 2.0
FINE = (25, 80)
"""Points along q and κ. Between them, a fitted ratio of amplitudes changes by well under 1%."""
Coefficients = Mapping[str, float]


def survey(box: Domain, along_q: int, along_kappa: int) -> AnyVariables:
    """Flat arrays over the box, closest where relations bend most: at small X and κ.

    Ŝ and M/M_max take only their ends: any ratio of two relations is monotonic in each.
    """
    axes = np.broadcast_arrays(*_axes(box, along_q, along_kappa, 2))
    return as_variables(axis.ravel() for axis in axes)


def highest_ratio(lower: Coefficients, upper: Coefficients, box: Domain) -> float:
    """Of two positive relations, over the box."""
    grid = _axes(box, *FINE, 2)
    return float(np.max(ansatz.evaluate(lower, grid) / ansatz.evaluate(upper, grid)))


def unsound(relations: Mapping[str, Relation], box: Domain) -> dict[str, list[str]]:
    """What is wrong with each of the 13 in the box, and where."""
    relations = {name: relation for name, relation in relations.items() if name in QUANTITIES}
    grid, found = _axes(box, *FINE, 5), {}
    with np.errstate(all="ignore"):
        values = {name: relation(grid) for name, relation in relations.items()}
        for name, relation in relations.items():
            c, flaws = relation.coefficients, {}
            if ansatz.defects(c, box, positive=False):
                # Poles lie where the denominator changes sign, or else comes nearest to it.
                below = ansatz.denominator(c, grid)
                crossed = np.diff(below > 0, axis=2, prepend=(below > 0)[:, :, :1])
                flaws["has a pole"] = crossed if crossed.any() else abs(below) == abs(below).min()
            if QUANTITIES[name].positive and ansatz.defects(c, box, positive=True):
                flaws["is not positive"] = values[name] <= max(values[name].min(), 0)
            for high in (high for low, high in AMPLITUDE_ORDER if low == name and high in values):
                flaws[f"is not under {high}"] = values[name] >= values[high]
            found[name] = [
                f"{what} in the box, {_where(mask, grid)}"
                for what, mask in flaws.items()
                if mask.any()
            ]
    return found


def flagged(relations: Mapping[str, Relation], domain: Domain, box: Domain) -> dict[str, Relation]:
    """With flags that are true of these coefficients. `domain` is the range of the runs."""
    marked, in_box = {}, unsound(relations, box)
    for name, relation in relations.items():
        flags = []
        if name in QUANTITIES:
            flags += ansatz.defects(relation.coefficients, domain, QUANTITIES[name].positive)
            flags += in_box[name]
        if relation.own and relation.own.constant_is_as_good:
            flags.append("is predicted no better by its relation than by a constant")
        if relation.typical_error > OVERFIT_RATIO * relation.error + 1e-3:
            flags.append("is overfitted: its error more than doubles on binaries left out")
        marked[name] = relation.model_copy(update={"flags": flags})
    return marked


@lru_cache(maxsize=8)
def _axes(box: Domain, along_q: int, along_kappa: int, along_spin: int) -> AnyVariables:
    """Each along a dimension of its own, which makes the formula several times as fast."""
    shares: list[Floats] = [
        np.linspace(0, 1, along_q) ** 2,
        np.linspace(0, 1, along_spin),
        np.expm1(np.linspace(0, 5, along_kappa)) / np.expm1(5),
        np.array([0.0, 1.0]),
    ]
    axes = (np.interp(share, (0, 1), ends) for share, ends in zip(shares, box.ranges, strict=False))
    return as_variables(np.meshgrid(*axes, indexing="ij", sparse=True))


def _where(mask: np.ndarray, grid: AnyVariables) -> str:
    mask, x, spin, kappa = np.broadcast_arrays(mask, *grid[:3])
    named = {"q": mass_ratio(x), "S_hat": spin, "kappa2T": kappa.round()}
    ranges = (
        f"{name} {values[mask].min():.{digits}f} to {values[mask].max():.{digits}f}"
        for (name, values), digits in zip(named.items(), (2, 2, 0), strict=True)
    )
    return "within " + ", ".join(ranges)
