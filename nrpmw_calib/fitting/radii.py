"""Relations between the peak frequency f_2 and the radius R of a static star.

The paper's last appendix (arXiv:2205.09112) has eight, for stars of 1.4 and 1.8 M☉:

    f_2 = a0 + a1 R + a2 R² [+ a3 R1.4/R1.8],

in kHz and km, or with M f_2 and R/M in their place (G = c = 1). As there, the fit minimises
χ² = Σ (1 − measured/fit)². The radius belongs to the equation of state (EOS), so errors come from
leaving out one EOS at a time.

`fit_radii` fits the inverse, of `calibration.radius`, by generalised least squares.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from nrpmw_calib.calibration.radius import FEWEST_EOS, STAR_MASSES, RadiusRelation
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.listing import counted
from nrpmw_calib.stars.radii import Radii
from nrpmw_calib.stars.units import SOLAR_MASS_KM, SOLAR_MASS_SECONDS

SPARE_RUNS = 3
STEPS = 8
"""The residuals are small, so each gains a digit or more."""
PAPER_MASSES = (1.4, 1.8)
VARIANCE_RATIOS = np.geomspace(0.03, 100, 15)
"""The values that are weighed for an EOS's variance over that of one of its binaries."""
COLUMNS = (
    "name", "a0", "a1", "a2", "a3", "n", "chi2", "adjusted_r2", "aic", "bic", "left_out",
    "synthetic", "rank", "error", "cv_error", "n_eos", "a0_stderr", "a1_stderr", "a2_stderr",
    "a3_stderr",
)  # fmt: skip


class PaperRelation(BaseModel):
    """One of the paper's eight. Its fields are the columns of f2_radius.csv."""

    name: str
    mass_scaled: bool = False
    coefficients: list[float]
    standard_errors: list[float] = []
    n: int
    n_eos: int = 0
    chi2: float
    error: float = 0.0
    cv_error: float | None = None
    rank: int | None = None
    adjusted_r2: float
    aic: float
    bic: float
    measured: list[float]
    predicted: list[float]


class PaperRelations(BaseModel):
    synthetic: bool
    relations: list[PaperRelation]
    not_fitted: list[str]
    left_out: dict[str, int]
    """How many runs each EOS without radii has."""
    radius_ratio: list[float]
    runs: list[str] = []
    """The ids of the runs, in the order of every list of values."""

    def rows(self) -> list[dict[str, object]]:
        shared = {"left_out": sum(self.left_out.values()), "synthetic": self.synthetic}
        return [
            {f"a{term}": value for term, value in enumerate(relation.coefficients)}
            | {f"a{term}_stderr": value for term, value in enumerate(relation.standard_errors)}
            | relation.model_dump()
            | shared
            for relation in self.relations
        ]

    def caveats(self) -> list[str]:
        caveats = []
        if self.left_out:
            runs = sum(self.left_out.values())
            listed = ", ".join(f"{eos or 'no EOS'} ({n})" for eos, n in self.left_out.items())
            caveats.append(f"f_2(R) leaves out {counted(runs, 'run')} without radii: {listed}")
        if self.not_fitted:
            count = len(self.not_fitted)
            caveats.append(f"too few equations of state with radii for {count} f_2(R) relations")
        return caveats


