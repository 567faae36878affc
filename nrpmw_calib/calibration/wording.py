"""A calibration in words: its table of errors, and its caveats."""

from typing import TYPE_CHECKING

from nrpmw_calib.plumbing.markup import number, percent, plain_table

if TYPE_CHECKING:
    from nrpmw_calib.calibration.record import Calibration

EOS_AWARE = "EOS-aware: these relations also use M/M_max, which the paper's NRPMw does not."
"""What every output of such a calibration says."""


def described(calibration: "Calibration") -> str:
    table = [["quantity", "runs", "error", "cross-validated", "terms"]]
    for name, fit in calibration.quantities.items():
        terms = (term for term, value in fit.coefficients.items() if value)
        errors = percent(fit.error), percent(cross_validated(calibration, name))
        table.append([name, number(fit.n, "d"), *errors, " ".join(terms)])
    title = f"{calibration.kind} calibration for {calibration.domain.in_words}"
    lines = ["SYNTHETIC: " * calibration.provenance.synthetic + title]
    lines += [f"held at the edge of {calibration.box.in_words}"] if calibration.box else []
    lines += [*[EOS_AWARE] * calibration.eos_aware, plain_table(table)]
    return "\n".join(lines + [f"warning: {caveat}" for caveat in calibration.caveats()])


def faults_of(calibration: "Calibration") -> list[str]:
    """The caveats that make it unfit to use as it stands."""
    relations = calibration.quantities.items()
    flags = [f"{name} {flag}" for name, relation in relations for flag in relation.flags]
    gaps: dict[str, list[str]] = {}
    for name, reason in calibration.not_fitted.items():
        gaps.setdefault(reason, []).append(name)
    return flags + [f"no relation for {', '.join(names)}: {why}" for why, names in gaps.items()]


def remarks_on(calibration: "Calibration") -> list[str]:
    """The caveats that do its relations no harm."""
    if not (runs := calibration.provenance.without_m_max):
        return []
    return [
        f"the EOS-aware fit leaves out {len(runs)} run{'s' * (len(runs) > 1)} with no "
        f"known M_max: {', '.join(runs)}; give it in a column M_max"
    ]


def cross_validated(calibration: "Calibration", name: str) -> float | None:
    """A relation's `cv_error`. Earlier releases wrote an estimate there for a refined one."""
    relation = calibration.quantities[name]
    moved = calibration.kind == "refined" and not relation.standard_errors
    return None if moved else relation.cv_error
