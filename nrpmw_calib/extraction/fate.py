"""What became of the remnant. A collapse shows in the frequency: silence alone proves nothing.

A taper or a crashed simulation silences a signal too. So a collapse needs two things. The amplitude
halves and stays low for good, and the frequency rises: to a black hole's ringdown, or clearly above
the remnant's own. t_coll is when the amplitude has halved. A collapse is prompt if no bounce comes
before it. Where there is no collapse, `ending` says how far the data can be trusted.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.ending import trusted_until
from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.reasons import Reason, Why
from nrpmw_calib.extraction.signal import (
    STEP,
    Signal,
    highest_before,
    highest_to_come,
    instantaneous_frequency,
)
from nrpmw_calib.plumbing.arrays import Floats

RINGDOWN_FREQUENCY = 0.068
"""Between the fastest remnants (0.06) and the black holes that they leave (0.075 to 0.1)."""
SHORTEST_RINGDOWN = 18.0
"""The frequency must stay above that for so long."""
PLUNGE_FREQUENCY = 0.047
"""Reached at half the merger amplitude only by cores that do not bounce. It alone judges a file
that ends in the first fall, and the margin is narrow."""
SLOWEST_PROMPT = 0.033
"""At the same place. Prompt collapses reach 0.038 or more, and a signal in a taper seldom does."""
CHIRP_FREQUENCY, CHIRP_RATIO = 0.05, 1.12
"""What a collapse whose ringdown is lost in noise still reaches, also over all that came before."""
FIRST_BOUNCE = 90.0
"""A fall before this time has no earlier frequency to be compared with."""
BEFORE_CHIRP = (200.0, 50.0)
"""The remnant's own frequency is taken from so long to so long before the fall."""
AVERAGING = 9.0
"""Of the frequency, whose spikes at the amplitude's minima are narrower."""
AUDIBLE = 0.04
"""As a share of A_mrg."""
VISIBLE_BOUNCE = 0.2
"""As a share of A_mrg. A ringdown's own swell after the first minimum stays lower."""
SUDDEN, DEAD = 60.0, 0.3
"""In this time, a collapse takes the amplitude under this share for good."""
SILENCE = 100.0
"""A signal has died away if the file's last stretch of this length is inaudible."""
SHORTEST_RECORD = 150.0
"""After the merger. A shorter file that shows no collapse is refused."""
LONGEST_TAPER = 500.0
"""Up to this length it must also show a rebound."""
TAPERED_MERGER = 60.0
"""A taper that starts this long before the merger lowers A_mrg."""


@dataclass(frozen=True)
class Fate:
    """Times are on the file's axis."""

    end: float
    """Of the remnant's signal: its collapse, or else the end of trustworthy data."""
    collapsed: bool
    prompt: Reason | None = None
    """What shows a prompt collapse, if there is one."""


def find_collapse(signal: Signal, merger: Merger) -> Fate | None:
    track = _Track.after(signal, merger)
    if reason := track.why_prompt():
        return Fate(track.time_of_half(track.fallen, 1.0), collapsed=True, prompt=reason)
    time = track.collapse_time()
    return None if time is None else Fate(time, collapsed=True)


def find_fate(signal: Signal, merger: Merger) -> Fate:
    if collapse := find_collapse(signal, merger):
        return collapse
    # A tapered inspiral peaks and fades too, but never rebounds.
    record = signal.time[-1] - merger.time
    if record < SHORTEST_RECORD or (
        record < LONGEST_TAPER and not _Track.after(signal, merger).rebound
    ):
        raise InputError(
            f"the waveform is cut off {record:.0f} M after merger, before it shows a remnant or "
            "a collapse, or is inspiral-only and tapered; supply the rest of it"
        )
    if (end := trusted_until(signal, merger)) < merger.time - TAPERED_MERGER:
        raise InputError(
            f"the waveform is cut off by a taper that starts about {merger.time - end:.0f} M "
            "before the merger; supply it untapered, or override t_end if it is"
        )
    return Fate(max(end, merger.time), collapsed=False)


def _steps(duration: float) -> int:
    return round(duration / STEP)


