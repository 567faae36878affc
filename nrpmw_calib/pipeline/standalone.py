"""Single steps that the command line runs without Snakemake or a results folder."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nrpmw_calib.binary import BINARY_COLUMNS
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.config import Config
from nrpmw_calib.console import warn
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import feature_row, measure
from nrpmw_calib.feature_table import MEASURED_COLUMNS, USABLE
from nrpmw_calib.markup import plain_table
from nrpmw_calib.parallel import map_processes
from nrpmw_calib.pipeline.summary import SYNTHETIC, Census, validation_warnings
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.sources.fetch import fetch_runs
from nrpmw_calib.sources.manifest import Run, manifest_warnings, parse_run, read_manifest
from nrpmw_calib.tables import Row, write_table
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.summary import summarise, summary_table

NOMINAL_MASS = 1.35


def validate_manifest(config: Config, calibration: Calibration, output: Path, cores: int) -> str:
    from nrpmw_calib.validation import cases
    from nrpmw_calib.validation.target import Subject

    if {"d", "e"} & set(config.validation.cases):
        calibration.require_all("Validation")
    noise, listed = load_noise(config.detector), read_manifest(Path(config.manifest))
    runs = [run for run in listed if run.split in config.validation.splits]
    if not runs:
        raise InputError(
            f"{config.manifest}: no row has the split validation; give some that split"
        )
    runs = fetch_runs(runs, config.sources, config.download)
    features = map_processes(partial(_features, config=config), runs, cores, "Finding mergers")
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


def choose_run(
    name: str,
    config: Config,
    manifest_given: bool,
    masses: tuple[float | None, ...],
    time_unit: str,
) -> Run:
    """The manifest's run of that id, or else the file of that name."""
    manifest = Path(config.manifest)
    if manifest_given or (manifest.exists() and not Path(name).is_file()):
        for run in read_manifest(manifest):
            if name == run.id or (
                run.source == "file" and Path(run.location).resolve() == Path(name).resolve()
            ):
                return replace(run, split="calibration")  # An excluded run can be looked at too.
        raise InputError(f"{manifest}: no run has the id {name}; check its spelling")
    if not Path(name).is_file():
        raise InputError(f"{name}: no such file; for a run's id, give --manifest or --config")
    if None in masses:
        if time_unit.casefold() != "m" or any(masses):
            raise InputError(f"{name}: converting its time needs both masses; give --m1 and --m2")
        warn(f"without --m1 and --m2, ν is taken as 1/4 and M as {2 * NOMINAL_MASS} M☉")
    values = (*(mass or NOMINAL_MASS for mass in masses), 0, 0, 0, 0)
    cells = {"id": Path(name).name, "source": "file", "location": name, "split": "calibration"}
    cells |= dict(zip(BINARY_COLUMNS, map(str, values), strict=True), time_unit=time_unit)
    return parse_run(Row(Path("the command line"), 1, cells), Path.cwd())


def inspect_run(run: Run, config: Config, output: Path | None) -> str:
    from nrpmw_calib.report.diagnostics import diagnostic_figure
    from nrpmw_calib.report.style import save_figure

    (run,) = fetch_runs([run], config.sources, config.download)
    if run.failure or not run.binary or not run.path:
        raise InputError(f"{run.id}: {run.failure or run.reason}")
    row = _features(run, config)
    output = output or Path(re.sub(r"[^\w-]+", "_", run.id)[:100] + ".png")
    save_figure(diagnostic_figure(run, row), output)
    table = [["status", row["status"]], ["reason", row["reason"] or "none"]]
    table += [[name, f"{row[name]:.6g}"] for name in MEASURED_COLUMNS if name in row]
    return f"{SYNTHETIC}\n" * run.synthetic + f"{plain_table(table)}\nDrew {output}"


def _features(run: Run, config: Config) -> dict[str, Any]:
    readable = run.split != "excluded" and not run.failure
    return feature_row(run, measure(run, config.extraction) if readable else {})
