"""From a file to a waveform. Units and conventions are converted here, once."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.sources.doubts import Doubt
from nrpmw_calib.sources.formats.conventions import check_content, with_missing_factors
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.quality import doubts_about
from nrpmw_calib.sources.formats.segment import Segment
from nrpmw_calib.sources.formats.series import Series, joined_series, read_series
from nrpmw_calib.sources.formats.strain import (
    END_TAPER,
    from_psi4,
    from_real_part,
    lowest_frequency,
)
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.waveform import SHORTEST_HOLE, Waveform
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS

DURATION_RANGE = (100.0, 500_000.0)
"""In M: from a fraction of an orbit to several seconds."""
QUADRATURE_TOLERANCE = 0.3
OMEGA_0_RANGE = (0.6, 1.4)
"""Over the frequency at which Ψ4 starts. The orbital frequency, a common slip, gives 0.5."""


@dataclass(frozen=True)
class Reading:
    waveform: Waveform
    radius: str
    """The extraction radius that was used, if the file names one."""
    notes: tuple[str, ...]
    """What was chosen, dropped or reconstructed."""

    @property
    def note(self) -> str:
        return "; ".join(self.notes)


def read_run(run: Run) -> Reading:
    """Of a run that has been located."""
    assert run.binary is not None
    return read_waveform(
        Path(run.path), run.layout, run.binary.mass, doubt_third=run.source == "sacra"
    )


def read_waveform(path: Path, layout: Layout, mass: float, *, doubt_third: bool = False) -> Reading:
    """Read the (2,2) mode of a binary whose total mass is `mass`, in M☉.

    `path` may be a pattern of segments.
    With `doubt_third`, the third column counts as the imaginary part only if it behaves so.
    """
    return _converted(path, read_series(path, layout), layout, mass, doubt_third)


def read_samples(samples: Segment, layout: Layout, mass: float) -> Reading:
    """As a file would be read that holds them."""
    series = joined_series("the samples", [samples], [], layout)
    return _converted("the samples", series, layout, mass, False)


def _converted(
    path: object, series: Series, layout: Layout, mass: float, doubt_third: bool
) -> Reading:
    notes = list(series.notes)
    try:
        as_read = _in_units_of_mass(series, layout, mass)
        check_content(as_read, series.first, layout, notes)
        notes += _gap_notes(as_read, layout)
        waveform = _as_strain(as_read, layout, doubt_third, notes)
        waveform = with_missing_factors(waveform, series.first, layout, mass, notes)
        notes += doubts_about(as_read, series.time, waveform)
    except InputError as error:
        so_far = f" (so far: {'; '.join(notes)})" if notes else ""
        raise InputError(f"{path}: {error}{so_far}") from error
    radius = series.first.radius
    return Reading(waveform, "" if radius is None else f"{radius:g}", tuple(notes))


def _in_units_of_mass(series: Series, layout: Layout, mass: float) -> Waveform:
    in_solar_masses = {"M": mass, "Msun": 1, "s": 1 / SOLAR_MASS_SECONDS}
    in_solar_masses["ms"] = in_solar_masses["s"] / 1000
    time, lost = (
        t * (in_solar_masses[layout.time_unit] / mass) for t in (series.time, series.lost)
    )
    # r·h is a length and r·Ψ4 an inverse length.
    unit = in_solar_masses[layout.amplitude_unit] / mass
    scale = layout.amplitude_scale * (unit if layout.content == "strain" else 1 / unit)
    waveform = Waveform.from_samples(time, scale * series.values)
    if not waveform.strain.any():
        raise InputError("the strain is zero throughout; check that it is the (2,2) mode")
    duration = time[-1] - time[0]
    if not DURATION_RANGE[0] <= duration <= DURATION_RANGE[1]:
        raise LayoutError(
            f"the waveform lasts {duration:.3g} M with time_unit {layout.time_unit}; either the "
            "file is cut off, or the manifest needs another time_unit (M, Msun, s or ms)",
            "time_unit",
        )
    lost = lost[(lost > time[0]) & (lost < time[-1])]
    after = np.unique(np.searchsorted(time, lost[~np.isin(lost, time)]))
    gaps = [(float(time[row - 1]), float(time[row])) for row in after]
    return replace(waveform, gaps=tuple(gap for gap in gaps if gap[1] - gap[0] > SHORTEST_HOLE))


def _gap_notes(waveform: Waveform, layout: Layout) -> list[str]:
    notes = []
    if holes := [f"{start:.6g} to {end:.6g}" for start, end in waveform.holes]:
        notes.append(f"a gap, with no samples from t/M = {some_of(holes, 5)}")
        if layout.content == "psi4" or not waveform.strain.imag.any():
            notes[-1] = Doubt(
                f"{notes[-1]}; recovering the strain costs {END_TAPER:g} M on either side, and "
                "distorts the amplitude further off, so restore the missing rows"
            )
    # Among even steps, a longer one means missing rows, even if a spline carries the signal.
    steps = np.diff(waveform.time)
    usual = np.median(steps)
    skips = (steps > 1.9 * usual) & (steps <= SHORTEST_HOLE)
    if skips.any() and np.mean(np.abs(steps / usual - 1) < 0.1) > 0.98:
        starts = [f"{time:.6g}" for time in waveform.time[:-1][skips]]
        notes.append(
            f"interpolated over missing rows, for at most {steps[skips].max():.2g} M, after "
            f"t/M = {some_of(starts, 5)}"
        )
    return notes


def _as_strain(waveform: Waveform, layout: Layout, doubt_third: bool, notes: list[str]) -> Waveform:
    """Adds to `notes` what it did."""
    if not waveform.strain.imag.any():
        waveform = from_real_part(waveform)
        notes.append("imaginary part reconstructed from the real part")
    elif doubt_third and not _in_quadrature(waveform):
        waveform = from_real_part(waveform)
        notes.append("the third column is not the imaginary part, which was reconstructed")
    if layout.content == "strain":
        return waveform
    assert layout.omega_0 is not None
    lowest = lowest_frequency(waveform)
    if lowest and not OMEGA_0_RANGE[0] < layout.omega_0 / lowest < OMEGA_0_RANGE[1]:
        notes.append(
            Doubt(
                f"omega_0 is {layout.omega_0:g}, but Ψ4 starts near Mω = {lowest:.2g}; check "
                "omega_0 and time_unit, as a wrong cutoff distorts the strain"
            )
        )
    return from_psi4(waveform, layout.omega_0)


def _in_quadrature(series: Waveform) -> bool:
    analytic = from_real_part(series)
    difference = np.interp(analytic.time, series.time, series.strain) - analytic.strain
    return bool(np.linalg.norm(difference) < QUADRATURE_TOLERANCE * np.linalg.norm(analytic.strain))
