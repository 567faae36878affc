"""What a file says that it holds, and the factors that its writer leaves out of r·h22/M."""

import math
from dataclasses import replace

import numpy as np

from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.segment import Segment
from nrpmw_calib.sources.waveform import Waveform

FAINTEST_STRAIN = 0.06
"""Of r·h22/M at its peak. r·Ψ4 stays under it, and so does strain that lacks a factor."""
MODE_OVER_ON_AXIS = math.sqrt(4 * math.pi / 5)
"""One over the spin-weighted harmonic Y22 at the pole."""
OVER_RADIUS = ("Einstein Toolkit", "GR-Athena++")
"""They write Ψ4 or h, and not r times it."""
SAY_WHICH = (
    "set the manifest's components to polarisations if they are seen along the axis, which "
    f"multiplies them by {MODE_OVER_ON_AXIS:.4f}, or to complex if they are the (2,2) mode's parts"
)


def check_content(waveform: Waveform, file: Segment, layout: Layout, notes: list[str]) -> None:
    """Refuse a row that the file's own word belies, or add a doubt to `notes`."""
    if file.content == "strain" and layout.content == "psi4":
        raise LayoutError("it holds the strain; leave the manifest's content empty", "content")
    if file.content == "psi4" and layout.content == "strain":
        mend = (
            "in the manifest, set content to psi4, omega_0 to the initial Mω of the (2,2) mode, "
            "and time_unit to the code's, which is Msun for most"
        )
        if _peak(waveform) < FAINTEST_STRAIN:
            raise LayoutError(f"it holds Ψ4; {mend}", "time_unit", "content", "omega_0")
        if file.code:
            notes.append(Doubt(f"it was read as strain, but is named as Ψ4; if it is, {mend}"))
    if file.polarised and layout.components not in ("complex", "polarisations"):
        if layout.amplitude_scale == 1:
            raise LayoutError(f"it names h+ or h×, and not a mode; {SAY_WHICH}", "components")
        if not math.isclose(layout.amplitude_scale, MODE_OVER_ON_AXIS, rel_tol=0.01):
            notes.append(Doubt(f"h+ and h× were taken for the (2,2) mode; {SAY_WHICH}"))


def with_missing_factors(
    strain: Waveform, file: Segment, layout: Layout, mass: float, notes: list[str]
) -> Waveform:
    """Adds to `notes` what it did. A factor that the file's owner has applied shows in its size."""
    if layout.components == "polarisations":
        strain = replace(strain, strain=strain.strain * MODE_OVER_ON_AXIS)
        notes.append(f"h+ and h× on the axis multiplied by {MODE_OVER_ON_AXIS:.4f}")
    what = "Ψ4" if layout.content == "psi4" else "h"
    if file.code in OVER_RADIUS and file.radius:
        name, value = "the radius", file.radius
        factor = value
        # h has no unit, so r·h has that of the code, in which the time is too.
        if what == "h" and layout.time_unit != "M" and layout.amplitude_unit == "M":
            factor /= mass
    elif file.code == "CoRe" and what == "Ψ4":
        name, value = "M²", mass**2  # watpy writes r·Ψ4/M, and not M·r·Ψ4.
        factor = value
    else:
        return strain
    if not FAINTEST_STRAIN <= _peak(strain) < FAINTEST_STRAIN * max(factor, 10):
        notes.append(f"{what} multiplied by {name}, {value:g}")
        return replace(strain, strain=strain.strain * factor)
    if layout.amplitude_scale != 1:
        notes.append(f"{what} multiplied by amplitude_scale in place of {name}")
    else:
        notes.append(f"not multiplied by {name}, as it has the size of r·{what} already")
    return strain


def _peak(waveform: Waveform) -> float:
    """Junk radiation, or the last rows of a crash, may be louder."""
    return float(np.quantile(np.abs(waveform.strain), 0.998))
