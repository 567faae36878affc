"""What each rule does: read the stage's files, call the science, write its results.

Every stage is its own process, and imports only what it needs.
"""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import console, log_to, say, tolerate_any_terminal, warn
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.project.run_list import load_runs, save_runs

STAGES: dict[str, Callable[[Config, Outputs, int], None]] = {}


def stage(function: Callable[[Config, Outputs, int], None]) -> None:
    STAGES[function.__name__] = function


@stage
def fetch(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.sources.downloads.fetch import fetch_runs
    from nrpmw_calib.sources.manifest import read_manifest

    runs = read_manifest(Path(config.manifest))
    save_runs(out.runs, fetch_runs(runs, config.sources, config.download))


@stage
def extract(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.batch import extract_runs
    from nrpmw_calib.extraction.feature_table import COLUMNS

    rows = extract_runs(load_runs(out.runs), config.extraction, out.feature_cache, cores)
    write_table(out.features, COLUMNS, rows)


@stage
def check_failures(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.report.summary import read_census

    read_census(out.features).require_few_failures(config.max_failed_share)
    write_text(out.failures_checked, "")


@stage
def fit(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.feature_table import read_features
    from nrpmw_calib.fitting.relations import fit_calibration

    say("Fitting the relations")
    fit_calibration(read_features(out.features), config.fit, cores).save(out.coefficients)


@stage
def tabulate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.export import EXPORTS

    calibration = load_calibration(out.coefficients)
    for style, path in out.tables.items():
        write_text(path, EXPORTS[style](calibration))


@stage
def fit_radii(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.feature_table import read_features
    from nrpmw_calib.fitting.radii import COLUMNS, fit_radius_relations
    from nrpmw_calib.sources.radii import read_radii

    relations = fit_radius_relations(read_features(out.features), read_radii(config.radii))
    write_text(out.radius_relations, relations.model_dump_json())
    write_table(out.radius_table, COLUMNS, relations.rows())
    for caveat in relations.caveats():
        warn(caveat)


@stage
def refine(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.feature_table import read_features
    from nrpmw_calib.refinement.stage import refine
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.target import subjects_of

    say("Refining the relations on the calibration waveforms")
    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, "calibration")
    fitted, noise = load_calibration(out.coefficients), load_noise(config.detector)
    refine(fitted, features, subjects, noise, config.refinement, cores).save(out.refined)


@stage
def validate(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.feature_table import read_features
    from nrpmw_calib.validation import cases, summary
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.target import subjects_of

    paths = [out.coefficients, *[out.refined] * config.refinement.enabled]
    loaded = [*map(load_calibration, paths), load_calibration("published")]
    calibrations: dict[str, Calibration] = {c.kind: c for c in loaded if not c.not_fitted}
    subjects = subjects_of(
        load_runs(out.runs), read_features(out.features), *config.validation.splits
    )
    noise = load_noise(config.detector)
    say(f"Validating on {len(subjects)} runs, with {noise}")
    rows = cases.validate(list(subjects.values()), calibrations, noise, config.validation, cores)
    write_table(out.unfaithfulness, cases.COLUMNS, rows)
    write_table(out.summary, summary.COLUMNS, summary.summarise(rows))


@stage
def compare_resolutions(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.extraction.feature_table import read_features
    from nrpmw_calib.validation.noise import load_noise
    from nrpmw_calib.validation.resolutions import COLUMNS, resolution_floor
    from nrpmw_calib.validation.target import subjects_of

    subjects = subjects_of(
        load_runs(out.runs), read_features(out.features), "calibration", "validation"
    )
    rows = resolution_floor(list(subjects.values()), load_noise(config.detector), cores)
    write_table(out.floor, COLUMNS, rows)


@stage
def compare_baseline(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.drift import compare

    if not config.drift.baseline:
        raise InputError("there is no baseline to compare with; set drift.baseline in the config")
    old, new = load_calibration(config.drift.baseline), load_calibration(out.coefficients)
    drift = compare(old, new, config.drift)
    write_text(out.drift, drift.model_dump_json(indent=1) + "\n")
    write_text(out.drift_summary, drift.render(markdown=True))


@stage
def check_drift(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.fitting.drift import Drift

    drift = Drift.model_validate_json(out.drift.read_bytes())
    if drift.drifted:
        raise InputError(
            f"{drift.verdict}; see {out.drift_summary}. To accept the change, copy "
            f"{out.coefficients} over the baseline"
        )
    write_text(out.drift_checked, "")


@stage
def report(config: Config, out: Outputs, cores: int) -> None:
    from nrpmw_calib.report.page import write_report
    from nrpmw_calib.report.results import Results

    say("Drawing the report")
    write_report(Results.load(config, out), out, cores)


def main(name: str, settings: str, cores: str, log: str) -> int:
    tolerate_any_terminal()
    console.file = sys.stdout  # Standard error is Snakemake's.
    log_to(Path(log))
    config = Config.model_validate_json(settings)
    try:
        STAGES[name](config, Outputs(Path(config.results)), int(cores))
    except InputError as error:
        say(f"error: {error}", style="red")
        return 1
    except Exception:
        say(f"{traceback.format_exc()}This is a fault in nrpmw-calib, not in your input.")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
