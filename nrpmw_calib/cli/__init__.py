"""The command line. Each command imports what it needs, so that --help is instant."""

import sys
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib._version import __version__
from nrpmw_calib.cli import (
    drift,
    eos,
    export,
    fit,
    inspection,
    sources,
    suggest,
    validation,
    workflow,
)
from nrpmw_calib.cli.options import BAD_INPUT, examples
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import say, tolerate_any_terminal

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (workflow, sources, eos, fit, drift, export, suggest, validation, inspection):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback(
    epilog=examples(
        "run --manifest my_runs.csv --base core1_sacra_v3 --results mine", "init my-project", "demo"
    )
)
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Calibrate the NRPMw post-merger model on numerical-relativity simulations."""


def main() -> None:
    tolerate_any_terminal()
    try:
        app(prog_name="nrpmw-calib")
    except InputError as error:
        say(f"error: {error}", style="red")
        sys.exit(BAD_INPUT)
