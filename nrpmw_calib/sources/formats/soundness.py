"""Rows that parse, but that no simulation of a binary would write."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from nrpmw_calib.plumbing.arrays import Complexes, Floats

LARGEST_VALUE = 1e30
BLOW_UP, GROWTH = 3.0, 1.3
"""A crash starts with rows so many times the signal's size, or so many times all just before."""
SPIKE, NEIGHBOURS = 8.0, 10
"""A row this many times as loud as all so many on either side is damaged."""
FAINT, ROUNDING_STEPS = 1e-3, 3
"""Noise lies under this share of the signal's size, and rounding near its least value."""
LEAP = 0.02
"""A signal that stands still, and then changes by this share of itself, was not being computed."""

Mask = NDArray[np.bool_]


def unsound_rows(time: Floats, values: Complexes) -> dict[str, Mask]:
    """By what is wrong with them. No row is of two kinds."""
    size = np.abs(values)
    broken = ~((np.abs(time) <= LARGEST_VALUE) & (size <= LARGEST_VALUE))
    values, size = np.where(broken, 0, values), np.where(broken, 0, size)
    if not size.any():
        return {"with NaN or overflow": broken}
    usual = float(np.quantile(size[size > 0], 0.98))
    parts = np.abs([values.real, values.imag])
    floor = max(FAINT * usual, ROUNDING_STEPS * parts[parts > 0].min())
    crash = broken | _blowing_up(size, broken, usual)
    return {
        "with NaN or overflow": crash,
        "of zeros in the midst of the signal": _blank(values, floor) & ~crash,
        "in which the signal stands still": _held(time, values, floor) & ~crash,
        "with a lone spike": _spikes(size, floor) & ~crash,
    }


def _blowing_up(size: Floats, broken: Mask, usual: float) -> Mask:
    crashes = np.flatnonzero(broken[1:] & ~broken[:-1]).tolist()
    if size[-1] > max(SPIKE * usual, size.max() / 2):
        crashes.append(len(size) - 1)
    rows = np.zeros(len(size), dtype=bool)
    if not crashes:
        return rows
    recent = maximum_filter1d(size, 2 * NEIGHBOURS + 1, origin=NEIGHBOURS)
    growing = np.append(False, size[1:] > GROWTH * recent[:-1])
    calm = np.append(-1, np.flatnonzero((size <= BLOW_UP * usual) & ~growing))
    for last in crashes:
        rows[calm[np.searchsorted(calm, last, side="right") - 1] + 1 : last + 1] = True
    return rows


def _blank(values: Complexes, floor: float) -> Mask:
    """The signal drops to zero and leaps back. A real part alone may pass through zero."""
    written = np.flatnonzero(values != 0)
    size = np.abs(values[written])
    runs = np.flatnonzero(np.diff(written) > (1 if values.imag.any() else 2))
    rows = np.zeros(len(values), dtype=bool)
    for run in runs[np.minimum(size[runs], size[runs + 1]) > floor]:
        rows[written[run] + 1 : written[run + 1]] = True
    return rows


def _held(time: Floats, values: Complexes, floor: float) -> Mask:
    """As when a code writes its output more often than it computes it."""
    if not values.imag.any():
        return np.zeros(len(values), dtype=bool)
    fresh = np.append(True, values[1:] != values[:-1])
    distinct = values[fresh]
    leaps = np.abs(np.diff(distinct)) > np.maximum(LEAP * np.abs(distinct[:-1]), floor)
    before_leap = np.append(leaps, False)[np.cumsum(fresh) - 1]
    return np.asarray(~fresh & before_leap & (values != 0) & np.append(False, time[1:] > time[:-1]))


def _spikes(size: Floats, floor: float) -> Mask:
    rows = np.zeros(len(size), dtype=bool)
    rows[1:-1] = size[1:-1] > SPIKE * np.maximum(np.maximum(size[:-2], size[2:]), floor)
    for row in np.flatnonzero(rows):
        around = np.sort(size[max(row - NEIGHBOURS, 0) : row + NEIGHBOURS + 1])
        rows[row] = size[row] > SPIKE * around[-2]
    return rows
