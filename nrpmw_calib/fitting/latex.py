"""A calibration as a table for a two-column journal page, with a caption that can stand alone."""

import re

from nrpmw_calib.calibration import Calibration, Relation, cross_validated
from nrpmw_calib.calibration.quantities import (
    EOS_TERM,
    OTHERWISE_DEFINED,
    QUANTITIES,
    TERM_NAMES,
)
from nrpmw_calib.calibration.wording import INSEPARABLE, parts_of
from nrpmw_calib.plumbing.listing import counted
from nrpmw_calib.plumbing.markup import NOTHING, latex_math, latex_text, number, percent

SYNTHETIC = "SYNTHETIC: fitted to made-up waveforms, and not for use."
MOST_TERMS_IN_A_BLOCK = 5
"""With their errors, so many fit across the page in a font that can be read."""
VARIABLES = (
    r"Here $G=c=1$, $M=m_1+m_2$, $\nu=m_1m_2/M^2$, $X=1-4\nu$, "
    r"$\hat S=(m_1^2\chi_1+m_2^2\chi_2)/M^2$ and "
    r"$\kappa=\kappa_2^{\mathrm{T}}=3\nu(m_1^3\Lambda_1+m_2^3\Lambda_2)/M^3$."
)
DEFINITIONS = {
    "beta_peak": "the rate at which a tail that starts from $A_3$ carries the energy of the data",
    "delta_fm": "the size of a damped sinusoid that is fitted to the frequency",
    "gamma_fm": "the damping of that sinusoid",
}


