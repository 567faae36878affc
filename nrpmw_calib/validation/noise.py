"""Noise curves, and the band over which they weight a waveform.

The noise-weighted product (a|b) = Σ a*(f) b(f)/S(f) needs the power spectral density S. A file may
give S, or the amplitude spectral density √S, and the size of its values tells which. Between its
rows, ln S is linear in ln f.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.sources.formats.columns import read_columns
from nrpmw_calib.sources.formats.run_files import plain_name
from nrpmw_calib.validation.settings import NOISE_CURVES, Detector

ASD_RANGE = (1e-28, 1e-17)
PSD_RANGE = (1e-56, 1e-34)
BUILT_IN_FOLDER = PACKAGE / "validation" / "data"


@dataclass(frozen=True)
class Noise:
    name: str
    frequency: Floats
    psd: Floats
    """In no particular unit, as the unfaithfulness does not depend on it. inf has no weight."""
    band: tuple[float, float]
    """As much of the configured band as the curve covers."""

    def __str__(self) -> str:
        return f"{self.name} over {self.band[0]:g} to {self.band[1]:g} Hz"

    def weights(self, frequency: Floats) -> Floats:
        """1/S on an even grid in Hz, times the share of each bin that lies in the band."""
        half = (frequency[1] - frequency[0]) / 2
        low = np.clip(frequency - half, *self.band)
        high = np.clip(frequency + half, *self.band)
        known = np.isfinite(self.psd)
        log_psd = np.interp(
            np.log((low + high) / 2), np.log(self.frequency[known]), np.log(self.psd[known])
        )
        if not known.all():  # A notch takes its share of each bin away.
            low = np.interp(low, self.frequency, self._covered)
            high = np.interp(high, self.frequency, self._covered)
        return np.asarray((high - low) / (2 * half) * np.exp(-log_psd))

    @cached_property
    def _covered(self) -> Floats:
        """How many Hz below each row lie between two rows with a value."""
        known = np.isfinite(self.psd)
        widths = np.where(known[1:] & known[:-1], np.diff(self.frequency), 0)
        return np.append(0, np.cumsum(widths))


def load_noise(detector: Detector) -> Noise:
    built_in = detector.noise in NOISE_CURVES
    path = BUILT_IN_FOLDER / f"{detector.noise}.txt" if built_in else Path(detector.noise)
    frequency, level = _curve(path, detector)
    band = max(detector.band[0], float(frequency[0])), min(detector.band[1], float(frequency[-1]))
    if band[1] - band[0] < (detector.band[1] - detector.band[0]) / 4:
        raise InputError(
            f"{path}: the curve spans {frequency[0]:g} to {frequency[-1]:g} Hz, which misses most "
            "of detector.band; give frequencies in Hz, or change the band"
        )
    needed = slice(
        max(np.searchsorted(frequency, band[0], side="right") - 1, 0),
        np.searchsorted(frequency, band[1]) + 1,
    )
    frequency, level = frequency[needed], level[needed]
    if not np.all(level > 0):
        raise InputError(
            f"{path}: the value at {frequency[np.argmin(level > 0)]:g} Hz is negative or NaN; "
            "mend that row, or write inf for no weight"
        )
    known = np.isfinite(level)
    if not np.any(known[1:] & known[:-1]):
        raise InputError(f"{path}: the curve is 0 or inf all over detector.band; change the band")
    typical = np.median(level[known])
    is_asd = ASD_RANGE[0] < typical < ASD_RANGE[1]
    if not (is_asd or PSD_RANGE[0] < typical < PSD_RANGE[1]):
        raise InputError(
            f"{path}: values near {typical:.1g} are neither an ASD in 1/√Hz (about 1e-24) nor a "
            "PSD in 1/Hz (about 1e-48); give one of the two"
        )
    name = Path(plain_name(path)).stem
    if detector.noise_column and not built_in:
        name += f" (column {detector.noise_column})"
    with np.errstate(over="ignore"):
        return Noise(name, frequency, (level / typical) ** (2 if is_asd else 1), band)


def _curve(path: Path, detector: Detector) -> tuple[Floats, Floats]:
    """From its first to its last value, with inf wherever it has no weight in between."""
    table = read_columns(path)
    table = table[table[:, 0] > 0]
    if len(table) < 2 or not np.all(np.diff(table[:, 0]) > 0):
        raise InputError(
            f"{path}: the frequencies do not increase; put them in the first column, in Hz, "
            "sorted and each once"
        )
    frequency, level = table[:, 0], table[:, _column(path, table, detector) - 1]
    level = np.where(level == 0, np.inf, level)
    known = np.flatnonzero(np.isfinite(level))
    if len(known) < 2:
        raise InputError(f"{path}: the curve is 0 or inf throughout; give an ASD or a PSD")
    sensitive = slice(known[0], known[-1] + 1)
    return frequency[sensitive], level[sensitive]


def _column(path: Path, table: Floats, detector: Detector) -> int:
    """The one that holds the curve, counted from 1."""
    width = table.shape[1]
    chosen = detector.noise_column
    if width == 2:
        if chosen not in (None, 2):
            raise InputError(f"{path}: it holds one curve; leave detector.noise_column out")
        return 2
    if chosen and chosen <= width:
        return chosen
    # Their levels at both ends tell the instruments of a detector from their total.
    rows = table[[np.abs(table[:, 0] - hertz).argmin() for hertz in (10, 2000)]]
    curves = "; ".join(
        f"column {number} is {low:.2g} and {high:.2g}"
        for number, (low, high) in enumerate(rows.T[1:], start=2)
    )
    raise InputError(
        f"{path}: it holds {width - 1} curves; set detector.noise_column to one of "
        f"{', '.join(map(str, range(2, width + 1)))}. At {rows[0, 0]:.0f} and {rows[1, 0]:.0f} Hz, "
        f"{curves}. In the official ET-D table, the total is column 4"
    )
