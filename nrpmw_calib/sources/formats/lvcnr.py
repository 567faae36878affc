"""LVCNR files (arXiv:1703.01076), which hold splines of amplitude and phase and no samples."""

from pathlib import Path

import h5py
import numpy as np
from scipy.interpolate import BSpline, splrep

from nrpmw_calib.errors import InputError
from nrpmw_calib.sources.formats.columns import MAX_SAMPLES
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.segment import Segment

STEP = 0.5
"""In M: over twenty samples in a cycle of a black hole's ringdown."""
FIXED_BY_THE_FORMAT = ("time_unit", "amplitude_unit", "content", "dataset", "imaginary_part")


def is_lvcnr(file: h5py.File) -> bool:
    return any(name.startswith(("amp_l", "phase_l")) and f"{name}/X" in file for name in file)


def read_lvcnr(path: Path, file: h5py.File, layout: Layout) -> Segment:
    """t/M, Re and Im of r·h22/M, where both splines are defined. The attributes are not read."""
    usual = Layout()
    if stated := [n for n in FIXED_BY_THE_FORMAT if getattr(layout, n) != getattr(usual, n)]:
        raise LayoutError(
            f"{path}: an LVCNR file holds r·h22/M against t/M; leave the manifest's "
            f"{' and '.join(stated)} empty",
            *stated,
        )
    mirrored = "amp_l2_m2" not in file and "amp_l2_m-2" in file
    mode = "l2_m-2" if mirrored else "l2_m2"
    amplitude, phase = (_spline(path, file, f"{part}_{mode}") for part in ("amp", "phase"))
    start, end = max(amplitude.t[0], phase.t[0]), min(amplitude.t[-1], phase.t[-1])
    if not 0 < (end - start) / STEP < MAX_SAMPLES:
        raise InputError(
            f"{path}: the amplitude and the phase share no times, or over {STEP * MAX_SAMPLES:g} "
            "M of them; write the file again with t/M in X"
        )
    time = np.linspace(start, end, int((end - start) / STEP) + 2)
    strain = amplitude(time) * np.exp(1j * phase(time))
    return Segment(
        np.column_stack([time, strain.real, strain.imag]),
        taken="the mode (2,-2)" if mirrored else "",
        components="complex",
    )


def _spline(path: Path, file: h5py.File, name: str) -> BSpline:
    """Through all the points, with the knots that the format's own writer, romspline, takes."""
    try:
        time, values, degree = (file[f"{name}/{part}"] for part in ("X", "Y", "deg"))
        if max(time.size, values.size, degree.size) > MAX_SAMPLES:
            raise ValueError
        time, values = (np.asarray(data, dtype=float) for data in (time, values))
        if time.ndim != 1 or not (np.isfinite([time, values]).all() and np.diff(time).min() > 0):
            raise ValueError
        return BSpline(*splrep(time, values, k=int(np.asarray(degree).item()), s=0))
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the LVCNR group {name} needs increasing times X, as many finite values Y, "
            "and a degree deg from 1 to 5; copy or convert the file again"
        ) from error
