"""CoRe's metadata against themselves: which of the entries that say a thing twice agree."""

import math

import pandas as pd

from benchmarks.common import real_data, show
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.sources.downloads import audit, core
from nrpmw_calib.stars.binary import binary_groups
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS

REST_MASS = (1.02, 1.25)
"""Over the gravitational mass, for any neutron star."""


def _first(metadata: core.Metadata, key: str) -> float:
    return [*core.numbers(metadata, key), math.nan][0]


def _audited(metadata: core.Metadata) -> dict[str, object]:
    described = core.interpret(metadata)
    binary = described.binary
    rest = sum(_first(metadata, f"id_rest_mass_star{star}") for star in "AB") / binary.mass
    omega = _first(metadata, "id_gw_frequency_Momega22")
    hertz = omega / (2 * math.pi * binary.mass * SOLAR_MASS_SECONDS)
    # To first post-Newtonian order, with the spins.
    x = (omega / 2) ** (2 / 3)
    orbital = binary.nu * binary.mass**2 / math.sqrt(x) * (1 + (1.5 + binary.nu / 6) * x)
    spins = binary.chi1 * binary.m1**2 + binary.chi2 * binary.m2**2
    momentum = _first(metadata, "id_ADM_angularmomentum") / (orbital + spins)
    ratio = _first(metadata, "id_mass_ratio")
    return {
        "eos": described.eos,
        "stars": binary.values,
        "the ADM mass or the name": bool(audit.contradictions(metadata, described)),
        "the total mass": abs(_first(metadata, "id_mass") / binary.mass - 1) > 0.005,
        "the mass ratio": abs(max(ratio, 1 / ratio) * binary.m2 / binary.m1 - 1) > 0.02,
        "the rest masses": rest < REST_MASS[0] or rest > REST_MASS[1],
        "the two initial frequencies": abs(_first(metadata, "id_gw_frequency_Hz") / hertz - 1)
        > 0.1,
        "the angular momentum at that frequency": abs(momentum - 1) > 0.1
        and not described.exclusion,
    }


def audited_binaries() -> pd.DataFrame:
    """By binary and entry: whether it contradicts the masses and spins in any run."""
    runs = []
    for path in sorted((real_data() / "core").glob("*/R*/metadata.txt")):
        own = core.read_metadata(path)
        metadata = core.read_metadata(path.parent.with_name("metadata_main.txt"))
        metadata |= {key: value for key, value in own.items() if core.text(own, key)}
        runs.append({"binary": path.parent.parent.name} | _audited(metadata))
    table = pd.DataFrame(runs)
    groups = pd.Series(binary_groups(table.pop("eos").tolist(), table.pop("stars").tolist()))
    differing = groups.groupby(table["binary"]).nunique() > 1
    return table.groupby("binary").any().assign(**{"the runs of one binary": differing})


def contradictions() -> None:
    """The binaries for which an entry does not go with the stars' masses and spins"""
    for what, wrong in audited_binaries().items():
        show(what, f"{wrong.sum()} of {len(wrong)}: {some_of(list(wrong.index[wrong]), 4)}")


MEASUREMENTS = (contradictions,)
