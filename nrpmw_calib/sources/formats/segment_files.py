"""Opening the files that one pattern matches, and choosing those of one mode and radius."""

import os
import re
from itertools import chain, islice
from pathlib import Path

import h5py

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.packing import DamagedError, is_packed, read_bytes
from nrpmw_calib.plumbing.text import check_file
from nrpmw_calib.sources.formats.columns import MAX_BYTES, MAX_SAMPLES, NoRowsError
from nrpmw_calib.sources.formats.hdf5 import SIGNATURE, check_unlocked, read_hdf5
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.patterns import is_pattern
from nrpmw_calib.sources.formats.segment import (
    Segment,
    choose_radius,
    dominant_among,
    mode_text,
    parse_name,
)
from nrpmw_calib.sources.formats.text_files import read_text_file


def read_segments(
    location: Path, paths: list[Path], layout: Layout
) -> tuple[list[Segment], list[str]]:
    """With notes on what was chosen and left out."""
    if is_pattern(location) and not os.path.lexists(paths[0]):
        raise InputError(f"{location}: no such file, and none matches it; check the pattern")
    segments: dict[Path, Segment] = {}
    notes, rows = [], 0
    paths = _of_dominant_mode(location, paths)
    for path in paths:
        where = f"{Path(*path.parts[-2:])}: " if len(paths) > 1 else ""
        try:
            if where and path.is_file() and path.stat().st_size == 0:
                raise NoRowsError
            segment = _read_file(path, layout)
        except NoRowsError:
            # A job that is killed at once leaves a header, or less.
            if not where or path.stat().st_size > 10_000:
                raise
            notes.append(f"{where}skipped, as it has no rows")
            continue
        except DamagedError as error:
            advice = ", or move it out of the pattern's reach" if where else ""
            raise InputError(f"{error}{advice}") from error
        segments[path] = segment
        notes += [where + note for note in segment.notes]
        rows += len(segment.columns)
        if rows > MAX_SAMPLES:
            raise InputError(f"{location}: over the limit of {MAX_SAMPLES:,} rows; thin it out")
    if not segments:
        raise InputError(f"{location}: no file that matches has rows of numbers; check the pattern")

    chosen = _at_one_radius(location, list(segments.values()), layout.radius)
    _check_alike(location, chosen, layout)
    taken = [*dict.fromkeys(f"read {segment.taken}" for segment in chosen if segment.taken)]
    if len(chosen) > 1:
        taken.append(f"joined {len(chosen)} files")
    return chosen, taken + notes


def _at_one_radius(location: Path, segments: list[Segment], asked: str) -> list[Segment]:
    radii = {segment.radius for segment in segments if segment.radius is not None}
    if len(radii) < 2:
        return segments
    if any(segment.radius is None for segment in segments):  # As BAM's are after a restart.
        raise InputError(
            f"{location}: the files are of several radii, and some do not say of which; narrow "
            "the pattern to one radius"
        )
    if not asked:
        raise LayoutError(
            f"{location}: the files are of several radii; set the manifest's radius to one of "
            + some_of([f"{radius:g}" for radius in sorted(radii)]),
            "radius",
        )
    radius = choose_radius(location, radii, asked)
    return [segment for segment in segments if segment.radius == radius]


def _check_alike(location: Path, segments: list[Segment], layout: Layout) -> None:
    if len({segment.columns.shape[1] for segment in segments}) > 1 and layout.components != "real":
        raise LayoutError(
            f"{location}: only some of the files have an imaginary part; narrow the pattern, or "
            "set the manifest's components to real",
            "components",
        )
    if any(one.unnamed for one in segments) and any(one.taken for one in segments):
        raise InputError(
            f"{location}: only some of the files have a header that names the columns; copy it "
            "into the others, or join the files into one"
        )


def _of_dominant_mode(location: Path, paths: list[Path]) -> list[Path]:
    modes = {path: parse_name(path).mode for path in paths}
    named = sorted({mode for mode in modes.values() if mode})
    dominant = dominant_among(named)
    if named and not dominant:
        raise InputError(
            f"{location}: by its name, it is of the mode {some_of([*map(mode_text, named)])}; "
            "name the file of (2,2)"
        )
    return [path for path in paths if modes[path] in (None, dominant)]


def _read_file(path: Path, layout: Layout) -> Segment:
    if os.path.lexists(path) and path.is_dir():
        raise InputError(f"{path}: this is a folder; {_advice_for_folder(path)}")
    if path.suffix in (".h5", ".hdf5") and os.access(path, os.R_OK) and not path.stat().st_size:
        check_unlocked(path)  # HDF5 writes nothing at first.
    check_file(path)
    if not is_packed(path):
        if h5py.is_hdf5(path):
            return read_hdf5(path, layout)
        check_file(path, MAX_BYTES)
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(SIGNATURE):
        return read_hdf5(path, layout, raw)
    return read_text_file(path, raw, layout)


def _advice_for_folder(folder: Path) -> str:
    nearby = chain.from_iterable(folder.glob("*/" * depth + "*") for depth in range(4))
    for path in sorted(islice(nearby, 20_000), reverse=True):
        name = parse_name(path)
        if (name.code or name.is_psi4) and name.mode in (None, (2, 2)) and path.is_file():
            folders = (re.sub(r"\d+$", "*", part) for part in path.relative_to(folder).parts[:-1])
            return f"name the waveform's files, such as {Path(folder, *folders, path.name)}"
    return "name the waveform's file in it, or its segments by a pattern"
