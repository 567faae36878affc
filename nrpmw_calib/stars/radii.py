"""The radii of each equation of state."""

from pathlib import Path

from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.plumbing.tables import read_table

RADIUS_COLUMNS = {"R1.4": "R14_km", "R1.8": "R18_km"}
RADIUS_RANGE = (7.0, 20.0)

Radii = dict[str, tuple[float, ...]]


def read_radii(extra: str | None = None) -> Radii:
    """The built-in table, with the user's rows added or put in place of its own."""
    radii: Radii = {}
    for path in filter(
        None, (PACKAGE / "stars" / "data" / "radii.csv", Path(extra) if extra else None)
    ):
        own: Radii = {}
        for row in read_table(path, ("eos", *RADIUS_COLUMNS.values())):
            values = tuple(map(row.required_number, RADIUS_COLUMNS.values()))
            if not all(RADIUS_RANGE[0] < radius < RADIUS_RANGE[1] for radius in values):
                raise row.error("a radius is no neutron star's; give it in km")
            if not row.text("eos") or own.setdefault(row.text("eos").casefold(), values) != values:
                raise row.error("the EOS is unnamed, or stands twice; give each one row")
        radii |= own
    return radii
