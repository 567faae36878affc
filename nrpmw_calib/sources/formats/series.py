"""One series in the file's units, from the segments of one part or of both."""

import os
import re
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import h5py
import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.columns import MAX_BYTES, MAX_SAMPLES, NoRowsError
from nrpmw_calib.plumbing.packing import DamagedError, is_packed, read_bytes
from nrpmw_calib.plumbing.restarts import Joined, join_restarts
from nrpmw_calib.plumbing.text import check_file
from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.components import complex_values
from nrpmw_calib.sources.formats.hdf5 import SIGNATURE, check_unlocked, read_hdf5
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.patterns import is_pattern
from nrpmw_calib.sources.formats.rounded_times import unrounded
from nrpmw_calib.sources.formats.run_files import parts_of
from nrpmw_calib.sources.formats.segment import (
    Segment,
    choose_radius,
    counted,
    dominant_among,
    listed,
    mode_text,
    parse_name,
)
from nrpmw_calib.sources.formats.soundness import unsound_rows
from nrpmw_calib.sources.formats.text_files import read_text_file


@dataclass(frozen=True)
class Series:
    time: Floats
    values: Complexes
    lost: Floats
    """The times of the rows that were dropped."""
    first: Segment
    """It speaks for all."""
    notes: list[str]
    moved: float = 0.0
    """The most that restoring an even grid moved a time."""


def read_series(location: Path, layout: Layout) -> Series:
    real_files, imaginary_files = parts_of(location, layout)
    if not imaginary_files:
        return _read_part(location, real_files, layout)
    if real_files == imaginary_files:
        raise LayoutError(
            f"{location}: imaginary_part names this file too; name the other part's",
            "imaginary_part",
        )
    layout = replace(layout, components="real")
    real = _read_part(location, real_files, layout)
    imaginary = _read_part(Path(layout.imaginary_part or location), imaginary_files, layout)
    # The two files may round a time differently, and a kill may leave one of them longer.
    nearest = np.rint(np.interp(real.time, imaginary.time, np.arange(len(imaginary.time))))
    partner = nearest.astype(int)
    leeway = np.gradient(real.time) * (0.1 if real.moved else 0.01)
    paired = np.abs(imaginary.time[partner] - real.time) <= leeway
    if 2 * paired.sum() < min(len(real.time), len(imaginary.time)):
        raise InputError(
            f"{location}: its times are not those of the imaginary part, {imaginary_files[0]}; "
            "name the two parts of one waveform"
        )
    notes = [*real.notes, f"imaginary part from {imaginary_files[0].name}"]
    own = (note for note in imaginary.notes if note not in real.notes)
    notes += [type(note)(f"in that part, {note}") for note in own]
    if alone := len(real.time) + len(imaginary.time) - 2 * paired.sum():
        notes.append(f"dropped {counted(alone, 'row')} that only one part has")
    values = real.values.real + 1j * imaginary.values.real[partner]
    lost = np.concatenate([real.lost, imaginary.lost, real.time[~paired]])
    return Series(real.time[paired], values[paired], lost, real.first, notes)


def _read_part(location: Path, paths: list[Path], layout: Layout) -> Series:
    return joined_series(location, *_read_segments(location, paths, layout), layout)


def joined_series(
    location: object, segments: list[Segment], notes: list[str], layout: Layout
) -> Series:
    """Errors name the `location`, and `notes` are those so far."""
    time = np.concatenate([segment.columns[:, 0] for segment in segments])
    try:
        values = np.concatenate([complex_values(segment, layout) for segment in segments])
        unsound = unsound_rows(time, values)
        sound = ~np.any([*unsound.values()], axis=0)
        if sound.sum() < 2:
            raise InputError("it holds under two rows of finite numbers; copy or write it again")
        printed, time[sound] = time[sound], unrounded(time[sound], values[sound])
        joined = join_restarts(time[sound], values[sound])
        sizes = np.array([len(segment.columns) for segment in segments])
        starts = time[(np.cumsum(sizes) - sizes)[sizes > 0]]
        if np.sum(starts == joined.conflict) > 1:
            raise InputError(
                f"two of the files start at the time {joined.conflict:g} and differ, so they are "
                "no segments of one simulation; narrow the pattern"
            )
    except InputError as error:
        raise InputError(f"{location}: {error}") from error
    counts = {fault: int(rows.sum()) for fault, rows in unsound.items() if rows.any()}
    notes += [f"dropped {counted(count, 'row')} {fault}" for fault, count in counts.items()]
    if moved := np.abs(time[sound] - printed).max():
        notes.append(
            f"restored the even steps of the time, which rounding had moved by {moved:.1g}"
        )
    notes += _restart_notes(joined, int(sound.sum()))
    rows = np.flatnonzero(sound)[joined.rows]
    return Series(time[rows], values[rows], time[~sound], segments[0], notes, moved)


