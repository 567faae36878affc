"""A calibration: what coefficients.json holds, and the predictions that it makes."""

import json
import os
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from nrpmw_calib.calibration import ansatz, intervals
from nrpmw_calib.calibration.ansatz import AnyDomain, EosDomain, evaluate
from nrpmw_calib.calibration.declaration import Declaration
from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.calibration.priors import Priors, Refinement
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.calibration.query import parsed_query
from nrpmw_calib.calibration.radius import Radius, RadiusRelation, radius_from_peak
from nrpmw_calib.calibration.relation import Further, Relation, SparseRecord
from nrpmw_calib.calibration.wording import faults_of, relations_table, remarks_on, tested_error
from nrpmw_calib.errors import (
    HeldAtEdgeWarning,
    InputError,
    OutsideDomainWarning,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.stars.binary import (
    AnyVariables,
    Binary,
    as_variables,
)
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.units import magnitude

NEWEST_SCHEMA_VERSION: Final = 3
EOS_AWARE = "EOS-aware: these relations also use M/M_max, which the paper's NRPMw does not."
"""What every output of such a calibration says."""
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
    table: list[str] | None = None
    """The fitted rows, as the lines of a CSV file. The drift gate and `suggest` read them."""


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

    schema_version: Literal[1, 2, 3]
    """3 if it has quantities of a user's own; else 2 if it is EOS-aware; else 1."""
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
    radius_relations: list[RadiusRelation] | None = None
    """Between f_2 and the radius of a static star, for each mass of that star."""

    @field_validator("quantities")
    @classmethod
    def _in_table_order(cls, quantities: dict[str, Relation]) -> dict[str, Relation]:
        """Callers make arrays of the 13, and a tool may have sorted the file's keys."""
        own = sorted(name for name, relation in quantities.items() if relation.own)
        if unknown := (quantities.keys() - QUANTITIES.keys()) ^ set(own):
            raise ValueError(f"unknown quantities: {', '.join(sorted(unknown))}")
        return {name: quantities[name] for name in (*QUANTITIES, *own) if name in quantities}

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
                f"all or none of them have M_over_M_max and {EOS_TERM}, and version 1 has none"
            )
        if self.schema_version != schema_version_for(self.eos_aware, self.quantities):
            raise ValueError("schema_version 3, and no other, has quantities beyond the 13")
        return self

    @property
    def eos_aware(self) -> bool:
        """Whether the relations also use M/M_max, and so need `m_max`."""
        if self.schema_version == NEWEST_SCHEMA_VERSION:
            return self.formula == ansatz.EOS_FORMULA
        return self.schema_version == 2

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
        eos: str | EquationOfState | None = None,
        variables: Mapping[str, ArrayLike] | None = None,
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
            Table I's scaling by the total mass; or metres for r·h22, and Hz, 1/s or Hz². For a
            quantity of your own: over its declared powers of M and ν, or as its column has it.
        eos : str or EquationOfState, optional
            It gives M_max, and the radii among the further variables of your own quantities.
        variables : dict of array_like, optional
            Their other further variables, by name. A quantity that lacks one is left out, with a
            warning.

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
        binary = m1, m2, lambda1, lambda2, chi1, chi2
        asked = parsed_query(self.quantities, binary, m_max, units, eos, variables)
        self.warn_outside(asked.variables)
        values, predictions = self.evaluate(asked.variables), {}
        for name, factor in asked.factors.items():
            relation = self.quantities[name]
            if relation.powers:
                values[name] = relation(self.held(asked.variables), asked.further)
            size = np.maximum(np.abs(values[name]), relation.residual_floor)
            error = relation.typical_error * size
            predictions[name] = Prediction(values[name] * factor, error * factor)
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
        eos: str | EquationOfState | None = None,
        variables: Mapping[str, ArrayLike] | None = None,
    ) -> dict[str, Interval]:
        """Where the values that a new simulation shows are likely to lie.

        An interval joins the scatter of the runs, as skewed as they are, and the uncertainty of the
        curve. It widens with unequal masses and spin as far as the scatter does, and further
        outside the range of the runs that show the quantity. A refined calibration has the
        intervals of the fit that it was refined from, so its own value may lie outside. For a file
        without that scatter, as `published` and `core1_sacra` are, it rests on
        `error` and a normal distribution, and nobody has measured how often it holds.

        Parameters
        ----------
        m1, m2, lambda1, lambda2, chi1, chi2, m_max, units, eos, variables
            As for `predict`.
        level : float, optional
            The share of new runs that the interval is to hold, between 0 and 1.

        Returns
        -------
        dict of Interval
            `(low, high)` for each quantity.

        Examples
        --------
        >>> calibration = load_calibration("core1_sacra_v3")
        >>> low, high = calibration.interval(1.35, 1.35, 400, 400, units="physical")["f_2"]
        >>> print(f"{low / 1000:.1f} to {high / 1000:.1f} kHz")
        3.1 to 3.6 kHz
        """
        level = magnitude(level, "", "level")
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError(f"level is {level!r}; give a share between 0 and 1, such as 0.9")
        binary = m1, m2, lambda1, lambda2, chi1, chi2
        asked = parsed_query(self.quantities, binary, m_max, units, eos, variables)
        self.warn_outside(asked.variables)
        found = {}
        for name, factor in asked.factors.items():
            low, high = forecast(self, name, asked.variables, asked.further).interval(float(level))
            found[name] = Interval(low * factor, high * factor)
        return found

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
        >>> load_calibration("core1_sacra_v3").held(Binary(1, 1, 8000, 8000).variables)
        Variables(x=0.0, spin=0.0, kappa=1000.0)
        """
        return variables if self.box is None else self.box.nearest(variables)

    def evaluate(self, variables: AnyVariables) -> dict[str, Floats]:
        """Every relation for arrays of variables, with no check and no warning.

        Like `values`, it leaves out a quantity of your own that has further variables.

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
        relations = {name: each for name, each in self.quantities.items() if not each.powers}
        table = np.empty((len(relations), arrays[0].size))
        for start in range(0, arrays[0].size, BLOCK):
            block = self.held(as_variables(values[start : start + BLOCK] for values in flat))
            for row, relation in zip(table, relations.values(), strict=True):
                row[start : start + BLOCK] = relation(block)
        return dict(zip(relations, table.reshape(len(table), *arrays[0].shape), strict=True))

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
        return {
            name: float(evaluate(relation.coefficients, variables))
            for name, relation in self.quantities.items()
            if not (relation.own and relation.own.powers)
        }

    def radius(
        self, f_2: ArrayLike, m1: ArrayLike, m2: ArrayLike, mass: float = 1.4, level: float = 0.9
    ) -> Radius:
        """The radius of a static neutron star, from the peak frequency of a merger's remnant.

        The interval allows for an EOS that the calibration has not seen. It takes f_2 and the
        masses as exact, so give it samples of them.

        Parameters
        ----------
        f_2 : array_like
            In Hz, in the source's frame. NaN, which a prompt collapse has, gives NaN.
        m1, m2 : array_like
            The binary's masses in M☉, in the source's frame.
        mass : {1.4, 1.6, 1.8}, optional
            The mass in M☉ of the star whose radius is wanted.
        level : float, optional
            How likely the interval is to hold the true radius, between 0 and 1.

        Returns
        -------
        Radius
            `(low, median, high)` in km.

        Examples
        --------
        >>> low, median, high = load_calibration("core1_sacra_v3").radius(3000, 1.35, 1.35)
        >>> print(f"{median:.0f} km")
        12 km
        """
        return radius_from_peak(self.radius_relations, f_2, m1, m2, mass, level)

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
        if missing := [name for name in CALIBRATED if name not in self.quantities]:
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
        >>> load_calibration("core1_sacra_v3").caveats()
        []
        """
        faults = faults_of(self.quantities, self.not_fitted)
        return faults + remarks_on(self.quantities, self.provenance.without_m_max or [])

    def __repr__(self) -> str:
        title = f"{self.kind} calibration for {self.domain.in_words}"
        lines = [f"SYNTHETIC: {title}" if self.provenance.synthetic else title]
        if self.box:
            lines.append(f"held at the edge of {self.box.in_words}")
        if self.eos_aware:
            lines.append(EOS_AWARE)
        lines.append(relations_table(self.quantities, refined=self.kind == "refined"))
        return "\n".join(lines + [f"warning: {caveat}" for caveat in self.caveats()])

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


def schema_version_for(eos_aware: bool, relations: Mapping[str, Relation]) -> Literal[1, 2, 3]:
    """The oldest that serves, so that as many readers as possible can open the file."""
    if any(relation.own for relation in relations.values()):
        return NEWEST_SCHEMA_VERSION
    return 2 if eos_aware else 1


def forecast(
    calibration: Calibration, name: str, variables: AnyVariables, further: Further | None = None
) -> intervals.Forecast:
    """What is expected of one quantity as the file scales it, with no check and no warning."""
    relation = calibration.quantities[name]
    keeps_sign = not relation.residual_floor if relation.own else QUANTITIES[name].positive
    held, runs = calibration.held(variables), relation.coverage or calibration.domain
    return intervals.Forecast(relation, keeps_sign, variables, held, runs, further)


def interval_of(
    calibration: Calibration, name: str, variables: AnyVariables, level: float = 0.9
) -> Interval:
    return Interval(*forecast(calibration, name, variables).interval(level))


def cross_validated(calibration: Calibration, name: str) -> float | None:
    return tested_error(calibration.quantities[name], refined=calibration.kind == "refined")


def has_all(calibration: Calibration) -> bool:
    """Whether it has the 13 relations that a template needs."""
    return CALIBRATED.keys() <= calibration.quantities.keys()


def own_quantities(calibration: Calibration) -> dict[str, Declaration]:
    return {name: each.own.declaration for name, each in calibration.quantities.items() if each.own}


def _all(inside: np.ndarray) -> bool:
    return bool(inside.all() if inside.ndim else inside)  # all() would double the time for one.
