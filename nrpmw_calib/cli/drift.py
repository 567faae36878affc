"""The command that compares a calibration with its baseline."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.base.loading import load_baseline
from nrpmw_calib.cli.options import (
    ALL_CORES,
    DRIFTED,
    FILE_OR_NAME,
    ConfigFile,
    Cores,
    examples,
    settings_from,
)

Style = StrEnum("Style", ["text", "markdown", "json"])

app = typer.Typer()


@app.command(
    epilog=examples(
        "drift baseline.json results/coefficients.json", "drift old.json new.json --format markdown"
    )
)
def drift(
    old: Annotated[str, Argument(help=f"The baseline: a results folder, a base, {FILE_OR_NAME}.")],
    new: Annotated[str, Argument(help="The calibration to judge, in any of the same forms.")],
    style: Annotated[
        Style, Option("--format", help="Write for a terminal, a CI summary or a program.")
    ] = Style.text,
    features: Annotated[
        list[Path] | None,
        Option(
            metavar="CSV",
            help="The features of a calibration of release 0.3.0 or before, whose file does not "
            "keep its runs. Give it once for each table. One beside the file is found anyway.",
        ),
    ] = None,
    config: ConfigFile = None,
    cores: Cores = ALL_CORES,
) -> None:
    """Say whether the new runs are believable, and whether the relations have moved.

    The exit code is 0 if all is well, 1 if a run or a relation fails, and 2 for unusable input.
    """
    from nrpmw_calib.report.drift_text import drift_text
    from nrpmw_calib.stages.drift import measure_drift

    before, after = load_baseline(old)[0], load_baseline(new)[0]
    found = measure_drift(before, after, features or [], [new, old], settings_from(config), cores)
    print(
        found.model_dump_json(indent=1)
        if style == "json"
        else drift_text(found, style == "markdown").rstrip()
    )
    raise typer.Exit(DRIFTED if found.drifted else 0)
