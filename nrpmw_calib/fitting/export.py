"""A calibration as a table for papers, or as a module for bajes.

No text that a user wrote enters that module, so none can be run by Python.
"""

import json
from collections.abc import Callable
from pprint import pformat

from nrpmw_calib.calibration import EOS_AWARE, Calibration, ansatz, cross_validated
from nrpmw_calib.calibration.priors import recalibration_bounds
from nrpmw_calib.calibration.quantities import (
    COEFFICIENT_NAMES,
    EOS_SCALE,
    QUANTITIES,
    TERM_NAMES,
    power_term,
)
from nrpmw_calib.calibration.wording import PARTS, parts_of
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.latex import SYNTHETIC, to_latex
from nrpmw_calib.plumbing.markup import NOTHING, markdown_table, markdown_text, number, percent
from nrpmw_calib.plumbing.tables import table_text

LEGEND = (
    "Standard errors are in brackets. A value without one is pinned, or is no term of the form. "
    "The last three columns split the scatter into what an EOS shares, what a binary shares, and "
    "a run's own. The runs cannot tell apart the parts that have a star."
)
STATISTICS = ("n", "n_binaries", "chi2", "error", "cv_error", "mean_residual", "d_kl")
BAJES_NAMES = {
    "A_mrg": "a_m", "A_0": "a_0", "A_1": "a_1", "A_2": "a_2", "A_3": "a_3", "f_mrg": "f_m",
    "f_2": "f_2", "f_0": "f_0", "inv_t_0": "1_t_0", "beta_peak": "B_2", "alpha_fus": "df_m",
    "delta_fm": "D_2", "gamma_fm": "G_2",
}  # fmt: skip
BAJES_MODULE = '''"""NRPMw coefficients ({kind}) for bajes, written by nrpmw-calib.{label}

Call install() in every process, before the prior is built or a waveform is computed.
"""

COEFFICIENTS = {coefficients}

ERRORS = {errors}

BOUNDS = {bounds}


def install():
    from bajes.obs.gw.approx import nrpmw

    nrpmw.__CS__.update(COEFFICIENTS)
    nrpmw.__ERRS__.update(ERRORS)
    nrpmw.__BNDS__.update(BOUNDS)
'''


def to_csv(calibration: Calibration) -> str:
    rows, terms = [], _terms(calibration.eos_aware)
    for name, relation in calibration.quantities.items():
        row: dict[str, object] = {"quantity": name, "symbol": _symbol(calibration, name)}
        row |= dict(zip(("min", "max"), relation.range or (None, None), strict=True))
        row |= {head: relation.coefficients[term] for head, term in terms.items()}
        row |= {f"{head}_stderr": relation.standard_errors.get(t) for head, t in terms.items()}
        row |= {statistic: getattr(relation, statistic) for statistic in STATISTICS}
        row["cv_error"] = cross_validated(calibration, name)
        row |= {"held_fixed": " ".join(relation.held_fixed), "flags": "; ".join(relation.flags)}
        row["synthetic"] = calibration.provenance.synthetic
        if calibration.eos_aware:
            row |= {"eos_aware": True, "formula": ansatz.EOS_FORMULA}
        parts = relation.scatter and relation.scatter.parts
        row |= {f"scatter_{part}": getattr(parts, part, None) for part in PARTS}
        row["inseparable"] = " ".join(parts.inseparable) if parts else ""
        if relation.own:
            row |= relation.own.declaration.model_dump(exclude={"variables"})
        for variable, power in relation.powers.items():
            term = power_term(variable)
            row |= {term: power, f"{term}_stderr": relation.standard_errors.get(term)}
        rows.append(row)
    return table_text(list(dict.fromkeys(column for row in rows for column in row)), rows)


def coefficient_table(calibration: Calibration) -> list[list[str]]:
    terms = _terms(calibration.eos_aware)
    header = [
        "Q",
        "range",
        *terms,
        "n",
        "χ²",
        "error",
        "cross-validated",
        "D_KL",
        "EOS",
        "binary",
        "run",
    ]
    rows = [
        [_symbol(calibration, name), *_cells(calibration, name)] for name in calibration.quantities
    ]
    return [header, *rows]


