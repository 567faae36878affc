"""One series in the file's units, from the segments of one part or of both."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.components import complex_values
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.restarts import Joined, join_restarts
from nrpmw_calib.sources.formats.rounded_times import unrounded
from nrpmw_calib.sources.formats.run_files import parts_of
from nrpmw_calib.sources.formats.segment import (
    Segment,
    counted,
)
from nrpmw_calib.sources.formats.segment_files import read_segments
from nrpmw_calib.sources.formats.soundness import unsound_rows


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
    return joined_series(location, *read_segments(location, paths, layout), layout)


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
