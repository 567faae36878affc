"""The complete source against whole full-GR waveforms, inspiral included. Tests use this too."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import ET_D, NoDataError, full_gr, show
from nrpmw_calib import Binary, OutsideDomainWarning, load_calibration
from nrpmw_calib.model import bilby_source_complete
from nrpmw_calib.model.pieces import Piece, spectrum_of
from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.validation.cases import validate_target
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.target import NR_BAND, Target, subjects_of

APPROXIMANTS = ("IMRPhenomXAS_NRTidalv3", "IMRPhenomD_NRTidalv2", "TEOBResumS")
CALIBRATION = "core1_sacra_refined"
JUNK, RAMP = 100.0, 300.0
"""In M: what is dropped of a run's start, and what is then tapered, if that leaves half of it."""
STEP, HIGHEST = 2.0, 8192.0
FREE = ("phi_pm", "t_coll", "alpha_peak")


class WholeRun:
    """A run's spectrum, weighted with ET-D from just above the frequency at which it starts."""

    def __init__(self, target: Target) -> None:
        self.binary, time, strain = target.binary, target.waveform.time, target.waveform.spline()
        shrink = min((target.t_mrg - time[0]) / (2 * (JUNK + RAMP)), 1)
        start, ramp = time[0] + JUNK * shrink, RAMP * shrink

        def tapered(t: np.ndarray) -> np.ndarray:
            return strain(t) * np.sin(math.pi / 2 * np.minimum((t - start) / ramp, 1)) ** 2

        phase = np.unwrap(np.angle(strain(start + ramp + np.arange(-20.0, 21))))
        self.lowest = 1.15 * (phase[0] - phase[-1]) / (80 * math.pi * self.binary.mass_seconds)
        self.frequencies = np.arange(0, HIGHEST + STEP, STEP)
        level = np.interp(
            self.frequencies, *np.loadtxt(PACKAGE / "validation" / "data" / "ET-D.txt").T
        )
        self.whitening = (self.frequencies >= self.lowest) / level
        piece = Piece(tapered, start, time[-1], NR_BAND)
        self.white = spectrum_of([piece], self.frequencies * self.binary.mass_seconds) / level
        self.white[self.frequencies < self.lowest] = 0

    def mismatch(self, plus: np.ndarray) -> float:
        """At the best time and phase."""
        white = plus * self.whitening
        overlap = np.abs(np.fft.ifft(self.white * white.conj(), 2**16, norm="forward")).max()
        return float(1 - overlap / np.linalg.norm(white) / np.linalg.norm(self.white))

    def inspiral_alone(self, approximant: str) -> float:
        """By bilby's own source."""
        from bilby.gw.source import lal_binary_neutron_star

        b = self.binary
        spins = [(abs(chi), math.pi * (chi < 0), 0) for chi in (b.chi1, b.chi2)]
        strain = lal_binary_neutron_star(
            self.frequencies,
            b.m1,
            b.m2,
            40,
            *spins[0],
            *spins[1],
            0,
            0,
            b.lambda1,
            b.lambda2,
            waveform_approximant=approximant,
            minimum_frequency=150.0,
            reference_frequency=150.0,
        )
        return self.mismatch(strain["plus"])

    def complete(self, approximant: str, **model: float) -> float:
        """At the best φ_PM, which turns a part of the signal: so two waveforms give them all."""
        first, opposite = (
            bilby_source_complete(
                self.frequencies,
                *self.binary.values,
                40,
                0,
                0,
                phi_pm,
                **model,
                calibration=CALIBRATION,
                waveform_approximant=approximant,
                minimum_frequency=200.0,
            )["plus"]
            for phi_pm in (0, math.pi)
        )
        fixed, turning = (first + opposite) / 2, (first - opposite) / 2
        turns = np.exp(2j * np.pi * np.arange(12) / 12)
        return min(self.mismatch(fixed + turn * turning) for turn in turns)


