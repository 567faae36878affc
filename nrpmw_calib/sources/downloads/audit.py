"""What CoRe's metadata say twice, compared. A contradiction means that one entry is a slip.

The rest masses and the initial frequency are not compared: they are wrong for dozens of binaries
whose masses and spins are right. `benchmarks/metadata.py` shows that.
"""

import re

from nrpmw_calib.sources.downloads.core import CoreBinary, Metadata, numbers, text
from nrpmw_calib.stars.binary import SAME_MASS, SAME_SPIN, Binary

BOUND = (0.975, 1.0)
"""The ADM mass over m1 + m2. An orbit binds about 1% of the mass."""
ROUNDING_OF_NAMES = 0.011


def contradictions(metadata: Metadata, described: CoreBinary) -> list[str]:
    """Nothing is repaired, since the waveform itself was scaled by one of the two masses."""
    binary, found = described.binary, []
    for adm_mass in numbers(metadata, "id_ADM_mass")[:1]:
        if not (BOUND[0] < adm_mass / binary.mass < BOUND[1] or described.exclusion):
            found.append(
                f"CoRe's ADM mass of {adm_mass:.4g} M☉ does not go with m1 + m2 = "
                f"{binary.mass:.4g} M☉{_lighter_mass(metadata, binary, adm_mass)}"
            )
    name = text(metadata, "simulation_name")
    if named := re.match(r"([^_]+)_(\d\.\d+)_(\d\.\d+)", name):
        lighter, heavier = sorted(map(float, named.groups()[1:]))
        gap = max(abs(heavier - binary.m1), abs(lighter - binary.m2))
        if gap > ROUNDING_OF_NAMES or named[1].casefold() != described.eos.casefold():
            found.append(f"CoRe names it {named[0]}, which is another binary")
    return found


def _lighter_mass(metadata: Metadata, binary: Binary, adm_mass: float) -> str:
    for ratio in numbers(metadata, "id_mass_ratio")[:1]:
        if ratio >= 1 and BOUND[0] < adm_mass / (binary.m1 + binary.m1 / ratio) < BOUND[1]:
            return f", and with its mass ratio points to m2 = {binary.m1 / ratio:.3g} M☉"
    return ""


def differences(listed: Binary, eos: str, described: CoreBinary) -> list[str]:
    """Between a manifest's row and its run's own metadata. Λ is held against the EOS instead."""
    theirs, found = described.binary, []
    lighter, heavier = sorted([listed.m1, listed.m2])
    if max(abs(heavier - theirs.m1), abs(lighter - theirs.m2)) > SAME_MASS:
        found.append(f"the run's metadata have the masses {theirs.m1:.4g} and {theirs.m2:.4g}")
    spins = zip(sorted([listed.chi1, listed.chi2]), sorted([theirs.chi1, theirs.chi2]), strict=True)
    if any(abs(ours - stated) > SAME_SPIN for ours, stated in spins):
        found.append(f"the run's metadata have the spins {theirs.chi1:.3g} and {theirs.chi2:.3g}")
    if described.eos and eos.casefold() != described.eos.casefold():
        found.append(f"the run's metadata have the EOS {described.eos}")
    return found
