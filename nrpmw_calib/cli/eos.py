"""The command that prints the stars of an equation of state."""

from typing import Annotated

import numpy as np
import typer
from typer import Argument, Option

from nrpmw_calib.cli.options import ConfigFile, examples, settings_from
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.markup import number, plain_table
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.eos_library import EosLibrary
from nrpmw_calib.stars.radii import Radii

USUAL_MASS = 1.4

app = typer.Typer()


@app.command(epilog=examples("eos", "eos DD2 --mass 1.364", "eos my_table.dat"))
def eos(
    name: Annotated[
        str | None, Argument(help="A name or a file.  [default: list the known ones]")
    ] = None,
    mass: Annotated[
        list[float] | None,
        Option(metavar="M", help="A star's mass, in solar masses. Give it once for each star."),
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Print the radii, tidal deformabilities and maximum mass of an equation of state."""
    library = settings_from(config).library
    if name is None:
        print(_overview(library, mass or [USUAL_MASS]))
        return
    found = library.named_or_read(name)
    for caveat in found.caveats:
        warn(caveat)
    table = [["mass/M☉", "radius/km", "Λ"]]
    for each in mass or _usual_masses(found):
        radius, tides = found.radius(each), found.tidal_deformability(each)
        table.append([f"{each:g}", f"{radius:.2f}", f"{tides:.1f}"])
    print(f"{found.name}: M_max = {found.m_max:.3f} M☉\n{plain_table(table)}")


def _usual_masses(eos: EquationOfState) -> list[float]:
    masses = (np.arange(10, 45) / 10).tolist()
    return [
        mass
        for mass in masses
        if eos.masses[0] <= mass <= eos.m_max
        and not any(low < mass < high for low, high in eos.twins)
    ]


def _overview(library: EosLibrary, masses: list[float]) -> str:
    table = [["name", "M_max/M☉"]]
    for mass in masses:
        table[0] += [f"R({mass:g})/km", f"Λ({mass:g})"]
    for name in sorted(library.names, key=str.casefold):
        found = library.find(name)
        assert found is not None
        table.append([name, f"{found.m_max:.3f}"])
        for mass in masses:
            radius = Radii(library).of(name, mass)
            tides = found.tidal_deformability(mass) if radius else None
            table[-1] += [number(radius, ".2f"), number(tides, ".1f")]
    return plain_table(table)
