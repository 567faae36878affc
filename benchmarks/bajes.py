"""Speed and agreement beside bajes. The two take turns, so that both meet the same machine load."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.bajes_link import (
    FREQUENCIES,
    bajes_parameters,
    bajes_process,
    mismatch,
    random_sources,
)
from benchmarks.common import ET_D, show
from benchmarks.waveform import cpu_seconds, seconds
from nrpmw_calib import Binary, load_calibration
from nrpmw_calib.model import nrpmw
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.stars.units import SOLAR_MASS_METRES
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.spaces import NrpmwSpace
from nrpmw_calib.validation.target import Target

SOURCES = 150
REPEATS = 10
POPULATION = 32


def _evaluation_seconds(binary: Binary, duration: float) -> float:
    """For populations drawn over case (e)'s prior, against a signal of `duration` seconds."""
    time = np.arange(-100, duration / binary.mass_seconds)
    strain = nrpmw(binary, "published").time_mode(time * binary.mass_seconds) / (
        binary.mass * SOLAR_MASS_METRES
    )
    target = Target(binary, Waveform(time, strain), 0.0, ET_D)
    space, grid = (
        NrpmwSpace.of(target, load_calibration("published"), recalibrated=True),
        target.grid(),
    )
    draws = np.random.default_rng(0).uniform(space.low, space.high, (REPEATS, POPULATION, 15))
    spent = cpu_seconds(lambda: [unfaithfulness(grid, space.model, draw) for draw in draws], 1)
    return spent / draws[..., 0].size


def speed() -> None:
    """Mean CPU times, over 150 random binaries with t_coll from 300 to 3000 M"""
    rows = []
    with bajes_process() as bajes, threadpool_limits(1):
        for binary, free in random_sources(SOURCES):
            request = ("template", bajes_parameters(binary, **free), FREQUENCIES.tolist())
            bajes(*request)  # The first call after a pause is the slowest.
            measured = {
                "bajes": bajes(*request)["seconds"],
                "template, 701 even frequencies": seconds("even", binary.values, free),
                "template, 701 uneven frequencies": seconds("uneven", binary.values, free),
                "unfaithfulness, 20 ms signal": _evaluation_seconds(binary, 0.02),
                "unfaithfulness, 100 ms signal": _evaluation_seconds(binary, 0.1),
            }
            rows.append(measured)
    means = pd.DataFrame(rows).mean()
    theirs = means.pop("bajes")
    show("bajes' template, 701 frequencies", f"{1e3 * theirs:.1f} ms")
    for name, ours in means.items():
        figure = f"{1e6 * ours:.1f} µs, {theirs / ours:.0f} times as fast"
        show(f"our {name}", figure, "100" if "template" in name else "1000")


def agreement() -> None:
    """Mismatch between bajes' spectrum and ours, with flat weights and no time shift"""
    found: dict[bool, list[float]] = {False: [], True: []}
    with bajes_process() as bajes:
        for binary, free in random_sources(SOURCES):
            answer = bajes("template", bajes_parameters(binary, **free), FREQUENCIES.tolist())
            theirs = np.array([1, 1j]) @ answer["strain"]
            beta = load_calibration("published").quantities["beta_peak"](binary.variables)
            by_series = bool(0.5 < 4 * abs(free["alpha_peak"]) / beta**2 < 1)
            ours = nrpmw(binary, **free).frequency_mode(FREQUENCIES)
            found[by_series].append(mismatch(theirs, ours))
    for by_series, values in found.items():
        where = "with 4|α_peak|/β_peak² from 0.5 to 1" if by_series else "others"
        show(f"{len(values)} {where}", f"median {np.median(values):.4f}, worst {max(values):.4f}")


MEASUREMENTS = (speed, agreement)
