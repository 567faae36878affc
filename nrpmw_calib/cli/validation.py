"""The commands that score a calibration on runs: by unfaithfulness, and by injections."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.cli.options import (
    ALL_CORES,
    Coefficients,
    ConfigFile,
    Cores,
    Manifest,
    examples,
    protect_inputs,
    settings_from,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.tables import write_table

app = typer.Typer()


@app.command(
    epilog=examples(
        "validate --manifest runs.csv --coefficients published --output published.csv",
        "validate --manifest runs.csv --coefficients ours.json --output ours.csv --cases a,b,c,d,e",
        "validate --coefficients core1_sacra_v3_refined --output six.csv --cases f --directions 3",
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
    from nrpmw_calib.cli.scored_runs import ScoredRuns
    from nrpmw_calib.stages import validation
    from nrpmw_calib.validation.cases import COLUMNS
    from nrpmw_calib.validation.summary import summarise, summary_table

    calibration = load_calibration(coefficients)
    letters = _usual_cases(calibration, directions) if cases is None else cases
    options = {
        "cases": letters.lower().replace(",", " ").split(),
        "seed": seed,
        "directions": directions,
        "include_calibration": include_calibration or None,
    }
    settings = settings_from(config, manifest=manifest, validation=options)
    if cases is None and settings_from(config, manifest=manifest).validation.cases:
        warn(
            f"{config}: validation.cases is for the workflow; give --cases, or these are {letters}"
        )
    if directions is not None and "f" not in settings.validation.chosen:
        warn("--directions applies to case f alone, which --cases leaves out")
    protect_inputs(output, settings, settings.manifest, coefficients, config)
    validation.check_before_validating(calibration, settings)

    runs = ScoredRuns.measured(settings, settings.validation.splits, cores)
    rows = validation.validate(list(runs.subjects.values()), [calibration], settings, cores)
    write_table(output, COLUMNS, rows)
    runs.introduce(rows, calibration if validation.uses_nrpmw(settings) else None, settings)
    print(plain_table(summary_table(summarise(rows))))


def _usual_cases(calibration: Calibration, directions: int | None) -> str:
    has_directions = calibration.recalibration and calibration.recalibration.directions
    return "d,e,f" if has_directions or directions is not None else "d,e"


@app.command(
    epilog=examples(
        "inject --manifest runs.csv --coefficients core1_sacra_v3_refined --output injections.csv",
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
    from nrpmw_calib.cli.scored_runs import ScoredRuns
    from nrpmw_calib.report.injection_verdict import judge_injections
    from nrpmw_calib.stages import injections
    from nrpmw_calib.stages.validation import require_maximum_masses
    from nrpmw_calib.validation.inference.table import COLUMNS, outcome_table, outcomes

    calibration = load_calibration(coefficients)
    ratios = None if snr is None else snr.replace(",", " ").split()
    options = {"snr": ratios, "draws": draws, "seed": seed}
    settings = settings_from(config, manifest=manifest, injections=options)
    protect_inputs(output, settings, settings.manifest, coefficients, config)
    injections.check_before_injecting(calibration, settings)

    runs = ScoredRuns.measured(settings, ("validation",), cores)
    require_maximum_masses(list(runs.subjects.values()), [calibration])
    rows = injections.inject(runs.subjects, runs.features, calibration, settings, cores)
    if not rows:
        raise InputError(
            f"{settings.manifest}: no validation run has a peak to recover; give the split "
            "validation to a run whose remnant outlives its first bounce"
        )
    write_table(output, COLUMNS, rows)
    runs.introduce([], calibration, settings)
    print(plain_table(outcome_table(outcomes(rows))))
    if problems := judge_injections(rows).about_relations():
        print(problems)
