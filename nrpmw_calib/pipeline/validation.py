"""Validation of a manifest without Snakemake or a results folder."""

from functools import partial
from pathlib import Path

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import measured_row
from nrpmw_calib.extraction.feature_table import USABLE
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.report.summary import SYNTHETIC, Census, validation_warnings
from nrpmw_calib.sources.fetch import fetch_runs
from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.summary import summarise, summary_table


def validate_manifest(config: Config, calibration: Calibration, output: Path, cores: int) -> str:
    from nrpmw_calib.validation import cases
    from nrpmw_calib.validation.target import Subject

    if set(config.validation.chosen) - set("abc"):
        calibration.require_all("Validation")
    noise, listed = load_noise(config.detector), read_manifest(Path(config.manifest))
    runs = [run for run in listed if run.split in config.validation.splits]
    if not runs:
        raise InputError(
            f"{config.manifest}: no row has the split validation; give some that split"
        )
    runs = fetch_runs(runs, config.sources, config.download)
    features = map_processes(
        partial(measured_row, settings=config.extraction), runs, cores, "Finding mergers"
    )
    census = Census.of(features)
    census.require_few_failures(config.max_failed_share)
    subjects = [
        Subject(run, row["t_mrg"])
        for run, row in zip(runs, features, strict=True)
        if row["status"] in USABLE
    ]
    calibrations: dict[str, Calibration] = (
        {} if calibration.quantities.keys() < set(QUANTITIES) else {calibration.kind: calibration}
    )
    rows = cases.validate(subjects, calibrations, noise, config.validation, cores)
    write_table(output, cases.COLUMNS, rows)

    seen = [
        run.id
        for run in runs
        if run.split == "validation" and run.id in calibration.provenance.runs
    ]
    leaks = [f"{len(seen)} validation run(s) were used to fit these coefficients"] * bool(seen)
    for warning in manifest_warnings(listed) + validation_warnings(rows, config) + leaks:
        warn(warning)
    label = SYNTHETIC * any(row["synthetic"] for row in rows)
    return "\n".join(
        filter(None, (label, str(census), plain_table(summary_table(summarise(rows)))))
    )
