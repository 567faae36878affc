"""A waveform on an even grid and free of grid-scale noise, with its amplitude and frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.waveform import Waveform

STEP = 1.0
"""In M, like every time in this package. Frequencies are in 1/M."""
PHYSICAL_BAND = (-0.06, -0.01, 0.075, 0.125)
"""Closed, open, open, closed. Negative frequencies shape the amplitude's sharp minima."""
RIPPLE_FREQUENCY = 0.04
"""Faster changes of the amplitude are ripple: remnants pulsate at 0.02 or less."""
PADDING = 128


@dataclass(frozen=True)
class Signal:
    time: Floats
    strain: Complexes
    unfiltered: Complexes

    @classmethod
    def from_waveform(cls, waveform: Waveform) -> "Signal":
        # Zeros at the end are padding, not signal.
        last = np.flatnonzero(np.abs(waveform.strain) > 1e-12 * np.abs(waveform.strain).max())[-1]
        edges = np.arange(waveform.time[0], waveform.time[last] + STEP / 1000, STEP)
        # A mean over each step, because point samples would alias a finely sampled file's noise.
        means = np.diff(waveform.spline().antiderivative()(edges)) / STEP
        return cls(edges[1:] - STEP / 2, band_pass(means, PHYSICAL_BAND, undo_mean=True), means)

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

        Weighted so, a sum does not jump when an edge passes a sample.
        """
        part = self.between(start, end)
        inside = np.minimum(self.time[part] + STEP / 2, end) - np.maximum(
            self.time[part] - STEP / 2, start
        )
        return part, np.maximum(inside, 0) / STEP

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
    padded = np.concatenate([_continued(strain[::-1])[::-1], strain, _continued(strain)])
    size = fft.next_fast_len(len(padded))
    frequency = -fft.fftfreq(size, STEP)
    gain = np.sin(np.pi / 2 * np.interp(frequency, corners, (0, 1, 1, 0))) ** 2
    if undo_mean:
        gain /= np.sinc(frequency * STEP)
    return fft.ifft(fft.fft(padded, size) * gain)[PADDING : PADDING + len(strain)]


def smooth(values: Floats, cutoff: float = RIPPLE_FREQUENCY) -> Floats:
    """A low-pass filter that is flat at low frequency, and so leaves peaks their height."""
    padded = np.pad(values, PADDING, mode="edge")
    size = fft.next_fast_len(len(padded), real=True)
    gain = np.exp(-((fft.rfftfreq(size, STEP) / cutoff) ** 4))
    return fft.irfft(fft.rfft(padded, size) * gain, size)[PADDING : PADDING + len(values)]


def _continued(strain: Complexes) -> Complexes:
    """The last oscillation carried on and faded out, so that a filter meets no edge."""
    turn = np.angle(np.vdot(strain[-6:][:-1], strain[-6:][1:]))
    steps = np.arange(1, PADDING + 1)
    return strain[-1] * np.exp(1j * turn * steps) * np.cos(np.pi / 2 * steps / PADDING) ** 2
