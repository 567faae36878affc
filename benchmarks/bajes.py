"""Speed and agreement beside bajes. The two take turns, so that both meet the same machine load."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.bajes_link import (
    FREQUENCIES,
    bajes_parameters,
    bajes_process,
    mismatch,
    random_sources,
)
from benchmarks.common import ET_D, show, timed
from nrpmw_calib import Binary, load_calibration
from nrpmw_calib.model import nrpmw
from nrpmw_calib.units import SOLAR_MASS_METRES
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.spaces import NrpmwSpace
from nrpmw_calib.validation.target import Target
from nrpmw_calib.waveform import Waveform

SOURCES = 150
REPEATS = 10
POPULATION = 32


def _ours(binary: Binary, free: dict[str, float], frequencies: np.ndarray) -> np.ndarray:
    return nrpmw(binary, **free).frequency_mode(frequencies)


def _template_seconds(binary: Binary, free: dict[str, float], frequencies: np.ndarray) -> float:
    _ours(binary, free, frequencies)
    return timed(lambda: [_ours(binary, free, frequencies) for _ in range(REPEATS)])[1] / REPEATS


def _evaluation_seconds(binary: Binary, duration: float) -> float:
    """For populations drawn over case (e)'s prior, against a signal of `duration` seconds."""
    time = np.arange(-100, duration / binary.mass_seconds)
    strain = nrpmw(binary).time_mode(time * binary.mass_seconds) / (binary.mass * SOLAR_MASS_METRES)
    target = Target(binary, Waveform(time, strain), 0.0, ET_D)
    space, grid = NrpmwSpace.of(target, load_calibration(), recalibrated=True), target.grid()
    draws = np.random.default_rng(0).uniform(space.low, space.high, (REPEATS, POPULATION, 15))
    unfaithfulness(grid, space.model, draws[0])
    return (
        timed(lambda: [unfaithfulness(grid, space.model, draw) for draw in draws])[1]
        / draws[..., 0].size
    )


def speed() -> None:
    """Mean times on one core, over 150 random binaries with t_coll from 300 to 3000 M"""
    times: dict[str, list[float]] = {}
    uneven = np.geomspace(FREQUENCIES[0], FREQUENCIES[-1], len(FREQUENCIES))
    with bajes_process() as bajes, threadpool_limits(1):
        for binary, free in random_sources(SOURCES):
            request = ("template", bajes_parameters(binary, **free), FREQUENCIES.tolist())
            bajes(*request)  # The first call after a pause is the slowest.
            measured = {
                "bajes": bajes(*request)["seconds"],
                "template, 701 even frequencies": _template_seconds(binary, free, FREQUENCIES),
                "template, 701 uneven frequencies": _template_seconds(binary, free, uneven),
                "unfaithfulness, 20 ms signal": _evaluation_seconds(binary, 0.02),
                "unfaithfulness, 100 ms signal": _evaluation_seconds(binary, 0.1),
            }
            for name, seconds in measured.items():
                times.setdefault(name, []).append(seconds)
    theirs = np.mean(times.pop("bajes"))
    show("bajes' template, 701 frequencies", f"{1e3 * theirs:.1f} ms")
    for name, seconds in times.items():
        figure = f"{1e6 * np.mean(seconds):.1f} µs, {theirs / np.mean(seconds):.0f} times as fast"
        show(f"our {name}", figure, "30" if "template" in name else "1000")


def agreement() -> None:
    """Mismatch between bajes' spectrum and ours, with flat weights and no time shift"""
    found: dict[bool, list[float]] = {False: [], True: []}
    with bajes_process() as bajes:
        for binary, free in random_sources(SOURCES):
            answer = bajes("template", bajes_parameters(binary, **free), FREQUENCIES.tolist())
            theirs = np.array([1, 1j]) @ answer["strain"]
            beta = load_calibration().quantities["beta_peak"](binary.variables)
            by_series = bool(0.5 < 4 * abs(free["alpha_peak"]) / beta**2 < 1)
            found[by_series].append(mismatch(theirs, _ours(binary, free, FREQUENCIES)))
    for by_series, values in found.items():
        where = "with 4|α_peak|/β_peak² from 0.5 to 1" if by_series else "others"
        show(f"{len(values)} {where}", f"median {np.median(values):.4f}, worst {max(values):.4f}")


MEASUREMENTS = (speed, agreement)