def _read_segments(
    location: Path, paths: list[Path], layout: Layout
) -> tuple[list[Segment], list[str]]:
    if is_pattern(location) and not os.path.lexists(paths[0]):
        raise InputError(f"{location}: no such file, and none matches it; check the pattern")
    segments: dict[Path, Segment] = {}
    notes, rows = [], 0
    for path in (paths := _of_dominant_mode(location, paths)):
        where = f"{Path(*path.parts[-2:])}: " if len(paths) > 1 else ""
        try:
            if where and path.is_file() and path.stat().st_size == 0:
                raise NoRowsError
            segments[path] = segment = _read_file(path, layout)
        except NoRowsError:
            # A job that is killed at once leaves a header, or less.
            if not where or path.stat().st_size > 10_000:
                raise
            notes.append(f"{where}skipped, as it has no rows")
            continue
        except DamagedError as error:
            advice = ", or move it out of the pattern's reach" * bool(where)
            raise InputError(f"{error}{advice}") from error
        notes += [where + note for note in segment.notes]
        if (rows := rows + len(segment.columns)) > MAX_SAMPLES:
            raise InputError(f"{location}: over the limit of {MAX_SAMPLES:,} rows; thin it out")
    if not segments:
        raise InputError(f"{location}: no file that matches has rows of numbers; check the pattern")

    chosen = list(segments.values())
    radii = {segment.radius for segment in chosen if segment.radius is not None}
    if len(radii) > 1:
        if not layout.radius:
            raise LayoutError(
                f"{location}: the files are of several radii; set the manifest's radius to one of "
                + listed([f"{radius:g}" for radius in sorted(radii)]),
                "radius",
            )
        radius = choose_radius(location, radii, layout.radius)
        chosen = [segment for segment in chosen if segment.radius == radius]
    if len({segment.columns.shape[1] for segment in chosen}) > 1 and layout.components != "real":
        raise LayoutError(
            f"{location}: only some of the files have an imaginary part; narrow the pattern, or "
            "set the manifest's components to real",
            "components",
        )
    taken = [*dict.fromkeys(f"read {segment.taken}" for segment in chosen if segment.taken)]
    return chosen, taken + [f"joined {len(chosen)} files"] * (len(chosen) > 1) + notes


def _of_dominant_mode(location: Path, paths: list[Path]) -> list[Path]:
    modes = {path: parse_name(path).mode for path in paths}
    named = sorted({mode for mode in modes.values() if mode})
    dominant = dominant_among(named)
    if named and not dominant:
        raise InputError(
            f"{location}: by its name, it is of the mode {listed([*map(mode_text, named)])}; "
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


def _restart_notes(joined: Joined, rows: int) -> list[str]:
    notes = ["put the segments in order of time"] * joined.reordered
    if twice := rows - len(joined.rows) - joined.strays - joined.abandoned:
        notes.append(f"dropped {counted(twice, 'row')} that a restart wrote again")
    if joined.conflict is not None:
        notes.append(
            f"the restart at the file's time {joined.conflict:g} differs from the old rows"
        )
    if joined.reset is not None:
        notes.append(
            Doubt(
                f"the rows from the file's time {joined.reset:g} on do not continue the old ones, "
                "as when a restart resets the clock; shift that segment's times, or remove it"
            )
        )
    if joined.abandoned:
        notes.append(f"dropped {counted(joined.abandoned, 'old row')} beyond that restart's end")
    if joined.strays:
        notes.append(f"dropped {counted(joined.strays, 'row')} out of sequence")
    return notes
