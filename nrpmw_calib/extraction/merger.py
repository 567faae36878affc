"""The merger: the amplitude peak that ends the inspiral, with A_mrg and f_mrg there.

The paper takes the amplitude's maximum, but junk radiation, a bounce or the collapse can be higher.
So a peak of the envelope counts if the amplitude soon falls well below its run-up, and the
frequency rises meanwhile. Of those, the merger is the one whose run-up stays highest. f_mrg is the
instantaneous frequency, weighted by power and smoothed as the envelope is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.reasons import Why
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.extraction.signal import STEP, Signal, smooth
from nrpmw_calib.sources.waveform import Waveform

RUN_UP = 80.0
"""Junk radiation, a bounce or a collapse can be higher than the merger, but not for this long."""
FALL_TIME, FALL_DEPTH = 200.0, 0.65
"""Within this time, the amplitude falls to this share of the run-up's lowest value."""
PEAK_WIDTH = 50.0
"""A peak is the highest point over so long."""
MIN_SPEED_UP = 1.12
"""Of the frequency, from the run-up to the fall. A taper lowers the amplitude without it."""
FREQUENCY_RANGE = (0.045, 0.26)
"""Of M f_mrg/ν. The paper's runs span 0.055 to 0.141, and black holes reach 0.23."""
LONGEST_STEP = 20.0
"""Between a file's samples. A longer one cannot follow the remnant's oscillation."""


@dataclass(frozen=True)
class Merger:
    time: float
    amplitude: float
    frequency: float


def find_merger(signal: Signal) -> Merger:
    """Of the peaks after which the amplitude collapses, the one with the strongest run-up."""
    envelope = signal.envelope
    run_up = round(RUN_UP / STEP)
    fall = round(FALL_TIME / STEP)
    is_peak = envelope == maximum_filter1d(envelope, round(PEAK_WIDTH / STEP))
    peaks = [int(peak) for peak in np.flatnonzero(is_peak) if peak >= run_up]
    sustained = {peak: envelope[peak - run_up : peak].min() for peak in peaks}
    for peak in sorted(peaks, key=sustained.__getitem__, reverse=True):
        if sustained[peak] < max(sustained.values()) / 2:
            break
        after = envelope[peak + 1 : peak + fall]
        fallen = np.flatnonzero(after < FALL_DEPTH * sustained[peak])
        if len(fallen) == 0 or after[: fallen[0] + 1].max() > envelope[peak]:
            continue
        time = signal.time[peak]
        before = signal.mean_frequency(time - RUN_UP, time)
        if signal.mean_frequency(time, time + FALL_TIME) > MIN_SPEED_UP * before > 0:
            return merger_at(signal, signal.extremum(envelope, peak)[0])
    if signal.holes:
        longest = max(signal.holes, key=lambda hole: hole[1] - hole[0])
        raise InputError(f"no merger found. It may lie in {_missing(longest)}")
    raise InputError(
        "no merger found: no amplitude peak ends an inspiral. The file is inspiral-only, cut off "
        f"or starts under {RUN_UP:g} M before the merger, or its time_unit is wrong; if it does "
        "hold a merger, override t_mrg"
    )


def merger_at(signal: Signal, time: float) -> Merger:
    if not signal.time[0] <= time < signal.time[-1]:
        raise InputError(
            f"t_mrg is {time:g}, outside the waveform ({signal.time[0]:g} to "
            f"{signal.time[-1]:g}); give it on the file's time axis, over M"
        )
    power = signal.amplitude**2
    frequency = smooth(power * signal.frequency) / np.maximum(smooth(power), np.finfo(float).tiny)
    return Merger(
        time=time,
        amplitude=float(np.interp(time, signal.time, signal.envelope)),
        frequency=float(np.interp(time, signal.time, frequency)),
    )


def check_plausible(
    merger: Merger, waveform: Waveform, nu: float, settings: ExtractionSettings
) -> None:
    """Refuse a merger that no neutron stars could make, and name the likely cause."""
    # A wrong unit of time spoils the amplitude too, so it is named first.
    if not FREQUENCY_RANGE[0] <= merger.frequency / nu <= FREQUENCY_RANGE[1]:
        raise InputError(
            f"impossible frequency: M f is {merger.frequency:.3g} at merger, where 0.014 to 0.04 "
            "is usual. The likely cause is the unit of time; state time_unit in the manifest"
        )
    amplitude = merger.amplitude / (4 * nu)
    if not settings.min_amplitude <= amplitude <= settings.max_amplitude:
        raise InputError(
            f"impossible amplitude: r·h22/M is {merger.amplitude:.4g} at merger, about "
            f"{amplitude / 0.25:.3g} times the usual. The likely cause is its units (r·h22 in "
            "M☉, or strain times the extraction radius); state amplitude_unit or "
            "amplitude_scale in the manifest"
        )
    start = merger.time - RUN_UP
    for hole in waveform.holes:
        if hole[1] > start and hole[0] < merger.time + PEAK_WIDTH / 2:
            raise InputError(_missing(hole))
    # Later holes only cost the features that they hide, but a file that is sparse throughout fails.
    for i in np.flatnonzero((np.diff(waveform.time) > LONGEST_STEP) & (waveform.time[1:] > start)):
        step = float(waveform.time[i]), float(waveform.time[i + 1])
        if step not in waveform.holes:
            raise InputError(_missing(step))


def _missing(gap: tuple[float, float]) -> str:
    return f"{Why.HOLE(*gap)}; restore the missing rows, or check the file's time_unit"
