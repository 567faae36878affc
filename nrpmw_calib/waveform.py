"""The (2,2) mode of a simulation, in the units and convention that the whole package shares."""

from dataclasses import dataclass

import numpy as np

from nrpmw_calib.arrays import Complexes, Floats
from nrpmw_calib.errors import InputError

MIN_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Waveform:
    """r·h22/M = A e^(−iφ) against t/M, on the file's own time axis.

    Times increase strictly but need not be evenly spaced, and φ grows through the inspiral.
    Build one from a file's samples with `from_samples`.
    """

    time: Floats
    strain: Complexes

    def __post_init__(self) -> None:
        if len(self.time) < MIN_SAMPLES:
            raise InputError(
                f"the waveform has {len(self.time)} samples, and needs at least {MIN_SAMPLES}; "
                "check that the file is complete"
            )
        finite = np.isfinite(self.time) & np.isfinite(self.strain)
        if not finite.all():
            raise InputError(
                f"sample {np.argmin(finite) + 1} is not a finite number; mend or remove that row"
            )
        if np.any(np.diff(self.time) <= 0):
            raise InputError("the times do not increase; sort the rows by time")

    @classmethod
    def from_samples(cls, time: Floats, strain: Complexes) -> "Waveform":
        """Drop restart overlaps, and conjugate if the phase runs the other way."""
        keep = latest_samples(time)
        as_read = cls(time[keep], strain[keep])
        turns = np.angle(as_read.strain[1:] * as_read.strain[:-1].conj())
        # A vote weighted by amplitude, capped so that a burst of junk cannot win it.
        amplitude = np.abs(as_read.strain[1:])
        weight = np.minimum(amplitude, np.quantile(amplitude, 0.75))
        return cls(as_read.time, as_read.strain.conj()) if weight @ turns > 0 else as_read


def latest_samples(time: Floats) -> np.ndarray:
    """Mask the samples to keep where a restarted run wrote an interval twice: the later ones."""
    earliest_to_come = np.fmin.accumulate(time[::-1])[::-1]
    keep = np.ones(len(time), dtype=bool)
    keep[:-1] = ~(time[:-1] >= earliest_to_come[1:])
    return keep
