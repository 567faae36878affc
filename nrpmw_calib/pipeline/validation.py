"""Validation of a manifest without Snakemake or a results folder."""

from functools import partial
from pathlib import Path

from nrpmw_calib.calibration import EOS_AWARE, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import measured_row
from nrpmw_calib.extraction.feature_table import USABLE
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.report.summary import SYNTHETIC, Census, validation_warnings
from nrpmw_calib.sources.downloads.fetch import fetch_runs
from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest
from nrpmw_calib.validation.caveats import caveats
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import NRPM_CASES
from nrpmw_calib.validation.summary import summarise, summary_table


def validate_manifest(config: Config, calibration: Calibration, output: Path, cores: int) -> str:
    from nrpmw_calib.validation import cases
    from nrpmw_calib.validation.target import Subject

    calibrations: dict[str, Calibration] = {}
    if set(config.validation.chosen) - NRPM_CASES:
        calibration.require_all("Validation")
        calibrations[calibration.kind] = calibration
    cases.require_directions(calibrations, config.validation)
    eos_aware = bool(calibrations) and calibration.eos_aware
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
        Subject.of(run, row)
        for run, row in zip(runs, features, strict=True)
        if row["status"] in USABLE
    ]
    if eos_aware and subjects and not any(subject.m_max for subject in subjects):
        raise InputError(
            f"{config.manifest}: these coefficients are EOS-aware, and no M_max is known for "
            f"{', '.join(subject.run.id for subject in subjects)}; give it in a column M_max"
        )
    rows = cases.validate(subjects, calibrations, noise, config.validation, cores)
    write_table(output, cases.COLUMNS, rows)

    seen = [
        run.id
        for run in runs
        if calibrations and run.split == "validation" and run.id in calibration.provenance.runs
    ]
    leaks = [f"{len(seen)} validation run(s) were used to fit these coefficients"] * bool(seen)
    doubts = validation_warnings(rows, config) + caveats(rows, (s.run for s in subjects), eos_aware)
    for warning in manifest_warnings(listed) + doubts + leaks:
        warn(warning)
    labels = SYNTHETIC * any(row["synthetic"] for row in rows), EOS_AWARE * eos_aware
    return "\n".join(
        filter(None, (*labels, str(census), plain_table(summary_table(summarise(rows)))))
    )
