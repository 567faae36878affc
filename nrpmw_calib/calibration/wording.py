"""Relations in words: their table of errors, and their caveats."""

from collections.abc import Mapping, Sequence

from nrpmw_calib.calibration.relation import Relation
from nrpmw_calib.plumbing.listing import counted, some_of
from nrpmw_calib.plumbing.markup import NOTHING, number, percent, plain_table

PARTS = ("eos", "binary", "run")
INSEPARABLE = "*"


def tested_error(relation: Relation, refined: bool) -> float | None:
    """Its `cv_error`. Release 0.2.0 wrote an estimate there for a relation that was refined."""
    return None if refined and not relation.standard_errors else relation.cv_error


def parts_of(relation: Relation) -> list[str]:
    """The three parts of its scatter, with a mark on those that the runs cannot tell apart."""
    parts = relation.scatter and relation.scatter.parts
    if not parts:
        return [NOTHING] * len(PARTS)
    return [
        percent(getattr(parts, part)) + (INSEPARABLE if part in parts.inseparable else "")
        for part in PARTS
    ]


def relations_table(relations: Mapping[str, Relation], refined: bool) -> str:
    table = [["quantity", "runs", "error", "cross-validated", "terms"]]
    for name, relation in relations.items():
        terms = [term for term, value in relation.coefficients.items() if value]
        errors = percent(relation.error), percent(tested_error(relation, refined))
        table.append([name, number(relation.n, "d"), *errors, " ".join([*terms, *relation.powers])])
    return plain_table(table)


def faults_of(relations: Mapping[str, Relation], not_fitted: Mapping[str, str]) -> list[str]:
    """The caveats that make a calibration unfit to use as it stands."""
    flags = [f"{name} {flag}" for name, relation in relations.items() for flag in relation.flags]
    gaps: dict[str, list[str]] = {}
    for name, reason in not_fitted.items():
        gaps.setdefault(reason, []).append(name)
    return flags + [f"no relation for {', '.join(names)}: {why}" for why, names in gaps.items()]


def remarks_on(relations: Mapping[str, Relation], without_m_max: Sequence[str]) -> list[str]:
    """The caveats that do the relations no harm."""
    remarks = []
    if without_m_max:
        remarks.append(
            f"the EOS-aware fit leaves out {counted(len(without_m_max), 'run')} with no "
            f"known M_max: {', '.join(without_m_max)}; give it in a column M_max"
        )
    for name, relation in relations.items():
        for why, runs in (relation.own.left_out if relation.own else {}).items():
            remarks.append(
                f"{name} leaves out {counted(len(runs), 'run')} because {why}: {some_of(runs)}"
            )
    return remarks