def fit_paper_relations(features: pd.DataFrame, known_radii: Radii) -> PaperRelations:
    """All eight on the same runs, so that they can be ranked."""
    rows = usable_rows(features, "calibration").dropna(subset="f_2")
    radii = _radii(rows, known_radii)
    known = radii[list(PAPER_MASSES)].notna().all(axis=1)
    left_out = rows["eos"][~known].value_counts().sort_index()
    rows, radii = rows[known], radii[known]
    total_mass = (rows["m1"] + rows["m2"]).to_numpy()
    ratio = (radii[1.4] / radii[1.8]).to_numpy()

    relations, not_fitted = [], []
    for with_ratio, mass_scaled, mass in product((False, True), (False, True), PAPER_MASSES):
        radius, peak = radii[mass].to_numpy(), rows["f_2"].to_numpy()
        if mass_scaled:
            name = f"Mf2(R{mass}/M"
            radius = radius / (total_mass * SOLAR_MASS_KM)
        else:
            name = f"f2(R{mass}"
            peak = peak / (total_mass * SOLAR_MASS_SECONDS) / 1000
        design = np.vander(radius, 3, increasing=True)
        if with_ratio:
            name += ", R1.4/R1.8"
            design = np.column_stack([design, ratio])
        name += ")"
        if len(rows) >= design.shape[1] + SPARE_RUNS and _determined(design):
            relations.append(_paper_relation(name, mass_scaled, design, peak, _eos_numbers(rows)))
        else:
            not_fitted.append(name)

    tested = [relation for relation in relations if relation.cv_error is not None]
    for rank, relation in enumerate(sorted(tested, key=lambda r: r.cv_error or 0.0), start=1):
        relation.rank = rank
    return PaperRelations(
        synthetic=bool(features["synthetic"].any()),
        relations=relations,
        not_fitted=not_fitted,
        left_out=left_out.to_dict(),
        radius_ratio=ratio.tolist(),
        runs=rows["id"].tolist(),
    )


def _paper_relation(
    name: str, mass_scaled: bool, design: Floats, measured: Floats, eos: Integers
) -> PaperRelation:
    runs, terms = design.shape
    coefficients = _least_relative_squares(design, measured)
    predicted = design @ coefficients
    chi2 = float(np.sum((1 - measured / predicted) ** 2))
    unexplained = np.sum((predicted - measured) ** 2) / np.sum((measured - measured.mean()) ** 2)
    # −2 ln L of normal residuals whose variance is fitted too, up to a constant that all share.
    deviance = runs * np.log(max(chi2 / runs, np.finfo(float).tiny))
    relation = PaperRelation(
        name=name,
        mass_scaled=mass_scaled,
        coefficients=coefficients.tolist(),
        n=runs,
        n_eos=eos.max() + 1,
        chi2=chi2,
        error=np.sqrt(chi2 / runs),
        adjusted_r2=1 - unexplained * (runs - 1) / (runs - terms),
        aic=deviance + 2 * terms,
        bic=deviance + terms * np.log(runs),
        measured=measured.tolist(),
        predicted=predicted.tolist(),
    )
    folds = [eos != number for number in range(relation.n_eos)]
    if all(_determined(design[kept]) for kept in folds):
        refits = np.array([_least_relative_squares(design[kept], measured[kept]) for kept in folds])
        without_own_eos = np.sum(design * refits[eos], axis=1)
        relation.cv_error = float(np.sqrt(np.mean((1 - measured / without_own_eos) ** 2)))
        jackknife_variance = (len(folds) - 1) * refits.var(axis=0)
        relation.standard_errors = np.sqrt(jackknife_variance).tolist()
    return relation


def _determined(design: Floats) -> bool:
    return len(design) > 0 and np.linalg.matrix_rank(design) == design.shape[1]


def _least_relative_squares(design: Floats, measured: Floats) -> Floats:
    """By Gauss–Newton steps from the linear fit. SciPy's take longer to import than this."""
    coefficients = np.linalg.lstsq(design / measured[:, None], np.ones(len(measured)))[0]
    for _ in range(STEPS):
        fit = design @ coefficients
        jacobian = design * (measured / fit**2)[:, None]
        coefficients = coefficients - np.linalg.lstsq(jacobian, 1 - measured / fit)[0]
    return np.asarray(coefficients)


