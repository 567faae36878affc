"""The command line. Each command imports what it needs, so that --help is instant."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.config import Config, load_config
from nrpmw_calib.console import say, tolerate_any_terminal, warn
from nrpmw_calib.errors import InputError
from nrpmw_calib.files import write_text
from nrpmw_calib.markup import plain_table

DRIFTED, BAD_INPUT = 1, 2
ALL_CORES = (
    len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
)

Until = StrEnum("Until", ["features", "coefficients"])
Form = StrEnum("Form", ["selected", "paper"])
Export = StrEnum("Export", ["bajes", "latex", "csv", "markdown"])
Style = StrEnum("Style", ["text", "markdown", "json"])

ConfigFile = Annotated[Path | None, Option("--config", help="YAML that overrides some defaults.")]
Manifest = Annotated[Path | None, Option(help="The table of runs.  [default: the config's]")]
Cores = Annotated[int, Option(min=1, help="How many cores to use.", show_default="all")]
LastStage = Annotated[Until | None, Option(help="Stop after this stage.")]
SnakemakeArguments = Annotated[
    list[str] | None, Argument(metavar="[-- SNAKEMAKE OPTIONS]", help="Passed on to Snakemake.")
]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  nrpmw-calib {line}" for line in lines)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback(epilog=examples("demo", "init my-project", "run --manifest runs.csv --results out"))
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Calibrate the NRPMw post-merger model on numerical-relativity simulations."""


@app.command(
    epilog=examples(
        "run --manifest runs.csv --results out",
        "run --config config.yaml --until coefficients",
        "run --config config.yaml -- --dry-run",
    )
)
def run(
    snakemake: SnakemakeArguments = None,
    manifest: Manifest = None,
    results: Annotated[
        Path | None, Option(help="The folder to write.  [default: the config's]")
    ] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
    until: LastStage = None,
) -> None:
    """Run the workflow, redoing only what has changed."""
    _launch(_settings(config, manifest=manifest, results=results), cores, until, snakemake)


@app.command(epilog=examples("demo --results demo"))
def demo(
    snakemake: SnakemakeArguments = None,
    results: Annotated[Path, Option(help="The folder to write.")] = Path("results/demo"),
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
    until: LastStage = None,
) -> None:
    """Run the workflow offline, on a synthetic catalogue of 100 runs."""
    from nrpmw_calib.sources.synthetic import write_catalogue

    folder = results / "synthetic_catalogue"
    paths = {"manifest": folder / "data_manifest.csv", "radii": folder / "radii.csv"}
    settings = _settings(config, results=results, **paths)
    say(f"Writing a SYNTHETIC catalogue into {folder}")
    write_catalogue(folder)
    _launch(settings, cores, until, snakemake)


@app.command(epilog=examples("init my-project"))
def init(folder: Annotated[Path, Argument(help="It is made if need be.")] = Path()) -> None:
    """Start a project folder, with a commented config and an example manifest."""
    from nrpmw_calib.pipeline.project import start_project

    print(start_project(folder))


@app.command(
    epilog=examples(
        "catalog --output data_manifest.csv", "catalog --index DB_NR.json --output runs.csv"
    )
)
def catalog(
    output: Annotated[Path, Option(help="The manifest to write or extend.")],
    core_url: Annotated[str | None, Option(help="CoRe's GitLab group, or a mirror.")] = None,
    index: Annotated[
        Path | None, Option(help="A copy of DB_NR.json, in place of a request.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Start afresh, dropping any edits.")
    ] = False,
    config: ConfigFile = None,
) -> None:
    """List the CoRe and SACRA runs in a manifest. Rows that it has already stay as they are."""
    from nrpmw_calib.sources import catalog, core
    from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest

    settings = _settings(config, download={"core_url": core_url})
    entries = core.read_index(index) if index else catalog.fetch_index(settings.download)
    print(catalog.update_manifest(output, catalog.catalogue_runs(entries), overwrite=overwrite))
    for warning in manifest_warnings(read_manifest(output)):
        warn(warning)


@app.command(
    epilog=examples("fetch --config config.yaml --dry-run", "fetch --config config.yaml --recheck")
)
def fetch(
    manifest: Manifest = None,
    config: ConfigFile = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only say how much would be fetched.")
    ] = False,
    recheck: Annotated[
        bool, Option("--recheck", help="Ask now whether files changed upstream.")
    ] = False,
) -> None:
    """Download a manifest's catalogue runs, or say how much that would be."""
    from nrpmw_calib.sources.fetch import estimate, fetch_runs
    from nrpmw_calib.sources.manifest import read_manifest

    settings = _settings(
        config, manifest=manifest, download={"recheck_days": 0 if recheck else None}
    )
    runs = read_manifest(Path(settings.manifest))
    if dry_run:
        print(estimate(runs, settings.sources, settings.download))
        return
    failed = [run for run in fetch_runs(runs, settings.sources, settings.download) if run.failure]
    for failure in failed:
        warn(f"{failure.id}: {failure.failure}")
    print(f"{len(failed)} of {len(runs)} runs failed. Downloads are in {settings.sources.cache}")
    raise typer.Exit(bool(failed))


