"""The command that recovers runs from noise."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib.calibration import calibration_path, load_calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    Coefficients,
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
        "inject --manifest runs.csv --coefficients core1_sacra_v2_refined --output injections.csv",
        "inject --manifest runs.csv --coefficients ours.json --snr 10,20 --output injections.csv",
    )
)
def inject(
    coefficients: Coefficients,
    output: Annotated[Path, Option(metavar="CSV", help="The table of posteriors to write.")],
    manifest: Manifest = None,
    snr: Annotated[
        str | None,
        Option(
            metavar="NUMBERS",
            help="The SNRs of the post-merger, with commas between.  [default: 5,10,20]",
        ),
    ] = None,
    draws: Annotated[
        int | None, Option(help="How many draws of noise each run gets.  [default: 1]")
    ] = None,
    seed: Annotated[int | None, Option(help="The seed of the noise and the sampler.")] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Recover your validation runs from simulated noise.

    This shows whether the 90% intervals of the posteriors hold the truth as often as they should.
    """
    from nrpmw_calib.pipeline.validation import inject_manifest

    calibration = load_calibration(coefficients)
    ratios = None if snr is None else snr.replace(",", " ").split()
    injections = {"snr": ratios, "draws": draws, "seed": seed}
    settings = settings_from(config, manifest=manifest, injections=injections)
    refuse_to_overwrite(output, Path(settings.manifest), calibration_path(coefficients), config)
    print(inject_manifest(settings, calibration, output, cores))