def to_latex(calibration: Calibration) -> str:
    relations = calibration.quantities
    terms = [t for t in TERM_NAMES if any(each.coefficients.get(t) for each in relations.values())]
    names = {name: _name(name, relation) for name, relation in relations.items()}
    columns = [
        [
            _heading(term, calibration.eos_aware),
            *(_coefficient(each, term) for each in relations.values()),
        ]
        for term in terms
    ]
    blocks = -(-len(columns) // MOST_TERMS_IN_A_BLOCK)
    width = -(-len(columns) // blocks)
    groups = [columns[first : first + width] for first in range(0, len(columns), width)]
    statistics = _statistics(calibration)
    tables = [_tabular([["$Q$", *names.values()], *group]) for group in (*groups, statistics)]
    # Two floats, since one would be too tall for a page with the paper's twelve terms.
    first = _float(_caption(calibration, terms), tables[:-1])
    return first + _float(_statistics_caption(calibration), tables[-1:])


def _float(caption: str, tabulars: list[str]) -> str:
    body = "\n\\\\[1ex]\n".join(tabulars)
    style = r"\centering\footnotesize\renewcommand{\arraystretch}{1.2}\smallskip"
    lines = r"\begin{table*}", f"\\caption{{{caption}}}", style, body
    return "\n".join([*lines, r"\end{table*}", ""])


def _tabular(columns: list[list[str]]) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    start = rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}"
    return "\n".join([start, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"])


def _name(name: str, relation: Relation) -> str:
    mark = r"$^\dagger$" if relation.flags else ""
    if not relation.own:
        return f"${QUANTITIES[name].latex}${mark}"
    declaration = relation.own.declaration
    label = latex_math(declaration.label) if declaration.label else latex_text(name)
    scaling = declaration.symbol("").replace("ν", r"\nu").replace(" ", r"\,")
    scaling = re.sub(r"\^([\d.]+)", r"^{\1}", scaling)
    unit = f" [{latex_math(declaration.unit)}]" if declaration.unit else ""
    return "{" + label + unit + (f"${scaling}$" if scaling else "") + "}" + mark


def _heading(term: str, eos_aware: bool) -> str:
    family = "E" if term == "a0" and eos_aware else term[2:]
    return f"${term[0]}_{term[1]}" + (rf"^{{\mathrm{{{family}}}}}$" if family else "$")


def _coefficient(relation: Relation, term: str) -> str:
    return _with_error(relation.coefficients[term], relation.standard_errors.get(term))


def _with_error(value: float, error: float | None) -> str:
    # Five digits, whatever the error: degenerate terms cancel, and rounding would undo that.
    return _math(f"{value:.5g}" + (rf"\,({error:.2g})" if error else ""))


def _math(cell: str) -> str:
    if cell == NOTHING:
        return "--"
    cell = re.sub(r"e([+-]\d+)", lambda power: rf"{{\times}}10^{{{int(power[1])}}}", cell)
    return "$" + cell.replace("%", r"\%").replace(INSEPARABLE, "^*") + "$"


def _statistics(calibration: Calibration) -> list[list[str]]:
    header = ["Range", "$n$", r"$\chi^2$", "Error", "CV error", r"$D_{\mathrm{KL}}$"]
    header += ["EOS", "Binary", "Run"]
    rows = []
    for name, relation in calibration.quantities.items():
        span = r"\ldots ".join(map(number, relation.range)) if relation.range else NOTHING
        errors = percent(relation.error), percent(cross_validated(calibration, name))
        cells = span, number(relation.n, "d"), number(relation.chi2), *errors
        rows.append([_math(c) for c in (*cells, number(relation.d_kl, ".2f"), *parts_of(relation))])
    columns = [list(column) for column in zip(header, *rows, strict=True)]
    return [column for column in columns if set(column[1:]) != {"--"}]


def _caption(calibration: Calibration, terms: list[str]) -> str:
    what = "EOS-aware extension of" if calibration.eos_aware else "EOS-insensitive relations of"
    sentences = [
        SYNTHETIC if calibration.provenance.synthetic else "",
        f"{what} NRPMw (arXiv:2205.09112), {calibration.kind}.",
        _formula(calibration, terms),
        VARIABLES,
        *_further_factors(calibration),
        _box(calibration),
        _source(calibration),
        _definitions(calibration),
    ]
    relations = calibration.quantities.values()
    if any(relation.standard_errors for relation in relations):
        sentences.append("Standard errors, which are strongly correlated, are in brackets.")
    if any(relation.flags for relation in relations):
        sentences.append(r"$^\dagger$Unphysical in part of the box, or a poor fit.")
    return "\n".join(filter(None, sentences))


def _formula(calibration: Calibration, terms: list[str]) -> str:
    scale = (
        r"a_0^{\mathrm{E}}(M/M_{\mathrm{max}})^{a_1^{\mathrm{E}}}" if EOS_TERM in terms else "a_0"
    )
    tidal = r"(1+p_1\kappa)/(1+p_3\kappa)"
    if {"a2T", "a4T"} & set(terms):
        tidal = r"(1+p_1\kappa+p_2\kappa^2)/(1+p_3\kappa+p_4\kappa^2)"
    formula = (
        rf"Each is $Q={scale}\,\allowbreak(1+a_1^{{\mathrm{{M}}}}X)\,\allowbreak"
        rf"[1+a_1^{{\mathrm{{S}}}}(1+b_1^{{\mathrm{{S}}}}X)\hat S]\,\allowbreak{tidal}$, "
        r"with $p_i=a_i^{\mathrm{T}}(1+b_i^{\mathrm{T}}X)$; a term that is not listed is 0."
    )
    if calibration.eos_aware:
        formula += r" $M_{\mathrm{max}}$ is the mass of the heaviest static star."
    return formula


def _further_factors(calibration: Calibration) -> list[str]:
    sentences = []
    for name, relation in calibration.quantities.items():
        for variable, power in relation.powers.items():
            error = relation.standard_errors.get(f"power of {variable}")
            sentences.append(
                f"{_name(name, relation)} is also multiplied by {latex_text(variable)} to the "
                f"power {_with_error(power, error)}."
            )
    if any(relation.own for relation in calibration.quantities.values()):
        sentences.append(
            r"In the scaling of further quantities, masses are in $M_\odot$ and radii in km."
        )
    return sentences


def _box(calibration: Calibration) -> str:
    symbols = ("X", r"\hat S", r"\kappa", r"M/M_{\mathrm{max}}")
    ranges = zip(symbols, (calibration.box or calibration.domain).ranges, strict=False)
    listed = ", ".join(rf"${low:.4g}\le {symbol}\le {high:.4g}$" for symbol, (low, high) in ranges)
    if calibration.box:
        return f"Beyond the box {listed}, each variable is held at its edge."
    return f"The runs span {listed}."


def _source(calibration: Calibration) -> str:
    provenance = calibration.provenance
    version = f"nrpmw-calib {latex_text(provenance.version)}"
    if not provenance.runs:
        return f"{latex_text(provenance.source)} Written by {version}."
    fitted = f"Fitted by {version} to {counted(len(provenance.runs), 'simulation')}"
    if provenance.source:
        return f"{fitted}: {latex_text(provenance.source.partition('. The waveforms')[0])}."
    counts = {"CoRe (arXiv:2210.16366)": 0, "SACRA (arXiv:1907.03790)": 0, "other sources": 0}
    core, sacra, other = counts
    for run in provenance.runs:
        of_core = re.match(r"(BAM|THC)[:_]\d{4}", run)
        counts[core if of_core else sacra if run.startswith("SACRA:") else other] += 1
    if counts[other] == len(provenance.runs):
        return f"{fitted}, which the coefficients file lists."
    listed = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
    return f"{fitted}: {listed}."


def _definitions(calibration: Calibration) -> str:
    names = [name for name in OTHERWISE_DEFINED if name in calibration.quantities]
    definitions = calibration.provenance.settings.get("definitions", "model")
    if not names or calibration.kind == "published" or definitions == "paper":
        return ""
    listed = "; ".join(f"${QUANTITIES[name].latex}$ is {DEFINITIONS[name]}" for name in names)
    if definitions == "unknown":
        return f"nrpmw-calib defines these otherwise than that paper: {listed}."
    return f"These are defined otherwise than in that paper: {listed}."


def _statistics_caption(calibration: Calibration) -> str:
    sentences = [
        SYNTHETIC if calibration.provenance.synthetic else "",
        r"How the $n$ simulations scatter about those relations. With $r=1-Q_{\mathrm{NR}}/Q$, "
        r"$\chi^2=\sum r^2$. The error is the standard deviation of $r$, and the CV error the same "
        r"on binaries left out of the fit.",
        r"$D_{\mathrm{KL}}$ is the divergence of $r$ from a normal.",
    ]
    parts = [cell for each in calibration.quantities.values() for cell in parts_of(each)]
    if set(parts) != {NOTHING}:
        sentences.append(
            "The last three columns split the scatter, without its outliers, into what the runs of "
            "one EOS share, what those of one binary share, and a run's own."
        )
    if any(cell.endswith(INSEPARABLE) for cell in parts):
        sentences.append("$^*$The runs cannot tell these parts apart.")
    return "\n".join(filter(None, sentences))
