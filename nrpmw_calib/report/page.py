"""report.html: one page that needs no other file and no network."""

import re
from collections import Counter
from statistics import median
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from nrpmw_calib._version import __version__
from nrpmw_calib.extraction.feature_table import MEASURED_COLUMNS, USABLE
from nrpmw_calib.fitting.export import coefficient_table
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.report import summary
from nrpmw_calib.report.diagnostics import diagnostic_images
from nrpmw_calib.report.figures import OVERVIEW, draw_figures
from nrpmw_calib.report.results import Results
from nrpmw_calib.validation.summary import PAPER, summarise, summary_table

MOST_DIAGNOSTICS = 1000
"""Keeps the page under 25 MB. Failures and outliers come first."""
WORSE_THAN_PAPER = 1.5
METHOD_KEYS = {"core": "Dietrich:2018phi Gonzalez:2022mgo", "model": "Breschi:2022xnc"}


def write_report(results: Results, out: Outputs, cores: int) -> None:
    rows = _run_rows(results)
    readable = [row for row in rows if row["sha256"]]
    readable.sort(key=lambda row: not (row["status"] == "failed" or row["outlier_in"]))
    drawn = ("status", "sha256", *MEASURED_COLUMNS)
    jobs = [(results.runs[row["id"]], {key: row[key] for key in drawn}) for row in readable]
    keys = citation_keys(results)
    cases = summarise(results.unfaithfulness)
    problems = _problems(results, cases)

    templates = Environment(
        loader=PackageLoader("nrpmw_calib.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.filters.update(number=number, percent=percent)
    page = templates.get_template("report.html").render(
        results=results,
        version=__version__,
        synthetic=summary.SYNTHETIC * results.synthetic,
        counts=Counter(
            (row["split"] if row["status"] in USABLE else row["status"]) for row in rows
        ),
        problems=problems,
        warnings=_warnings(results),
        relation_table=summary.relation_table(results.fitted),
        case_table=summary_table([case for case in cases if case["split"] == "validation"]),
        calibration_cases=summary_table([case for case in cases if case["split"] != "validation"]),
        floor=median(results.floor) if results.floor else None,
        coefficient_table=coefficient_table(results.fitted),
        overview=OVERVIEW,
        images=draw_figures(results, out.figures, cores),
        runs=rows,
        numbers={row["id"]: position for position, row in enumerate(rows)},
        diagnostics=diagnostic_images(jobs[:MOST_DIAGNOSTICS], out.diagnostics_cache, cores),
        citations=keys,
    )
    write_text(out.citations, ",".join(keys) + "\n")
    write_text(out.report, page)


def citation_keys(results: Results) -> list[str]:
    """INSPIRE's BibTeX keys for the model and the simulations used, safe inside \\cite{}."""
    used = results.features[results.features["status"].isin(USABLE)]
    listed = [METHOD_KEYS["model"], *used["bibkeys"]]
    listed += [METHOD_KEYS.get(results.runs[name].source, "") for name in used["id"]]
    keys = " ".join(listed).replace(",", " ").split()
    return sorted({key for key in keys if re.fullmatch(r"\w[\w:.+/-]*", key)})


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


def _problems(results: Results, cases: list[dict[str, Any]]) -> list[str]:
    """What makes the calibration unfit to use as it stands."""
    problems = results.fitted.caveats()
    if results.drift and results.drift.drifted:
        problems.append(results.drift.verdict)
    judged = [c for c in cases if c["split"] == "validation" and c["coefficients"] != "published"]
    if not judged:
        problems.append("these coefficients have not been validated on any waveform")
    return problems + [
        f"case ({case['case']}) with the {case['coefficients']} coefficients has a median of "
        f"{case['median']:.3f}, well above the paper's {PAPER[case['case']][0]:g}"
        for case in judged
        if case["median"] > WORSE_THAN_PAPER * PAPER[case["case"]][0]
    ]


def _warnings(results: Results) -> list[str]:
    failed = int((results.features["status"] == "failed").sum())
    warnings = [f"{failed} run(s) failed; the table of runs gives the reasons"] * bool(failed)
    warnings += summary.run_warnings(list(results.runs.values()))
    warnings += summary.validation_warnings(results.unfaithfulness, results.config)
    refinement = results.refined and results.refined.refinement
    if refinement and not refinement.helped:
        warnings.append(refinement.verdict)
    return warnings + results.radii.caveats()
