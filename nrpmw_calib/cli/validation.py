"""The command that measures unfaithfulness."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib.calibration import SHIPPED, calibration_path, load_calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    ConfigFile,
    Cores,
    Manifest,
    examples,
    refuse_to_overwrite,
    settings_from,
)
from nrpmw_calib.plumbing.console import warn

app = typer.Typer()


@app.command(
    epilog=examples(
        "validate --manifest runs.csv --coefficients published --output published.csv",
        "validate --manifest runs.csv --coefficients ours.json --output ours.csv --cases a,b,c,d,e",
        "validate --coefficients core1_sacra_refined --output six.csv --cases f --directions 3",
    )
)
def validate(
    coefficients: Annotated[
        str, Option(help=f"A coefficients file, or one of {', '.join(SHIPPED)}.")
    ],
    output: Annotated[Path, Option(help="The table of unfaithfulness to write.")],
    manifest: Manifest = None,
    cases: Annotated[
        str | None,
        Option(
            help="With commas between: a, b and c are NRPM; d is NRPMw, e recalibrates it, f moves "
            "d along learned directions, and g lets the tail of e slip.  [default: d,e, and f if "
            "the coefficients have directions]"
        ),
    ] = None,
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

    calibration = load_calibration(coefficients)
    if cases is None:
        learned = calibration.recalibration and calibration.recalibration.directions
        cases = "d,e,f" if learned or directions is not None else "d,e"
    chosen = {
        "cases": cases.lower().replace(",", " ").split(),
        "seed": seed,
        "directions": directions,
    }
    validation = chosen | {"include_calibration": include_calibration or None}
    settings = settings_from(config, manifest=manifest, validation=validation)
    if directions is not None and "f" not in settings.validation.chosen:
        warn("--directions applies to case f alone, which --cases leaves out")
    refuse_to_overwrite(output, Path(settings.manifest), calibration_path(coefficients), config)
    print(validate_manifest(settings, calibration, output, cores))
