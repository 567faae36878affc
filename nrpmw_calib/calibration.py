"""A calibration: what coefficients.json holds, and the predictions that it makes."""

import difflib
import json
import os
import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, field_validator, model_validator

from nrpmw_calib import ansatz
from nrpmw_calib.ansatz import Domain
from nrpmw_calib.binary import Binary, Variables, relation_variables
from nrpmw_calib.errors import InputError, OutsideDomainWarning, describe_invalid
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.files import PACKAGE, write_text
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.plumbing.text import read_text
from nrpmw_calib.priors import Priors, Refinement
from nrpmw_calib.quantities import COEFFICIENT_NAMES, QUANTITIES

SCHEMA_VERSION = 1
PUBLISHED = "published"
SHIPPED = (PUBLISHED, "core1_sacra", "core1_sacra_refined")
"""The calibrations that come with the package, and load by name."""


class Band(Record):
    """A 90% bootstrap interval for the quantity's true mean, along kappa2T at one X and S_hat."""

    X: float
    S_hat: float
    kappa2T: list[float]
    lower: list[float]
    upper: list[float]


class Relation(Record):
    """One quantity's coefficients, and how well they describe the runs."""

    symbol: str = ""
    """What the formula gives, with its scaling by the total mass M and by nu (G = c = 1)."""
    meaning: str = ""
    coefficients: dict[str, float] = Field(
        json_schema_extra={"required": list(COEFFICIENT_NAMES), "maxProperties": 12}
    )
    """All twelve; the unused ones are 0."""
    free_terms: list[str] = []
    held_fixed: dict[str, str] = {}
    """The terms that were not fitted although the form has them, each with the reason."""
    standard_errors: dict[str, float] = {}
    covariance: list[list[float]] = []
    """Of free_terms, in their order. Runs of one binary do not count as independent."""
    n: int | None = Field(ge=1)
    """The number of runs. The paper does not give it."""
    n_binaries: int | None = None
    range: tuple[float, float] | None = None
    """Of the measured values."""
    coverage: Domain | None = None
    """The part of the domain in which runs show this quantity."""
    residual_floor: float = Field(default=0.0, ge=0)
    """Residuals are (fit - measured)/fit, with |fit| in the denominator kept above this."""
    chi2: float = Field(ge=0)
    """The sum of the squared residuals."""
    error: float = Field(ge=0)
    """The residuals' standard deviation; for a refined relation, their root mean square."""
    cv_error: float | None = Field(ge=0)
    """The same on binaries that neither the fit nor the choice of terms saw."""
    mean_residual: float | None = None
    d_kl: float | None
    """The residuals' Kullback-Leibler divergence from a normal of zero mean, in nats."""
    eos_errors: dict[str, float] = {}
    """The root-mean-square residual of each EOS, when the fit leaves that EOS out."""
    outliers: list[str] = []
    dropped: list[str] = []
    bands: list[Band] = []
    flags: list[str] = []
    """Warnings, such as a pole inside the domain."""

    @field_validator("coefficients")
    @classmethod
    def _all_twelve(cls, coefficients: dict[str, float]) -> dict[str, float]:
        if wrong := coefficients.keys() ^ set(COEFFICIENT_NAMES):
            raise ValueError(f"missing or unknown: {', '.join(sorted(wrong))}")
        return coefficients

    def __call__(self, variables: Variables) -> Floats:
        return ansatz.evaluate(self.coefficients, variables)

    def residuals(self, variables: Variables, measured: Floats) -> Floats:
        return ansatz.relative_residual(self(variables), measured, self.residual_floor)


class Provenance(Record):
    version: str
    """Of nrpmw-calib."""
    synthetic: bool
    """Whether any run was made up. Such coefficients describe no star."""
    source: str = ""
    settings: dict[str, Any] = {}
    input_hashes: dict[str, str] = {}
    """SHA-256 of the fitted rows, in a canonical order."""
    runs: dict[str, str] = {}
    """The id of each calibration run, with its waveform file's SHA-256 if that is known."""


class Prediction(NamedTuple):
    value: Floats
    error: Floats
    """One standard deviation of a new run about `value`, in the same unit."""


