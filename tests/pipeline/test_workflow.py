"""The workflow as users run it, and what a rerun does and does not redo."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from benchmarks.common import ROOT
from nrpmw_calib import load_calibration
from nrpmw_calib.pipeline.plan import Plan
from nrpmw_calib.sources.downloads import core
from nrpmw_calib.stages.config import load_config
from tests import fork_server
from tests.helpers import COMMAND, QUICK, toy_samples, write_core_file, write_manifest
from tests.project import Project, finished_run

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return finished_run(tmp_path_factory)[1]


@pytest.fixture
def project(manifest):
    return Project(manifest.parent)


def test_adding_and_removing_a_catalogue_run(
    project, manifest, server, shared_data, expected, tmp_path
):
    def publish(key):
        repository, run = core.folder_of(key).split("/")
        metadata = shared_data / "core" / repository / run / "metadata.txt"
        samples = toy_samples(core.interpret(core.read_metadata(metadata)).binary)
        server.add_core(repository, f"{run}/metadata.txt", metadata.read_bytes())
        server.add_core(
            repository, f"{run}/data.h5", write_core_file(tmp_path / "h5", *samples).read_bytes()
        )
        return f"{key},core,,calibration\n"

    download = f"download: {server.settings().model_dump_json()}\n"
    project.configure(QUICK + download)
    original = manifest.read_text()
    first = original + publish("BAM:0009:R01")
    manifest.write_text(first + "BAM:0002:R01,core,,calibration\n")
    project.run("--until", "features")
    assert "failed BAM:0002:R01: not downloaded" in project.printed
    repaired = pd.read_csv(project.results / "features.csv").iloc[-2]
    assert (repaired["status"], repaired["radius"]) == ("ok", 400)
    assert "swapped Λ" in repaired["repairs"]
    first += publish("BAM:0002:R01")
    project.run("--until", "features")
    assert "0 failed" in project.printed

    server.requests.clear()
    manifest.write_text(first + publish("BAM:0039:R01"))
    project.run(few_figures=True)
    assert ["BAM_0039" in path for _, path, _ in server.requests] == [True, True]
    assert "Extracting 1 runs" in project.printed
    assert "BAM:0039:R01" in load_calibration(project.results / "coefficients.json").provenance.runs
    assert "Dietrich:2017aum" in (project.results / "citations.txt").read_text()

    manifest.touch()
    assert project.run() == set()
    assert "Nothing to be done" in project.printed

    manifest.write_text(original)
    assert {"fetch", "extract", "fit", "refine", "validate", "report"} <= project.run()
    assert not list(project.results.glob("outdated")) + list(project.results.glob("earlier_*"))
    assert project.differing_from(expected) == []


@pytest.mark.slow
def test_only_what_changed_is_redone(project, manifest, tmp_path, monkeypatch):
    project.run("--until", "coefficients")

    dotted = ("--", "--config", "fit.folds=3")
    assert project.run("--until", "coefficients", *dotted) == {"fit", "tabulate"}
    fitted = load_calibration(project.results / "coefficients.json")
    assert fitted.provenance.settings["fit"]["folds"] == 3

    project.configure(QUICK + "extraction: {min_prominence: 0.04}")
    assert "fetch" not in project.run("--until", "features")
    assert "Extracting 18 runs" in project.printed

    waveform = manifest.with_name("synthetic_0001_fine.txt")
    waveform.write_text(waveform.read_text() + "# Edited.\n")
    project.run("--until", "features")
    assert "Extracting 1 runs" in project.printed

    code = shutil.copytree(ROOT / "nrpmw_calib", tmp_path / "code" / "nrpmw_calib")
    shutil.copy(ROOT / "Snakefile", code.parent)
    for folder in ("workflow", "profiles"):
        shutil.copytree(ROOT / folder, code.parent / folder)
    monkeypatch.setenv("PYTHONPATH", str(code.parent))
    assert project.run("--until", "features") == set()
    with (code / "extraction" / "nodes.py").open("a") as source:
        source.write("# Edited.\n")
    assert project.run("--until", "features") == {"extract", "check_failures"}
    assert "Extracting 18 runs" in project.printed


@pytest.mark.slow
def test_another_path_to_python_redoes_nothing(project, tmp_path, monkeypatch):
    project.run("--until", "features")
    (tmp_path / "moved").symlink_to(sys.prefix)
    python = tmp_path / "moved" / os.path.relpath(sys.executable, sys.prefix)
    monkeypatch.setattr("tests.helpers.COMMAND", (python, *COMMAND[1:]))
    assert project.run("--until", "features") == set()


@pytest.mark.slow
def test_without_snakemakes_records_a_change_is_still_seen(project, manifest):
    project.run("--until", "features")
    shutil.rmtree(project.results / ".snakemake")
    pd.read_csv(manifest)[:5].to_csv(manifest, index=False)
    project.run("--until", "features")
    assert len(pd.read_csv(project.results / "features.csv")) == 5


@pytest.mark.slow
def test_spawned_workers_give_the_same_results(project, expected, tmp_path, monkeypatch):
    """As on macOS, where they inherit nothing. A fork would end the run."""
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        "import multiprocessing, os\nmultiprocessing.set_start_method('spawn')\nos.fork = None\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    project.run("--cores", 2)
    assert project.differing_from(expected) == []


@pytest.mark.skipif(sys.platform != "linux", reason="the stage is killed as it forks")
@pytest.mark.slow
def test_a_stage_that_is_killed_says_so_and_leaves_no_process(project, tmp_path, monkeypatch):
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        "import os\nos.register_at_fork(after_in_parent=lambda: os.kill(os.getpid(), 9))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    # A process that was left would hold the output open, and this would never return.
    project.run("--cores", 2, "--until", "features", expect=1)
    assert "extract was stopped, perhaps for want of memory" in project.printed


@pytest.mark.slow
def test_a_run_killed_in_any_stage_resumes_to_the_same_results(project, expected):
    delays = {"extract": 0.2, "fit": 0.3, "refine": 0.5, "validate": 0.1, "report": 2}
    command = [*COMMAND, "run", "--config", "config.yaml"]
    options = {"process_group": 0, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    for stage, delay in delays.items():
        # A fork would find the figures already drawn.
        start = subprocess.Popen if stage == "report" else fork_server.start
        with start(command, cwd=project.folder, **options) as process:
            while stage not in project.logs():
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.05)
            time.sleep(delay)
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()  # Until all have died, and so given up their locks.
    project.run()
    assert project.differing_from(expected) == []


@pytest.mark.slow
def test_a_run_resumes_where_the_file_system_has_no_locks(project, tmp_path, monkeypatch):
    """In Snakemake's process and the worker's too, after a job was killed on another node."""
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(
        "import errno, fcntl\n"
        "def refuse(*_): raise OSError(errno.ENOSYS, 'Function not implemented')\n"
        "fcntl.flock = fcntl.lockf = refuse\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    (work := project.results / "work").mkdir(parents=True)
    (work / "lock").touch()
    (work / "lock.held").write_text("node17 4242")
    project.run("--until", "features", expect=2)
    assert f"delete {work / 'lock.held'}" in project.printed
    os.utime(work / "lock.held", (0, 0))
    assert "extract" in project.run("--until", "features")
    assert not list(work.glob("*.held"))


def test_failed_rows_are_counted_and_can_stop_the_run(project, manifest):
    for path in sorted(manifest.parent.glob("synthetic*"))[:3]:
        path.write_text("")
    project.run("--until", "features")
    assert "3 failed" in project.printed
    project.configure("max_failed_share: 0.1")
    assert "fit" not in project.run(expect=1)
    assert "3 of 18 runs failed, more than max_failed_share" in project.printed
    assert len(pd.read_csv(project.results / "features.csv")) == 18


def test_bad_input_stops_before_any_work(project, manifest):
    project.configure("fit: {fold: 3}")
    project.run(expect=2)
    assert "fit.fold is not a setting" in project.printed
    project.configure("")
    write_manifest(manifest, "a,file,a.txt,calibration,X,1.35,heavy,1,1,0,0")
    project.run(expect=2)
    assert "line 2 (a): m2 is 'heavy'" in project.printed
    done = fork_server.run([*SNAKEMAKE, "--cores", "1"], project.folder)
    assert done.returncode
    assert "m2 is 'heavy'" in done.stderr
    assert "Traceback" not in done.stderr
    assert not project.results.exists()


@pytest.mark.slow
def test_plain_snakemake_gates_on_drift_and_reports(project):
    def snakemake(*arguments):
        return fork_server.run([*SNAKEMAKE, *arguments], project.folder)

    assert snakemake("--cores", "2", "--until", "fit").returncode == 0
    baseline = json.loads((project.results / "coefficients.json").read_text())
    baseline["quantities"]["f_2"]["coefficients"]["a0"] *= 1.04
    (project.folder / "baseline.json").write_text(json.dumps(baseline))
    project.configure(QUICK + "drift: {baseline: baseline.json}")
    drifted = snakemake("--cores", "2")
    assert drifted.returncode
    assert "Drifted: f_2" in drifted.stdout
    assert "Drifted: f_2" in (project.results / "report.html").read_text()

    shutil.copy(project.results / "coefficients.json", project.folder / "baseline.json")
    assert "Against the baseline: Within tolerance" in snakemake("--cores", "2").stderr
    assert snakemake("--report", "snakemake.html").returncode == 0
    assert "features.csv" in (project.folder / "snakemake.html").read_text()


def test_the_last_digit_of_a_baseline_counts(manifest, tmp_path):
    baseline, path = load_calibration("core1_sacra").model_dump(), tmp_path / "baseline.json"
    config = load_config(None, {"manifest": str(manifest), "drift.baseline": str(path)})
    fingerprints = set()
    for _ in range(2):
        baseline["quantities"]["f_2"]["coefficients"]["a0"] *= 1 + 1e-15
        path.write_text(json.dumps(baseline))
        fingerprints.add(Plan(config).fingerprint("compare_baseline", "drift"))
    assert len(fingerprints) == 2


def test_too_few_runs_for_one_relation_still_gives_a_report(project, manifest):
    table = pd.read_csv(manifest).assign(override="gamma_fm=", reason="not trusted")
    table.to_csv(manifest, index=False)
    project.run(few_figures=True)
    assert "no relation for gamma_fm" in project.printed
    assert set(pd.read_csv(project.results / "unfaithfulness.csv")["coefficients"]) == {"published"}
    assert "Needs attention" in (project.results / "report.html").read_text()


def test_snakemakes_lint_finds_nothing(project):
    done = fork_server.run([*SNAKEMAKE, "--lint"], project.folder)
    assert done.returncode == 0, done.stderr + done.stdout
