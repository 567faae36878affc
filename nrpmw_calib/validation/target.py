"""An NR waveform from its merger on, as the models are compared with it.

The waveform is cut sharply at merger, as the templates are, and a spline joins its samples. Its
spectrum H(f) is the exact transform of that spline, by the quadrature of `model.pieces`. A `Target`
gives it at any frequencies, or as the matched filter H*/S on the grid that the kernels take.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.feature_table import USABLE, usable_rows
from nrpmw_calib.model.pieces import Piece, spectrum_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.waveform import MIN_SAMPLES, Waveform
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.eos_library import known_m_max
from nrpmw_calib.validation.kernels.fourier import bit_reversed, twiddles
from nrpmw_calib.validation.kernels.overlap import FILTER_IMAG, FILTER_REAL, FREQUENCY, WEIGHT, Grid
from nrpmw_calib.validation.noise import Noise

SHORTEST_HORIZON = 250.0
"""In M. Leaves room for the latest t_0 even where the file ends at a prompt collapse."""
RINGING = 60.0
"""In M: how far whitening spreads a signal beyond its ends."""
SLIDE = 350.0
"""In M: how far the kernel slides a template. The reported value has no such limit."""
SLOWEST_SAMPLING = 0.2
"""In 1/M: a remnant's strongest modulation does not alias into the band at this rate."""
NR_BAND = (-0.2, 0.2)
"""In 1/M: the frequencies that the quadrature expects of a simulation."""


@dataclass(frozen=True)
class Target:
    binary: Binary
    waveform: Waveform
    t_mrg: float
    noise: Noise
    longest: float = math.inf
    m_max: float | None = None
    """In M☉, for relations that know the EOS."""
    tapered_from: float = math.inf
    """From merger: where the file tapers off or stops dead, if that and no collapse ends it."""
    match: float = 1.0
    """1 − F̄ of a stand-in to the run's waveform. A grid multiplies every overlap by it."""
    shortest_horizon: float = SHORTEST_HORIZON

    def __post_init__(self) -> None:
        if not (self.waveform.time[0] <= self.t_mrg and self.duration > 0):
            raise InputError(
                f"the waveform has no samples just after its merger at t/M = {self.t_mrg:g}; "
                "supply the missing ones, or check t_mrg and t_end"
            )

    def ending(self, duration: float) -> "Target":
        return replace(self, longest=duration)

    @property
    def first_gap(self) -> float:
        """From merger to where samples are first missing. A spline would invent what follows."""
        starts = (start for start, end in self.waveform.holes if end > self.t_mrg)
        return min(starts, default=math.inf) - self.t_mrg

    @cached_property
    def duration(self) -> float:
        """How much of the waveform is compared."""
        return min(float(self.waveform.time[-1] - self.t_mrg), self.first_gap, self.longest)

    @property
    def horizon(self) -> float:
        """Templates end by this time: beyond the data, they could only lose overlap."""
        return max(self.duration, self.shortest_horizon)

    @cached_property
    def piece(self) -> Piece:
        """The compared part of the waveform, with its merger at time 0."""
        time = self.waveform.time
        t_mrg = self.t_mrg
        first, last = np.searchsorted(time - t_mrg, (0, self.first_gap), "right")
        used = slice(max(first - MIN_SAMPLES, 0), max(last, MIN_SAMPLES))
        spline = Waveform(time[used], self.waveform.strain[used]).spline()
        return Piece(lambda time: spline(time + t_mrg), 0.0, self.duration, NR_BAND)

    def frequencies(self, period: float) -> tuple[Floats, Floats]:
        """The multiples of 1/period that cover the band, in 1/M, and their weights."""
        low, high = (edge * self.binary.mass_seconds * period for edge in self.noise.band)
        frequency = np.arange(round(low), round(high) + 1) / period
        return frequency, self.noise.weights(frequency / self.binary.mass_seconds)

    def spectrum(self, frequency: Floats) -> Complexes:
        return spectrum_of([self.piece], frequency)

    def grid(self, fineness: float = 1) -> Grid:
        """For the kernel. `fineness` multiplies its least sampling rate."""
        period, frequency, weights, spectrum = self._for_grids
        rate = fineness * max(SLOWEST_SAMPLING, 1.5 * frequency[-1])
        size = 2 ** math.ceil(math.log2(period * rate))
        # A coarse grid has no room for the top of the band, which holds next to no power.
        frequency = frequency[:size]
        weights = weights[:size]
        step = period / size
        spectrum = spectrum[:size] / step  # As a plain FFT of its samples would give it.
        weights = weights / (weights @ np.abs(spectrum) ** 2)
        matched = self.match * weights * spectrum.conj()
        bins = np.zeros((size, 4), dtype=np.float32)
        places = np.rint(frequency * period).astype(int) % size
        bins[places, WEIGHT] = weights
        bins[places, FILTER_REAL] = matched.real
        bins[places, FILTER_IMAG] = matched.imag
        bins[places, FREQUENCY] = frequency * step
        return Grid(step, self.horizon, int(SLIDE / step), twiddles(size), bins[bit_reversed(size)])

    @cached_property
    def _for_grids(self) -> tuple[float, Floats, Floats, Complexes]:
        period = self.horizon + SLIDE + RINGING
        frequency, weights = self.frequencies(period)
        return period, frequency, weights, self.spectrum(frequency)


@dataclass(frozen=True)
class Subject:
    """A run and its merger time: small enough to hold thousands, and to send to a process."""

    run: Run
    t_mrg: float
    tapered_from: float = math.inf
    in_memory: Waveform | None = None
    """For a run that has been read already, and may have no file."""

    @classmethod
    def of(
        cls, run: Run, features: Mapping[Any, Any], in_memory: Waveform | None = None
    ) -> "Subject":
        """From the run's row of features.csv."""
        return cls(run, features["t_mrg"], taper_start(features), in_memory)

    @property
    def m_max(self) -> float | None:
        return known_m_max(self.run.eos, self.run.m_max)

    def target(self, noise: Noise) -> Target:
        """It ends at the manifest's t_end, if there is one."""
        assert self.run.binary is not None
        waveform = self.in_memory or read_run(self.run).waveform
        longest = self.run.overrides.get("t_end") or math.inf
        return Target(
            self.run.binary, waveform, self.t_mrg, noise, longest, self.m_max, self.tapered_from
        )


def taper_start(features: Mapping[Any, Any]) -> float:
    """A Target's `tapered_from`, from a run's features."""
    if pd.isna(features.get("t_coll")) and not pd.isna(features.get("t_end")):
        return float(features["t_end"])
    return math.inf


def subjects_of(runs: list[Run], features: pd.DataFrame, *splits: str) -> dict[str, Subject]:
    """The runs of these splits that have a merger, by id and in the manifest's order."""
    return usable_subjects(runs, usable_rows(features, *splits).to_dict("records"))


def usable_subjects(runs: list[Run], rows: Iterable[Mapping[Any, Any]]) -> dict[str, Subject]:
    """Those that have a merger in these rows of features.csv."""
    usable = {row["id"]: row for row in rows if row["status"] in USABLE}
    return {run.id: Subject.of(run, usable[run.id]) for run in runs if run.id in usable}
