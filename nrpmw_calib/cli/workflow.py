"""The commands that start a project and run its workflow."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.cli.options import ALL_CORES, BaseName, ConfigFile, Cores, Manifest, examples
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.stages.config import Config, load_config

Until = StrEnum("Until", ["features", "coefficients"])
LastStage = Annotated[Until | None, Option(help="Stop after this stage.")]
SnakemakeArguments = Annotated[
    list[str] | None,
    Argument(metavar="[-- SNAKEMAKE OPTIONS]", help="Whatever follows -- goes to Snakemake."),
]

app = typer.Typer()


@app.command(
    epilog=examples(
        "run --manifest my_runs.csv --base core1_sacra_v3 --results mine",
        "run --manifest all_runs.csv --results out",
        "run --config config.yaml --until coefficients",
        "run --config config.yaml -- --dry-run",
        "run --config config.yaml -- --config fit.form=paper",
    )
)
def run(
    snakemake: SnakemakeArguments = None,
    manifest: Manifest = None,
    base: BaseName = None,
    results: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder to write.  [default: the config's, else results]"),
    ] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
    until: LastStage = None,
) -> None:
    """Calibrate on a manifest's runs, and write the report.

    With --base, the runs are added to ones that are already measured, so a few are enough and
    nothing else is downloaded. With a base and no manifest, the base is fitted again by itself.
    Only the stages whose input has changed run again.
    """
    from nrpmw_calib.pipeline.locks import launching
    from nrpmw_calib.pipeline.plan import Plan

    paths = {"manifest": manifest, "base": base, "results": results}
    settings, extra = _settings_and_extra(config, snakemake, **paths)
    Plan(settings, config)  # Bad input must not leave a results folder.
    if not settings.manifest:
        say("No manifest is named, so the base is refitted alone.")
    with launching(Path(settings.results)):
        _launch(settings, cores, until, extra)


@app.command(epilog=examples("demo --results demo"))
def demo(
    snakemake: SnakemakeArguments = None,
    results: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path(
        "results/demo"
    ),
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
    until: LastStage = None,
) -> None:
    """Try the whole workflow offline, on 100 synthetic runs."""
    from nrpmw_calib.pipeline.locks import launching
    from nrpmw_calib.pipeline.plan import Plan
    from nrpmw_calib.sources.synthetic import write_catalogue

    folder = results / "synthetic_catalogue"
    paths = {"manifest": folder / "data_manifest.csv", "radii": folder / "radii.csv"}
    settings, extra = _settings_and_extra(config, snakemake, results=results, **paths)
    with launching(Path(settings.results)):
        say(f"Writing a SYNTHETIC catalogue into {folder}")
        write_catalogue(folder)
        Plan(settings, config)
        _launch(settings, cores, until, extra)


@app.command(epilog=examples("init my-project"))
def init(
    folder: Annotated[Path, Argument(help="The folder, which is made if need be.")] = Path(),
) -> None:
    """Start a project folder for your own runs.

    It gets a config that names the shipped base, an example manifest, a GitHub Actions job that
    fails on drift, and a profile for Slurm.
    """
    from nrpmw_calib.pipeline.new_project import start_project

    print(start_project(folder))


def _settings_and_extra(
    config: Path | None, snakemake: list[str] | None, **paths: Path | str | None
) -> tuple[Config, list[str]]:
    from nrpmw_calib.pipeline.launch import split_settings

    dotted, extra = split_settings(snakemake or ())
    given = {name: str(path) for name, path in paths.items() if path is not None}
    return load_config(config, dotted | given), extra


def _launch(settings: Config, cores: int, until: str | None, extra: list[str]) -> None:
    from nrpmw_calib.pipeline.launch import run_workflow
    from nrpmw_calib.report.findings import Findings
    from nrpmw_calib.report.outputs import Outputs

    out = Outputs(Path(settings.results))
    if run_workflow(settings, cores, until, extra):
        say(f"The workflow failed. Each stage's log is in {out.logs}", style="red")
        if outdated := out.outdated_note():
            say(outdated)
        raise typer.Exit(1)
    if extra:
        return  # Snakemake has spoken for itself.
    print(Findings(settings, until))
    if until and (unchecked := out.unchecked_note(until, with_base=bool(settings.base))):
        print(unchecked)
