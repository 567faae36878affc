"""A waveform on an even grid and free of grid-scale noise, with its amplitude and frequency.

The strain h = r·h22/M = A e^(−iφ) is averaged over steps of 1 M, and band-passed. Then

    amplitude   A = |h|
    frequency   f = (dφ/dt)/2π, which spikes wherever A has a deep minimum
    envelope    A through the low-pass filter exp(−(f/RIPPLE_FREQUENCY)⁴)

A band is four corner frequencies, between which the gain rises as sin², stays at 1, and falls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.waveform import Waveform

STEP = 1.0
"""In M, like every time in this package. Frequencies are in 1/M."""
PHYSICAL_BAND = (-0.06, -0.01, 0.075, 0.125)
"""Closed, open, open, closed. It keeps the grid's noise out of the sharp minima A_0 and A_2, and
lets in the high and the negative frequencies that shape them."""
RIPPLE_FREQUENCY = 0.04
"""Faster changes of the amplitude are ripple: remnants pulsate at 0.02 or less. It keeps ripple
from moving the merger, where α_fus starts, or from passing for a nodal point."""
REMNANT_BAND = (0.003, 0.015, 0.11, 0.15)
"""Leaves out the slow trend that integrating Ψ4 leaves behind, and keeps a ringdown."""
HOLE_MARGIN = 8.0
"""The filters feel a hole this far from its edges."""
PADDING = 128
"""Samples that carry the signal on at either end, so that a filter meets no edge."""
GUARD = 1024
"""Zeros between the ends, or a loud start would wrap round into a faint tail."""


@dataclass(frozen=True)
class Signal:
    time: Floats
    strain: Complexes
    unfiltered: Complexes
    holes: Sequence[tuple[float, float]] = ()
    """Where the file has no samples. What stands there only keeps the filters calm."""

    @classmethod
    def from_waveform(cls, waveform: Waveform) -> "Signal":
        # Zeros at the end are padding, not signal.
        last = np.flatnonzero(np.abs(waveform.strain) > 1e-12 * np.abs(waveform.strain).max())[-1]
        edges = np.arange(waveform.time[0], waveform.time[last] + STEP / 1000, STEP)
        # A mean over each step, because point samples would alias a finely sampled file's noise.
        means = np.diff(_bridged(waveform).spline().antiderivative()(edges)) / STEP
        strain = band_pass(means, PHYSICAL_BAND, undo_mean=True)
        return cls(edges[1:] - STEP / 2, strain, means, waveform.holes)

    @cached_property
    def known(self) -> np.ndarray:
        """Which samples lie clear of every hole."""
        known = np.ones(len(self.time), dtype=bool)
        for start, end in self.holes:
            known[self.between(start - HOLE_MARGIN, end + HOLE_MARGIN)] = False
        return known

    @cached_property
    def oscillation(self) -> Complexes:
        """The strain without slow trends, and with a black hole's ringdown."""
        return band_pass(self.unfiltered, REMNANT_BAND)

    @cached_property
    def oscillation_amplitude(self) -> Floats:
        """The oscillation's amplitude, less the filter's own ringing after an abrupt end."""
        raw = maximum_filter1d(np.abs(self.unfiltered), 5)
        return np.clip(smooth(np.abs(self.oscillation)), 0, raw)

    def hole_in(self, start: float, end: float) -> tuple[float, float] | None:
        """The first hole that is felt in this interval."""
        for hole in self.holes:
            if hole[0] < end + HOLE_MARGIN and hole[1] > start - HOLE_MARGIN:
                return hole
        return None

    @cached_property
    def amplitude(self) -> Floats:
        return np.abs(self.strain)

    @cached_property
    def envelope(self) -> Floats:
        """The amplitude without its ripple."""
        return smooth(self.amplitude)

    @cached_property
    def frequency(self) -> Floats:
        """Instantaneous, and so with spikes at the amplitude's minima."""
        return instantaneous_frequency(self.strain)

    def index(self, time: float) -> int:
        return int(np.clip(round((time - self.time[0]) / STEP), 0, len(self.time) - 1))

    def between(self, start: float, end: float) -> slice:
        return slice(self.index(start), self.index(end) + 1)

    def window(self, start: float, end: float) -> tuple[slice, Floats]:
        """The samples of an interval, with the share of each one's step that lies inside.

        Weighted so, a sum does not jump when an edge passes a sample. Holes weigh nothing.
        """
        part = self.between(start, end)
        step_starts = np.maximum(self.time[part] - STEP / 2, start)
        step_ends = np.minimum(self.time[part] + STEP / 2, end)
        share = np.maximum(step_ends - step_starts, 0) / STEP
        return part, np.where(self.known[part], share, 0)

    def mean_frequency(self, start: float, end: float) -> float:
        """Weighted by power, which silences the spikes."""
        part, share = self.window(start, end)
        power = share * self.amplitude[part] ** 2 + np.finfo(float).tiny
        return float(np.average(self.frequency[part], weights=power))

    def extremum(self, values: Floats, index: int) -> tuple[float, float]:
        """The time and value of the extremum of `values` at `index`, between samples."""
        offset, value = vertex(values, index)
        return float(self.time[index] + offset * STEP), value


