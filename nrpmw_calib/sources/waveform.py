"""The (2,2) mode of a simulation, in the units and convention that the whole package shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import rank_filter

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.formats.restarts import join_restarts

MIN_SAMPLES = 32
SHORTEST_HOLE = 5.0
"""In M. A spline carries a remnant's oscillation faithfully across a shorter step."""
HOLE_STEPS, HOLE_NEIGHBOURS = 1.9, 31
"""A hole is this many times as long as the longer of so many steps around it."""
SCATTER, LONGEST_BY_CHANCE = 4.0, 12.0
"""Among irregular steps it also lies this many spreads above them, unless it is this long."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """r·h22/M = A e^(−iφ) against t/M, on the file's own time axis.

    Times increase strictly but need not be evenly spaced, and φ grows through the inspiral.
    Build one from a file's samples with `from_samples`.
    """

    time: Floats
    strain: Complexes
    gaps: tuple[tuple[float, float], ...] = ()
    """Holes that the reader knows of, whether or not the steps show them."""

    def __post_init__(self) -> None:
        if len(self.time) < MIN_SAMPLES:
            raise InputError(
                f"the waveform has {len(self.time)} samples, and needs at least {MIN_SAMPLES}; "
                "check that the file is complete"
            )
        _check_finite(self.time, self.strain)
        if np.any(np.diff(self.time) <= 0):
            raise InputError("the times do not increase; sort the rows by time")

    @classmethod
    def from_samples(cls, time: Floats, strain: Complexes) -> "Waveform":
        """Join restarts, and conjugate if the phase runs the other way."""
        _check_finite(time, strain)
        keep = join_restarts(time, strain).rows
        as_read = cls(time[keep], strain[keep])
        turns = np.angle(as_read.strain[1:] * as_read.strain[:-1].conj())
        # A vote weighted by amplitude, capped so that a burst of junk cannot win it.
        amplitude = np.abs(as_read.strain[1:])
        weight = np.minimum(amplitude, np.quantile(amplitude, 0.75))
        return cls(as_read.time, as_read.strain.conj()) if weight @ turns > 0 else as_read

    @cached_property
    def holes(self) -> list[tuple[float, float]]:
        """The times on either side of each stretch in which samples are missing."""
        steps = np.diff(self.time)
        missing = steps > SHORTEST_HOLE
        if missing.any():
            short, long = (
                rank_filter(steps, rank, size=HOLE_NEIGHBOURS, mode="mirror")
                for rank in (HOLE_NEIGHBOURS // 5, -1 - HOLE_NEIGHBOURS // 5)
            )
            by_chance = np.minimum(long + SCATTER * (long - short), LONGEST_BY_CHANCE)
            missing &= steps > np.maximum(HOLE_STEPS * long, by_chance)
            # A restart may write its output so seldom that the remnant's oscillation is lost.
            peak = int(np.argmax(np.abs(self.strain[:-1])))
            missing[peak:] |= steps[peak:] > max(HOLE_STEPS * long[peak], LONGEST_BY_CHANCE)
        seen = {(float(self.time[i]), float(self.time[i + 1])) for i in np.flatnonzero(missing)}
        return sorted(seen | set(self.gaps))

    def spline(self) -> BSpline:
        """The strain between the samples. Quintic, as some files have five samples a cycle."""
        return make_interp_spline(self.time, self.strain, k=5)


def _check_finite(time: Floats, strain: Complexes) -> None:
    finite = np.isfinite(time) & np.isfinite(strain)
    if not finite.all():
        raise InputError(
            f"sample {np.argmin(finite) + 1} is not a finite number; mend or remove that row"
        )
