"""A calibration: what coefficients.json holds, and the predictions that it makes."""

import json
import os
import warnings
from numbers import Real
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from nrpmw_calib.calibration import ansatz, intervals
from nrpmw_calib.calibration.ansatz import AnyDomain, EosDomain, evaluate
from nrpmw_calib.calibration.priors import Priors, Refinement
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.calibration.relation import Relation, SparseRecord
from nrpmw_calib.calibration.wording import described, faults_of, remarks_on
from nrpmw_calib.errors import (
    HeldAtEdgeWarning,
    InputError,
    OutsideDomainWarning,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.stars.binary import (
    BINARY_COLUMNS,
    AnyVariables,
    Binary,
    as_variables,
    checked_binaries,
    relation_variables,
)
from nrpmw_calib.stars.units import magnitude

EOS_AWARE_SCHEMA_VERSION: Final = 2
BLOCK = 8192
"""So many binaries fit into a processor's cache, which makes a million several times as fast."""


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


class Interval(NamedTuple):
    """The ends between which a new run's value is likely to lie.

    Attributes
    ----------
    low, high : array
        In the units that `Calibration.interval` was asked for.
    """

    low: Floats
    high: Floats


class Prediction(NamedTuple):
    """A relation's value and its error.

    Attributes
    ----------
    value : array
        In the units that `Calibration.predict` was asked for.
    error : array
        One standard deviation of a new run about `value`, in the same unit.
    """

    value: Floats
    error: Floats


class Calibration(SparseRecord):
    """Coefficients of the EOS-insensitive relations of NRPMw (arXiv:2205.09112).

    Its attributes are the keys of the coefficients file: `quantities` holds each relation,
    `domain` the range of the runs, `box` where the relations are sound, and `provenance` what
    they were fitted to. `load_calibration` and `fit_calibration` make one.
    """

    schema_version: Literal[1, 2]
    """2 if the calibration is EOS-aware, and has another formula; otherwise 1."""
    kind: Literal["fitted", "refined", "published"] = "fitted"
    formula: str = ansatz.FORMULA
    variables: dict[str, str] = ansatz.VARIABLES
    domain: AnyDomain
    """The range that the calibration runs cover."""
    box: AnyDomain | None = None
    """Where the formula is to be evaluated. Files of earlier releases have none."""
    beyond_box: str | None = None
    """What to do for a binary outside it."""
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
            **({"box": isinstance(self.box, EosDomain)} if self.box else {}),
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
        """Every relation, for arrays of binaries.

        Outside the range of the calibration runs it warns. Beyond the box, the variables are held
        at its edge.

        Parameters
        ----------
        m1, m2 : array_like
            Gravitational masses in M☉. Astropy quantities are converted.
        lambda1, lambda2 : array_like
            Tidal deformabilities Λ, 0 or more.
        chi1, chi2 : array_like, optional
            Aligned spins S/m², between -1 and 1.
        m_max : array_like, optional
            The mass of the EOS's heaviest static star, in M☉. An EOS-aware calibration needs it,
            and the others do not use it.
        units : {"scaled", "physical"}, optional
            Table I's scaling by the total mass; or metres for r·h22, and Hz, 1/s or Hz².

        Returns
        -------
        dict of Prediction
            The `value` and `error` of each quantity. The error is the cross-validated one where
            the file has it. Many quantities scatter unevenly, which `interval` allows for.

        Examples
        --------
        >>> found = load_calibration("core1_sacra").predict(1.35, 1.35, 400, 400, units="physical")
        >>> print(f"{found['f_2'].value:.0f} Hz")
        3349 Hz
        """
        variables, factors = self._checked((m1, m2, lambda1, lambda2, chi1, chi2), m_max, units)
        self.warn_outside(variables)
        predictions = {}
        for name, value in self.evaluate(variables).items():
            relation = self.quantities[name]
            share = relation.error if relation.cv_error is None else relation.cv_error
            error = share * np.maximum(np.abs(value), relation.residual_floor)
            predictions[name] = Prediction(value * factors[name], error * factors[name])
        return predictions

    def interval(
        self,
        m1: ArrayLike,
        m2: ArrayLike,
        lambda1: ArrayLike,
        lambda2: ArrayLike,
        chi1: ArrayLike = 0.0,
        chi2: ArrayLike = 0.0,
        level: float = 0.9,
        *,
        m_max: ArrayLike | None = None,
        units: Literal["scaled", "physical"] = "scaled",
    ) -> dict[str, Interval]:
        """Where the values that a new simulation shows are likely to lie.

        An interval comes from the residuals of binaries that were left out of the fit, so it is
        as skewed as they are. It widens with unequal masses and spin as far as they do, and further
        outside the range of the runs that show the quantity. A refined calibration has the
        intervals of the fit that it was refined from, so its own value may lie outside. For a file
        without such residuals, as `published` and those of earlier releases are, it rests on
        `error` and a normal distribution, and nobody has measured how often it holds.

        Parameters
        ----------
        m1, m2, lambda1, lambda2, chi1, chi2, m_max, units
            As for `predict`.
        level : float, optional
            The share of new runs that the interval is to hold, between 0 and 1.

        Returns
        -------
        dict of Interval
            `(low, high)` for each quantity.

        Examples
        --------
        >>> calibration = load_calibration("core1_sacra_v2")
        >>> low, high = calibration.interval(1.35, 1.35, 400, 400, units="physical")["f_2"]
        >>> print(f"{low / 1000:.1f} to {high / 1000:.1f} kHz")
        3.1 to 3.6 kHz
        """
        level = magnitude(level, "", "level")
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError(f"level is {level!r}; give a share between 0 and 1, such as 0.9")
        variables, factors = self._checked((m1, m2, lambda1, lambda2, chi1, chi2), m_max, units)
        self.warn_outside(variables)
        found = {name: interval_of(self, name, variables, float(level)) for name in self.quantities}
        return {name: Interval(*(end * factors[name] for end in found[name])) for name in found}

    def _checked(
        self, binary: tuple[ArrayLike, ...], m_max: ArrayLike | None, units: str
    ) -> tuple[AnyVariables, dict[str, Any]]:
        """The variables of these binaries, and what takes each quantity to `units`."""
        if units not in ("scaled", "physical"):
            raise InputError(f"units is '{units}'; write 'scaled' or 'physical'")
        columns = dict(zip(BINARY_COLUMNS, binary, strict=True))
        if self.eos_aware:
            if m_max is None:
                raise InputError(ansatz.NEEDS_M_MAX)
            columns["m_max"] = m_max
        arrays = checked_binaries(**columns)
        mass, three = arrays[0] + arrays[1], relation_variables(*arrays[:6])
        factors = {
            name: quantity.physical_factor(mass, (1 - three.x) / 4) if units == "physical" else 1.0
            for name, quantity in QUANTITIES.items()
        }
        return as_variables([*three, *(mass / heaviest for heaviest in arrays[6:])]), factors

    def held(self, variables: AnyVariables) -> AnyVariables:
        """The variables at which the relations are evaluated: beyond the box, those of its edge.

        Parameters
        ----------
        variables : Variables
            X, Ŝ and κ₂ᵀ, as numbers or arrays, and M/M_max if the calibration is EOS-aware.

        Returns
        -------
        Variables
            Unchanged, if the file has no box.

        Examples
        --------
        >>> load_calibration("core1_sacra_v2").held(Binary(1, 1, 8000, 8000).variables)
        Variables(x=0.0, spin=0.0, kappa=1000.0)
        """
        return variables if self.box is None else self.box.nearest(variables)

    def evaluate(self, variables: AnyVariables) -> dict[str, Floats]:
        """Every relation for arrays of variables, with no check and no warning.

        Parameters
        ----------
        variables : Variables
            As for `held`, which is applied to them.

        Returns
        -------
        dict of ndarray
            In Table I's scaling.

        Examples
        --------
        >>> variables = Binary(1.35, 1.35, 400, 400).variables._replace(kappa=[75.0, 150.0])
        >>> load_calibration("core1_sacra").evaluate(variables)["f_2"].round(3)
        array([0.045, 0.036])
        """
        arrays = np.broadcast_arrays(*variables)
        flat = [np.ravel(array) for array in arrays]
        table = np.empty((len(self.quantities), arrays[0].size))
        for start in range(0, arrays[0].size, BLOCK):
            block = self.held(as_variables(values[start : start + BLOCK] for values in flat))
            for row, relation in zip(table, self.quantities.values(), strict=True):
                row[start : start + BLOCK] = relation(block)
        return dict(zip(self.quantities, table.reshape(len(table), *arrays[0].shape), strict=True))

    def values(self, binary: Binary, m_max: float | None = None) -> dict[str, float]:
        """Every relation for one binary, with no warning and no error bar.

        Parameters
        ----------
        binary : Binary
            The two stars.
        m_max : float, optional
            In M☉, as for `predict`.

        Returns
        -------
        dict of float
            In Table I's scaling.

        Examples
        --------
        >>> round(load_calibration("core1_sacra").values(Binary(1.35, 1.35, 400, 400))["f_2"], 3)
        0.045
        """
        variables = self.held(binary.variables_with(m_max if self.eos_aware else None))
        relations = self.quantities.items()
        return {name: float(evaluate(fit.coefficients, variables)) for name, fit in relations}

    def warn_outside(self, variables: AnyVariables) -> None:
        """Warn if any binary lies outside the range of the calibration runs.

        There is one warning at most, in words that do not depend on the binary, so Python shows
        it once. Beyond the box, it also says that the variables are held at the edge.

        Parameters
        ----------
        variables : Variables
            As for `held`.
        """
        if _all(self.domain.contains(variables)):
            return
        message = f"a binary lies outside the calibrated domain ({self.domain.in_words})"
        if self.box is None or _all(self.box.contains(variables)):
            warnings.warn(message, OutsideDomainWarning, stacklevel=3)
        else:
            held = f", and beyond the box ({self.box.in_words}), at whose edge it is held"
            warnings.warn(message + held, HeldAtEdgeWarning, stacklevel=3)

    def require_all(self, purpose: str) -> None:
        """Raise an InputError unless all 13 quantities have a relation.

        Parameters
        ----------
        purpose : str
            What needs them, for the message.
        """
        if missing := [name for name in QUANTITIES if name not in self.quantities]:
            raise InputError(
                f"{purpose} needs all 13 relations, and the {self.kind} calibration lacks "
                f"{', '.join(missing)}; add calibration runs that show them"
            )

    def caveats(self) -> list[str]:
        """What a user should know before relying on these coefficients.

        Returns
        -------
        list of str

        Examples
        --------
        >>> load_calibration("core1_sacra_v2").caveats()
        []
        """
        return faults_of(self) + remarks_on(self)

    def __repr__(self) -> str:
        return described(self)

    __str__ = __repr__

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the coefficients file, which `load_calibration` reads.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        text = json.dumps(self.model_dump(), indent=1, ensure_ascii=False, allow_nan=False)
        write_text(Path(path), text + "\n")


def interval_of(
    calibration: Calibration, name: str, variables: AnyVariables, level: float = 0.9
) -> Interval:
    """One quantity's interval in Table I's scaling, with no check and no warning."""
    relation = calibration.quantities[name]
    held, runs = calibration.held(variables), relation.coverage or calibration.domain
    positive = QUANTITIES[name].positive
    return Interval(*intervals.interval(relation, positive, level, variables, held, runs))


def _all(inside: np.ndarray) -> bool:
    return bool(inside.all() if inside.ndim else inside)  # all() would double the time for one.
