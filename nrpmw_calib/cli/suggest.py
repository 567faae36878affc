"""The command that says which binaries to simulate next."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nrpmw_calib.base.loading import load_baseline
from nrpmw_calib.cli.options import (
    FILE_OR_NAME,
    ConfigFile,
    examples,
    protect_inputs,
    settings_from,
)
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.stars.radii import read_radii

app = typer.Typer()


@app.command(
    epilog=examples(
        "suggest core1_sacra_v3 --output next.csv",
        "suggest results --candidates planned.csv --count 3 --output next.csv",
    )
)
def suggest(
    calibration: Annotated[str, Argument(help=f"A results folder, a base, {FILE_OR_NAME}.")],
    output: Annotated[Path, Option(metavar="CSV", help="The table to write, the best first.")],
    candidates: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="The binaries to choose from: m1, m2, eos or both lambdas, and any spins.  "
            "[default: a grid of realistic ones]",
        ),
    ] = None,
    count: Annotated[int, Option(metavar="N", min=1, help="How many to choose.")] = 10,
    config: ConfigFile = None,
) -> None:
    """List the binaries whose simulation would narrow the relations most."""
    from nrpmw_calib.fitting.candidates import REALISTIC
    from nrpmw_calib.report.suggested import KEY, Suggested
    from nrpmw_calib.report.summary import SYNTHETIC

    settings, fitted = settings_from(config), load_baseline(calibration)[0]
    protect_inputs(output, settings, config, candidates, calibration)
    radii = read_radii(settings.radii, settings.library)
    found = Suggested.of(fitted, candidates, count, radii)
    unknown = found.binaries["M_max"].isna().to_numpy()
    if fitted.eos_aware and unknown.any():
        row = found.written[unknown.argmax()]
        raise InputError(str(row.error("this calibration needs M_max; give it, or a known eos")))
    rows = found.rows()
    if fitted.provenance.synthetic:
        print(SYNTHETIC)
        rows = [row | {"synthetic": True} for row in rows]
    write_table(output, list(rows[0]), rows)
    for warning in found.warnings() + settings.library.caveats():
        warn(warning)
    print(f"{plain_table(found.table())}\n\n{KEY}\nRealistic means {REALISTIC}.")
    if skipped := [name for name in fitted.quantities if name not in found.chosen[0].narrowing]:
        print(f"No narrowing can be told for {', '.join(skipped)}.")
