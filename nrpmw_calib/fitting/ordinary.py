"""Whether runs are ordinary, by a calibration that has not seen them.

A run's pull is (measured − predicted)/σ, where σ is the deviation that the calibration expects at
that binary, its own uncertainty included. The pulls of the three sharpest relations are also
judged together, by their χ² under the correlations of the calibration's residuals.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from nrpmw_calib.calibration import Calibration, forecast
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.new_runs import (
    FAR_IF_SHARP,
    FAR_OTHERWISE,
    SHARP,
    Addition,
    Beyond,
    Suspect,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import BINARY_COLUMNS, as_variables, mass_ratio, relation_variables
from nrpmw_calib.stars.eos_library import known_m_max

Row = dict[str, Any]

ORDINARY = 2.0
"""The joint pull below which a mistake would explain a run."""
LAMBDA_FACTORS = np.geomspace(0.05, 20, 301)
FACTORS = np.geomspace(0.4, 2.5, 301)
RATIOS = np.linspace(1, 2.5, 76)
EDGE = 0.005
"""The share of the earlier runs' range by which a run must pass it, to be on new ground."""


def judged_runs(
    older: Calibration, rows: Sequence[Row], known_eos: Collection[str] | None
) -> list[Addition]:
    """`known_eos` are those of its own runs, if they are at hand."""
    seen = {name.casefold() for name in known_eos or ()}
    additions = []
    for row in rows:
        pulls = {name: float(pull) for name, pull in _pulls(older, row, older.quantities).items()}
        joint = float(_joint(older, pulls)) if pulls.keys() & set(SHARP) else None
        far_out = (joint or 0) > FAR_IF_SHARP or any(
            abs(pull) > _farthest(older, name) for name, pull in pulls.items()
        )
        is_new_eos = known_eos is not None and row["eos"].casefold() not in seen
        additions.append(
            Addition(
                **{column: row[column] for column in ("id", "split", "status", "synthetic")},
                pulls=pulls,
                joint_pull=joint,
                far_out=far_out,
                suspects=_suspects(older, row) if far_out and (joint or 0) > ORDINARY else [],
                doubts=row["doubts"].split("; ") if row["doubts"] else [],
                beyond=_beyond(older, row),
                new_eos=row["eos"] if is_new_eos else "",
            )
        )
    return additions


def _farthest(older: Calibration, name: str) -> float:
    """The largest ordinary pull. It grows where the earlier runs have outliers of their own."""
    if name in SHARP:
        return FAR_IF_SHARP
    relation = older.quantities[name]
    parts = relation.scatter and relation.scatter.parts
    heavy_tails = relation.typical_error / parts.total if parts else 1.0
    return FAR_OTHERWISE * max(heavy_tails, 1.0)


def _beyond(older: Calibration, row: Row) -> list[Beyond]:
    here, runs = relation_variables(*(row[column] for column in BINARY_COLUMNS)), older.domain
    places = {
        "q": (mass_ratio(here.x), tuple(map(mass_ratio, runs.X))),
        "κ₂ᵀ": (here.kappa, runs.kappa2T),
        "spin Ŝ": (here.spin, runs.S_hat),
    }
    return [
        Beyond(variable=name, value=value, covered=covered)
        for name, (value, covered) in places.items()
        if abs(value - np.clip(value, *covered)) > EDGE * np.ptp(covered) + 1e-9
    ]


def _pulls(older: Calibration, row: Row, names: Collection[str]) -> dict[str, Any]:
    return {name: pull for name, (pull, _) in _pulls_and_errors(older, row, names).items()}


