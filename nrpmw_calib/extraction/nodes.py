"""The nodal points t_0 to t_3: the first minima and maxima of the amplitude after merger."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.ndimage import grey_closing, grey_opening

from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.signal import STEP, Signal, smooth
from nrpmw_calib.plumbing.arrays import Floats

LATEST_FIRST_MINIMUM = 200.0
SPACING_OVER_T_0 = (0.3, 3.0)
"""Nodes follow each other on the remnant's dynamical time. Slower turns are beats or noise."""
GLITCH_OVER_T_0 = 0.5
"""Narrower spikes and notches are glitches of the simulation."""
CUSP_WIDTH = 6.0
PULSATION_FREQUENCY = 0.028
"""Smooths the broad extrema more than the merger, whose fall is steep."""


@dataclass(frozen=True)
class Node:
    time: float
    amplitude: float


def find_nodes(signal: Signal, merger: Merger, end: float, min_prominence: float) -> list[Node]:
    """As many of the four as the waveform shows before `end`, in order."""
    prominence = min_prominence * merger.amplitude
    fall = signal.between(merger.time, min(end, merger.time + LATEST_FIRST_MINIMUM))
    # After a tidal disruption the first minimum is shallow, and ripple on the way down is not it.
    low = np.minimum(signal.envelope[fall], merger.amplitude / 2)
    first = next(_turning_points(low, prominence / 2), None)
    if first is None:
        return []
    nodes = [_minimum(signal, fall.start + first)]
    t_0 = nodes[0].time - merger.time

    part = signal.between(nodes[0].time, end)
    envelope = smooth(signal.amplitude, PULSATION_FREQUENCY)
    width = 2 * round(GLITCH_OVER_T_0 * t_0 / STEP / 2) + 1
    outline = smooth(grey_closing(grey_opening(signal.amplitude, width)[part], width))
    for turn in islice(_turning_points(-outline, prominence / 2), 3):
        # The outline is flat across an extremum, so find its place on the envelope.
        middle = signal.time[part.start + turn]
        reach = GLITCH_OVER_T_0 * t_0
        flat = signal.between(max(middle - reach, nodes[-1].time), min(middle + reach, end))
        if len(nodes) == 2:
            node = _minimum(signal, flat.start + int(np.argmin(envelope[flat])))
        else:
            node = Node(*signal.extremum(envelope, flat.start + int(np.argmax(envelope[flat]))))
        in_step = SPACING_OVER_T_0[0] < (node.time - nodes[-1].time) / t_0 < SPACING_OVER_T_0[1]
        if not in_step or abs(node.amplitude - nodes[-1].amplitude) < prominence:
            break
        nodes.append(node)
    # A dip that no second maximum follows is no pulsation.
    return nodes[:2] if len(nodes) == 3 else nodes


def node_at(signal: Signal, time: float) -> Node:
    return Node(time, float(np.interp(time, signal.time, signal.amplitude)))


def _turning_points(values: Floats, prominence: float) -> Iterator[int]:
    """Minima and maxima in turn, each confirmed once the values have left it by `prominence`."""
    start, sign = 0, 1.0
    while True:
        ahead = sign * values[start:]
        left = np.flatnonzero(ahead - np.minimum.accumulate(ahead) > prominence)
        if len(left) == 0:
            return
        start += int(np.argmin(ahead[: left[0]]))
        yield start
        sign = -sign


def _minimum(signal: Signal, near: int) -> Node:
    """Smoothing fills in a sharp minimum, so read it from the power, a parabola even there."""
    reach = round(CUSP_WIDTH / STEP)
    first = max(near - reach, 0)
    power = signal.amplitude[first : near + reach + 1] ** 2
    index = first + int(np.argmin(power))
    time, _ = signal.extremum(signal.amplitude**2, index)
    # The strain is smooth where its modulus is not: take its closest approach to zero.
    around = slice(max(index - 2, 0), index + 3)
    cubic = np.polyfit(signal.time[around] - time, signal.strain[around], 3)
    velocity, position = cubic[2:]
    return Node(time, float(abs((position * velocity.conj()).imag) / (abs(velocity) + 1e-300)))
