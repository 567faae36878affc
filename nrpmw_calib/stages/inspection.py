"""A look at one run, without Snakemake or a results folder."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import measured_row
from nrpmw_calib.fitting.feature_table import MEASURED_COLUMNS
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.report.summary import SYNTHETIC
from nrpmw_calib.sources.doubts import DOUBTFUL
from nrpmw_calib.sources.formats.layout import LayoutError, Options
from nrpmw_calib.sources.formats.patterns import segments_of
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import Run, parse_run
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.protection import input_files, refuse_to_overwrite
from nrpmw_calib.stages.sources import fetch, listed_runs
from nrpmw_calib.stars.binary import BINARY_COLUMNS

NOMINAL_MASS = 1.35
MASSES = {"m1", "m2"}


def inspect(
    name: str, config: Config, manifest_given: bool, cells: Mapping[str, str], output: Path | None
) -> str:
    """Draw the manifest's run of that id, or else the file of that name, with these cells."""
    if run := _in_manifest(name, config, manifest_given):
        if cells:
            warn(f"the manifest's row counts, and not {', '.join(map(_option, cells))}")
        return inspect_run(run, config, output)
    try:
        return inspect_run(_bare_file(name, cells), config, output)
    except InputError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, LayoutError):
            cause = cause.__cause__
        if isinstance(cause, LayoutError):
            options = ", ".join(map(_option, cause.columns))
            raise InputError(f"{error}. Without a manifest, use {options}") from error
        raise


def _in_manifest(name: str, config: Config, manifest_given: bool) -> Run | None:
    manifest = Path(config.manifest)
    is_file = any(path.is_file() for path in segments_of(Path(name)))
    if manifest_given or (manifest.exists() and not is_file):
        for run in listed_runs(config):
            if name == run.id or (
                run.source == "file" and Path(run.location).resolve() == Path(name).resolve()
            ):
                return replace(run, split="calibration")  # An excluded run can be looked at too.
        raise InputError(f"{manifest}: no run has the id {name}; check its spelling")
    if not is_file:
        raise InputError(f"{name}: no such file; for a run's id, give --manifest or --config")
    return None


def _bare_file(name: str, cells: Mapping[str, str]) -> Run:
    row = {"id": Path(name).name, "source": "file", "location": name, "split": "calibration"}
    row |= dict.fromkeys(BINARY_COLUMNS, "0") | dict.fromkeys(MASSES, str(NOMINAL_MASS))
    run = parse_run(Options(row | dict(cells)), Path.cwd())
    if missing := MASSES - cells.keys():
        if missing != MASSES or {run.layout.time_unit, run.layout.amplitude_unit} != {"M"}:
            raise InputError(f"{name}: converting its units needs both masses; give --m1 and --m2")
        warn(f"without --m1 and --m2, ν is taken as 1/4 and M as {2 * NOMINAL_MASS} M☉")
    return run


def _option(column: str) -> str:
    return f"--{column.replace('_', '-')}"


def inspect_run(run: Run, config: Config, output: Path | None) -> str:
    from nrpmw_calib.report.diagnostics import run_figure
    from nrpmw_calib.report.style import save_figure

    (run,) = fetch([run], config)
    if run.failure or not run.binary or not run.path:
        raise InputError(f"{run.id}: {run.failure or run.reason}")
    row = measured_row(run, config.extraction)
    output = output or Path(re.sub(r"[^\w-]+", "_", run.id)[:100] + ".png")
    refuse_to_overwrite([output], input_files(config, [run]), "choose another --output")
    save_figure(run_figure(run, read_run(run).waveform, row), output)
    if row.get("doubts"):
        warn(f"{run.id}: {DOUBTFUL}: {row['doubts']}")
    table = [["status", row["status"]], ["reason", row["reason"] or "none"]]
    table += [[name, row[name]] for name in ("radius", "notes") if row.get(name)]
    table += [[name, f"{row[name]:.6g}"] for name in MEASURED_COLUMNS if name in row]
    found = f"{plain_table(table)}\nDrew {output}"
    return f"{SYNTHETIC}\n{found}" if run.synthetic else found
