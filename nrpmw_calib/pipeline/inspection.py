"""A look at one run, without Snakemake or a results folder."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from nrpmw_calib.binary import BINARY_COLUMNS
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import measured_row
from nrpmw_calib.extraction.feature_table import MEASURED_COLUMNS
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.tables import Row
from nrpmw_calib.project.config import Config
from nrpmw_calib.report.summary import SYNTHETIC
from nrpmw_calib.sources.fetch import fetch_runs
from nrpmw_calib.sources.manifest import Run, parse_run, read_manifest
from nrpmw_calib.sources.run_files import segments_of

NOMINAL_MASS = 1.35


def choose_run(
    name: str,
    config: Config,
    manifest_given: bool,
    masses: tuple[float | None, ...],
    layout: Mapping[str, str] | str,
) -> Run:
    """The manifest's run of that id, or else the file of that name, with these manifest cells."""
    layout = {"time_unit": layout} if isinstance(layout, str) else layout
    is_file = any(path.is_file() for path in segments_of(Path(name)))
    manifest = Path(config.manifest)
    if manifest_given or (manifest.exists() and not is_file):
        for run in read_manifest(manifest):
            if name == run.id or (
                run.source == "file" and Path(run.location).resolve() == Path(name).resolve()
            ):
                return replace(run, split="calibration")  # An excluded run can be looked at too.
        raise InputError(f"{manifest}: no run has the id {name}; check its spelling")
    if not is_file:
        raise InputError(f"{name}: no such file; for a run's id, give --manifest or --config")
    if None in masses:
        if layout.get("time_unit", "M").casefold() != "m" or any(masses):
            raise InputError(f"{name}: converting its time needs both masses; give --m1 and --m2")
        warn(f"without --m1 and --m2, ν is taken as 1/4 and M as {2 * NOMINAL_MASS} M☉")
    values = (*(mass or NOMINAL_MASS for mass in masses), 0, 0, 0, 0)
    cells = {"id": Path(name).name, "source": "file", "location": name, "split": "calibration"}
    cells |= dict(zip(BINARY_COLUMNS, map(str, values), strict=True), **layout)
    return parse_run(Row(Path("the command line"), 1, cells), Path.cwd())


def inspect_run(run: Run, config: Config, output: Path | None) -> str:
    from nrpmw_calib.report.diagnostics import diagnostic_figure
    from nrpmw_calib.report.style import save_figure

    (run,) = fetch_runs([run], config.sources, config.download)
    if run.failure or not run.binary or not run.path:
        raise InputError(f"{run.id}: {run.failure or run.reason}")
    row = measured_row(run, config.extraction)
    output = output or Path(re.sub(r"[^\w-]+", "_", run.id)[:100] + ".png")
    save_figure(diagnostic_figure(run, row), output)
    table = [["status", row["status"]], ["reason", row["reason"] or "none"]]
    table += [[name, row[name]] for name in ("radius", "notes") if row.get(name)]
    table += [[name, f"{row[name]:.6g}"] for name in MEASURED_COLUMNS if name in row]
    return f"{SYNTHETIC}\n" * run.synthetic + f"{plain_table(table)}\nDrew {output}"