def vertex(values: Floats, index: int) -> tuple[float, float]:
    """Offset and value at the vertex of the parabola through a sample and its neighbours."""
    if not 0 < index < len(values) - 1:
        return 0.0, float(values[index])
    before, here, after = values[index - 1 : index + 2]
    curvature = before - 2 * here + after
    offset = float(np.clip((before - after) / (2 * curvature), -1, 1)) if curvature else 0.0
    return offset, float(here + offset * (after - before) / 2 + offset**2 * curvature / 2)


def instantaneous_frequency(strain: Complexes) -> Floats:
    return -np.gradient(np.unwrap(np.angle(strain)), STEP) / (2 * np.pi)


def band_pass(
    strain: Complexes, corners: tuple[float, float, float, float], *, undo_mean: bool = False
) -> Complexes:
    """`undo_mean` also divides out the damping that the mean over a step has caused."""
    padded = np.concatenate([_continued(strain[::-1])[::-1], strain, _continued(strain)])
    size = fft.next_fast_len(len(padded) + GUARD)
    frequency = -fft.fftfreq(size, STEP)
    gain = np.sin(np.pi / 2 * np.interp(frequency, corners, (0, 1, 1, 0))) ** 2
    if undo_mean:
        gain /= np.sinc(frequency * STEP)
    return fft.ifft(fft.fft(padded, size) * gain)[PADDING : PADDING + len(strain)]


def smooth(values: Floats, cutoff: float | None = None) -> Floats:
    """A low-pass filter that is flat at low frequency, and so leaves peaks their height."""
    padded = np.pad(values, PADDING, mode="edge")
    size = fft.next_fast_len(len(padded), real=True)
    gain = np.exp(-((fft.rfftfreq(size, STEP) / (cutoff or RIPPLE_FREQUENCY)) ** 4))
    return fft.irfft(fft.rfft(padded, size) * gain, size)[PADDING : PADDING + len(values)]


def highest_before(values: Floats, duration: float) -> Floats:
    """At each sample, the maximum over the `duration` that ends there."""
    half = round(duration / STEP / 2)
    return np.asarray(maximum_filter1d(values, 2 * half + 1, origin=half, mode="nearest"))


def highest_to_come(values: Floats) -> Floats:
    return np.maximum.accumulate(values[::-1])[::-1]


def _bridged(waveform: Waveform) -> Waveform:
    """With a steady oscillation across each hole, where a spline would swing without bound."""
    time = waveform.time
    strain = waveform.strain
    for start, end in waveform.holes:
        left = int(np.searchsorted(time, start))
        ends = strain[left : left + 2]
        near = slice(max(left - 8, 0), left + 10)
        # The phase across the hole is known up to whole cycles, which the frequency near it gives.
        rates = np.angle(strain[near][1:] * strain[near][:-1].conj()) / np.diff(time[near])
        expected = np.median(rates) * (end - start)
        advance = expected + np.angle(ends[1] * ends[0].conj() * np.exp(-1j * expected))
        share = np.linspace(0, 1, int((end - start) / STEP) + 2)[1:-1]
        size = np.interp(share, (0, 1), np.abs(ends))
        time = np.insert(time, left + 1, start + share * (end - start))
        phase = np.angle(ends[0]) + share * advance
        strain = np.insert(strain, left + 1, size * np.exp(1j * phase))
    return waveform if time is waveform.time else Waveform(time, strain)


def _continued(strain: Complexes) -> Complexes:
    """The last oscillation carried on and faded out, so that a filter meets no edge."""
    advance = np.angle(np.vdot(strain[-6:][:-1], strain[-6:][1:]))
    steps = np.arange(1, PADDING + 1)
    return strain[-1] * np.exp(1j * advance * steps) * np.cos(np.pi / 2 * steps / PADDING) ** 2