@app.command(
    epilog=examples(
        "fit features.csv --output ours.json", "fit features.csv --output paper.json --form paper"
    )
)
def fit(
    features: Annotated[Path, Argument(help="A table like features.csv.")],
    output: Annotated[Path, Option(help="The coefficients file to write.")],
    form: Annotated[Form | None, Option(help="Which terms.  [default: selected]")] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Fit whichever quantities a feature table has."""
    from nrpmw_calib.feature_table import read_features
    from nrpmw_calib.fitting.relations import fit_calibration
    from nrpmw_calib.pipeline.summary import SYNTHETIC, relation_table

    _refuse_to_overwrite(output, features, config)
    settings, table = _settings(config, fit={"form": form}), read_features(features)
    try:
        calibration = fit_calibration(table, settings.fit, cores)
    except InputError as error:
        raise InputError(f"{features}: {error}") from error
    calibration.save(output)
    print(
        f"{SYNTHETIC}\n" * calibration.provenance.synthetic
        + plain_table(relation_table(calibration))
    )
    for caveat in calibration.caveats():
        warn(caveat)


@app.command(
    epilog=examples(
        "validate --manifest runs.csv --coefficients published --output published.csv",
        "validate --manifest runs.csv --coefficients ours.json --output ours.csv --cases a,b,c,d,e",
    )
)
def validate(
    coefficients: Annotated[str, Option(help="A coefficients file, or 'published'.")],
    output: Annotated[Path, Option(help="The table of unfaithfulness to write.")],
    manifest: Manifest = None,
    cases: Annotated[str, Option(help="Any of a to e, with commas between.")] = "d,e",
    include_calibration: Annotated[
        bool, Option("--include-calibration", help="Validate on the calibration rows too.")
    ] = False,
    seed: Annotated[int | None, Option(help="Of the differential evolution.")] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Measure the unfaithfulness of a manifest's validation rows."""
    from nrpmw_calib.pipeline.standalone import validate_manifest

    chosen = {"cases": cases.lower().replace(",", " ").split(), "seed": seed}
    validation = chosen | {"include_calibration": include_calibration or None}
    settings = _settings(config, manifest=manifest, validation=validation)
    _refuse_to_overwrite(output, Path(settings.manifest), Path(coefficients), config)
    print(validate_manifest(settings, load_calibration(coefficients), output, cores))


@app.command(
    epilog=examples(
        "drift baseline.json results/coefficients.json", "drift old.json new.json --format markdown"
    )
)
def drift(
    old: Annotated[str, Argument(help="The baseline: a coefficients file, or 'published'.")],
    new: Annotated[str, Argument(help="The calibration to judge.")],
    style: Annotated[
        Style, Option("--format", help="For a terminal, a CI summary or a program.")
    ] = Style.text,
    config: ConfigFile = None,
) -> None:
    """Compare two calibrations: exit code 0 within tolerance, 1 drifted, 2 unusable input."""
    from nrpmw_calib.fitting.drift import compare

    found = compare(load_calibration(old), load_calibration(new), _settings(config).drift)
    print(
        found.model_dump_json(indent=1)
        if style == "json"
        else found.render(style == "markdown").rstrip()
    )
    raise typer.Exit(DRIFTED if found.drifted else 0)


@app.command(
    epilog=examples(
        "export published --to markdown", "export ours.json --to bajes --output ours.py"
    )
)
def export(
    coefficients: Annotated[str, Argument(help="A coefficients file, or 'published'.")],
    to: Annotated[Export, Option(help="The format.")],
    output: Annotated[Path | None, Option(help="The file to write.  [default: print it]")] = None,
) -> None:
    """Write a calibration for bajes, or as a table."""
    from nrpmw_calib.fitting.export import EXPORTS

    text = EXPORTS[to](load_calibration(coefficients))
    if output:
        _refuse_to_overwrite(output, Path(coefficients))
        write_text(output, text)
    else:
        print(text, end="")


@app.command(
    epilog=examples(
        "inspect BAM:0039:R01 --config config.yaml",
        "inspect strain.txt --m1 1.35 --m2 1.35 --time-unit ms --output strain.pdf",
    )
)
def inspect(
    run: Annotated[str, Argument(help="An id of the manifest, or a waveform file.")],
    output: Annotated[
        Path | None, Option(help="A PNG, PDF or SVG.  [default: named after the run]")
    ] = None,
    manifest: Manifest = None,
    config: ConfigFile = None,
    m1: Annotated[
        float | None, Option(help="For a file: one star's mass, in solar masses.")
    ] = None,
    m2: Annotated[float | None, Option(help="For a file: the other's.")] = None,
    time_unit: Annotated[str, Option(help="For a file: M, Msun, s or ms.")] = "M",
) -> None:
    """Draw one run's amplitude, frequency and spectrum, with the extracted points marked."""
    from nrpmw_calib.pipeline.standalone import choose_run, inspect_run

    settings = _settings(config, manifest=manifest)
    print(
        inspect_run(
            choose_run(run, settings, manifest is not None, (m1, m2), time_unit), settings, output
        )
    )


def _settings(path: Path | None, **options: Any) -> Config:
    """The config file, overridden by the options that were given."""

    def given(values: dict[str, Any]) -> dict[str, Any]:
        return {key: plain(value) for key, value in values.items() if value is not None}

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return given(value)
        return str(value) if isinstance(value, Path) else value

    return load_config(path, given(options))


def _refuse_to_overwrite(output: Path, *inputs: Path | None) -> None:
    if any(path and path.resolve() == output.resolve() for path in inputs):
        raise InputError(
            f"{output}: this is an input, which would be lost; choose another --output"
        )


def _launch(settings: Config, cores: int, until: str | None, extra: list[str] | None) -> None:
    from nrpmw_calib.pipeline.launch import run_workflow
    from nrpmw_calib.pipeline.summary import closing_summary

    if run_workflow(settings, cores, until, extra or ()):
        say(
            f"The run failed. Each stage's log is in {Path(settings.results) / 'logs'}", style="red"
        )
        raise typer.Exit(1)
    if not extra:
        print(closing_summary(settings, until))


def main() -> None:
    tolerate_any_terminal()
    try:
        app(prog_name="nrpmw-calib")
    except InputError as error:
        say(f"error: {error}", style="red")
        sys.exit(BAD_INPUT)
