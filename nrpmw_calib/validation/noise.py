"""Noise curves, and the band over which they weight a waveform."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.columns import read_columns
from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.validation.settings import NOISE_CURVES, Detector

ASD_RANGE, PSD_RANGE = (1e-28, 1e-17), (1e-56, 1e-34)


@dataclass(frozen=True)
class Noise:
    name: str
    frequency: Floats
    psd: Floats
    """In no particular unit, as the unfaithfulness does not depend on it."""
    band: tuple[float, float]
    """As much of the configured band as the curve covers."""

    def __str__(self) -> str:
        return f"{self.name} over {self.band[0]:g} to {self.band[1]:g} Hz"

    def weights(self, frequency: Floats) -> Floats:
        """1/S on an even grid in Hz, times the share of each bin that lies in the band."""
        half = (frequency[1] - frequency[0]) / 2
        low, high = (np.clip(frequency + edge, *self.band) for edge in (-half, half))
        log_psd = np.interp(np.log((low + high) / 2), np.log(self.frequency), np.log(self.psd))
        return np.asarray((high - low) / (2 * half) * np.exp(-log_psd))


def load_noise(detector: Detector) -> Noise:
    built_in = detector.noise in NOISE_CURVES
    path = PACKAGE / "data" / f"{detector.noise}.txt" if built_in else Path(detector.noise)
    columns = read_columns(path)
    frequency, level = columns[columns[:, 0] > 0, :2].T
    if columns.shape[1] != 2 or len(frequency) < 2 or not np.all(np.diff(frequency) > 0):
        raise InputError(f"{path}: give two columns, increasing frequencies in Hz and ASD or PSD")
    band = max(detector.band[0], float(frequency[0])), min(detector.band[1], float(frequency[-1]))
    if band[1] - band[0] < (detector.band[1] - detector.band[0]) / 4:
        raise InputError(
            f"{path}: the curve spans {frequency[0]:g} to {frequency[-1]:g} Hz, which misses most "
            "of detector.band; give frequencies in Hz, or change the band"
        )
    needed = slice(
        max(np.searchsorted(frequency, band[0]) - 1, 0), np.searchsorted(frequency, band[1]) + 1
    )
    frequency, level = frequency[needed], level[needed]
    if not np.all((level > 0) & np.isfinite(level)):
        raise InputError(f"{path}: a value in the band is not a positive number; mend that row")
    typical = np.median(level)
    is_asd = ASD_RANGE[0] < typical < ASD_RANGE[1]
    if not (is_asd or PSD_RANGE[0] < typical < PSD_RANGE[1]):
        raise InputError(
            f"{path}: values near {typical:.1g} are neither an ASD in 1/√Hz (about 1e-24) nor a "
            "PSD in 1/Hz (about 1e-48); give one of the two"
        )
    return Noise(path.stem, frequency, (level / typical) ** (2 if is_asd else 1), band)
