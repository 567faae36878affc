"""One series from the segments of a restarted job, in whichever order they were joined."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import median_filter

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats

MAX_RESTARTS = 2000
LEAP = 1.9
"""A step this many times its neighbours may pass over a segment that stands elsewhere."""
AGREEMENT, COMPARED = 0.02, 8
"""Two copies are one simulation if so many of their samples differ by less than this share."""

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Joined:
    rows: Rows
    """Those to keep, in order of time."""
    reordered: bool = False
    strays: int = 0
    """Single rows out of sequence, as when a restart goes on in the middle of a cut line."""
    abandoned: int = 0
    """Rows beyond the end of a restart that took another course."""
    conflict: float | None = None
    """The first time at which two copies were found to disagree."""
    reset: float | None = None
    """The first at which a restart disagrees from its start, and so continues nothing."""


def join_restarts(time: Floats, values: np.ndarray) -> Joined:
    """Where an interval was written twice, the restart's copy counts. All must be finite."""
    rows = np.flatnonzero(np.diff(time, append=np.inf) != 0)
    steps = np.diff(time[rows])
    back = steps < 0
    if back.sum() > min(len(rows) / 5, MAX_RESTARTS) or len(rows) < 2:
        raise InputError(
            "the time does not increase; sort the rows by time, and put it in the first column"
        )
    differ = np.abs(np.diff(values)) > AGREEMENT * np.abs(values[1:])
    if np.sum(differ & (np.diff(time) == 0)) > len(rows) / 3:
        raise InputError(
            "it has several different rows for each time; keep those of the (2,2) mode at one "
            "radius, or write the time with more digits"
        )
    if not back.any():
        return Joined(rows)
    leaps = steps / median_filter(np.abs(steps), size=15, mode="mirror")
    cuts = back | (leaps > max(LEAP, np.sort(leaps)[-MAX_RESTARTS:][0]))
    pieces = np.split(rows, np.flatnonzero(cuts) + 1)
    beside_restart = set(rows[:-1][back]) | set(rows[1:][back])
    waiting = [piece for piece in pieces if len(piece) > 1 or piece[0] not in beside_restart]
    strays = len(pieces) - len(waiting)

    starts = [float(time[piece[0]]) for piece in waiting]
    kept = rows[:0]
    reordered = False
    abandoned = 0
    conflict = None
    reset = None
    while waiting:
        # A job restarts from a time that it has reached, so a piece that starts later must wait.
        reached = max(time[kept[-1]] if len(kept) else -np.inf, min(starts))
        turn = next(number for number, start in enumerate(starts) if start <= reached)
        piece, start = waiting.pop(turn), starts.pop(turn)
        reordered |= turn > 0
        first = np.searchsorted(time[kept], start)
        last = np.searchsorted(time[kept], time[piece[-1]], side="right")
        beyond = kept[last:]
        # The end of the overlap is where the old copy would take over again.
        if not _agree(time, values, kept[first:last][-COMPARED:], piece):
            conflict = start if conflict is None else conflict
            abandoned += len(beyond)
            beyond = beyond[:0]
            if reset is None and not _continues(time, values, kept[: first + 1], piece):
                reset = start
        kept = np.concatenate([kept[:first], piece, beyond])
    return Joined(_without_twins(time, kept), reordered, strays, abandoned, conflict, reset)


def _agree(time: Floats, values: np.ndarray, old: Rows, new: Rows) -> bool:
    if len(old) == 0:
        return True
    first, last = np.searchsorted(time[new], time[old[[0, -1]]])
    near = new[max(first - COMPARED, 0) : last + COMPARED]
    between = make_interp_spline(time[near], values[near], k=min(5, len(near) - 1))(time[old])
    return bool(np.abs(between - values[old]).max() <= AGREEMENT * np.abs(values[near]).max())


def _continues(time: Floats, values: np.ndarray, old: Rows, new: Rows) -> bool:
    """Whether `new` sets out from the last of the old rows, or from where those before it lead.

    Two runs share the silence before their first signal, so the very start proves nothing.
    """
    if len(old) <= COMPARED:
        return False
    paths = (old[-COMPARED:], old[-COMPARED - 1 : -1])
    expected = (make_interp_spline(time[rows], values[rows], k=5)(time[new[0]]) for rows in paths)
    miss = min(abs(value - values[new[0]]) for value in expected)
    return bool(miss <= AGREEMENT * np.abs(values[paths[0]]).max())


def _without_twins(time: Floats, rows: Rows) -> Rows:
    """Two segments may round one time differently, and a spline through both would swing."""
    steps = np.diff(time[rows], append=np.inf)
    at_seam = np.diff(rows, append=rows[-1] + 1) != 1
    return rows[~(at_seam & (steps < 0.01 * median_filter(steps, size=15, mode="mirror")))]
