"""One of bilby's detectors, seen only from a gate on.

bilby sets the data to zero outside a detector's band. That filter spreads the inspiral past the
gate, but only at frequencies outside the band. So those count as very loud noise here, and whatever
they hold has no weight.
"""

import copy
import math
from typing import Any

import numpy as np
from scipy import fft

from nrpmw_calib.adapters.toeplitz import InverseCovariance
from nrpmw_calib.plumbing.arrays import Complexes, Floats

LOUDEST_NOISE = 1e10
"""The spectrum outside the band, and the most anywhere, over its least value."""
MOST_GATES_KEPT = 1024


class GatedDetector:
    def __init__(self, detector: Any, samples: int) -> None:
        self.rate = float(detector.sampling_frequency)
        self._series = _time_series(detector)
        spectrum = np.where(detector.frequency_mask, detector.power_spectral_density_array, np.inf)
        # Strain is scaled to about 1, far from the limits of floating point.
        self._scale = 1 / math.sqrt(spectrum.min() * self.rate / 2)
        relative = np.minimum(spectrum / spectrum.min(), LOUDEST_NOISE)
        self._inverse = InverseCovariance(fft.irfft(relative, len(self._series))[:samples])
        self._weighted: dict[int, Floats] = {}

    def first_sample(self, seconds: float) -> int:
        """At or after so many seconds of the segment. GPS times are good to a microsecond only."""
        return math.ceil((seconds - 1e-6) * self.rate)

    def own_product(self, first: int) -> float:
        """(d|d) from this sample on."""
        return float(self._window(self._series, first) @ self._weighted_data(first))

    def products(self, spectrum: Complexes, first: int, any_phase: bool) -> tuple[complex, Floats]:
        """(h|d) of the analytic signal h, and the products of Re h, or of Re h and Im h."""
        count = len(self._series)
        halved = 2 * self.rate * spectrum
        halved[[0, -1] if count % 2 == 0 else 0] /= 2
        signal = self._window(fft.ifft(halved, count), first)
        parts = np.array([signal.real, signal.imag] if any_phase else [signal.real])
        return complex(signal.conj() @ self._weighted_data(first)), self._inverse.products(parts)

    def _window(self, series: np.ndarray, first: int) -> Any:
        return series[first : first + self._inverse.size] * self._scale

    def _weighted_data(self, first: int) -> Floats:
        if first not in self._weighted:
            if len(self._weighted) >= MOST_GATES_KEPT:
                self._weighted.clear()
            self._weighted[first] = self._inverse.solve(self._window(self._series, first))
        return self._weighted[first]


def _time_series(detector: Any) -> Floats:
    """With any injection, and without the taper that bilby gives data from the time domain."""
    strain = copy.deepcopy(detector.strain_data)  # Reading it would leave a copy that goes stale.
    spectrum, rate = strain.frequency_domain_strain, strain.sampling_frequency
    series, band = strain.time_domain_strain, strain.frequency_mask
    beyond_tapered = spectrum - band * fft.rfft(series * strain.time_domain_window()) / rate
    beyond_plain = spectrum - band * fft.rfft(series) / rate
    weights = band / np.sqrt(detector.power_spectral_density_array)
    if np.linalg.norm(weights * beyond_tapered) < np.linalg.norm(weights * beyond_plain):
        return np.asarray(series + fft.irfft(beyond_tapered * rate, len(series)))
    return np.asarray(fft.irfft(spectrum * rate, len(series)))
