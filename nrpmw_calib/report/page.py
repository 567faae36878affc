"""report.html: one page that needs no other file and no network."""

from collections import Counter
from statistics import median
from typing import Any

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import EOS_AWARE
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.candidates import REALISTIC
from nrpmw_calib.fitting.export import coefficient_table, further_factors
from nrpmw_calib.fitting.feature_table import MEASURED_COLUMNS, USABLE
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.report import directions, drift_text, frequency_drift, suggested, summary
from nrpmw_calib.report.citations import bases_of, citation_keys, citations_text
from nrpmw_calib.report.diagnostics import diagnostics
from nrpmw_calib.report.figures import OVERVIEW, draw_figures, file_stems
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.sheets import TEMPLATES
from nrpmw_calib.stars.radii import Radii
from nrpmw_calib.validation.inference.table import outcome_table, outcomes
from nrpmw_calib.validation.summary import summarise, summary_table

SUGGESTED = 5
MOST_DIAGNOSTICS = 1000
"""Keeps the page under 25 MB. Failures and outliers come first."""


def write_report(results: Results, radii: Radii, cores: int) -> None:
    """The figures go to a folder of their own, from which the caller takes them."""
    out, rows = results.out, _run_rows(results)
    readable = [row for row in rows if row["sha256"] and row["id"] in results.runs]
    readable.sort(key=lambda row: not (row["status"] == "failed" or row["outlier_in"]))
    drawn = ("status", "sha256", *MEASURED_COLUMNS)
    jobs = [(results.runs[row["id"]], {key: row[key] for key in drawn}) for row in readable]
    cases = summarise(results.unfaithfulness)
    pictured = diagnostics(jobs[:MOST_DIAGNOSTICS], out.diagnostics_cache, cores)

    TEMPLATES.filters.update(number=number, percent=percent)
    page = TEMPLATES.get_template("report.html").render(
        results=results,
        version=__version__,
        synthetic=summary.SYNTHETIC if results.synthetic else "",
        extension=EOS_AWARE if results.fitted.eos_aware else "",
        counts=Counter(
            (row["split"] if row["status"] in USABLE else row["status"]) for row in rows
        ),
        verdict=results.verdict,
        not_validated=results.headline if results.unvalidated else "",
        chirp_findings=frequency_drift.findings(results.features),
        overlays=frequency_drift.overlays(results, pictured),
        warnings=results.warnings,
        news=results.news,
        drift=results.drift,
        drift_text=drift_text,
        bases=bases_of(results),
        relation_table=summary.relation_table(results.fitted),
        case_table=_case_table(cases, "validation"),
        calibration_cases=_case_table(cases, "calibration"),
        outcome_table=outcome_table(outcomes(results.injections)),
        floor=median(results.floor) if results.floor else None,
        coefficient_table=coefficient_table(results.fitted),
        directions=directions.section(results.refined),
        overview=OVERVIEW,
        images=draw_figures(results, out.new_figures, cores),
        stems=file_stems(results.fitted),
        further_factors=further_factors(results.fitted),
        relation_key=summary.relation_key(results.fitted),
        suggestions=_suggestions(results, radii),
        suggestions_key=f"{suggested.KEY} Realistic means {REALISTIC}.",
        runs=rows,
        numbers={row["id"]: position for position, row in enumerate(rows)},
        diagnostics={name: drawn.image for name, drawn in pictured.items()},
        citations=citation_keys(results),
    )
    write_text(out.citations, citations_text(results))
    write_text(out.report, page)


def _suggestions(results: Results, radii: Radii) -> list[list[str]]:
    try:
        return suggested.Suggested.of(results.fitted, None, SUGGESTED, radii).table()
    except InputError:  # Every relation has a variable that only a simulation gives.
        return []


def _case_table(cases: list[dict[str, Any]], split: str) -> list[list[str]]:
    """Without the first column, which would name the split in every row."""
    return [row[1:] for row in summary_table([case for case in cases if case["split"] == split])]


def _run_rows(results: Results) -> list[dict[str, Any]]:
    outliers: dict[str, list[str]] = {}
    for name, relation in results.fitted.quantities.items():
        for run in relation.outliers:
            outliers.setdefault(run, []).append(name)
    by_case = {case: results.case(case, results.preferred) for case in "de"}
    return [
        row
        | {"outlier_in": ", ".join(outliers.get(row["id"], ()))}
        | {case: rows.get(row["id"], {}).get("unfaithfulness") for case, rows in by_case.items()}
        for row in results.features.to_dict("records")
    ]
