"""The public waveform's speed, beside one complex exponential and FINUFFT."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from time import process_time

import numpy as np

from benchmarks.bajes_link import random_sources
from benchmarks.common import ROOT, NoDataError, show
from nrpmw_calib import Binary
from nrpmw_calib.model import bilby_source
from nrpmw_calib.model.fourier_sums import plain_sums
from nrpmw_calib.model.post_merger import template_of
from nrpmw_calib.model.waveforms import nrpmw

SOURCES, LONG_SOURCES = 150, 10
GRIDS = {
    "even": np.linspace(1000, 8000, 701),
    "uneven": np.geomspace(1000, 8000, 701),
    "1 s": np.arange(8193.0),
    "128 s": np.arange(128 * 8192 + 1) / 128,
}
REPEATS = {"even": 20, "uneven": 20, "1 s": 5, "128 s": 1}
NAMES = {
    "even": "template, 701 even frequencies",
    "uneven": "template, 701 uneven frequencies",
    "1 s": "bilby_source, 1 s at 16 kHz",
    "128 s": "bilby_source, 128 s from 1 kHz",
}
FINUFFT_TOLERANCE = 1e-7


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    work()  # The first call after a pause is the slowest.
    start = process_time()
    for _ in range(repeats):
        work()
    return (process_time() - start) / repeats


def seconds(grid: str, stars: Sequence[float], free: dict[str, float]) -> float:
    frequencies, binary, repeats = GRIDS[grid], Binary(*stars), REPEATS[grid]
    if grid in ("even", "uneven"):
        return cpu_seconds(
            lambda: nrpmw(binary, "published", **free).frequency_mode(frequencies), repeats
        )
    arguments = free | {"calibration": "published"}
    arguments |= {"minimum_frequency": 1000.0} if grid == "128 s" else {}
    return cpu_seconds(
        lambda: bilby_source(frequencies, *stars, 40, 0.3, 0.2, **arguments), repeats
    )


def speed() -> None:
    """Mean CPU times over random binaries"""
    means = {}
    for grid, name in NAMES.items():
        sources = random_sources(LONG_SOURCES if grid == "128 s" else SOURCES)
        means[grid] = np.mean([seconds(grid, binary.values, free) for binary, free in sources])
        show(name, f"{1e3 * means[grid]:.3g} ms")
    exp = cpu_seconds(partial(np.exp, 1j * GRIDS["128 s"]), LONG_SOURCES)
    show("  beside np.exp on its array", f"{means['128 s'] / exp:.2f} of {1e3 * exp:.3g} ms", "2")


def beside_finufft() -> None:
    """Mean CPU times of the non-uniform FFT alone, on one thread; FINUFFT's best way counts"""
    try:
        import finufft
    except ImportError as error:
        raise NoDataError("needs finufft, which pip installs") from error
    options = {"isign": -1, "eps": FINUFFT_TOLERANCE, "nthreads": 1}
    for grid, hertz in GRIDS.items():
        plan, rows = finufft.Plan(1, (len(hertz),), **options), []
        for binary, free in random_sources(3 if grid == "128 s" else 30):
            f = hertz * binary.mass_seconds
            template = template_of(nrpmw(binary, "published", **free))
            time, terms, _ = template.quadrature(f[0], f[-1], len(f))

            def on_even_grid(t=time, terms=terms, f=f, plan=plan):  # noqa: ANN001, ANN202
                plan.setpts(2 * np.pi * (f[1] - f[0]) * t)
                return plan.execute(terms * np.exp(-2j * np.pi * f[len(f) // 2] * t))

            ways = [partial(finufft.nufft1d3, 2 * np.pi * time, terms, f, **options)]
            if grid != "uneven":
                ways.append(on_even_grid)
            ours, repeats = partial(plain_sums, time, terms, f), 1 if grid == "128 s" else 10
            distance = max(np.linalg.norm(way() - ours()) / np.linalg.norm(ours()) for way in ways)
            theirs = min(cpu_seconds(way, repeats) for way in ways)
            rows.append((cpu_seconds(ours, repeats), theirs, distance))
        own, other, apart = np.mean(rows, axis=0)
        figure = f"ours {1e3 * own:.3g} ms, FINUFFT {1e3 * other:.3g} ms, {apart:.0e} apart"
        show(f"{len(hertz):,} frequencies ({grid})", figure)


def importing() -> None:
    """The least CPU time of five imports, each in a new process"""
    for module, target in (("nrpmw_calib", "0.5 s"), ("nrpmw_calib.model", "")):
        script = f"from time import process_time as t; s = t(); import {module}; print(t() - s)"
        command, environment = [sys.executable, "-c", script], os.environ | {"OMP_NUM_THREADS": "1"}
        times = [subprocess.check_output(command, cwd=ROOT, env=environment) for _ in range(5)]
        show(f"import {module}", f"{min(map(float, times)):.2f} s", target)


MEASUREMENTS = (speed, beside_finufft, importing)
