"""One relation of a calibration: its coefficients, and how well they describe the runs."""

from typing import Any

from pydantic import (
    Field,
    NonNegativeFloat,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_serializer,
)

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import AnyDomain
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, EOS_SCALE, EOS_TERM, TERM_NAMES
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import AnyVariables

_BY_TERM = ("coefficients", "free_terms", "held_fixed", "standard_errors")


class SparseRecord(Record):
    """The keys that only some calibrations have stay out of all other files."""

    @model_serializer(mode="wrap")
    def _without_unused(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = ("M_over_M_max", "without_m_max", "base", "box", "beyond_box", "scatter")
        content = serialise(self).items()
        return {key: value for key, value in content if value is not None or key not in optional}


class Band(SparseRecord):
    """A 90% bootstrap interval for the quantity's true mean, along kappa2T at one X and S_hat."""

    X: float
    S_hat: float
    M_over_M_max: float | None = None
    """Where the band lies, if the calibration is EOS-aware."""
    kappa2T: list[float]
    lower: list[float]
    upper: list[float]


class Scatter(Record):
    """How the values that runs show scatter about a relation that was fitted without them."""

    residuals: list[float] = Field(min_length=2)
    """Evenly spaced quantiles of them, scaled to equal masses with no spin."""
    growth: tuple[NonNegativeFloat, NonNegativeFloat] = (0.0, 0.0)
    """They spread about their median 1 + growth[0] X + growth[1] |S_hat| times as far."""
    n_binaries: int = Field(ge=2)
    about: dict[str, float] = {}
    """For a refined relation, the twelve coefficients of the fitted one, whose residuals these
    are. An EOS-aware file has a1E too."""

    @field_validator("residuals")
    @classmethod
    def _rising(cls, residuals: list[float]) -> list[float]:
        return sorted(residuals)

    @field_validator("about")
    @classmethod
    def _complete(cls, about: dict[str, float]) -> dict[str, float]:
        return about and _all_twelve(about)


class Relation(SparseRecord):
    """One quantity's coefficients, and how well they describe the runs."""

    symbol: str = ""
    """What the formula gives, with its scaling by the total mass M and by nu (G = c = 1)."""
    meaning: str = ""
    coefficients: dict[str, float] = Field(
        json_schema_extra={
            "required": list(COEFFICIENT_NAMES[1:]),
            "oneOf": [{"required": ["a0"]}, {"required": [EOS_SCALE, EOS_TERM]}],
            "maxProperties": 13,
        }
    )
    """All twelve; the unused ones are 0. An EOS-aware file has a0E in place of a0, and a1E."""
    free_terms: list[str] = []
    loss: str = ""
    """What the fit minimised: relative, robust or log, as `fit.loss` describes them."""
    weights: str = ""
    """What counted equally in it: each run or each binary."""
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
    coverage: AnyDomain | None = None
    """The part of the domain in which runs show this quantity."""
    residual_floor: float = Field(default=0.0, ge=0)
    """Residuals are (fit - measured)/fit, with |fit| in the denominator kept above this."""
    chi2: float = Field(ge=0)
    """The sum of the squared residuals."""
    error: float = Field(ge=0)
    """The residuals' standard deviation; for a refined relation, their root mean square."""
    cv_error: float | None = Field(ge=0)
    """The same on binaries that neither the fit nor the choice of terms saw; null if none were
    left out, as for a refined relation."""
    scatter: Scatter | None = None
    """What prediction intervals rest on."""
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

    @field_validator(*_BY_TERM)
    @classmethod
    def _read(cls, terms: Any) -> Any:
        return _renamed(terms, EOS_SCALE, "a0") if EOS_SCALE in terms else terms

    @field_serializer(*_BY_TERM)
    def _written(self, terms: Any) -> Any:
        return _renamed(terms, "a0", EOS_SCALE) if self.eos_aware else terms

    @field_validator("coefficients")
    @classmethod
    def _complete(cls, coefficients: dict[str, float]) -> dict[str, float]:
        return _all_twelve(coefficients)

    @property
    def eos_aware(self) -> bool:
        return EOS_TERM in self.coefficients

    def __call__(self, variables: AnyVariables) -> Floats:
        return ansatz.evaluate(self.coefficients, variables)

    def residuals(self, variables: AnyVariables, measured: Floats) -> Floats:
        return ansatz.relative_residual(self(variables), measured, self.residual_floor)


def _all_twelve(coefficients: dict[str, float]) -> dict[str, float]:
    if wrong := (coefficients.keys() - {EOS_TERM}) ^ set(COEFFICIENT_NAMES):
        raise ValueError(f"missing or unknown: {', '.join(sorted(wrong))}")
    return {term: coefficients[term] for term in TERM_NAMES if term in coefficients}


def _renamed(terms: list[str] | dict[str, Any], old: str, new: str) -> list[str] | dict[str, Any]:
    names = [new if term == old else term for term in terms]
    return dict(zip(names, terms.values(), strict=True)) if isinstance(terms, dict) else names
