"""The commands that score a calibration on runs: by unfaithfulness, and by injections."""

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
    coefficients: Coefficients,
    output: Annotated[Path, Option(metavar="CSV", help="The table of unfaithfulness to write.")],
    manifest: Manifest = None,
    cases: Annotated[
        str | None,
        Option(
            metavar="LETTERS",
            help="Which parameters the search for the best template may vary, with commas between. "
            "a, b and c use the older model NRPM. d varies NRPMw's three free parameters, e also "
            "its 13 recalibrations, f the learned directions in their place, and g adds the "
            "tail's slip to e.  [default: d,e, and f if the coefficients have directions]",
        ),
    ] = None,
    directions: Annotated[
        int | None, Option(help="How many directions case f varies.  [default: 3]")
    ] = None,
    include_calibration: Annotated[
        bool, Option("--include-calibration", help="Validate on the calibration rows too.")
    ] = False,
    seed: Annotated[int | None, Option(help="The seed of the search.")] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Measure how well templates match your validation runs.

    The measure is the unfaithfulness, which is 0 for a perfect match.
    """
    from nrpmw_calib.pipeline.validation import validate_manifest

    calibration = load_calibration(coefficients)
    by_default = cases is None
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
    if by_default and settings_from(config, manifest=manifest).validation.cases:
        warn(f"{config}: validation.cases is for the workflow; give --cases, or these are {cases}")
    if directions is not None and "f" not in settings.validation.chosen:
        warn("--directions applies to case f alone, which --cases leaves out")
    refuse_to_overwrite(output, Path(settings.manifest), calibration_path(coefficients), config)
    print(validate_manifest(settings, calibration, output, cores))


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
