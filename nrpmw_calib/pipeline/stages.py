"""What each rule does: read the stage's files, call the science, write its results.

Each function but `main` is the stage of the rule that has its name. It imports only what it
needs, and those imports decide which edits make it run again.
"""

import json
import sys
import traceback
from pathlib import Path

from nrpmw_calib.base.loading import load_base, load_baseline
from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import console, log_to, say, tolerate_any_terminal
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.run_list import load_runs, save_runs
from nrpmw_calib.stages.config import Config

NO_BASELINE = "there is no baseline to compare with; set drift.baseline in the config"


def fetch(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.sources.downloads.fetch import fetch_runs
    from nrpmw_calib.sources.manifest import read_manifest

    runs = read_manifest(Path(config.manifest)) if config.manifest else []
    save_runs(out.runs, fetch_runs(runs, config.sources, config.download))


def extract(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.probes import current_extraction
    from nrpmw_calib.base.union import united
    from nrpmw_calib.extraction.batch import extract_runs
    from nrpmw_calib.fitting.feature_table import COLUMNS

    runs, extraction = load_runs(out.runs), current_extraction(config.extraction)
    rows = extract_runs(runs, config.extraction, out.feature_cache, cores) if runs else []
    if config.base:
        datasets = {run.id: run.layout.dataset for run in runs}
        rows, union = united(rows, load_base(config.base), extraction, datasets)
        write_text(out.union, union.model_dump_json())
    write_text(out.extraction, extraction.model_dump_json())
    write_table(out.features, (*COLUMNS, *["base"] * bool(config.base)), rows)


def check_failures(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.report.summary import read_census

    read_census(out.features).require_few_failures(config.max_failed_share)
    write_text(out.failures_checked, "")


def fit(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.union import resting_on
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.fitting.relations import fit_calibration
    from nrpmw_calib.pipeline.base_files import write_base

    say("Fitting the relations")
    fitted = fit_calibration(read_features(out.features), config.fit, cores)
    (resting_on(fitted, load_base(config.base)) if config.base else fitted).save(out.coefficients)
    # A workflow that stops here leaves a base too, and none from before. pack_base completes it.
    out.base_packed.unlink(missing_ok=True)
    write_base(config, out, refined=False)


def pack_base(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.base_files import write_base

    write_base(config, out, refined=config.refinement.enabled)
    write_text(out.base_packed, "")


def compare_base(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.ordinary import against_base
    from nrpmw_calib.base.union import Union
    from nrpmw_calib.fitting.feature_table import read_features

    assert config.base
    base, union = load_base(config.base), Union.model_validate_json(out.union.read_bytes())
    features, fitted = read_features(out.features), load_calibration(out.coefficients)
    found = against_base(base, union, features, fitted, config.drift, cores)
    write_text(out.against_base, found.model_dump_json())


def match_additions(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.additions import COLUMNS, Additions
    from nrpmw_calib.base.matching import matches
    from nrpmw_calib.pipeline.waveforms import load_split

    assert config.base
    added = Additions.model_validate_json(out.against_base.read_bytes()).runs
    _, subjects, noise = load_split(config, out, "calibration", "validation")
    base = load_base(config.base).content
    found = matches(base, [subjects[run.id] for run in added], noise, config.validation, cores)
    write_table(out.additions, COLUMNS, [run.row() | found[run.id] for run in added])


def tabulate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.export import EXPORTS

    calibration = load_calibration(out.coefficients)
    for style, path in out.tables.items():
        write_text(path, EXPORTS[style](calibration))


def fit_radii(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.fitting.radii import COLUMNS, fit_radius_relations
    from nrpmw_calib.stars.radii import read_radii

    relations = fit_radius_relations(read_features(out.features), read_radii(config.radii))
    # Worded here, so that a run with nothing to do can repeat them without loading lmfit.
    caveats = {"caveats": relations.caveats()}
    write_text(out.radius_relations, json.dumps(relations.model_dump() | caveats))
    write_table(out.radius_table, COLUMNS, relations.rows())


def refine(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.base_files import inherited_records, save_records
    from nrpmw_calib.pipeline.waveforms import load_split
    from nrpmw_calib.training.prior.evidence import Evidence
    from nrpmw_calib.training.prior.stage import with_priors
    from nrpmw_calib.training.refinement.stage import refine_with_stand_ins
    from nrpmw_calib.training.refinement.stand_ins import StandIn

    say("Refining the relations on the calibration runs")
    features, subjects, noise = load_split(config, out, "calibration")
    fitted = load_calibration(out.coefficients)
    inherited = inherited_records(config, out, out.stand_ins, StandIn)
    refined, stand_ins = refine_with_stand_ins(
        fitted, features, subjects, noise, config.refinement, cores, inherited
    )
    evidence = inherited_records(config, out, out.evidence, Evidence)
    if config.prior.enabled:
        say("Learning the prior")
        refined, evidence = with_priors(
            refined, features, subjects, stand_ins, evidence, noise, config.prior, cores
        )
    save_records(out.stand_ins, stand_ins)
    save_records(out.evidence, evidence)
    refined.save(out.refined)


def validate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.waveforms import load_split
    from nrpmw_calib.validation import cases, summary

    paths = [out.coefficients, *[out.refined] * config.refinement.enabled]
    loaded = [*map(load_calibration, paths), load_calibration("published")]
    calibrations: dict[str, Calibration] = {c.kind: c for c in loaded if not c.not_fitted}
    _, subjects, noise = load_split(config, out, *config.validation.splits)
    say(
        f"Validating on {len(subjects)} run(s), with {noise}" if subjects else "Nothing to validate"
    )
    rows = cases.validate(list(subjects.values()), calibrations, noise, config.validation, cores)
    write_table(out.unfaithfulness, cases.COLUMNS, rows)
    write_table(out.summary, summary.COLUMNS, summary.summarise(rows))


def inject(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.waveforms import load_split
    from nrpmw_calib.validation.inference import injections, table

    features, subjects, noise = load_split(config, out, "validation")
    runs = injections.with_a_peak(subjects, features.to_dict("records"))
    say(f"Recovering {len(runs)} run(s) from noise" if runs else "Nothing to inject")
    calibration = load_calibration(out.refined if config.refinement.enabled else out.coefficients)
    rows = injections.inject(
        runs, injections.priors_of(calibration), noise, config.injections, cores
    )
    write_table(out.injections, table.COLUMNS, rows)


def compare_resolutions(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.waveforms import load_split
    from nrpmw_calib.validation.resolutions import COLUMNS, resolution_floor

    _, subjects, noise = load_split(config, out, "calibration", "validation")
    rows = resolution_floor(list(subjects.values()), noise, cores)
    write_table(out.floor, COLUMNS, rows)


def compare_baseline(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.additions import Additions
    from nrpmw_calib.base.tables import tables_beside
    from nrpmw_calib.fitting.causes import with_causes
    from nrpmw_calib.fitting.drift import compare
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.report.drift_text import drift_text

    drifts = []
    if baseline := config.drift.baseline:
        old, new = load_baseline(baseline)[0], load_calibration(out.coefficients)
        sources = [baseline, *([config.base] if config.base else [])]
        tables = [read_features(out.features), *tables_beside(*sources)]
        drifts.append(with_causes(compare(old, new, config.drift), old, new, tables, cores))
    if config.base:
        drifts.append(Additions.model_validate_json(out.against_base.read_bytes()).drift)
    if not drifts:
        raise InputError(NO_BASELINE)
    write_text(out.drift, drifts[0].model_dump_json(indent=1) + "\n")
    write_text(out.drift_summary, "\n".join(drift_text(drift, markdown=True) for drift in drifts))


def check_drift(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.drift import Drift

    drift = Drift.model_validate_json(out.drift.read_bytes())
    if drift.base:
        raise InputError(NO_BASELINE)
    if drift.drifted:
        raise InputError(
            f"{drift.verdict}; see {out.drift_summary}. To accept the change, copy "
            f"{out.base} or {out.coefficients.name} over the baseline"
        )
    write_text(out.drift_checked, "")


def report(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.report.page import write_report
    from nrpmw_calib.report.results import Results

    say("Drawing the report")
    write_report(Results(config), cores)


def main(name: str, settings: str, cores: str, log: str) -> int:
    tolerate_any_terminal()
    console.file = sys.stdout  # Standard error is Snakemake's.
    log_to(Path(log))
    config = Config.model_validate_json(settings)
    try:
        globals()[name](config, Outputs(Path(config.results)), int(cores))
    except InputError as error:
        say(f"error: {error}", style="red")
        return 1
    except Exception:
        say(f"{traceback.format_exc()}This is a fault in nrpmw-calib, not in your input.")
        return 1
    return 0
