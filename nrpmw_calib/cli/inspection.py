"""The command that draws one run."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.cli.options import ConfigFile, Manifest, examples, settings_from

app = typer.Typer()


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
    from nrpmw_calib.pipeline.inspection import choose_run, inspect_run

    settings = settings_from(config, manifest=manifest)
    print(
        inspect_run(
            choose_run(run, settings, manifest is not None, (m1, m2), time_unit), settings, output
        )
    )
