"""Even steps that a file prints with too few digits, as AthenaK does with its six."""

from bisect import bisect_left

import numpy as np
from scipy.optimize import minimize_scalar

from nrpmw_calib.plumbing.arrays import Complexes, Floats

MOST_DIGITS = 9
HARMLESS = 0.002
"""Rounding under this share of a step."""
FEWEST_ROWS, MOST_STRETCHES = 12, 300


def last_digit(time: Floats) -> Floats:
    """The worth of each time's last printed digit, or 0 if the file has digits to spare."""
    size = np.abs(time)
    leading = 10 ** np.floor(np.log10(np.where(size > 0, size, size.max() / 1e12)))
    worth = np.zeros(len(time))
    # A format fixes either the significant digits or the decimals.
    for first in (leading, leading.max()):
        for digit in (first / 10**n for n in range(MOST_DIGITS)):
            if np.abs((time / digit + 0.5) % 1 - 0.5).max() < 1e-5:
                worth = np.maximum(worth, digit)
                break
    return worth


def unrounded(time: Floats, values: Complexes) -> Floats:
    """With each stretch that is an even grid but for its rounding put back on that grid."""
    steps = np.diff(time)
    if len(time) < FEWEST_ROWS or not steps.any():
        return time
    digit = last_digit(time)
    by_rounding = np.abs(np.abs(np.diff(steps)) - 1.5 * digit[1:-1]) < digit[1:-1]
    if not np.any(by_rounding & (digit[1:-1] > HARMLESS * np.median(np.abs(steps)))):
        return time
    restored, start = time.copy(), 0
    rows, places = np.arange(0), np.arange(0)
    for _ in range(MOST_STRETCHES):
        own = start + np.arange(_even_length(time[start:], digit[start:]))
        even = _nearest_grid(time[own], digit[own], own - start)[0]
        if len(own) >= FEWEST_ROWS and _signal_prefers(even, time[own], values[own]):
            # A restart mostly keeps the grid, which both stretches then fix better than either.
            first = round((even[0] - restored[rows[0]]) / (even[1] - even[0])) if len(rows) else 0
            rows = np.append(rows, own)
            places = np.append(places, first + own - start)
            shared, holds = _nearest_grid(time[rows], digit[rows], places)
            if not holds:
                rows = own
                places = own - start
                shared = even
            restored[rows] = shared
        start = own[-1] + 1
        if start > len(time) - FEWEST_ROWS:
            break
    return restored


def _nearest_grid(time: Floats, digit: Floats, places: np.ndarray) -> tuple[Floats, bool]:
    """The even grid that keeps best within each time's rounding, and whether it does."""
    share = places / (places[-1] or 1)
    line = time[0] + share * (time[-1] - time[0])

    def limits(tilt: float) -> tuple[float, float]:
        offset = time - line - tilt * share
        return float((offset - digit / 2).max()), float((offset + digit / 2).min())

    reach = digit.max()
    best = minimize_scalar(
        lambda tilt: np.subtract(*limits(tilt * reach)), bounds=(-1, 1), options={"xatol": 1e-6}
    )
    tilt = best.x * reach
    return line + tilt * share + np.mean(limits(tilt)), bool(best.fun <= 1e-4 * reach)


def _even_length(time: Floats, digit: Floats) -> int:
    """How many of the first rows lie on one grid. A restart, a hole or a new step ends it."""

    def uneven(length: int) -> bool:
        return not _nearest_grid(time[:length], digit[:length], np.arange(length))[1]

    most = FEWEST_ROWS
    while most <= len(time) and not uneven(most):
        most *= 4
    return 2 + bisect_left(range(3, min(most, len(time)) + 1), True, key=uneven)


def _signal_prefers(even: Floats, printed: Floats, values: Complexes) -> bool:
    """If the printed times are true, as beside a missing row, their jitter shows in the signal."""
    step = even[1] - even[0]
    if step <= 0 or np.ptp(printed - even) < HARMLESS * step:
        return False
    # Where times repeat, the steps are fine. Rows that leap are of several modes or radii.
    if not np.diff(printed).all() and np.linalg.norm(np.diff(values)) > np.linalg.norm(values) / 2:
        return False
    expected = np.diff(np.gradient(values) * (printed - even) / step, 4)
    return bool(np.vdot(expected, np.diff(values, 4) - expected / 2).real < 0)