@dataclass(frozen=True)
class _Track:
    """The oscillation from merger on, with amplitudes as shares of A_mrg."""

    time: Floats
    level: Floats
    frequency: Floats
    known: np.ndarray
    floor: float
    """Of the noise."""

    @classmethod
    def after(cls, signal: Signal, merger: Merger) -> "_Track":
        part = signal.between(merger.time, signal.time[-1])
        box = np.ones(_steps(AVERAGING))
        power = np.abs(signal.oscillation) ** 2 + np.finfo(float).tiny
        weighted = power * instantaneous_frequency(signal.oscillation)
        frequency = np.convolve(weighted, box, "same") / np.convolve(power, box, "same")
        noise = np.median(np.abs(signal.unfiltered - signal.strain)[part])
        level = signal.oscillation_amplitude[part] / merger.amplitude
        floor = 1.5 * noise / merger.amplitude
        return cls(signal.time[part], level, frequency[part], signal.known[part], floor)

    @cached_property
    def fallen(self) -> int:
        """The first sample under half of A_mrg; 0 if there is none."""
        return int(np.argmax(self.level < 0.5))

    @cached_property
    def rebound(self) -> float:
        """The highest that the amplitude rises again; 0 if it only falls."""
        level = self.level[self.fallen :]
        return float(level[level - np.minimum.accumulate(level) > AUDIBLE].max(initial=0))

    def time_of_half(self, under: int, height: float) -> float:
        """The collapse time is when the amplitude has lost half of what it had."""
        pair = slice(max(under - 1, 0), under + 1)
        return float(np.interp(-height / 2, -self.level[pair], self.time[pair]))

    def why_prompt(self) -> Reason | None:
        """What shows a prompt collapse, if anything does."""
        audible = uniform_filter1d(self.level, _steps(15)) > max(AUDIBLE, self.floor)
        lasting = (audible & (self.frequency < RINGDOWN_FREQUENCY))[self.fallen :]
        if not self.fallen or self.rebound > VISIBLE_BOUNCE or lasting.sum() > _steps(SUDDEN):
            return None
        if not self.known[: self.fallen + _steps(SUDDEN)].all():
            return None
        if self._rings(self.fallen, AUDIBLE / 8):
            return Why.RINGDOWN()
        frequency = self.frequency[self.fallen]
        if not self.rebound and frequency > PLUNGE_FREQUENCY:
            return Why.PLUNGE(frequency)
        silent = not audible[-_steps(SILENCE) :].any()
        if frequency > SLOWEST_PROMPT and silent and self._dies_away():
            return Why.DIES_AWAY()
        return None

    def collapse_time(self) -> float | None:
        """When the signal first dies for good with a rising frequency."""
        level = self.level.copy()
        rising = np.flatnonzero(np.diff(level[self.fallen :]) > 0)
        first_minimum = self.fallen + rising[0] if len(rising) else len(level)
        level[:first_minimum] = 0  # The fall from the merger is no collapse.
        before = highest_before(level, SUDDEN)
        remaining = highest_to_come(uniform_filter1d(level, _steps(SUDDEN / 2)))
        halved = level < before / 2
        found: list[float] = []
        for under in (np.flatnonzero(halved[1:] & ~halved[:-1]) + 1).tolist():
            height = before[under]
            later = under + _steps(SUDDEN)
            left = remaining[later] if later < len(level) else level[-1]
            whole = self.known[max(under - _steps(SUDDEN), 0) : later].all()
            if left > DEAD * height or height < max(AUDIBLE / 2, 2 * self.floor) or not whole:
                continue
            fall = slice(under, under + int(np.argmax(np.r_[level[under:], 0] < height / 10)))
            if fall.stop - fall.start < _steps(AVERAGING):
                continue  # The simulation has stopped dead.
            if self._rings(under, height / 20) or self._chirps(fall):
                found.append(self.time_of_half(under, height))
        # A collapse can swell once more. What comes much later is an echo from the grid.
        return max((time for time in found if time < found[0] + 2 * SUDDEN), default=None)

    def _rings(self, under: int, faintest: float) -> bool:
        """Whether a black hole's ringdown is heard about this sample."""
        near = slice(max(under - _steps(SUDDEN / 4), 0), under + _steps(SUDDEN))
        heard = self.level[near] > max(faintest, self.floor)
        ringing = heard & (self.frequency[near] > RINGDOWN_FREQUENCY)
        return bool(ringing.sum() >= _steps(SHORTEST_RINGDOWN))

    def _dies_away(self) -> bool:
        """Whether the amplitude falls smoothly, unlike that of a simulation that stops dead."""
        level = self.level[self.fallen : self.fallen + _steps(SUDDEN)]
        return bool(np.all(np.diff(level) > -1 / 12) and level[-1] < 1 / 5)

    def _chirps(self, fall: slice) -> bool:
        """Whether the fall is faster in frequency than the remnant has lately been."""
        under = fall.start
        frequency = np.median(self.frequency[fall])
        if under < _steps(FIRST_BOUNCE):
            return bool(frequency > CHIRP_RATIO * CHIRP_FREQUENCY)
        if under < _steps(BEFORE_CHIRP[0]):
            return False  # The first pulsations reach such frequencies too.
        earlier = slice(under - _steps(BEFORE_CHIRP[0]), under - _steps(BEFORE_CHIRP[1]))
        weights = self.level[earlier] ** 2
        usual = np.quantile(self.frequency[earlier], 0.9, weights=weights, method="inverted_cdf")
        return bool(frequency > max(CHIRP_FREQUENCY, CHIRP_RATIO * float(usual)))
