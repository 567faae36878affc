"""Waveforms in HDF5: CoRe's layout, LVCNR, or a dataset of the user's choice."""

import math
import re
from pathlib import Path

import h5py
import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.columns import MAX_SAMPLES
from nrpmw_calib.sources.lvcnr import is_lvcnr, lvcnr_columns
from nrpmw_calib.sources.manifest import Layout

MAX_COLUMNS = 32
_CORE_DATASETS = {
    "strain": re.compile(r"rh_22/Rh_l2_m2_r(inf|\d+(?:\.\d+)?)(?:\.txt)?", re.I),
    "psi4": re.compile(r"rpsi4_22/Rpsi4_l2_m2_r(inf|\d+(?:\.\d+)?)(?:\.txt)?", re.I),
}


def read_hdf5(path: Path, layout: Layout) -> tuple[Floats, str]:
    """The columns, and the extraction radius that they belong to, if the file names one."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            if is_lvcnr(file):
                return lvcnr_columns(path, file), ""
            names: list[str] = []
            file.visit(names.append)
            names = [name for name in names if isinstance(file[name], h5py.Dataset)]
            name, radius = _choose(path, names, layout)
            return _columns(path, file[name]), radius
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: the HDF5 file is cut off or damaged; copy it again") from error


def _choose(path: Path, names: list[str], layout: Layout) -> tuple[str, str]:
    matches = filter(None, map(_CORE_DATASETS[layout.content].fullmatch, names))
    radii = {float(match[1]): match[0] for match in matches}
    if layout.dataset.strip("/") in names:
        name = layout.dataset.strip("/")
        return name, next((f"{radius:g}" for radius in radii if radii[radius] == name), "")
    if layout.dataset or (not radii and len(names) != 1):
        raise InputError(
            f"{path}: name the (2,2) mode in the manifest's dataset column; the file holds "
            f"{', '.join(names[:12]) or 'no datasets'}"
        )
    if not radii:
        return names[0], ""
    if layout.radius == "inf or largest":
        radius = max(radii)
    elif layout.radius in ("", "largest"):
        radius = max(filter(math.isfinite, radii), default=math.inf)
    elif (radius := float(layout.radius)) not in radii:
        raise InputError(
            f"{path}: no waveform at radius {layout.radius}; set the manifest's radius to one of "
            + ", ".join(f"{radius:g}" for radius in sorted(radii))
        )
    return radii[radius], f"{radius:g}"


def _columns(path: Path, dataset: h5py.Dataset) -> Floats:
    place = f"{path}, dataset {dataset.name}"
    if dataset.ndim != 2 or dataset.dtype.kind not in "fiu" or min(dataset.shape) < 2:
        raise InputError(f"{place}: expected a table of real numbers: time, Re and Im")
    if max(dataset.shape) > MAX_SAMPLES or min(dataset.shape) > MAX_COLUMNS:
        raise InputError(
            f"{place}: over the limit of {MAX_SAMPLES:,} rows or {MAX_COLUMNS} columns; thin it out"
        )
    # Only the first three columns mean the same in every CoRe file.
    columns = dataset[:, :3] if dataset.shape[0] >= dataset.shape[1] else dataset[:3].T
    return np.asarray(columns, dtype=float)