def _pulls_and_errors(
    older: Calibration, row: Row, names: Collection[str]
) -> dict[str, tuple[Any, Any]]:
    """The errors are shares of the prediction, and the row's cells may be arrays.

    Without an M_max, an EOS-aware calibration predicts nothing.
    """
    mass, variables = row["m1"] + row["m2"], relation_variables(*(row[c] for c in BINARY_COLUMNS))
    fourth = []
    if older.eos_aware:
        m_max = known_m_max(row["eos"], row["M_max"])
        if m_max is None:
            return {}
        fourth = [np.asarray(mass / m_max)]
    pulls = {}
    for name in (name for name in names if name in older.quantities):
        relation, measured = older.quantities[name], row.get(name, math.nan)
        if relation.own:
            measured = measured / relation.own.declaration.factor(mass, (1 - variables.x) / 4)
        if not (np.isfinite(measured).all() and _can_predict(relation.powers, row)):
            continue
        expected = forecast(older, name, as_variables([*variables, *fourth]), row)
        if not (relation.own and expected.keeps_sign and measured == 0):
            error = np.maximum(expected.deviation(), np.finfo(float).tiny ** 0.5)
            pulls[name] = (measured - expected.value) / error, error / np.abs(expected.unit)
    return pulls


def _can_predict(powers: Mapping[str, float], row: Row) -> bool:
    return all(0 < row.get(variable, math.nan) < math.inf for variable in powers)


def _joint(fitted: Calibration, pulls: dict[str, Any]) -> Floats:
    """A wrong mass moves A_mrg and f_mrg apart, while real runs move them together."""
    names = [name for name in SHARP if name in pulls]
    correlation = np.eye(len(names))
    if priors := fitted.recalibration:
        places = [priors.names.index(name) for name in names]
        correlation = np.array(priors.correlation)[np.ix_(places, places)]
    values = np.array(np.broadcast_arrays(*(pulls[name] for name in names)))
    chi2 = np.sum(values * (np.linalg.pinv(correlation) @ values), axis=0)
    # Where the tail underflows, the two agree to a percent.
    return np.asarray(np.minimum(-ndtri(chdtrc(len(names), chi2) / 2), np.sqrt(chi2)))


def _suspects(fitted: Calibration, row: Row) -> list[Suspect]:
    found, stated = [], _pulls_and_errors(fitted, row, SHARP)
    for kind, values, cells in _mistakes(row):
        mended = _pulls_and_errors(fitted, row | cells, SHARP)
        joint = np.atleast_1d(_joint(fitted, {name: pull for name, (pull, _) in mended.items()}))
        # Far from the runs, errors are so wide that any pull is small. So, as in a likelihood, a
        # mend pays for the factor by which it widens them.
        widening = sum(np.log(error / stated[name][1]) for name, (_, error) in mended.items())
        cost = np.nan_to_num(joint**2 + 2 * np.maximum(widening, 0), nan=math.inf)
        best = cost.argmin()
        if cost[best] < ORDINARY**2:
            found.append(Suspect(kind=kind, value=values[best], remaining=joint[best]))
    return sorted(found, key=lambda suspect: suspect.remaining)


def _mistakes(row: Row) -> Iterator[tuple[Any, Floats, Row]]:
    """Each kind of mistake, the values that might be right, and the cells as they would be."""
    m1, m2, lambda1, lambda2 = (row[column] for column in BINARY_COLUMNS[:4])
    yield "swapped", np.ones(1), {"lambda1": lambda2, "lambda2": lambda1}
    scaled = {"lambda1": lambda1 * LAMBDA_FACTORS, "lambda2": lambda2 * LAMBDA_FACTORS}
    yield "lambda", LAMBDA_FACTORS, scaled
    powers = {name: -1 if QUANTITIES[name].unit == "m" else 1 for name in SHARP}
    yield "mass", FACTORS, {name: row[name] * FACTORS**n for name, n in powers.items()}
    yield "amplitude", FACTORS, {"A_mrg": row["A_mrg"] * FACTORS}
    heavy, light = (m1 + m2) * RATIOS / (1 + RATIOS), (m1 + m2) / (1 + RATIOS)
    masses = {"m1": heavy, "m2": light} if m1 >= m2 else {"m1": light, "m2": heavy}
    yield "ratio", RATIOS, masses | {"f_mrg": row["f_mrg"] * m1 * m2 / (heavy * light)}
