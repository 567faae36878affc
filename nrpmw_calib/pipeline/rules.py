"""What each rule of the workflow does: read its files, call its stage, and write the results.

Each function belongs to the rule that has its name. It imports only what it needs, and those
imports decide which edits of the code make the rule run again.
"""

import json
import shutil

from nrpmw_calib.base.loading import load_base, load_baseline
from nrpmw_calib.calibration import has_all, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.run_list import load_runs, save_runs
from nrpmw_calib.stages.config import Config

NO_BASELINE = "there is no baseline to compare with; set drift.baseline in the config"


def fetch(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.stages import sources

    save_runs(out.runs, sources.fetch(sources.listed_runs(config), config))


def extract(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.probes import current_extraction
    from nrpmw_calib.fitting.feature_table import columns_for
    from nrpmw_calib.stages import extraction

    runs = load_runs(out.runs)
    rows = extraction.extract(runs, config, cores, out.feature_cache)
    if config.base:
        rows, union = extraction.join_to_base(rows, runs, config)
        write_text(out.union, union.model_dump_json())
    columns = [*columns_for(rows), "base"] if config.base else columns_for(rows)
    write_text(out.extraction, current_extraction(config.extraction).model_dump_json())
    write_table(out.features, columns, rows)


def check_failures(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.report.summary import read_census

    read_census(out.features).require_few_failures(config.max_failed_share)
    write_text(out.failures_checked, "")


def fit(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.pipeline.base_files import write_base
    from nrpmw_calib.stages import fitting

    say("Fitting the relations")
    fitting.fit(read_features(out.features), config, cores).save(out.coefficients)
    # A workflow that stops here leaves a base too, and none from before. pack_base completes it.
    out.base_packed.unlink(missing_ok=True)
    write_base(config, out, refined=False)


def pack_base(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.pipeline.base_files import write_base

    write_base(config, out, refined=config.refinement.enabled, validated=True)
    write_text(out.base_packed, "")


def compare_base(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.union import Union
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.stages.additions import compare_with_base

    union = Union.model_validate_json(out.union.read_bytes())
    fitted = load_calibration(out.coefficients)
    additions = compare_with_base(union, read_features(out.features), fitted, config, cores)
    write_text(out.against_base, additions.model_dump_json())


def match_additions(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.base.matching import matches
    from nrpmw_calib.fitting.drift import Additions
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.fitting.new_runs import COLUMNS
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.target import subjects_of

    assert config.base
    added = Additions.model_validate_json(out.against_base.read_bytes()).runs
    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, "calibration", "validation")
    found = matches(
        load_base(config.base).content,
        [subjects[run.id] for run in added],
        load_noise(config.detector),
        config.validation,
        cores,
    )
    rows = [run.row() | found[run.id] for run in added]
    write_table(out.additions, list(dict.fromkeys([*COLUMNS, *(c for r in rows for c in r)])), rows)


def tabulate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.export import EXPORTS

    calibration = load_calibration(out.coefficients)
    for style, path in out.tables.items():
        write_text(path, EXPORTS[style](calibration))


def fit_radii(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.fitting.radii import COLUMNS, fit_paper_relations
    from nrpmw_calib.stars.radii import read_radii

    relations = fit_paper_relations(
        read_features(out.features), read_radii(config.radii, config.library)
    )
    # Worded here, so that a run with nothing to do can repeat them without loading pandas.
    caveats = {"caveats": relations.caveats()}
    write_text(out.radius_relations, json.dumps(relations.model_dump() | caveats))
    write_table(out.radius_table, COLUMNS, relations.rows())


def refine(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.pipeline.base_files import inherited_records, save_records
    from nrpmw_calib.stages import refinement
    from nrpmw_calib.training.prior.likelihoods import RunLikelihood
    from nrpmw_calib.training.refinement.stand_ins import StandIn
    from nrpmw_calib.validation.target import subjects_of

    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, "calibration")
    fitted = load_calibration(out.coefficients)
    inherited = refinement.RunRecords(
        inherited_records(config, out, out.stand_ins, StandIn),
        inherited_records(config, out, out.evidence, RunLikelihood),
    )
    refined, records = refinement.refine(fitted, features, subjects, inherited, config, cores)
    save_records(out.stand_ins, records.stand_ins)
    save_records(out.evidence, records.likelihoods)
    refined.save(out.refined)


def validate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.stages import validation
    from nrpmw_calib.validation import cases, summary
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.target import subjects_of

    calibrations = [load_calibration(out.coefficients)]
    if config.refinement.enabled:
        calibrations.append(load_calibration(out.refined))
    calibrations.append(load_calibration("published"))
    complete = [calibration for calibration in calibrations if has_all(calibration)]

    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, *config.validation.splits)
    if subjects:
        say(f"Validating on {len(subjects)} run(s), with {load_noise(config.detector)}")
    else:
        say("Nothing to validate")
    rows = validation.validate(list(subjects.values()), complete, config, cores)
    write_table(out.unfaithfulness, cases.COLUMNS, rows)
    write_table(out.summary, summary.COLUMNS, summary.summarise(rows))


def inject(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.stages import injections
    from nrpmw_calib.validation.inference.table import COLUMNS
    from nrpmw_calib.validation.target import subjects_of

    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, "validation")
    calibration = load_calibration(out.refined if config.refinement.enabled else out.coefficients)
    rows = injections.inject(subjects, features.to_dict("records"), calibration, config, cores)
    write_table(out.injections, COLUMNS, rows)


def compare_resolutions(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.feature_table import read_features
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.resolutions import COLUMNS, resolution_floor
    from nrpmw_calib.validation.target import subjects_of

    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, "calibration", "validation")
    rows = resolution_floor(list(subjects.values()), load_noise(config.detector), cores)
    write_table(out.floor, COLUMNS, rows)


def compare_baseline(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.drift import Additions
    from nrpmw_calib.report.drift_text import drift_text
    from nrpmw_calib.stages.drift import measure_drift

    drifts = []
    if config.drift.baseline:
        old = load_baseline(config.drift.baseline)[0]
        new = load_calibration(out.coefficients)
        origins = [origin for origin in (config.drift.baseline, config.base) if origin]
        drifts.append(measure_drift(old, new, [out.features], origins, config, cores))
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
    from nrpmw_calib.pipeline.ownership import replace_figures
    from nrpmw_calib.report.page import write_report
    from nrpmw_calib.report.results import Results
    from nrpmw_calib.stars.radii import read_radii

    say("Drawing the report")
    shutil.rmtree(out.new_figures, ignore_errors=True)
    write_report(Results(config), read_radii(config.radii, config.library), cores)
    replace_figures(out)
