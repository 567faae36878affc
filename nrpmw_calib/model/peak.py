"""Where a template's spectrum peaks, by the definition with which extraction measures f_2.

With a chirp or a slip, that is not the template's parameter f_2. The spectrum is

    H(f) = ∫ w(t) h*(t) e^(−2πift) dt,    from t_0 to the signal's end,

with a window w that rises and falls as sin². The carrier is the median of the instantaneous
frequency, weighted by the amplitude. The peak is the highest maximum of |H| near the carrier, which
passes over the modulation's side peaks. `extraction.spectrum` does the same for one waveform, and
this module for a whole posterior. All is in units of M.
"""

import cmath
import math

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model.wavelets import wavelet
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel

WINDOW_EDGE = 30.0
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
    """M·f for each row of a Template's fields, or NaN if it collapses before t_0."""
    from scipy import fft  # Slow to import.

    fields = np.ascontiguousarray(fields, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        until_collapse = fields[:, ROW.t_coll] - 1 / fields[:, ROW.inv_t_0]
        until_faded = 1.5 / fields[:, ROW.f_0] + E_FOLDINGS / fields[:, ROW.beta_peak]
        length = np.minimum(until_collapse, until_faded).clip(max=LONGEST)
    remnants = np.flatnonzero(length > 0)
    counts = np.ceil(np.maximum(length[remnants] / STEP, FEWEST_SAMPLES)).astype(np.int64)
    sizes = 2 ** np.ceil(np.log2(OVERSAMPLING * counts)).astype(np.int64)
    peaks = np.full(len(fields), math.nan)
    for size in np.unique(sizes).tolist():  # Those of one size share a call to the FFT.
        alike = np.flatnonzero(sizes == size)
        for batch in np.array_split(alike, math.ceil(len(alike) * size / BATCH)):
            rows = remnants[batch]
            steps = length[rows] / counts[batch]
            samples = np.zeros((len(rows), size), dtype=np.complex64)
            carriers = _sample(samples, fields[rows], counts[batch], steps)
            spectra = np.abs(fft.fft(samples, overwrite_x=True))
            peaks[rows] = _highest_peaks(spectra, carriers, steps)
    return peaks


@kernel
def _sample(samples: Complexes, fields: Floats, counts: Floats, steps: Floats) -> Floats:
    """Writes the windowed conjugate of each strain into `samples`, and returns its carrier."""
    carriers = np.empty(len(fields))
    histogram = np.empty(BINS + 1)
    for row in range(len(fields)):
        count = counts[row]
        step = steps[row]
        time = np.empty(count)
        for i in range(count):
            time[i] = 1 / fields[row, ROW.inv_t_0] + (i + 0.5) * step
        strain = wavelet(fields[row], False, time)
        for i in range(count):
            from_edge = step * min(i + 0.5, count - i - 0.5) / WINDOW_EDGE
            window = math.sin(math.pi / 2 * from_edge) ** 2 if from_edge < 1 else 1.0
            samples[row, i] = strain[i].conjugate() * window
        carriers[row] = _median_frequency(strain, step, fields[row, ROW.f_2], histogram)
    return carriers


@inlined
def _median_frequency(strain: Complexes, step: float, f_2: float, histogram: Floats) -> float:
    """From a histogram of the phase that each step adds beyond that of a steady tone at f_2."""
    steady = cmath.rect(1.0, -2 * math.pi * f_2 * step)
    histogram[:] = 0
    total = 0.0
    for i in range(1, len(strain)):
        advance = strain[i - 1] * strain[i].conjugate() * steady
        place = BINS * (0.5 + math.atan2(advance.imag, advance.real) / (2 * math.pi))
        amplitude = math.sqrt(math.sqrt(advance.real**2 + advance.imag**2))
        histogram[int(place + 0.5) if place > 0 else 0] += amplitude
        total += amplitude
    median = 0
    below = histogram[0]
    while below < total / 2:
        median += 1
        below += histogram[median]
    return f_2 + (median / BINS - 0.5) / step


@kernel
def _highest_peaks(spectra: Floats, carriers: Floats, steps: Floats) -> Floats:
    """The highest peak within CARRIER_WIDTH of each carrier, or else the nearest one."""
    peaks = np.empty(len(spectra))
    size = spectra.shape[1]
    for row in range(len(spectra)):
        spectrum = spectra[row]
        carrier_bin = carriers[row] * steps[row] * size
        greatest = 0.0
        for value in spectrum:
            greatest = max(greatest, value)
        best_bin = math.nan
        best_height = 0.0
        for away in range(size // 2):  # Outwards from the carrier, on both sides.
            if best_height > 0 and away > CARRIER_WIDTH * carrier_bin:
                break
            for place in (int(carrier_bin) - away, int(carrier_bin) + 1 + away):
                before = spectrum[(place - 1) & (size - 1)]
                here = spectrum[place & (size - 1)]
                after = spectrum[(place + 1) & (size - 1)]
                if before < here >= after and here > greatest / 4:
                    # The vertex of the parabola through the three.
                    offset = (before - after) / (2 * (before - 2 * here + after))
                    height = here + offset * (after - before) / 4
                    near = abs(place + offset - carrier_bin) <= CARRIER_WIDTH * carrier_bin
                    if best_height == 0 or (near and height > best_height):
                        best_bin = place + offset
                        best_height = height
        peaks[row] = best_bin / (size * steps[row])
    return peaks