def fit_radii(rows: pd.DataFrame, known_radii: Radii) -> list[RadiusRelation]:
    """For each of STAR_MASSES at which enough of the calibration rows' EOS have a radius."""
    rows = rows.dropna(subset="f_2")
    radii = _radii(rows, known_radii)
    relations = []
    for mass in STAR_MASSES:
        known = rows.assign(radius=radii[mass]).dropna(subset="radius")
        if known["radius"].nunique() < FEWEST_EOS:
            continue
        total_mass = known["m1"] + known["m2"]
        runs = pd.DataFrame(
            {
                "ln_peak": np.log(known["f_2"]),
                "ln_radius": np.log(known["radius"] / (total_mass * SOLAR_MASS_KM)),
                "eos": _eos_numbers(known),
            }
        )
        # The runs of one binary are near copies, so they count as one.
        binaries = runs.groupby(groups_of(known)).mean()
        design = np.vander(binaries["ln_peak"], 2, increasing=True)
        if not _determined(design):
            continue
        eos = binaries["eos"].round().to_numpy(dtype=int)
        line, ratio = _line_with_shared_offsets(design, binaries["ln_radius"].to_numpy(), eos)
        quadratic = _least_relative_squares(
            np.vander(np.exp(runs["ln_radius"]), 3, increasing=True), known["f_2"].to_numpy()
        )
        relations.append(
            RadiusRelation(
                mass=mass,
                quadratic=quadratic.tolist(),
                inverse=line.coefficients.tolist(),
                covariance=line.covariance.tolist(),
                eos_scatter=np.sqrt(ratio * line.variance),
                binary_scatter=np.sqrt(line.variance),
                n_binaries=len(binaries),
                n_eos=eos.max() + 1,
                range=(known["f_2"].min(), known["f_2"].max()),
            )
        )
    return relations


class _Line(NamedTuple):
    coefficients: Floats
    covariance: Floats
    variance: float
    """Of one binary about its EOS."""
    ln_likelihood: float
    """Restricted: with the coefficients integrated out."""


def _line_with_shared_offsets(design: Floats, values: Floats, eos: Integers) -> tuple[_Line, float]:
    """And the ratio of the two variances, as the mean of its logarithm under the likelihood."""
    lines = [_line_at(ratio, design, values, eos) for ratio in VARIANCE_RATIOS]
    ln_likelihoods = np.array([line.ln_likelihood for line in lines])
    weights = np.exp(ln_likelihoods - ln_likelihoods.max())
    ratio = float(np.exp(np.average(np.log(VARIANCE_RATIOS), weights=weights)))
    return _line_at(ratio, design, values, eos), ratio


def _line_at(ratio: float, design: Floats, values: Floats, eos: Integers) -> _Line:
    """Taking this share of its EOS's mean from each row leaves independent errors."""
    counts = np.bincount(eos)
    share = 1 - 1 / np.sqrt(1 + counts * ratio)

    def whitened(column: Floats) -> Floats:
        return np.asarray(column - (share * np.bincount(eos, column) / counts)[eos])

    white_design = np.column_stack([whitened(column) for column in design.T])
    white_values = whitened(values)
    information = white_design.T @ white_design
    coefficients = np.linalg.solve(information, white_design.T @ white_values)
    freedom = len(values) - len(coefficients)
    squares = float(np.sum((white_values - white_design @ coefficients) ** 2))
    variance = max(squares / freedom, np.finfo(float).eps ** 2)
    ln_determinants = np.log1p(counts * ratio).sum() + np.linalg.slogdet(information)[1]
    ln_likelihood = -(freedom * np.log(variance) + ln_determinants) / 2
    return _Line(coefficients, variance * np.linalg.inv(information), variance, ln_likelihood)


def _radii(rows: pd.DataFrame, known_radii: Radii) -> pd.DataFrame:
    """Of each row's EOS, with a column for each of STAR_MASSES. NaN where it is unknown."""
    by_eos = {eos: [known_radii.of(eos, mass) for mass in STAR_MASSES] for eos in set(rows["eos"])}
    cells = [by_eos[eos] for eos in rows["eos"]]
    return pd.DataFrame(cells, index=rows.index, columns=STAR_MASSES, dtype=float)


def _eos_numbers(rows: pd.DataFrame) -> Integers:
    return np.asarray(pd.factorize(rows["eos"].str.casefold(), sort=True)[0])
