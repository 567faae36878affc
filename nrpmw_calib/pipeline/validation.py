"""Validation and injections for a manifest, without Snakemake or a results folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nrpmw_calib.calibration import EOS_AWARE, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import extract_runs
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.report.injection_verdict import judge_injections
from nrpmw_calib.report.summary import SYNTHETIC, Census, scoring_warnings
from nrpmw_calib.sources.downloads.fetch import fetch_runs
from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation import cases
from nrpmw_calib.validation.inference import injections, table
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.summary import summarise, summary_table
from nrpmw_calib.validation.target import Subject, usable_subjects


def validate_manifest(config: Config, calibration: Calibration, output: Path, cores: int) -> str:
    calibrations = cases.calibrations_needed(calibration, config.validation)
    used = calibration if calibrations else None
    noise = load_noise(config.detector)
    runs = _Runs.of(config, config.validation.splits, used, cores)
    rows = cases.validate([*runs.subjects.values()], calibrations, noise, config.validation, cores)
    write_table(output, cases.COLUMNS, rows)
    runs.warn(rows, config)
    return runs.above(plain_table(summary_table(summarise(rows))))


def inject_manifest(config: Config, calibration: Calibration, output: Path, cores: int) -> str:
    priors, noise = injections.priors_of(calibration), load_noise(config.detector)
    if priors[0].calibration != calibration:
        calibration.require_all("An injection")
    runs = _Runs.of(config, ("validation",), calibration, cores)
    if not (peaked := injections.with_a_peak(runs.subjects, runs.features)):
        raise InputError(
            f"{config.manifest}: no validation run has a peak to recover; give the split "
            "validation to a run whose remnant outlives its first bounce"
        )
    rows = injections.inject(peaked, priors, noise, config.injections, cores)
    write_table(output, table.COLUMNS, rows)
    runs.warn([], config)
    found = plain_table(table.outcome_table(table.outcomes(rows)))
    return runs.above(f"{found}\n{judge_injections(rows).about_relations()}".rstrip())


@dataclass(frozen=True)
class _Runs:
    """A manifest's runs, measured so that a calibration can be scored on them."""

    calibration: Calibration | None
    features: list[dict[str, Any]]
    subjects: dict[str, Subject]
    warnings: list[str]

    @classmethod
    def of(
        cls, config: Config, splits: tuple[str, ...], calibration: Calibration | None, cores: int
    ) -> "_Runs":
        listed = read_manifest(Path(config.manifest))
        if not (runs := [run for run in listed if run.split in splits]):
            raise InputError(
                f"{config.manifest}: no row has the split validation; give some that split"
            )
        runs = fetch_runs(runs, config.sources, config.download)
        features = extract_runs(runs, config.extraction, None, cores)
        Census.of(features).require_few_failures(config.max_failed_share)
        subjects = usable_subjects(runs, features)
        eos_aware = calibration and calibration.eos_aware
        if eos_aware and subjects and not any(each.m_max for each in subjects.values()):
            raise InputError(
                f"{config.manifest}: these coefficients are EOS-aware, and no M_max is known for "
                f"{', '.join(subjects)}; give it in a column M_max"
            )
        return cls(calibration, features, subjects, manifest_warnings(listed))

    def warn(self, scored: list[dict[str, Any]], config: Config) -> None:
        runs = [subject.run for subject in self.subjects.values()]
        for warning in self.warnings + scoring_warnings(scored, runs, self.calibration, config):
            warn(warning)

    def above(self, results: str) -> str:
        census = Census.of(self.features)
        eos_aware = bool(self.calibration and self.calibration.eos_aware)
        labels = SYNTHETIC * census.synthetic, EOS_AWARE * eos_aware
        return "\n".join(filter(None, (*labels, str(census), results)))
