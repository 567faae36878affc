"""One relation of a calibration: its coefficients, and how well they describe the runs."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import AnyDomain
from nrpmw_calib.calibration.declaration import Declaration
from nrpmw_calib.calibration.quantities import (
    COEFFICIENT_NAMES,
    EOS_SCALE,
    EOS_TERM,
    SMOOTH_TERMS,
    TERM_NAMES,
    power_term,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import AnyVariables

Further = Mapping[str, Any]
"""The values of further variables, by name. Others may stand among them."""
GROSS = 3.0
"""An error that outliers raise by more than this factor says nothing of the other runs."""
_BY_TERM = ("coefficients", "free_terms", "held_fixed", "standard_errors")
_OPTIONAL = {
    "M_over_M_max", "without_m_max", "base", "box", "beyond_box", "scatter", "parts", "own",
    "about_covariance", "table", "radius_relations", "cv_error_without_outliers",
}  # fmt: skip


class SparseRecord(Record):
    """The keys that only some calibrations have stay out of all other files."""

    @model_serializer(mode="wrap")
    def _without_unused(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = serialise(self).items()
        return {key: value for key, value in content if value is not None or key not in _OPTIONAL}


class Band(SparseRecord):
    """A 90% interval for the quantity's true mean, along kappa2T at one X and S_hat."""

    X: float
    S_hat: float
    M_over_M_max: float | None = None
    """Where the band lies, if the calibration is EOS-aware."""
    kappa2T: list[float]
    lower: list[float]
    upper: list[float]


class EosOffset(Record):
    """How far the runs of one EOS lie above the relation, as a share of it."""

    offset: float
    error: NonNegativeFloat
    n_binaries: int


class Parts(Record):
    """Standard deviations, as shares of the relation. Their squares add up to its scatter's."""

    eos: PositiveFloat
    """What all the runs of one EOS share."""
    binary: PositiveFloat
    """What the runs of one binary share besides."""
    run: PositiveFloat
    """A run's own, which is its numerical error."""
    inseparable: list[Literal["eos", "binary", "run"]] = []
    """The parts that the runs cannot tell apart. Only their sum in squares is measured."""
    eos_offsets: dict[str, EosOffset] = {}

    @property
    def total(self) -> float:
        return math.hypot(self.eos, self.binary, self.run)


class OwnQuantity(Record):
    """What sets the relation of a user's own column apart from the 13."""

    declaration: Declaration
    powers: dict[str, float] = {}
    """The formula is multiplied by each of these further variables, to this power."""
    ranges: dict[str, tuple[float, float]] = {}
    """Of those variables, among the runs."""
    left_out: dict[str, list[str]] = {}
    """The runs that the relation does not rest on, by the reason."""
    constant_is_as_good: bool = False
    """Whether a constant predicts binaries that were left out as well as the relation does."""

    @model_validator(mode="after")
    def _one_power_each(self) -> Self:
        if not self.powers.keys() == self.ranges.keys() == set(self.declaration.variables):
            raise ValueError("powers and ranges must name the declared variables")
        return self


class Scatter(SparseRecord):
    """How the values that new runs show scatter about a relation."""

    residuals: list[float] = Field(min_length=2)
    """Evenly spaced quantiles of them, scaled to equal masses with no spin."""
    growth: tuple[NonNegativeFloat, NonNegativeFloat] = (0.0, 0.0)
    """They spread about their median 1 + growth[0] X + growth[1] |S_hat| times as far."""
    n_binaries: int = Field(ge=2)
    about: dict[str, float] = {}
    """For a refined relation, the twelve coefficients of the fitted one, whose residuals these
    are. An EOS-aware file has a1E too."""
    parts: Parts | None = None
    """Only a relation of the smooth form has them."""
    about_covariance: list[list[float]] | None = None
    """Of the terms of the smooth form in `about`."""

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
    """What the fit minimised: smooth, or one of the values of `fit.loss`."""
    weights: str = ""
    """What counted equally in it: each run or each binary; or scatter, if its model decided."""
    held_fixed: dict[str, str] = {}
    """The terms about which the runs say nothing, each with the reason. The paper's form holds
    them fixed, and the smooth form leaves them to their priors."""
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
    """The same on binaries that the fit did not see, outliers included; null if none were left
    out, as for a refined relation."""
    cv_error_without_outliers: NonNegativeFloat | None = None
    """The same without the runs that are outliers to the fit that did not see them."""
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
    own: OwnQuantity | None = None
    """For a quantity that is not one of the 13."""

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

    @model_validator(mode="after")
    def _square_covariance(self) -> Self:
        if self.scatter and self.scatter.parts:
            terms, covariance = self.smooth_covariance()
            if {len(covariance), *map(len, covariance)} != {len(terms)}:
                raise ValueError(f"the covariance must have {len(terms)} rows and columns")
        return self

    @property
    def powers(self) -> dict[str, float]:
        return self.own.powers if self.own else {}

    @property
    def typical_error(self) -> float:
        """Of a new run, as a share of the relation."""
        if self.cv_error is None:
            return self.error
        sound = self.cv_error_without_outliers
        return sound if sound is not None and self.cv_error > GROSS * sound else self.cv_error

    def __call__(self, variables: AnyVariables, further: Further | None = None) -> Floats:
        return ansatz.evaluate(self.coefficients, variables) * self.further_factor(further)

    def further_factor(self, further: Further | None) -> Any:
        factor = 1.0
        for name, power in self.powers.items():
            if further is None or name not in further:
                raise InputError(f"the relation of {self.symbol} needs the variable {name}")
            factor = factor * np.asarray(further[name], dtype=float) ** power
        return factor

    def residuals(
        self, variables: AnyVariables, measured: Floats, further: Further | None = None
    ) -> Floats:
        return ansatz.relative_residual(self(variables, further), measured, self.residual_floor)

    def smooth_covariance(self) -> tuple[list[str], list[list[float]]]:
        """The terms and the covariance of the smooth fit on which the intervals rest."""
        terms = [*SMOOTH_TERMS, EOS_TERM] if self.eos_aware else [*SMOOTH_TERMS]
        terms += map(power_term, self.own.declaration.variables if self.own else ())
        return terms, (self.scatter and self.scatter.about_covariance) or self.covariance


def _all_twelve(coefficients: dict[str, float]) -> dict[str, float]:
    if wrong := (coefficients.keys() - {EOS_TERM}) ^ set(COEFFICIENT_NAMES):
        raise ValueError(f"missing or unknown: {', '.join(sorted(wrong))}")
    return {term: coefficients[term] for term in TERM_NAMES if term in coefficients}


def _renamed(terms: list[str] | dict[str, Any], old: str, new: str) -> list[str] | dict[str, Any]:
    names = [new if term == old else term for term in terms]
    return dict(zip(names, terms.values(), strict=True)) if isinstance(terms, dict) else names
