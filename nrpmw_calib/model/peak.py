"""Where a template's spectrum peaks, by the definition with which extraction measures f_2.

With a chirp or a slip, that is not the template's parameter f_2. All is in units of M.
"""

import cmath
import math

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model.wavelets import wavelet
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import kernel

ROLL = 30.0
"""The window rises after t_0, and falls before the end, as sin² over this time."""
CARRIER_WIDTH = 0.1
"""The side peaks at f_2 ± f_0 lie further from the median frequency than this share of it."""
E_FOLDINGS, LONGEST = 5.0, 30_000.0
"""A tail that does not collapse ends after so many e-foldings, or at this age."""
STEP, FEWEST_SAMPLES = 8.0, 32
OVERSAMPLING = 3
BINS = 1024
"""Of the histogram that gives the median frequency."""
BATCH = 2**17
"""So many complex numbers stay in the processor's cache."""


def collapses_promptly(fields: Floats) -> np.ndarray:
    """For each column of a Template's fields, whether it ends by t_0, before any bounce."""
    return np.asarray(fields[ROW.t_coll] * fields[ROW.inv_t_0] <= 1 + 1e-9)


def peak_frequencies(fields: Floats) -> Floats:
    """M·f for each row of a Template's 18 fields, or NaN if it collapses before t_0.

    It is the highest peak near the amplitude-weighted median frequency, in the spectrum of the
    signal from t_0 to its end.
    """
    from scipy import fft  # Slow to import.

    fields = np.ascontiguousarray(fields, dtype=float)
    f_0, inv_t_0 = fields[:, ROW.f_0], fields[:, ROW.inv_t_0]
    beta_peak, t_coll = fields[:, ROW.beta_peak], fields[:, ROW.t_coll]
    with np.errstate(divide="ignore", invalid="ignore"):
        length = np.minimum(t_coll - 1 / inv_t_0, 1.5 / f_0 + E_FOLDINGS / beta_peak).clip(
            max=LONGEST
        )
    ringing = np.flatnonzero(length > 0)
    counts = np.ceil(np.maximum(length[ringing] / STEP, FEWEST_SAMPLES)).astype(np.int64)
    sizes = 2 ** np.ceil(np.log2(OVERSAMPLING * counts)).astype(np.int64)
    peaks = np.full(len(fields), math.nan)
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        for part in np.array_split(alike, math.ceil(len(alike) * size / BATCH)):
            rows, steps = ringing[part], length[ringing[part]] / counts[part]
            samples = np.zeros((len(rows), size), dtype=np.complex64)
            carriers = _sample(samples, fields[rows], counts[part], steps)
            peaks[rows] = _highest(np.abs(fft.fft(samples, overwrite_x=True)), carriers, steps)
    return peaks


@kernel
def _sample(samples: Complexes, fields: Floats, counts: Floats, steps: Floats) -> Floats:
    """Writes the windowed conjugate of each strain, and returns its median frequency."""
    carriers, weights = np.empty(len(fields)), np.empty(BINS + 1)
    for row in range(len(fields)):
        count, step, f_2 = counts[row], steps[row], fields[row, ROW.f_2]
        time = np.empty(count)
        for i in range(count):
            time[i] = 1 / fields[row, ROW.inv_t_0] + (i + 0.5) * step
        strain = wavelet(fields[row], False, time)
        steady, total = cmath.rect(1.0, -2 * math.pi * f_2 * step), 0.0
        weights[:] = 0
        for i in range(count):
            from_edge = step * min(i + 0.5, count - i - 0.5) / ROLL
            window = math.sin(math.pi / 2 * from_edge) ** 2 if from_edge < 1 else 1.0
            samples[row, i] = strain[i].conjugate() * window
            if i:
                turn = strain[i - 1] * strain[i].conjugate() * steady
                place = BINS * (0.5 + math.atan2(turn.imag, turn.real) / (2 * math.pi))
                amplitude = math.sqrt(math.sqrt(turn.real**2 + turn.imag**2))
                weights[int(place + 0.5) if place > 0 else 0] += amplitude
                total += amplitude
        median, below = 0, weights[0]
        while below < total / 2:
            median += 1
            below += weights[median]
        carriers[row] = f_2 + (median / BINS - 0.5) / step
    return carriers


@kernel
def _highest(spectra: Floats, carriers: Floats, steps: Floats) -> Floats:
    """The highest peak within CARRIER_WIDTH of the carrier, or else the nearest one."""
    peaks, size = np.empty(len(spectra)), spectra.shape[1]
    for row in range(len(spectra)):
        spectrum, middle, top = spectra[row], carriers[row] * steps[row] * size, 0.0
        for value in spectrum:
            top = max(top, value)
        best, height = math.nan, 0.0
        for away in range(size // 2):
            if height and away > CARRIER_WIDTH * middle:
                break
            for place in (int(middle) - away, int(middle) + 1 + away):
                before, here = spectrum[(place - 1) & (size - 1)], spectrum[place & (size - 1)]
                after = spectrum[(place + 1) & (size - 1)]
                if before < here >= after and here > top / 4:
                    offset = (before - after) / (2 * (before - 2 * here + after))
                    vertex = here + offset * (after - before) / 4
                    near = abs(place + offset - middle) <= CARRIER_WIDTH * middle
                    if not height or (near and vertex > height):
                        best, height = place + offset, vertex
        peaks[row] = best / (size * steps[row])
    return peaks
