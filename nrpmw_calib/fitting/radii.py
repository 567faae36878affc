"""The eight relations between f_2 and the stars' radius, of the paper's last appendix."""

from itertools import product

import lmfit
import numpy as np
import pandas as pd
from pydantic import BaseModel

from nrpmw_calib.fitting.feature_table import usable_rows
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.radii import RADIUS_COLUMNS, Radii
from nrpmw_calib.stars.units import SOLAR_MASS_METRES, SOLAR_MASS_SECONDS

SPARE_RUNS = 3


class RadiusRelation(BaseModel):
    """a0 + a1 R + a2 R² [+ a3 R1.4/R1.8]: kHz from km, or M f_2 from R/M if mass-scaled."""

    name: str
    mass_scaled: bool = False
    coefficients: list[float]
    n: int
    chi2: float
    adjusted_r2: float
    aic: float
    bic: float
    measured: list[float]
    predicted: list[float]


class RadiusRelations(BaseModel):
    synthetic: bool
    relations: list[RadiusRelation]
    not_fitted: list[str]
    left_out: dict[str, int]
    """How many runs each EOS without radii has."""
    radius_ratio: list[float]
    runs: list[str] = []
    """The ids of the runs, in the order of every list of values."""

    def rows(self) -> list[dict[str, object]]:
        shared = {"left_out": sum(self.left_out.values()), "synthetic": self.synthetic}
        return [
            {f"a{power}": value for power, value in enumerate(relation.coefficients)}
            | relation.model_dump()
            | shared
            for relation in self.relations
        ]

    def caveats(self) -> list[str]:
        listed = ", ".join(f"{eos or 'no EOS'} ({count})" for eos, count in self.left_out.items())
        left_out = f"f_2(R) leaves out {sum(self.left_out.values())} runs without radii: {listed}"
        unfitted = (
            f"too few equations of state with radii for {len(self.not_fitted)} f_2(R) relations"
        )
        return [left_out] * bool(listed) + [unfitted] * bool(self.not_fitted)


COLUMNS = (
    "name",
    "a0",
    "a1",
    "a2",
    "a3",
    "n",
    "chi2",
    "adjusted_r2",
    "aic",
    "bic",
    "left_out",
    "synthetic",
)


def fit_radius_relations(features: pd.DataFrame, radii: Radii) -> RadiusRelations:
    rows = usable_rows(features, "calibration").dropna(subset="f_2")
    known = rows["eos"].str.casefold().isin(radii)
    left_out, rows = rows["eos"][~known].value_counts().sort_index(), rows[known]
    radius = np.array([radii[eos.casefold()] for eos in rows["eos"]]).reshape(-1, 2)
    mass, ratio = (rows["m1"] + rows["m2"]).to_numpy(), radius[:, 0] / radius[:, 1]

    relations, not_fitted = [], []
    for with_ratio, scaled, (column, label) in product((0, 1), (0, 1), enumerate(RADIUS_COLUMNS)):
        name = ("Mf2({}/M{})" if scaled else "f2({}{})").format(label, ", R1.4/R1.8" * with_ratio)
        r = radius[:, column] / (mass * SOLAR_MASS_METRES / 1000 if scaled else 1)
        measured = rows["f_2"].to_numpy() / (1 if scaled else mass * SOLAR_MASS_SECONDS * 1000)
        design = np.column_stack([r**0, r, r**2, ratio][: 3 + with_ratio])
        terms = design.shape[1]
        if len(r) < terms + SPARE_RUNS or np.linalg.matrix_rank(design) < terms:
            not_fitted.append(name)
        else:
            relations.append(_fit(name, bool(scaled), design, measured))
    return RadiusRelations(
        synthetic=bool(features["synthetic"].any()),
        relations=relations,
        not_fitted=not_fitted,
        left_out=left_out.to_dict(),
        radius_ratio=ratio.tolist(),
        runs=rows["id"].tolist(),
    )


def _fit(name: str, mass_scaled: bool, design: Floats, measured: Floats) -> RadiusRelation:
    """As in the paper: relative residuals, and a log-likelihood of −χ²/2."""
    runs, terms = design.shape
    linear = np.linalg.lstsq(design / measured[:, None], np.ones(runs))[0]
    start = lmfit.create_params(**{f"a{power}": value for power, value in enumerate(linear)})
    best = lmfit.minimize(lambda p: 1 - measured / (design @ list(p.valuesdict().values())), start)
    coefficients = list(best.params.valuesdict().values())
    predicted = design @ coefficients
    unexplained = np.sum((predicted - measured) ** 2) / np.sum((measured - measured.mean()) ** 2)
    return RadiusRelation(
        name=name,
        mass_scaled=mass_scaled,
        coefficients=coefficients,
        n=runs,
        chi2=best.chisqr,
        adjusted_r2=1 - unexplained * (runs - 1) / (runs - terms),
        aic=best.chisqr + 2 * terms,
        bic=best.chisqr + terms * np.log(runs),
        measured=measured.tolist(),
        predicted=predicted.tolist(),
    )
