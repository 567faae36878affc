"""The public waveform's speed, beside the first release, one complex exponential and FINUFFT."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bajes_link import answering, random_sources
from benchmarks.common import ROOT, NoDataError, show
from benchmarks.release import unpack_release
from benchmarks.waveform_side import GRIDS, cpu_seconds
from nrpmw_calib.model.fourier_sums import plain_sums
from nrpmw_calib.model.waveforms import nrpmw, template_of

SOURCES, LONG_SOURCES = 150, 10
NAMES = {
    "even": "template, 701 even frequencies",
    "uneven": "template, 701 uneven frequencies",
    "1 s": "bilby_source, 1 s at 16 kHz",
    "128 s": "bilby_source, 128 s from 1 kHz",
}
FINUFFT_TOLERANCE = 1e-7


def beside_the_release() -> None:
    """Mean CPU times over random binaries. The two releases take turns"""
    side = partial(answering, Path(sys.executable), "waveform_side.py")
    rows, angles = [], 1j * GRIDS["128 s"]
    with (
        tempfile.TemporaryDirectory() as folder,
        side(PYTHONPATH=str(unpack_release(Path(folder)))) as before,
        side(PYTHONPATH=str(ROOT)) as now,
    ):
        for number, (binary, free) in enumerate(random_sources(SOURCES)):
            for grid in list(GRIDS)[: 4 if number < LONG_SOURCES else 3]:
                request = grid, binary.values, free
                exp = cpu_seconds(lambda: np.exp(angles), 1) if grid == "128 s" else np.nan
                rows.append((grid, before(*request), now(*request), exp))
    means = pd.DataFrame(rows).groupby(0, sort=False).mean() * 1e3
    for grid, (old, new, _) in means.iterrows():
        figure = f"{new:.3g} ms, {new / old:.2f} of the release's {old:.3g} ms"
        show(NAMES[grid], figure, "0.4" * (grid == "1 s"))
    _, new, exp = means.loc["128 s"]
    show("  beside np.exp on its array", f"{new / exp:.2f} of {exp:.3g} ms", "2")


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
            template = template_of(nrpmw(binary, **free))
            time, terms, _ = template.samples(f[0], f[-1], len(f))

            def on_even_grid(t=time, terms=terms, f=f, plan=plan):  # noqa: ANN001, ANN202
                plan.setpts(2 * np.pi * (f[1] - f[0]) * t)
                return plan.execute(terms * np.exp(-2j * np.pi * f[len(f) // 2] * t))

            ways = [partial(finufft.nufft1d3, 2 * np.pi * time, terms, f, **options)]
            ways += [on_even_grid] * (grid != "uneven")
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


MEASUREMENTS = (beside_the_release, beside_finufft, importing)
