"""Waveforms that can be read, but not measured well. The figures are from CoRe's runs."""

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.rounded_times import last_digit
from nrpmw_calib.sources.waveform import Waveform

COARSEST_DIGIT = 0.2
"""In M. Times that are rounded to 0.37 M move A_0 by 13%."""
COARSEST_STEP = 9.0
"""In M. A step of 10 M moves A_0 by 9%, and one of 12 M by 32%."""
MOST_OVAL = 0.06
"""Sound runs stay under 0.03. A part that is 10% too small gives 0.08, and moves t_0 by 6%."""


def doubts_about(as_read: Waveform, printed_time: Floats, strain: Waveform) -> list[Doubt]:
    doubts = []
    # Of uneven steps, no grid can give the lost digits back.
    digit = last_digit(printed_time)
    in_m = digit * np.ptp(as_read.time) / np.ptp(printed_time)
    rounded = (in_m > COARSEST_DIGIT) & (printed_time > 10_000 * digit)
    if np.mean(rounded[1:-1] & (np.abs(np.diff(printed_time, 2)) > digit[1:-1] / 2)) > 0.1:
        doubts.append(f"uneven times are rounded to {in_m.max():.1g} M; print more digits")

    peak = np.argmax(np.abs(as_read.strain[:-1]))
    step = np.median(np.diff(as_read.time[peak:]))
    if step > COARSEST_STEP:
        doubts.append(f"steps of {step:.3g} M blur the amplitude's minima; give 5 M or less")

    # A mode runs in circles. The difference leaves out slow drifts, and the cap bursts of junk.
    motion = np.diff(strain.strain)
    size = np.abs(motion)
    weight = np.minimum(size, np.quantile(size, 0.75)) ** 2 * np.hanning(len(size))
    if abs(weight @ np.exp(2j * np.angle(motion))) > MOST_OVAL * weight.sum():
        doubts.append(
            "the two components differ in size or are not a quarter cycle apart, unlike those of "
            "a (2,2) mode; check the columns, or set components to real"
        )
    return [*map(Doubt, doubts)]