class Calibration(Record):
    """Coefficients of the EOS-insensitive relations of NRPMw (arXiv:2205.09112)."""

    schema_version: Literal[1]
    kind: Literal["fitted", "refined", "published"] = "fitted"
    formula: str = ansatz.FORMULA
    variables: dict[str, str] = ansatz.VARIABLES
    domain: Domain
    provenance: Provenance
    quantities: dict[str, Relation] = Field(min_length=1)
    not_fitted: dict[str, str] = {}
    """The quantities that have no relation, each with the reason."""
    recalibration: Priors | None = None
    refinement: Refinement | None = None

    @model_validator(mode="after")
    def _known_quantities(self) -> Self:
        if unknown := self.quantities.keys() - QUANTITIES.keys():
            raise ValueError(f"unknown quantities: {', '.join(sorted(unknown))}")
        return self

    def predict(
        self,
        m1: ArrayLike,
        m2: ArrayLike,
        lambda1: ArrayLike,
        lambda2: ArrayLike,
        chi1: ArrayLike = 0.0,
        chi2: ArrayLike = 0.0,
        *,
        units: Literal["scaled", "physical"] = "scaled",
    ) -> dict[str, Prediction]:
        """Every relation, for arrays of binaries with masses in M☉.

        `scaled` is Table I's scaling; `physical` is metres for r·h22, and seconds otherwise.
        The error is the cross-validated one where the file has it.
        """
        if units not in ("scaled", "physical"):
            raise InputError(f"units is '{units}'; write 'scaled' or 'physical'")
        if np.any(np.minimum(m1, m2) <= 0):
            raise InputError("a mass is not positive; give m1 and m2 in solar masses")
        variables = relation_variables(m1, m2, lambda1, lambda2, chi1, chi2)
        self.warn_outside(variables)
        predictions = {}
        for name, relation in self.quantities.items():
            value = relation(variables)
            share = relation.error if relation.cv_error is None else relation.cv_error
            error = share * np.maximum(np.abs(value), relation.residual_floor)
            if units == "physical":
                factor = QUANTITIES[name].physical_factor(np.add(m1, m2), (1 - variables.x) / 4)
                value, error = value * factor, error * factor
            predictions[name] = Prediction(value, error)
        return predictions

    def values(self, binary: Binary, m_max: float | None = None) -> dict[str, float]:
        """Every relation for one binary, in Table I's scaling, with no warning and no error."""
        variables = binary.variables
        return {name: float(relation(variables)) for name, relation in self.quantities.items()}

    def warn_outside(self, variables: Variables) -> None:
        if not self.domain.contains(variables).all():
            limits = ", ".join(
                f"{name} {low:.3g} to {high:.3g}" for name, (low, high) in self.domain
            )
            message = f"a binary lies outside the calibrated domain ({limits})"
            warnings.warn(message, OutsideDomainWarning, stacklevel=3)

    def require_all(self, purpose: str) -> None:
        if missing := [name for name in QUANTITIES if name not in self.quantities]:
            raise InputError(
                f"{purpose} needs all 13 relations, and the {self.kind} calibration lacks "
                f"{', '.join(missing)}; add calibration runs that show them"
            )

    def caveats(self) -> list[str]:
        """What a user should know before relying on these coefficients."""
        flags = [f"{name} {flag}" for name, fit in self.quantities.items() for flag in fit.flags]
        gaps: dict[str, list[str]] = {}
        for name, reason in self.not_fitted.items():
            gaps.setdefault(reason, []).append(name)
        return flags + [f"no relation for {', '.join(names)}: {why}" for why, names in gaps.items()]

    def save(self, path: str | os.PathLike[str]) -> None:
        text = json.dumps(self.model_dump(), indent=1, ensure_ascii=False, allow_nan=False)
        write_text(Path(path), text + "\n")


def calibration_path(source: str | os.PathLike[str]) -> Path:
    """The file that a shipped calibration's name, or a path, stands for."""
    name = str(source)
    if name in SHIPPED:
        return PACKAGE / "data" / f"{name}.json"
    path = Path(source)
    if name == path.name and not os.path.isfile(path):
        stem = name.casefold().removesuffix(".json")
        if close := difflib.get_close_matches(stem, SHIPPED, n=1, cutoff=0.7):
            raise InputError(
                f"{name}: no such file or shipped calibration; did you mean '{close[0]}'? "
                f"The shipped ones are {', '.join(SHIPPED)}"
            )
    return path


def load_calibration(source: str | os.PathLike[str] = PUBLISHED) -> Calibration:
    """Read a coefficients file, or one of SHIPPED by its name. "published" is the paper's."""
    path = calibration_path(source)
    text = read_text(path)
    try:
        content = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged JSON ({error}); restore the file or refit") from error
    version = content.get("schema_version") if isinstance(content, dict) else None
    if isinstance(version, int | float) and version > SCHEMA_VERSION:
        raise InputError(
            f"{path}: schema_version {version} is newer than this release reads "
            f"({SCHEMA_VERSION}); upgrade nrpmw-calib"
        )
    try:
        return Calibration.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged coefficients ({describe_invalid(error)}); restore the file or refit"
        ) from error
