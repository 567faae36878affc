"""What a user says about a quantity of their own: its name, its scaling, and further variables."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.plumbing.settings import Section
from nrpmw_calib.plumbing.tables import plain_name
from nrpmw_calib.stars.binary import BINARY_COLUMNS, relation_variables

ERROR_SUFFIX = "_error"
ERROR_COLUMNS = tuple(name + ERROR_SUFFIX for name in QUANTITIES)
"""Where a table may give a run's own error of one of the 13."""
OF_THE_BINARY = ("M", "q", "nu", "kappa2T", "m1", "m2", "lambda1", "lambda2")
RADIUS = re.compile(r"R_(\d(?:\.\d+)?)")
"""The radius in km of the EOS's static star of this mass, such as R_1.6."""
NO_QUANTITIES = ("id", "split", "status", "eos", "kappa2T", "M_max", *BINARY_COLUMNS)
_NOT_IN_A_NAME = re.compile(r"[*^()+/]")


class Declaration(Section):
    """A column to fit. The relation gives the column over M^mass_power nu^nu_power."""

    label: str = ""
    """What tables and figures call the column. LaTeX may stand between dollar signs."""
    unit: str = ""
    """The unit of the column. It is shown, and never converted."""
    mass_power: float = Field(default=0.0, ge=-10, le=10)
    """The column is divided by the total mass M, in M☉, to this power."""
    nu_power: float = Field(default=0.0, ge=-10, le=10)
    """The column is divided by the symmetric mass ratio nu to this power."""
    variables: list[str] = []
    """The relation gets a fitted power of each: a column, M, q, nu, kappa2T, M_max, a radius such
    as R_1.6, or a ratio of two of these such as R_1.6/M."""

    @field_validator("variables", mode="before")
    @classmethod
    def _as_list(cls, variables: Any) -> Any:
        return [variables] if isinstance(variables, str) else variables

    @field_validator("variables")
    @classmethod
    def _names_or_ratios(cls, variables: list[str]) -> list[str]:
        for variable in variables:
            factors = factors_of(variable)
            if len(factors) > 2 or any(not name or _NOT_IN_A_NAME.search(name) for name in factors):
                raise ValueError(
                    f"'{variable}' is no name or ratio of two names, such as R_1.6/M; for any "
                    "other formula, give the table a column that holds its values"
                )
        return list(dict.fromkeys("/".join(factors_of(variable)) for variable in variables))

    def factor(self, mass: Any, nu: Any) -> Any:
        """What takes the relation's value to the column's."""
        return mass**self.mass_power * nu**self.nu_power

    def symbol(self, name: str) -> str:
        """The column with its scaling, such as L_peak/ν^2."""
        symbol = name
        for variable, power in (("M", self.mass_power), ("ν", self.nu_power)):
            if power:
                symbol += f"/{variable}" if power > 0 else f" {variable}"
                symbol += f"^{abs(power):g}" if abs(power) != 1 else ""
        return symbol

    @property
    def variable_columns(self) -> list[str]:
        """The columns that its further variables need, beside the binary and its EOS."""
        names = (name for variable in self.variables for name in factors_of(variable))
        return [name for name in dict.fromkeys(names) if not is_built_in(name)]


def factors_of(variable: str) -> list[str]:
    """A variable's name, or its numerator and its denominator."""
    return [name.strip() for name in variable.split("/")]


def variable_values(variable: str, given: Mapping[str, Any], radius: Callable[[float], Any]) -> Any:
    """`given` holds the binary's columns, and any others. NaN where a factor is not known."""
    if variable in given:
        return np.asarray(given[variable], dtype=float)
    m1, m2, *others = (np.asarray(given[column], dtype=float) for column in BINARY_COLUMNS)
    derived = {
        "M": m1 + m2,
        "q": np.maximum(m1 / m2, m2 / m1),
        "nu": m1 * m2 / (m1 + m2) ** 2,
        "kappa2T": relation_variables(m1, m2, *others).kappa,
    }
    factors = []
    for name in factors_of(variable):
        if name in derived:
            factors.append(derived[name])
        elif name not in given and (of_star := RADIUS.fullmatch(name)):
            factors.append(np.asarray(radius(float(of_star[1])), dtype=float))
        else:
            factors.append(np.asarray(given.get(name, np.nan), dtype=float))
    with np.errstate(divide="ignore", invalid="ignore"):
        return factors[0] / factors[1] if len(factors) == 2 else factors[0]


def is_built_in(name: str) -> bool:
    return name in OF_THE_BINARY or name == "M_max" or bool(RADIUS.fullmatch(name))


def columns_of(declarations: Mapping[str, Declaration]) -> list[str]:
    """The columns that these quantities read, if a table has them: values, errors and variables."""
    columns: list[str] = []
    for name, declaration in declarations.items():
        columns += [name, name + ERROR_SUFFIX, *declaration.variable_columns]
    return list(dict.fromkeys(columns))


def _as_mapping(given: Any) -> Any:
    """A name alone declares a column that is fitted as it stands."""
    if given is None:
        return {}
    if isinstance(given, str):
        return {given: {}}
    if isinstance(given, list | tuple):
        merged: dict[Any, Any] = {}
        for entry in given:
            merged |= entry if isinstance(entry, Mapping) else {str(entry): {}}
        given = merged
    if isinstance(given, Mapping):
        return {name: {} if entry is None else entry for name, entry in given.items()}
    return given


def _own(declarations: dict[str, Declaration]) -> dict[str, Declaration]:
    """The 13 are always fitted, so naming one changes nothing."""
    for name, declaration in declarations.items():
        if not name.strip() or name in NO_QUANTITIES:
            raise ValueError(f"'{name}' is no measured quantity; name a column that holds one")
        for known in QUANTITIES:
            if name != known and plain_name(name) == plain_name(known):
                raise ValueError(f"a column {name} is read as {known}, which is always fitted")
        if name in QUANTITIES and declaration != Declaration():
            raise ValueError(
                f"{name} is one of the 13, whose form is fixed; copy its column under another "
                "name, and declare that"
            )
        if name in declaration.variable_columns:
            raise ValueError(f"{name} is among its own variables; remove it there")
    return {name: entry for name, entry in declarations.items() if name not in QUANTITIES}


Declarations = Annotated[dict[str, Declaration], BeforeValidator(_as_mapping), AfterValidator(_own)]
"""By column. A list of names is taken too."""
