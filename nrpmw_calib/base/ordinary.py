"""Whether new runs are ordinary, by a base that has not seen them, and what they have moved."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from nrpmw_calib.base.additions import (
    FAR_IF_SHARP,
    FAR_OTHERWISE,
    SHARP,
    Addition,
    Additions,
    Beyond,
    OddStar,
    Suspect,
)
from nrpmw_calib.base.loading import NamedBase
from nrpmw_calib.base.record import Base, Row
from nrpmw_calib.base.tables import table_of_base
from nrpmw_calib.base.union import Union
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import OutsideDomainWarning
from nrpmw_calib.fitting.causes import with_causes
from nrpmw_calib.fitting.drift import compare
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import BINARY_COLUMNS, relation_variables
from nrpmw_calib.stars.eos_library import known_m_max

ORDINARY = 2.0
"""The joint pull below which a mistake would explain a run."""
LAMBDA_FACTORS = np.geomspace(0.05, 20, 301)
FACTORS = np.geomspace(0.4, 2.5, 301)
RATIOS = np.linspace(1, 2.5, 76)
EDGE = 0.005
"""The share of the base's range by which a run must pass it, to be on new ground."""
OTHER_LAMBDA = 1.15
"""Groups agree on the Λ of one EOS and mass to 2%, and at worst to 11%."""
SAME_MASS, WIDEST_GAP = 0.01, 0.3
"""In M☉: how far Λ is extrapolated beyond the base's stars, and interpolated between them."""


def against_base(
    base: NamedBase,
    union: Union,
    features: pd.DataFrame,
    fitted: Calibration,
    settings: DriftSettings,
    cores: int,
) -> Additions:
    old, tables = base.content.fitted, [features, table_of_base(base.content)]
    drift = compare(old, fitted, settings).model_copy(update={"base": base.name})
    added = features[features["id"].isin(union.added)].to_dict("records")
    judged = base.content.refined and base.content.refined.refinement
    return Additions(
        runs=additions_to(base.content, added),
        drift=with_causes(drift, old, fitted, tables, cores),
        usual_unfaithfulness=judged.held_out_refined if judged and judged.helped else None,
    )


def additions_to(base: Base, rows: Sequence[Row]) -> list[Addition]:
    known = base.rows()
    covered = {name: (min(values), max(values)) for name, values in _places(known).items()}
    stars = _stars_by_eos(known)
    additions = []
    for row in rows:
        pulls = {name: float(pull) for name, pull in _pulls(base.fitted, row).items()}
        joint = float(_joint(base.fitted, pulls)) if pulls.keys() & set(SHARP) else None
        far_out = (joint or 0) > FAR_IF_SHARP or any(
            abs(pull) > (FAR_IF_SHARP if name in SHARP else FAR_OTHERWISE)
            for name, pull in pulls.items()
        )
        beyond = [
            Beyond(variable=name, value=value, covered=covered[name])
            for name, (value,) in _places([row]).items()
            if abs(value - np.clip(value, *covered[name])) > EDGE * np.ptp(covered[name]) + 1e-9
        ]
        additions.append(
            Addition(
                **{column: row[column] for column in ("id", "split", "status", "synthetic")},
                pulls=pulls,
                joint_pull=joint,
                far_out=far_out,
                suspects=_suspects(base.fitted, row) if far_out and (joint or 0) > ORDINARY else [],
                odd_stars=_odd_stars(row, stars.get(row["eos"].casefold())),
                beyond=beyond,
                new_eos=row["eos"] if row["eos"].casefold() not in stars else "",
            )
        )
    return additions


def _places(rows: Sequence[Row]) -> dict[str, Floats]:
    m1, m2, *others = (np.array([row[column] for row in rows]) for column in BINARY_COLUMNS)
    variables = relation_variables(m1, m2, *others)
    return {"q": np.maximum(m1 / m2, m2 / m1), "κ₂ᵀ": variables.kappa, "spin Ŝ": variables.spin}


def _stars_by_eos(rows: Sequence[Row]) -> dict[str, pd.Series]:
    """ln Λ by mass. The median keeps one wrong star from spoiling its like."""
    cells = [
        (row["eos"].casefold(), round(row[f"m{n}"], 3), math.log(row[f"lambda{n}"]))
        for row in rows
        for n in (1, 2)
        if row.get("eos") and row[f"lambda{n}"] > 0
    ]
    stars = pd.DataFrame(cells, columns=["eos", "mass", "log_lambda"]).groupby("eos")
    return {str(eos): own.groupby("mass")["log_lambda"].median() for eos, own in stars}


def _odd_stars(row: Row, curve: pd.Series | None) -> list[OddStar]:
    """Far sharper than the pulls, where the base knows the run's EOS."""
    if curve is None:
        return []
    masses, odd = curve.index.to_numpy(), []
    for mass, listed in ((row["m1"], row["lambda1"]), (row["m2"], row["lambda2"])):
        below = masses[masses <= mass + SAME_MASS].max(initial=-np.inf)
        above = masses[masses >= mass - SAME_MASS].min(initial=np.inf)
        expected = math.exp(np.interp(mass, masses, curve))
        if above - below < WIDEST_GAP and not 1 / OTHER_LAMBDA < listed / expected < OTHER_LAMBDA:
            odd.append(OddStar(eos=row["eos"], mass=mass, listed=listed, expected=expected))
    return odd


def _pulls(fitted: Calibration, row: Row) -> dict[str, Any]:
    """The row's cells may be arrays. Without its M_max, an EOS-aware base predicts nothing."""
    m_max = known_m_max(row["eos"], row["M_max"]) if fitted.eos_aware else None
    if fitted.eos_aware and m_max is None:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideDomainWarning)  # That is told as new ground.
        predicted = fitted.predict(*(row[column] for column in BINARY_COLUMNS), m_max=m_max)
    return {
        name: (row[name] - value) / np.maximum(error, np.finfo(np.float32).tiny)
        for name, (value, error) in predicted.items()
        if np.isfinite(row[name]).all()
    }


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
    found = []
    for kind, values, cells in _mistakes(row):
        pulls = _pulls(fitted, row | cells)
        joint = np.nan_to_num(np.atleast_1d(_joint(fitted, pulls)), nan=math.inf)
        if joint[best := joint.argmin()] < ORDINARY:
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
