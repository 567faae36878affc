"""The arguments of `predict` and `interval`, checked and turned into the relations' variables."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.calibration.ansatz import NEEDS_M_MAX
from nrpmw_calib.calibration.declaration import factors_of, variable_values
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.calibration.relation import OwnQuantity, Relation
from nrpmw_calib.errors import InputError, OutsideDomainWarning
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import (
    BINARY_COLUMNS,
    AnyVariables,
    as_variables,
    checked_binaries,
    relation_variables,
)
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.eos_library import load_eos

CALLER = 4
"""How far up the stack a user's own line stands."""


class Query(NamedTuple):
    variables: AnyVariables
    further: dict[str, Floats]
    factors: dict[str, Any]
    """For each quantity that can be predicted, what takes it to the wanted units."""


def parsed_query(
    relations: Mapping[str, Relation],
    binary: tuple[ArrayLike, ...],
    m_max: ArrayLike | None,
    units: str,
    eos: str | EquationOfState | None,
    given: Mapping[str, ArrayLike] | None,
) -> Query:
    if units not in ("scaled", "physical"):
        raise InputError(f"units is '{units}'; write 'scaled' or 'physical'")
    stars = eos if eos is None or isinstance(eos, EquationOfState) else load_eos(eos)
    if m_max is None and stars:
        m_max = stars.m_max
    columns = dict(zip(BINARY_COLUMNS, binary, strict=True))
    eos_aware = any(relation.eos_aware for relation in relations.values())
    if eos_aware:
        if m_max is None:
            raise InputError(NEEDS_M_MAX)
        columns["m_max"] = m_max
    arrays = checked_binaries(**columns)
    known = dict(zip(BINARY_COLUMNS, arrays, strict=False)) | {"M_max": m_max}
    further = _further_variables(relations, known, given or {}, stars)
    try:
        shape = np.broadcast_shapes(arrays[0].shape, *(each.shape for each in further.values()))
    except ValueError as error:
        raise InputError(
            "the shapes of variables and masses differ; give each binary one"
        ) from error
    arrays = [np.broadcast_to(array, shape) for array in arrays]

    mass, three = arrays[0] + arrays[1], relation_variables(*arrays[:6])
    factors: dict[str, Any] = {}
    for name, relation in relations.items():
        if relation.own and not _can_be_predicted(name, relation.own, further):
            continue
        if units == "scaled":
            factors[name] = 1.0
        elif relation.own:
            factors[name] = relation.own.declaration.factor(mass, (1 - three.x) / 4)
        else:
            factors[name] = QUANTITIES[name].physical_factor(mass, (1 - three.x) / 4)
    if not factors:
        needed = sorted({name for each in relations.values() for name in each.powers} - {*further})
        raise InputError(f"this calibration needs {', '.join(needed)}; give eos= or variables=")
    return Query(as_variables([*three, mass / arrays[6]] if eos_aware else three), further, factors)


def _further_variables(
    relations: Mapping[str, Relation],
    known: dict[str, Any],
    given: Mapping[str, ArrayLike],
    stars: EquationOfState | None,
) -> dict[str, Floats]:
    """Those that the arguments determine."""
    declared = {variable for relation in relations.values() for variable in relation.powers}
    names = declared | {name for variable in declared for name in factors_of(variable)}
    if unknown := sorted(given.keys() - names):
        used = ", ".join(sorted(declared)) or "none"
        raise InputError(f"no relation has the variable {unknown[0]}; they have {used}")
    for name, values in given.items():
        try:
            usable = np.all(np.isfinite(values) & (np.asarray(values) > 0))
        except (TypeError, ValueError):
            usable = np.False_
        if not usable:
            raise InputError(f"the variable {name} enters as a power; give positive numbers")
    further = {}
    for variable in declared:
        values = variable_values(variable, known | {**given}, stars.radius if stars else _unknown)
        if np.isfinite(values).all():
            further[variable] = values
    return further


def _unknown(mass: float) -> float:
    return np.nan


def _can_be_predicted(name: str, own: OwnQuantity, further: Mapping[str, Floats]) -> bool:
    if missing := [variable for variable in own.powers if variable not in further]:
        message = f"{name} is left out, as it needs {', '.join(missing)}; give eos= or variables="
        warnings.warn(message, stacklevel=CALLER)
        return False
    for variable, (low, high) in own.ranges.items():
        if np.any((further[variable] < low * (1 - 1e-9)) | (further[variable] > high * (1 + 1e-9))):
            message = f"{variable} lies outside the runs of {name} ({low:.3g} to {high:.3g})"
            warnings.warn(message, OutsideDomainWarning, stacklevel=CALLER)
    return True
