"""A calibration: what coefficients.json holds, and the predictions that it makes."""

import difflib
import json
import os
import warnings
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, field_validator, model_validator

from nrpmw_calib import ansatz
from nrpmw_calib.ansatz import AnyDomain, EosDomain, evaluate
from nrpmw_calib.binary import AnyVariables, Binary, as_variables, checked_m_max, relation_variables
from nrpmw_calib.errors import (
    DefaultCalibrationWarning,
    InputError,
    OutsideDomainWarning,
    describe_invalid,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.files import PACKAGE, stamp_of, write_text
from nrpmw_calib.plumbing.markup import number, percent, plain_table
from nrpmw_calib.plumbing.text import read_text
from nrpmw_calib.priors import Priors, Refinement
from nrpmw_calib.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.relation import Band, Relation, SparseRecord

__all__ = [
    "EOS_AWARE",
    "PUBLISHED",
    "SCHEMA_VERSION",
    "SHIPPED",
    "Band",
    "Calibration",
    "Prediction",
    "Provenance",
    "Relation",
    "calibration_path",
    "load_calibration",
]

SCHEMA_VERSION = 1
EOS_AWARE_SCHEMA_VERSION: Final = 2
EOS_AWARE = "EOS-aware: these relations also use M/M_max, which the paper's NRPMw does not."
"""What every output of such a calibration says."""
PUBLISHED = "published"
SHIPPED = (PUBLISHED, "core1_sacra", "core1_sacra_refined")
"""The calibrations that come with the package, and load by name."""
RECOMMENDED = "core1_sacra_v2_refined"
BLOCK = 8192
"""So many binaries fit into a processor's cache, which makes a million several times as fast."""


class _Unnamed(str):
    """Equal to "published", and yet told apart from a caller's own choice of it."""


UNNAMED = _Unnamed(PUBLISHED)


class Provenance(SparseRecord):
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
    without_m_max: list[str] | None = None
    """The calibration runs that an EOS-aware fit left out, because their M_max is unknown."""
    base: dict[str, Any] | None = None
    """The base whose runs these were added to, if there was one."""


class Prediction(NamedTuple):
    value: Floats
    error: Floats
    """One standard deviation of a new run about `value`, in the same unit."""


class Calibration(SparseRecord):
    """Coefficients of the EOS-insensitive relations of NRPMw (arXiv:2205.09112)."""

    schema_version: Literal[1, 2]
    """2 if the calibration is EOS-aware, and has another formula; otherwise 1."""
    kind: Literal["fitted", "refined", "published"] = "fitted"
    formula: str = ansatz.FORMULA
    variables: dict[str, str] = ansatz.VARIABLES
    domain: AnyDomain
    """The range that the calibration runs cover."""
    box: AnyDomain | None = None
    """Where the formula is to be evaluated. Files of earlier releases have none."""
    provenance: Provenance
    quantities: dict[str, Relation] = Field(min_length=1)
    not_fitted: dict[str, str] = {}
    """The quantities that have no relation, each with the reason."""
    recalibration: Priors | None = None
    refinement: Refinement | None = None

    @field_validator("quantities")
    @classmethod
    def _in_table_order(cls, quantities: dict[str, Relation]) -> dict[str, Relation]:
        """Callers make arrays of the 13, and a tool may have sorted the file's keys."""
        if unknown := quantities.keys() - QUANTITIES.keys():
            raise ValueError(f"unknown quantities: {', '.join(sorted(unknown))}")
        return {name: quantities[name] for name in QUANTITIES if name in quantities}

    @model_validator(mode="after")
    def _one_formula(self) -> Self:
        signs = {
            "formula": self.formula == ansatz.EOS_FORMULA,
            "domain": isinstance(self.domain, EosDomain),
            **{name: relation.eos_aware for name, relation in self.quantities.items()},
        }
        if wrong := [part for part, eos_aware in signs.items() if eos_aware != self.eos_aware]:
            raise ValueError(
                f"schema_version {self.schema_version} does not go with {', '.join(wrong)}: "
                f"version 2, and no other, has M_over_M_max and {EOS_TERM}"
            )
        return self

    @property
    def eos_aware(self) -> bool:
        """Whether the relations also use M/M_max, and so need `m_max`."""
        return self.schema_version == EOS_AWARE_SCHEMA_VERSION

    def predict(
        self,
        m1: ArrayLike,
        m2: ArrayLike,
        lambda1: ArrayLike,
        lambda2: ArrayLike,
        chi1: ArrayLike = 0.0,
        chi2: ArrayLike = 0.0,
        *,
        m_max: ArrayLike | None = None,
        units: Literal["scaled", "physical"] = "scaled",
    ) -> dict[str, Prediction]:
        """Every relation, for arrays of binaries with masses in M☉.

        `scaled` is Table I's scaling; `physical` is metres for r·h22, and seconds otherwise.
        The error is the cross-validated one where the file has it. An EOS-aware calibration
        needs `m_max`, the mass of the EOS's heaviest static star; the others do not use it.
        """
        if units not in ("scaled", "physical"):
            raise InputError(f"units is '{units}'; write 'scaled' or 'physical'")
        if np.any(np.minimum(m1, m2) <= 0):
            raise InputError("a mass is not positive; give m1 and m2 in solar masses")
        variables: AnyVariables = relation_variables(m1, m2, lambda1, lambda2, chi1, chi2)
        if self.eos_aware:
            if m_max is None:
                raise InputError(ansatz.NEEDS_M_MAX)
            heaviest = np.asarray(m_max, dtype=float)
            for extreme in (heaviest.min(), heaviest.max()) if heaviest.size else ():
                checked_m_max(extreme)
            variables = as_variables(np.broadcast_arrays(*variables, np.add(m1, m2) / heaviest))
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

    def held(self, variables: AnyVariables) -> AnyVariables:
        """The variables at which the relations are evaluated: beyond the box, those of its edge."""
        return variables if self.box is None else self.box.nearest(variables)

    def evaluate(self, variables: AnyVariables) -> dict[str, Floats]:
        """Every relation for arrays of variables, in Table I's scaling, unchecked and unwarned."""
        arrays = np.broadcast_arrays(*variables)
        flat = [np.ravel(array) for array in arrays]
        table = np.empty((len(self.quantities), arrays[0].size))
        for start in range(0, arrays[0].size, BLOCK):
            block = self.held(as_variables(values[start : start + BLOCK] for values in flat))
            for row, relation in zip(table, self.quantities.values(), strict=True):
                row[start : start + BLOCK] = relation(block)
        return dict(zip(self.quantities, table.reshape(len(table), *arrays[0].shape), strict=True))

    def values(self, binary: Binary, m_max: float | None = None) -> dict[str, float]:
        """Every relation for one binary, in Table I's scaling, with no warning and no error bar."""
        variables = self.held(binary.variables_with(m_max if self.eos_aware else None))
        relations = self.quantities.items()
        return {name: float(evaluate(fit.coefficients, variables)) for name, fit in relations}

    def warn_outside(self, variables: AnyVariables) -> None:
        inside = self.domain.contains(variables)
        if not (inside.all() if inside.ndim else inside):  # all() would double the time for one.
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
        flags += [f"no relation for {', '.join(names)}: {why}" for why, names in gaps.items()]
        if runs := self.provenance.without_m_max:
            flags.append(
                f"the EOS-aware fit leaves out {len(runs)} run{'s' * (len(runs) > 1)} with no "
                f"known M_max: {', '.join(runs)}; give it in a column M_max"
            )
        return flags

    def __repr__(self) -> str:
        table = [["quantity", "runs", "error", "cross-validated", "terms"]]
        for name, fit in self.quantities.items():
            terms = (term for term, value in fit.coefficients.items() if value)
            errors = percent(fit.error), percent(fit.cv_error)
            table.append([name, number(fit.n, "d"), *errors, " ".join(terms)])
        ranges = ", ".join(f"{name} {low:.3g} to {high:.3g}" for name, (low, high) in self.domain)
        title = "SYNTHETIC: " * self.provenance.synthetic + f"{self.kind} calibration for {ranges}"
        lines = [title, *[EOS_AWARE] * self.eos_aware, plain_table(table)]
        return "\n".join(lines + [f"warning: {caveat}" for caveat in self.caveats()])

    __str__ = __repr__

    def save(self, path: str | os.PathLike[str]) -> None:
        text = json.dumps(self.model_dump(), indent=1, ensure_ascii=False, allow_nan=False)
        write_text(Path(path), text + "\n")


CalibrationLike = Calibration | str | os.PathLike[str]


def calibration_path(source: str | os.PathLike[str]) -> Path:
    """The file that a shipped calibration's name, or a path, stands for."""
    name = str(source)
    if name in SHIPPED:
        return PACKAGE / "data" / f"{name}.json"
    path = Path(source)
    if name == path.name and not os.access(path, os.F_OK):
        stem = name.casefold().removesuffix(".json")
        if close := difflib.get_close_matches(stem, SHIPPED, n=1, cutoff=0.7):
            raise InputError(
                f"{name}: no such file or shipped calibration; did you mean '{close[0]}'? "
                f"The shipped ones are {', '.join(SHIPPED)}"
            )
    return path


def load_calibration(source: str | os.PathLike[str] = UNNAMED) -> Calibration:
    """Read a coefficients file, or one of SHIPPED by its name. "published" is the paper's."""
    if source is UNNAMED:
        _warn_of_default()
    path = calibration_path(source)
    return _parsed(read_text(path), path)


def as_calibration(given: CalibrationLike | None) -> Calibration:
    """What a `calibration` argument stands for. A file is read again only once it has changed.

    A saved bilby result holds a Calibration as its JSON text, so that is taken too.
    """
    if isinstance(given, Calibration):
        return given
    if given is None or given is UNNAMED:
        _warn_of_default()
        given = PUBLISHED
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"calibration is of type {type(given).__name__}; give a shipped calibration's name, "
            "a file's path or a Calibration"
        )
    name = os.fspath(given)
    return _cached(name, "" if name in SHIPPED or name[:1] == "{" else stamp_of(Path(name)))


@lru_cache(maxsize=16)
def _cached(name: str, stamp: str) -> Calibration:
    return _parsed(name, "the calibration's text") if name[:1] == "{" else load_calibration(name)


@cache
def _warn_of_default() -> None:
    warnings.warn(
        f"no calibration is named, so the paper's coefficients ('{PUBLISHED}') are used; give "
        f"'{RECOMMENDED}' for waveforms, or '{PUBLISHED}' to keep these without this warning",
        DefaultCalibrationWarning,
        stacklevel=3,
    )


def _parsed(text: str, path: Path | str) -> Calibration:
    try:
        content = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged JSON ({error}); restore the file or refit") from error
    version = content.get("schema_version") if isinstance(content, dict) else None
    if isinstance(version, int | float) and version > EOS_AWARE_SCHEMA_VERSION:
        raise InputError(
            f"{path}: schema_version {version} is newer than this release reads "
            f"({EOS_AWARE_SCHEMA_VERSION}); upgrade nrpmw-calib"
        )
    try:
        return Calibration.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged coefficients ({describe_invalid(error)}); restore the file or refit"
        ) from error
