"""What the last orbits show to be wrong with a run, once its merger is known.

At leading order, two point masses whose (2,2) mode has the angular frequency ω give

    r·|h22|/M = 8ν √(π/5) (Mω/2)^(2/3).

A run far from that has wrong units, or holds something other than the mode.
"""

import numpy as np

from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.layout import Layout
from nrpmw_calib.sources.formats.strain import END_TAPER
from nrpmw_calib.sources.waveform import Waveform

LAST_ORBITS = 160.0
TOO_QUIET, QUIET, TOO_LOUD = 0.65, 0.85, 1.25
"""Of the amplitude over that. Full GR gives 0.94 to 1, and its h+ and h× on the axis 0.63 of
that. The quadrupole formula gives 0.69 to 0.82."""
SHORTEST_PSI4 = 250.0
"""In M, before the merger. With 200 M, t_0 is 4% off in the median; with 300 M, 1%."""


def inspiral_notes(waveform: Waveform, t_mrg: float, nu: float, layout: Layout) -> list[str]:
    notes: list[str] = []
    if layout.content == "psi4" and t_mrg - waveform.time[0] + END_TAPER < SHORTEST_PSI4:
        fault = f"Ψ4 starts under {SHORTEST_PSI4:g} M before the merger, which distorts the strain"
        notes.append(Doubt(f"{fault}; give more of the inspiral"))
    found = amplitude_over_point_masses(waveform, t_mrg, nu)
    if found < TOO_QUIET:
        fault = "the inspiral is too quiet for its frequency"
        mend = "set components to polarisations if it is h+ and h× on the axis"
        notes.append(Doubt(f"{fault}; {mend}, or else check amplitude_scale"))
    elif found > TOO_LOUD:
        fault = "the inspiral is too loud for its frequency"
        notes.append(Doubt(f"{fault}; check components, amplitude_unit and amplitude_scale"))
    elif found < QUIET:
        notes.append("the inspiral is quieter than in full GR, as with the quadrupole formula")
    return notes


def amplitude_over_point_masses(waveform: Waveform, t_mrg: float, nu: float) -> float:
    """In the last orbits."""
    late = (waveform.time > t_mrg - LAST_ORBITS) & (waveform.time < t_mrg)
    time = waveform.time[late]
    strain = waveform.strain[late]
    if len(time) < 2:
        return np.nan
    omega = np.median(np.abs(np.angle(strain[1:] * strain[:-1].conj())) / np.diff(time))
    of_point_masses = 8 * nu * np.sqrt(np.pi / 5) * (omega / 2) ** (2 / 3)
    return float(np.median(np.abs(strain)) / of_point_masses)
