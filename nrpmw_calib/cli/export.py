"""The command that writes a calibration in another format."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.cli.options import (
    FILE_OR_NAME,
    examples,
    protect_inputs,
    settings_from,
)
from nrpmw_calib.plumbing.files import write_text

Export = StrEnum("Export", ["bajes", "latex", "csv", "markdown"])

app = typer.Typer()


@app.command(
    epilog=examples(
        "export published --to markdown", "export ours.json --to bajes --output ours.py"
    )
)
def export(
    coefficients: Annotated[str, Argument(help=f"What to write: {FILE_OR_NAME}.")],
    to: Annotated[Export, Option(help="The format to write.")],
    output: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write.  [default: print it]")
    ] = None,
) -> None:
    """Write a calibration for bajes, or as a table."""
    from nrpmw_calib.fitting.export import EXPORTS

    text = EXPORTS[to](load_calibration(coefficients))
    if output:
        protect_inputs(output, settings_from(None), coefficients)
        write_text(output, text)
    else:
        print(text, end="")