def to_markdown(calibration: Calibration) -> str:
    held: dict[str, dict[str, None]] = {}
    for relation in calibration.quantities.values():
        for term, reason in relation.held_fixed.items():
            held.setdefault(reason, {})[term] = None
    notes = further_factors(calibration)
    notes += [f"{', '.join(terms)} not measured in places: {why}" for why, terms in held.items()]
    notes += calibration.caveats()
    parts = [
        f"**{SYNTHETIC}**" if calibration.provenance.synthetic else "",
        f"**{markdown_text(EOS_AWARE)}**" if calibration.eos_aware else "",
        markdown_table(coefficient_table(calibration)),
        f"`{ansatz.EOS_FORMULA if calibration.eos_aware else ansatz.FORMULA}`",
        _legend(calibration),
    ]
    if calibration.box:
        parts.append(f"Beyond {calibration.box.in_words}, hold each variable at the edge.")
    parts.append("\n".join(f"- {markdown_text(note)}" for note in notes))
    return "\n\n".join(filter(None, parts)) + "\n"


def to_bajes(calibration: Calibration) -> str:
    if calibration.eos_aware:
        raise InputError(
            "this calibration is EOS-aware, and bajes' formula has no M/M_max, so it would draw "
            "wrong waveforms; fit without --eos-aware, or use the bilby sources"
        )
    calibration.require_all("bajes")
    coefficients, errors, bounds = {}, {}, {}
    for name, key in BAJES_NAMES.items():
        relation = calibration.quantities[name]
        a0, *others = (relation.coefficients[term] for term in COEFFICIENT_NAMES)
        # bajes stores df/dt, which is twice Im α_fus.
        coefficients[key] = (2 * a0 if name == "alpha_fus" else a0, *others)
        errors[key], bounds[key] = relation.error, list(recalibration_bounds(name, relation.error))
    return BAJES_MODULE.format(
        kind=calibration.kind,
        label=f" {SYNTHETIC}" if calibration.provenance.synthetic else "",
        coefficients=pformat(coefficients, sort_dicts=False, compact=True, width=100),
        errors=pformat(errors, sort_dicts=False),
        bounds=pformat(bounds, sort_dicts=False),
    )


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(schema | Calibration.model_json_schema(), indent=1, ensure_ascii=False) + "\n"


EXPORTS: dict[str, Callable[[Calibration], str]] = {
    "bajes": to_bajes,
    "latex": to_latex,
    "csv": to_csv,
    "markdown": to_markdown,
}


def _terms(eos_aware: bool) -> dict[str, str]:
    """By their headings."""
    if eos_aware:
        return {EOS_SCALE if term == "a0" else term: term for term in TERM_NAMES}
    return {term: term for term in COEFFICIENT_NAMES}


def _symbol(calibration: Calibration, name: str) -> str:
    return QUANTITIES[name].symbol if name in QUANTITIES else calibration.quantities[name].symbol


def further_factors(calibration: Calibration) -> list[str]:
    """What the formula lacks of a user's own relations."""
    return [
        f"{relation.symbol} is also multiplied by ({variable})^{power:.5g}, where that power has a "
        f"standard error of {number(relation.standard_errors.get(power_term(variable)), '.2g')}"
        for relation in calibration.quantities.values()
        for variable, power in relation.powers.items()
    ]


def _legend(calibration: Calibration) -> str:
    return LEGEND if calibration.kind == "fitted" else "These coefficients have no standard errors."


def _cells(calibration: Calibration, name: str) -> list[str]:
    relation = calibration.quantities[name]
    cells = [" to ".join(map(number, relation.range)) if relation.range else NOTHING]
    for term in _terms(relation.eos_aware).values():
        error = relation.standard_errors.get(term)
        # Five digits, whatever the error: degenerate terms cancel, and rounding would undo that.
        cells.append(f"{relation.coefficients[term]:.5g}" + (f" ({error:.2g})" if error else ""))
    errors = map(percent, (relation.error, cross_validated(calibration, name)))
    return [
        *cells,
        number(relation.n, "d"),
        number(relation.chi2),
        *errors,
        number(relation.d_kl, ".2f"),
        *parts_of(relation),
    ]
