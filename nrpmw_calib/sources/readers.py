"""From a file to a waveform. Units and conventions are converted here, once."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.columns import read_columns
from nrpmw_calib.plumbing.text import check_file
from nrpmw_calib.sources.hdf5 import read_hdf5
from nrpmw_calib.sources.manifest import Layout, Run
from nrpmw_calib.sources.strain import from_psi4, from_real_part
from nrpmw_calib.units import SOLAR_MASS_SECONDS
from nrpmw_calib.waveform import Waveform

DURATION_RANGE = (100.0, 500_000.0)
"""In M: from a fraction of an orbit to several seconds."""
LARGEST_VALUE = 1e30
QUADRATURE_TOLERANCE = 0.3


@dataclass(frozen=True)
class Reading:
    waveform: Waveform
    radius: str
    """The extraction radius that was used, if the file names one."""
    note: str


def read_run(run: Run) -> Reading:
    """Of a run that has been located."""
    assert run.binary is not None
    return read_waveform(
        Path(run.path), run.layout, run.binary.mass, doubt_third=run.source == "sacra"
    )


def read_waveform(path: Path, layout: Layout, mass: float, *, doubt_third: bool = False) -> Reading:
    """Read the (2,2) mode of a binary whose total mass is `mass`, in M☉.

    With `doubt_third`, the third column counts as the imaginary part only if it behaves so.
    """
    check_file(path)
    columns, radius = read_hdf5(path, layout) if h5py.is_hdf5(path) else (read_columns(path), "")
    try:
        waveform, note = _convert(columns, layout, mass, doubt_third)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Reading(waveform, radius, note)


def _convert(
    columns: Floats, layout: Layout, mass: float, doubt_third: bool
) -> tuple[Waveform, str]:
    if np.any(np.abs(columns[:, :3]) > LARGEST_VALUE):
        raise InputError("impossible amplitude or time, over 1e30; remove the damaged rows")
    in_solar_masses = {"M": mass, "Msun": 1, "s": 1 / SOLAR_MASS_SECONDS}
    in_solar_masses["ms"] = in_solar_masses["s"] / 1000
    time = columns[:, 0] * (in_solar_masses[layout.time_unit] / mass)
    # r·h is a length and r·Ψ4 an inverse length.
    unit = in_solar_masses[layout.amplitude_unit] / mass
    scale = layout.amplitude_scale * (unit if layout.content == "strain" else 1 / unit)
    real_only = layout.components == "real" or not columns[:, 2:3].any()
    series = Waveform.from_samples(
        time, scale * (columns[:, 1] + (0j if real_only else 1j * columns[:, 2]))
    )
    if not series.strain.any():
        raise InputError("the strain is zero throughout; check that it is the (2,2) mode")
    duration = series.time[-1] - series.time[0]
    if not DURATION_RANGE[0] <= duration <= DURATION_RANGE[1]:
        raise InputError(
            f"the waveform lasts {duration:.3g} M with time_unit {layout.time_unit}; either the "
            "file is cut off, or the manifest needs another time_unit (M, Msun, s or ms)"
        )

    note = ""
    if real_only:
        series, note = from_real_part(series), "imaginary part reconstructed from the real part"
    elif doubt_third and not _in_quadrature(series):
        series = from_real_part(series)
        note = "the third column is not the imaginary part, which was reconstructed"
    if layout.content == "psi4":
        assert layout.omega_0 is not None
        series = from_psi4(series, layout.omega_0)
    return series, note


def _in_quadrature(series: Waveform) -> bool:
    analytic = from_real_part(series)
    difference = np.interp(analytic.time, series.time, series.strain) - analytic.strain
    return bool(np.linalg.norm(difference) < QUADRATURE_TOLERANCE * np.linalg.norm(analytic.strain))
