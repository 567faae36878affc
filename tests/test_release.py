"""Both promises: programs written against release 0.1.0 work, and what it stored opens whole."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.common import ROOT
from nrpmw_calib import load_calibration
from nrpmw_calib.extraction.feature_table import read_features
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.project.config import Config, load_config
from nrpmw_calib.sources.downloads.fetch import fetch_runs
from nrpmw_calib.sources.downloads.settings import SourceSettings
from nrpmw_calib.sources.manifest import Run, read_manifest
from tests.project import Project, finished_run

RELEASE = ROOT / "tests" / "release_0_1_0"
RELEASED_CHOICES = {
    "sources.core_radius": ["largest", "inf"],
    "fit.form": ["selected", "paper"],
    "fit.loss": ["relative", "robust", "log"],
    "fit.weights": ["run", "binary"],
    "detector.noise": ["ET-D", "CE", "aLIGO"],
    "validation.cases": [["a", "b", "c", "d", "e"]],
    "drift.baseline": ["published"],
}


def then_and_now(name):
    """What the program of that name printed with the release, and what it prints now."""
    done = subprocess.run(
        [sys.executable, f"{name}.py"], cwd=RELEASE, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads((RELEASE / f"{name}.json").read_text()), json.loads(done.stdout)


def assert_holds(now, stored, place=""):
    """Keys may have been added, at any depth."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(stored, list):
        for own, value in zip(now, stored, strict=True):
            assert_holds(own, value, place)
    else:
        assert now == stored, place


def test_a_released_program_finds_the_same_numbers():
    then, now = (
        {name: np.add(real, 1j * np.array(imaginary)) for name, (real, imaginary) in found.items()}
        for found in then_and_now("program")
    )
    # Corrected since: the bilby sources' phase turned the wrong way, and they kept what the cut at
    # merger leaks across zero frequency. Two of the release's phases give the right result.
    for source in ("bilby", "recalibrated"):
        first, second = (then.pop(f"{source} at {phase}") for phase in ("-x", "-x - pi/4"))
        then[f"{source} at x"] = (first - 1j * second) / 2
    for name, numbers in then.items():
        assert np.abs(now[name] - numbers).max() <= 1e-5 * np.abs(numbers).max(), name


def test_no_name_argument_option_or_target_is_gone_and_none_is_newly_required():
    then, now = map(set, then_and_now("interface"))
    assert {entry for entry in then - now if " requires " not in entry} == set()
    assert {entry for entry in now - then if re.sub(" requires .*", "", entry) in then} == set()


@pytest.mark.parametrize("name", ["coefficients.json", "coefficients_refined.json"])
def test_coefficient_files_open_whole(name, tmp_path):
    stored = RELEASE / "results" / name
    load_calibration(stored).save(tmp_path / name)
    assert_holds(*(json.loads(path.read_bytes()) for path in (tmp_path / name, stored)))


def test_the_feature_table_opens_whole_and_can_be_fitted():
    path = RELEASE / "results" / "features.csv"
    table, stored = read_features(path), pd.read_csv(path)
    old = load_calibration(path.with_name("coefficients.json"))
    for column in ("m1", "m2", "lambda1", "lambda2", "chi1", "chi2", "t_mrg", *old.quantities):
        np.testing.assert_allclose(table[column], stored[column], rtol=1e-12)
    for column in ("id", "split", "status", "eos"):
        assert list(table[column]) == list(stored[column])
    new = fit_calibration(table, FitSettings(folds=2, bootstrap=0))
    assert new.provenance.runs == old.provenance.runs
    assert new.provenance.synthetic
    assert all(new.quantities[name].n == fit.n for name, fit in old.quantities.items())


def test_manifests_open_whole():
    path = RELEASE / "data_manifest.csv"
    for run, row in zip(read_manifest(path), pd.read_csv(path).itertuples(), strict=True):
        assert (run.id, run.split, run.eos, run.synthetic) == (row.id, row.split, row.eos, True)
        assert (run.location, run.resolution) == (str(RELEASE / row.location), row.resolution)
        assert run.binary.values == (row.m1, row.m2, row.lambda1, row.lambda2, row.chi1, row.chi2)
    started = read_manifest(RELEASE / "init" / "data_manifest.csv")
    assert [run.source for run in started] == ["core", "core", "sacra", "file"]


def test_a_config_keeps_every_key_and_value():
    path = RELEASE / "init" / "config.yaml"
    stored = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert_holds(Config.model_validate(stored).model_dump(mode="json"), stored)
    for name, values in RELEASED_CHOICES.items():
        section, key = name.split(".")
        for value in values:
            assert load_config(path, {name: value}).model_dump(mode="json")[section][key] == value


def test_a_download_is_not_fetched_again(server, tmp_path):
    cache = shutil.copytree(RELEASE / "downloads", tmp_path / "downloads")
    run = Run("a", "sacra", "15H_125_146", "calibration")
    settings = server.settings(recheck_days=1e5)
    assert not fetch_runs([run], SourceSettings(cache=str(cache)), settings)[0].failure
    assert not server.requests


def test_a_results_folder_reruns_to_the_new_results_and_never_mixes(manifest, tmp_path_factory):
    project, (_, fresh) = Project(manifest.parent), finished_run(tmp_path_factory)
    # The worst case: every file is there, and Snakemake has no record that could tell their age.
    shutil.copytree(fresh, project.results, ignore=lambda *_: [".snakemake", "owner"])
    for stored in (RELEASE / "results").iterdir():
        kept = (project.results / stored.name).stat().st_mtime_ns
        os.utime(shutil.copy(stored, project.results), ns=(kept, kept))

    project.run("--", "--dry-run")
    assert (project.results / "report.html").exists()
    project.run("--until", "features")
    assert "earlier_1" in project.printed
    left = {path.name for path in project.results.iterdir()}
    assert left == {"features.csv", "earlier_1", "logs", "work", ".snakemake"}
    for stored in (RELEASE / "results").iterdir():
        assert (project.results / "earlier_1" / stored.name).read_bytes() == stored.read_bytes()
    assert "extract" not in project.run()
    assert project.differing_from(fresh) == []
