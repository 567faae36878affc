"""The command that measures unfaithfulness."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    ConfigFile,
    Cores,
    Manifest,
    examples,
    refuse_to_overwrite,
    settings_from,
)

app = typer.Typer()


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
    cases: Annotated[str, Option(help="Any of a to f, with commas between.")] = "d,e",
    directions: Annotated[
        int | None, Option(help="How many directions case f varies.  [default: 3]")
    ] = None,
    include_calibration: Annotated[
        bool, Option("--include-calibration", help="Validate on the calibration rows too.")
    ] = False,
    seed: Annotated[int | None, Option(help="Of the differential evolution.")] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Measure the unfaithfulness of a manifest's validation rows."""
    from nrpmw_calib.pipeline.validation import validate_manifest

    chosen = {
        "cases": cases.lower().replace(",", " ").split(),
        "seed": seed,
        "directions": directions,
    }
    validation = chosen | {"include_calibration": include_calibration or None}
    settings = settings_from(config, manifest=manifest, validation=validation)
    refuse_to_overwrite(output, Path(settings.manifest), Path(coefficients), config)
    print(validate_manifest(settings, load_calibration(coefficients), output, cores))
