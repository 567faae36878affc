"""Waveforms in HDF5: CoRe, the Einstein Toolkit, SXS, LVCNR, or a dataset of the user's choice."""

import fcntl
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.packing import DamagedError
from nrpmw_calib.sources.formats.columns import MAX_SAMPLES
from nrpmw_calib.sources.formats.headers import names_polarisations
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.lvcnr import is_lvcnr, read_lvcnr
from nrpmw_calib.sources.formats.segment import (
    MODE,
    RADIUS,
    Mode,
    Segment,
    choose_radius,
    dominant_among,
    mode_text,
    parse_name,
)

MAX_COLUMNS = 32
SIGNATURE = b"\x89HDF\r\n\x1a\n"

_DATASETS = {
    "CoRe": rf"r(?P<content>h|psi4)_\d-?\d/r(?P=content)_{MODE}_r{RADIUS}(?:\.txt)?",
    "Einstein Toolkit": rf"{MODE}_r{RADIUS}",
    "SXS": r"(?:(?:extrapolated_n(?P<order>\d+)|(?P<outermost>outermostextraction)"
    rf"|r{RADIUS})\.dir/)?y_{MODE}\.dat",
}


@dataclass(frozen=True)
class _Entry:
    """A dataset, and what its name says."""

    name: str
    code: str = ""
    mode: Mode | None = None
    radius: float | None = None
    content: str = ""
    rank: int = 0
    """Of SXS's groups, the least is best: high orders of extrapolation are noisy after merger."""


def read_hdf5(path: Path, layout: Layout, unpacked: bytes | None = None) -> Segment:
    """From the file, or from the bytes that it unpacks to."""
    try:
        with h5py.File(BytesIO(unpacked)) if unpacked else _opened(path) as file:
            named = file.get(layout.dataset) if layout.dataset else None
            if _is_table(named) or _is_stub(named):
                entry = _entry(layout.dataset.strip("/"))
            elif is_lvcnr(file):
                return read_lvcnr(path, file, layout)
            else:
                entry = _choose(path, file, layout)
            columns = _columns(path, file[entry.name])
    except (OSError, KeyError, RuntimeError) as error:
        check_unlocked(path)
        raise DamagedError(f"{path}: the HDF5 file is cut off or damaged; copy it again") from error
    is_psi4 = entry.code == "Einstein Toolkit" or parse_name(path).is_psi4
    return Segment(
        columns,
        radius=entry.radius,
        code=entry.code,
        content=entry.content or "psi4" * is_psi4,
        polarised=names_polarisations([entry.name]),
        taken=f"dataset {entry.name}" if entry.code not in ("", "CoRe") else "",
    )


def _opened(path: Path) -> h5py.File:
    """HDF5 lets a reader join a writer only on the writer's terms, so each is tried."""
    for terms in ({"locking": False}, {}, {"locking": False, "swmr": True}):
        with suppress(OSError):
            return h5py.File(path, "r", **terms)
    return h5py.File(path, "r", swmr=True)


def check_unlocked(path: Path) -> None:
    """A writer holds a lock on the file, or has left its mark in the superblock."""
    with path.open("rb") as stream:
        start = stream.read(12).ljust(12, b"\0")
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError):
                raise InputError(
                    f"{path}: it is locked, as a program has it open for writing; close it "
                    "there, or wait for the job to end"
                ) from None
    if start.startswith(SIGNATURE) and start[8] >= 3 and start[11] & 1:
        raise InputError(
            f"{path}: it is locked by a mark that it is open for writing; wait for the job to "
            "end, or if it was killed, run `h5clear -s` on the file"
        )


def _entry(name: str) -> _Entry:
    for code, pattern in _DATASETS.items():
        if match := re.fullmatch(pattern, name.casefold()):
            parts = match.groupdict()
            radius = float(parts["radius"]) if parts["radius"] else None
            rank = 100 if parts.get("outermost") else 0
            if parts.get("order"):
                radius, rank = math.inf, int(parts["order"])
            content = {"h": "strain", "psi4": "psi4"}.get(parts.get("content", ""), "")
            return _Entry(name, code, (int(parts["l"]), int(parts["m"])), radius, content, rank)
    return _Entry(name)


def _choose(path: Path, file: h5py.File, layout: Layout) -> _Entry:
    names: list[str] = []
    file.visit(names.append)
    group = f"{layout.dataset.strip('/')}/".lstrip("/")
    known = [entry for entry in map(_entry, names) if entry.code and entry.name.startswith(group)]
    wanted = [entry for entry in known if entry.content in ("", layout.content)]
    if mode := dominant_among({entry.mode for entry in wanted}):
        return _at_radius(path, [entry for entry in wanted if entry.mode == mode], layout.radius)

    tables = [name for name in names if _is_table(file.get(name))]
    if len(tables) == 1 and not known and not layout.dataset:
        return _Entry(tables[0])
    if dominant_among({entry.mode for entry in known}):
        other = "psi4, and give omega_0" if layout.content == "strain" else "strain"
        raise LayoutError(
            f"{path}: its (2,2) mode is not {layout.content}; set the row's content to {other}",
            "content",
            "omega_0",
        )
    if known:
        modes = sorted({entry.mode for entry in known if entry.mode})
        raise InputError(
            f"{path}: it holds the modes {some_of([*map(mode_text, modes)])}; give a file that "
            "holds (2,2)"
        )
    if not tables:
        check_unlocked(path)
        raise InputError(
            f"{path}: it holds no table of real numbers; write the time, Re and Im of the (2,2) "
            "mode as three columns, of one dataset or of text"
        )
    likeliest = sorted(tables, key=lambda name: not re.search("22|l2_m2", name))
    raise LayoutError(
        f"{path}: name the (2,2) mode in the manifest's dataset column; the file holds "
        + some_of(likeliest, 12),
        "dataset",
    )


def _at_radius(path: Path, entries: list[_Entry], asked: str) -> _Entry:
    entries = sorted(entries, key=lambda entry: entry.rank)
    radii = {entry.radius: entry for entry in reversed(entries) if entry.radius is not None}
    if not radii or (entries[0].rank and asked in ("", "inf or largest")):
        return entries[0]
    if entries[-1].radius is None and asked == "largest":
        return entries[-1]
    return radii[choose_radius(path, radii, asked)]


def _is_table(item: object) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and item.ndim == 2
        and item.dtype.kind in "fiu"
        and min(item.shape) >= 2
    )


def _is_stub(item: object) -> bool:
    """A segment that was killed at once may have fewer rows than columns."""
    is_numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu"
    return is_numeric and getattr(item, "shape", None) in ((0, 3), (1, 3), (2, 3))


def _columns(path: Path, dataset: h5py.Dataset) -> Floats:
    place = f"{path}, dataset {dataset.name}"
    if not (_is_stub(dataset) or _is_table(dataset)):
        raise InputError(f"{place}: not a table of real numbers; write time, Re and Im as columns")
    if max(dataset.shape) > MAX_SAMPLES or min(dataset.shape) > MAX_COLUMNS:
        raise InputError(
            f"{place}: over the limit of {MAX_SAMPLES:,} rows or {MAX_COLUMNS} columns; thin it out"
        )
    # Only the first three columns mean the same in every CoRe file.
    upright = _is_stub(dataset) or dataset.shape[0] >= dataset.shape[1]
    return np.asarray(dataset[:, :3] if upright else dataset[:3].T, dtype=float)