def compared(target: Target, approximants: tuple[str, ...], cases: str) -> list[dict[str, object]]:
    """t_coll, α_peak and the z are those that best fit the post-merger alone."""
    settings = ValidationSettings(cases=tuple(cases), effort=0.5)
    fits = validate_target(target, {"refined": load_calibration(CALIBRATION)}, settings)
    run, rows = WholeRun(target), []
    for approximant in approximants:
        row = {"approximant": approximant, "lowest": run.lowest}
        row["alone"] = run.inspiral_alone(approximant)
        for fit in fits:
            model = {f"recal_z_{k}": fit.get(f"z_{k}", 0.0) for k in (1, 2, 3)}
            model |= {name: fit[name] for name in ("t_coll", "alpha_peak")}
            with warnings.catch_warnings(action="ignore", category=OutsideDomainWarning):
                row[fit["case"]] = run.complete(approximant, **model)
        rows.append(row)
    return rows


def _bilby() -> Any:
    try:
        import bilby
        import lalsimulation  # noqa: F401
    except ImportError as error:
        raise NoDataError("needs bilby and lalsimulation") from error
    bilby.core.utils.logger.setLevel("ERROR")
    return bilby


def mismatches() -> None:
    """Unfaithfulness to the full-GR validation runs, from their inspiral on, with ET-D"""
    _bilby()
    targets = [each.target(ET_D) for each in subjects_of(*full_gr(), "validation").values()]
    table = pd.DataFrame(row for each in targets for row in compared(each, APPROXIMANTS, "df"))
    show(
        f"{len(targets)} runs, from",
        "{:.0f} to {:.0f} Hz".format(*table.lowest.agg(["min", "max"])),
    )
    for approximant, rows in table.groupby("approximant", sort=False):
        show(f"{approximant} alone", f"median {rows.alone.median():.4f}")
        for case, what in (("d", "3 parameters"), ("f", "6 parameters")):
            better = f"better in {sum(rows[case] < rows.alone)} of {len(rows)}"
            show(
                f"  complete, {what}", f"median {rows[case].median():.4f}, {better}", "below alone"
            )


def silence(binary: Binary, **arguments: Any) -> float:
    """In ms: how long the amplitude lies under 2% of its peak, between times above 10%."""
    period, seconds = 2**16, binary.mass_seconds
    frequency = np.arange(period // 12) / period
    plus = bilby_source_complete(
        frequency / seconds,
        *binary.values,
        40,
        0,
        0,
        1.0,
        1500,
        0,
        minimum_frequency=0.0022 / seconds,
        **arguments,
    )["plus"]
    window = np.interp(frequency, (0.0035, 0.0045, 0.06, 0.083), (0, 1, 1, 0))
    size = np.abs(np.fft.ifft(plus * np.sin(math.pi / 2 * window) ** 2, period // 4))
    size = np.roll(size, period // 8 - size.argmax())[period // 16 : 3 * period // 16] / size.max()
    loud = np.flatnonzero(size > 0.1)
    return float(4e3 * seconds * np.sum(size[loud[0] : loud[-1]] < 0.02))


def silences(count: int = 2866) -> None:
    """Breaks in the complete signal, over bilby's usual prior for aligned spins"""
    bilby = _bilby()
    bilby.core.utils.random.seed(0)
    drawn = bilby.gw.prior.BNSPriorDict(aligned_spin=True).sample(count)
    drawn = pd.DataFrame(bilby.gw.conversion.generate_component_masses(drawn))
    rows = drawn[["mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2"]].to_numpy()
    with warnings.catch_warnings(action="ignore", category=OutsideDomainWarning):
        found = np.array([silence(Binary(*row), calibration="core1_sacra_v2") for row in rows])
    show("silent for over 1 ms", f"{np.sum(found > 1)} of {count}", "0")
    show("the longest silence", f"{found.max():.2f} ms")


MEASUREMENTS = (mismatches, silences)
