"""The nodal points t_0 to t_3: the first minima and maxima of the amplitude after merger.

They are those of Breschi et al. (arXiv:2205.09112, "Nodal points"), and give A_0 to A_3. A real
amplitude ripples, so a raw extremum is not yet a nodal point. It must have a prominence, which is
how far the amplitude moves away from it again, and follow the last one after a plausible time.

A maximum is read from the smoothed amplitude. A minimum can be a cusp, where the complex strain
passes close to zero. Its depth is the distance from zero of the strain's tangent, |Im(h ḣ*)|/|ḣ|.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.ndimage import grey_closing, grey_opening

from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.signal import STEP, Signal, smooth
from nrpmw_calib.plumbing.arrays import Floats

LATEST_FIRST_MINIMUM = 200.0
"""A disrupted star may leave none, and a late beat must not pass for it."""
SPACING_OVER_T_0 = (0.2, 3.0)
"""Nodes follow each other on the remnant's dynamical time. Slower turns are beats or noise."""
GLITCH_OVER_T_0 = 0.5
"""Narrower spikes and notches are glitches of the simulation."""
CUSP_WIDTH = 6.0
"""A sharp minimum lies within this of the smoothed one."""
PULSATION_FREQUENCY = 0.028
"""Keeps ripple from moving the broad extrema t_1 to t_3, from which f_0, β_peak, Δ_fm and Γ_fm are
measured. It smooths them more than the merger, whose fall is steep."""
SHALLOW_SHARE = 0.2
"""Of the prominence: enough for a pulsation in a clean amplitude."""
RIPPLE_FACTOR = 8.0
"""Such a pulsation must also be this many times as deep as the median ripple about it."""


@dataclass(frozen=True)
class Node:
    time: float
    amplitude: float


def find_nodes(signal: Signal, merger: Merger, end: float, min_prominence: float) -> list[Node]:
    """As many of the four as the waveform shows before `end`, in order."""
    prominence = min_prominence * merger.amplitude
    fall = signal.between(merger.time, min(end, merger.time + LATEST_FIRST_MINIMUM))
    # After a tidal disruption the first minimum is shallow.
    turn = next(_turning_points(signal.envelope[fall], prominence / 2), None)
    if turn is None:
        return []
    first = _minimum(signal, fall.start + turn)
    pulsation = _Pulsation(signal, first, first.time - merger.time, end)
    nodes = pulsation.shallow(prominence)
    if len(nodes) == 4:
        return nodes
    nodes = pulsation.clear(prominence)
    # A dip that no second maximum follows is no pulsation.
    return nodes[:2] if len(nodes) == 3 else nodes


def node_at(signal: Signal, time: float, is_maximum: bool) -> Node:
    """With the amplitude read as it is where the nodal point was found."""
    if is_maximum:
        envelope = smooth(signal.amplitude, PULSATION_FREQUENCY)
        return Node(time, float(np.interp(time, signal.time, envelope)))
    _, strain = _rate_and_strain(signal, signal.index(time), time)
    return Node(time, abs(strain))


@dataclass(frozen=True)
class _Pulsation:
    """The amplitude from the first minimum to the end."""

    signal: Signal
    first: Node
    t_0: float
    end: float

    def clear(self, prominence: float) -> list[Node]:
        """The extrema that remain once ripple and glitches are gone."""
        part = self.signal.between(self.first.time, self.end)
        width = 2 * round(GLITCH_OVER_T_0 * self.t_0 / STEP / 2) + 1
        without_spikes = grey_opening(self.signal.amplitude, width)[part]
        outline = smooth(grey_closing(without_spikes, width))  # And without notches.
        turns = islice(_turning_points(-outline, prominence / 2), 3)
        return self._nodes([part.start + turn for turn in turns], GLITCH_OVER_T_0, prominence)

    def shallow(self, prominence: float) -> list[Node]:
        """The extrema of the smoothed amplitude that stand clear of its ripple."""
        signal = self.signal
        start = self.first.time
        envelope = smooth(signal.amplitude, PULSATION_FREQUENCY)
        near = signal.between(start, min(start + 3 * self.t_0, self.end))
        ripple = float(np.median(np.abs(signal.amplitude - signal.envelope)[near]))
        depth = max(SHALLOW_SHARE * prominence, RIPPLE_FACTOR * ripple)
        if depth > prominence:
            return []  # In such noise, glitches pass for extrema.
        part = signal.between(start, self.end)
        turns = [part.start + turn for turn in islice(_turning_points(-envelope[part], depth), 7)]
        while len(turns) > 1 and _is_shoulder(envelope[: part.stop], turns, prominence):
            turns = turns[2:]
        return self._nodes(turns[:3], 0.05, depth)

    def _nodes(self, turns: list[int], reach: float, depth: float) -> list[Node]:
        """Each turn's extremum, within `reach` times t_0 of it, for as long as they keep step."""
        signal = self.signal
        nodes = [self.first]
        envelope = smooth(signal.amplitude, PULSATION_FREQUENCY)
        for middle in signal.time[turns]:
            start = max(middle - reach * self.t_0, nodes[-1].time)
            flat = signal.between(start, max(min(middle + reach * self.t_0, self.end), start))
            if len(nodes) == 2:
                node = _minimum(signal, flat.start + int(np.argmin(envelope[flat])))
            else:
                node = Node(*signal.extremum(envelope, flat.start + int(np.argmax(envelope[flat]))))
            spacing = (node.time - nodes[-1].time) / self.t_0
            in_step = SPACING_OVER_T_0[0] < spacing < SPACING_OVER_T_0[1]
            if not in_step or abs(node.amplitude - nodes[-1].amplitude) < depth:
                break
            nodes.append(node)
        return nodes


def _is_shoulder(envelope: Floats, turns: list[int], prominence: float) -> bool:
    """Whether the first maximum and minimum are only a pause on the amplitude's way up."""
    top, dip = envelope[turns[:2]]
    following = envelope[turns[2]] if len(turns) > 2 else envelope[turns[1] :].max()
    return bool(top - dip < prominence and following - top > top - dip)


def _turning_points(values: Floats, prominence: float) -> Iterator[int]:
    """Minima and maxima in turn, each confirmed once the values have left it by `prominence`."""
    start = 0
    sign = 1.0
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
    rate, strain = _rate_and_strain(signal, index, time)
    closest_to_zero = abs((strain * rate.conjugate()).imag) / (abs(rate) + 1e-300)
    return Node(time, closest_to_zero)


def _rate_and_strain(signal: Signal, index: int, time: float) -> tuple[complex, complex]:
    """ḣ and h at a time near a sample, from a cubic. The strain is smooth where |h| is not."""
    around = slice(max(index - 2, 0), index + 3)
    cubic = np.polyfit(signal.time[around] - time, signal.strain[around], 3)
    return complex(cubic[2]), complex(cubic[3])
