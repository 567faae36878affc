"""The whole job, rehearsed: the default config and all 636 rows, against a server on loopback.

A run has its real metadata, and its real waveform where the shared data hold one. Any other
waveform is SYNTHETIC, drawn about the shipped relations at the true Λ. Some of them are given a
wrong scale, and some addresses fail.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil

from benchmarks.common import CORES, ROOT, full_gr, real_data, show
from benchmarks.own_quantities import energetics
from nrpmw_calib import load_calibration
from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER
from nrpmw_calib.model.template import Template
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.report.verdict import FAILS
from nrpmw_calib.sources.downloads import core, sacra
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import Run, read_manifest
from nrpmw_calib.sources.synthetic import scattered, toy_strain
from nrpmw_calib.sources.waveform import Waveform
from tests.server import SIGN_IN, CatalogueServer

INSPIRAL, STEP, SACRA_ROWS = 3500.0, 0.5, 65_000
PROMPT_KAPPA = 65.0
WRONG_SCALES = (400.0, 1 / 400, 20.0, 0.05)
FAILING = {
    "BAM:0003:R02": None,
    "BAM:0060:R01": SIGN_IN,
    "THC:0046:R01": None,
    "SACRA:SFHo_135_135": None,
}
"""What their addresses give instead of a waveform. None is a 404."""


def drawn(run: Run) -> Waveform:
    """Runs of one binary share most of their scatter."""
    of_binary, own = (
        np.random.default_rng(zlib.crc32(key.encode())) for key in (str(run.binary), run.id)
    )
    with warnings.catch_warnings(action="ignore"):
        values = load_calibration(SHIPPED_BASE).values(run.binary)
    values = scattered(scattered(values, 1.0, of_binary), 0.5, own)
    for low, high in AMPLITUDE_ORDER:
        values[low] = min(values[low], 0.8 * values[high])
    template = Template.from_table(values, run.binary.nu, phi_pm=own.uniform(-1, 1))
    if run.binary.kappa2T < PROMPT_KAPPA:
        template = replace(template, t_coll=0.8 * template.t_0)
    times = np.arange(-INSPIRAL, own.uniform(1200, 2000), STEP)
    return Waveform(times + INSPIRAL, toy_strain(template, times))


def as_core(waveform: Waveform, scale: float) -> bytes:
    strain, file = scale * waveform.strain, io.BytesIO()
    columns = [waveform.time, strain.real, strain.imag, *np.zeros((6, len(strain)))]
    with h5py.File(file, "w") as content:
        content["rh_22/Rh_l2_m2_r00400.txt"] = np.column_stack(columns)
    return file.getvalue()


def as_sacra(waveform: Waveform, mass: float) -> bytes:
    times, file = np.linspace(*waveform.time[[0, -1]], SACRA_ROWS), io.BytesIO()
    strain = np.interp(times, waveform.time, waveform.strain)
    np.savetxt(file, mass * np.column_stack([times, strain.real, strain.imag]), "%.9e")
    return file.getvalue()


def stock(server: CatalogueServer) -> set[str]:
    """Give the server its files. The ids of the runs with a wrong scale are returned."""
    real = {run.id: run for run in full_gr()[0] if run.split != "excluded"}
    table, misscaled = energetics(), set()
    far_off = sorted({name.rsplit(":", 1)[0] for name in table["id"][table["wrong"]]})
    for run in read_manifest(ROOT / "data_manifest.csv"):
        if run.split == "excluded":
            continue
        waveform = read_run(real[run.id]).waveform if run.id in real else drawn(run)
        if run.source == "sacra":
            address = sacra.urls_of("/SACRA_PUB", run.location)[zlib.crc32(run.id.encode()) % 4]
            server.files[address] = as_sacra(waveform, run.binary.mass)
        else:
            folder, binary, scale = core.folder_of(run.location), run.id.rsplit(":", 1)[0], 1.0
            if binary in far_off and run.id not in FAILING:
                scale = WRONG_SCALES[far_off.index(binary) % len(WRONG_SCALES)]
                misscaled.add(run.id)
            address = core.url_of("/core_database", f"{folder}/data.h5")
            server.files[address] = as_core(waveform, scale)
            metadata = (real_data() / "core" / folder / "metadata.txt").read_bytes()
            server.files[address.replace("data.h5", "metadata.txt")] = metadata
        if run.id in FAILING:
            server.files[address] = FAILING[run.id]
    return misscaled


def snakemake(folder: Path, server: CatalogueServer, *targets: str) -> tuple[float, float, str]:
    """The seconds, the most megabytes that all its processes held at once, and what it printed."""
    mirrors = f"core_url: '{server.url}/core_database', sacra_url: '{server.url}/SACRA_PUB'"
    command = [sys.executable, "-m", "snakemake", *targets, "--snakefile", ROOT / "Snakefile"]
    command += ["--cores", str(CORES), "--config", f"download={{{mirrors}, backoff: 0.01}}"]
    start, sizes = time.perf_counter(), [0.0]
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    threading.Thread(target=_watch, args=(process, sizes), daemon=True).start()
    printed = process.communicate()[0]
    if process.returncode:
        raise RuntimeError(printed[-5000:])
    return time.perf_counter() - start, max(sizes), printed


def _watch(process: psutil.Popen, sizes: list[float]) -> None:
    while process.is_running():
        try:
            memory = [each.memory_full_info() for each in [process, *process.children(True)]]
            sizes.append(sum(getattr(each, "pss", each.rss) for each in memory) / 1e6)
        except psutil.Error:  # One of them has just ended.
            pass
        time.sleep(0.5)


def _show_named(results: Outputs, printed: str, misscaled: set[str]) -> None:
    verdict = printed.partition(FAILS)[2]
    listed = pd.read_csv(ROOT / "data_manifest.csv", keep_default_na=False)
    repaired = listed["id"][listed["repairs"].str.contains("in place of")]
    for what, ids in (
        ("wrong scales", misscaled),
        ("failing addresses", FAILING),
        ("repaired Λ", repaired),
    ):
        show(f"{what} that the verdict names", f"{sum(i in verdict for i in ids)} of {len(ids)}")
    statuses = pd.read_csv(results.features)["status"].value_counts()
    show("runs", ", ".join(f"{count} {status}" for status, count in statuses.items()))


def whole_catalogue() -> None:
    """Partly SYNTHETIC: `snakemake` on the 636 rows. REHEARSAL names a folder to keep it in"""
    with tempfile.TemporaryDirectory() as scratch, CatalogueServer() as server:
        folder = Path(os.environ.get("REHEARSAL", scratch))
        folder.mkdir(exist_ok=True)
        shutil.copy(ROOT / "config.yaml", folder)
        listed = pd.read_csv(ROOT / "data_manifest.csv", dtype=str, keep_default_na=False)
        listed = listed.assign(synthetic="true")  # The one change, so that every result says so.
        listed.to_csv(folder / "data_manifest.csv", index=False)
        misscaled, results = stock(server), Outputs(folder / "results")
        show("the download", f"{snakemake(folder, server, '--until', 'fetch')[0]:.0f} s")
        seconds, megabytes, printed = snakemake(folder, server)
        (folder / "printed.txt").write_text(printed, encoding="utf-8")
        show("from there to the report", f"{seconds:.0f} s, {megabytes:.0f} MB", "300 s, 2000 MB")
        _show_named(results, printed, misscaled)

        def written() -> dict[Path, int]:
            kept = [results.features, results.coefficients, results.report]
            return {path: path.stat().st_mtime_ns for path in kept}

        before = written()
        seconds, _, _ = snakemake(folder, server)
        show("a second run", f"{seconds:.0f} s, results untouched: {written() == before}")

        first = load_calibration(results.coefficients).quantities
        shuffled = folder / "reversed"
        shuffled.mkdir(exist_ok=True)
        listed[::-1].to_csv(shuffled / "data_manifest.csv", index=False)
        shutil.copy(ROOT / "config.yaml", shuffled)
        snakemake(shuffled, server, "coefficients")
        second = load_calibration(Outputs(shuffled / "results").coefficients).quantities
        show("the same relations from the rows in reverse", str(first == second))


MEASUREMENTS = (whole_catalogue,)
