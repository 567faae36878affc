"""Both promises: programs written against a release work, and what it stored opens whole."""

import gzip
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.common import ROOT
from nrpmw_calib import __version__, load_calibration
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.tables import table_of_base
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.sources.downloads.fetch import fetch_runs
from nrpmw_calib.sources.downloads.settings import SourceSettings
from nrpmw_calib.sources.manifest import Run, read_manifest
from nrpmw_calib.stages.config import Config, load_config
from nrpmw_calib.stages.refinement import RunRecords, refine
from nrpmw_calib.training.prior.likelihoods import RunLikelihood
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.inference.table import COLUMNS as INJECTION_COLUMNS
from tests.in_process import command
from tests.project import Project, finished_run

RELEASES = [ROOT / "tests" / f"release_{name}" for name in ("0_1_0", "0_2_0", "0_3_0")]
FIRST, SECOND, THIRD = RELEASES
SHIPPED = sorted(path for release in RELEASES for path in release.glob("shipped/*.json.gz"))
PROJECTS = [(release / "data_manifest.csv", release / "results") for release in RELEASES]
PROJECTS.append((SECOND / "eos_aware" / "data_manifest.csv", SECOND / "eos_aware"))
RELEASED_CHOICES = {
    "sources.core_radius": ["largest", "inf"],
    "extraction.definitions": ["model", "paper"],
    "fit.form": ["selected", "paper"],
    "fit.loss": ["auto", "relative", "robust", "log"],
    "fit.weights": ["auto", "run", "binary"],
    "fit.eos_aware": [True, False],
    "detector.noise": ["ET-D", "CE", "aLIGO"],
    "validation.cases": [list("abcde"), list("abcdefg")],
    "drift.baseline": ["published", "core1_sacra", "core1_sacra_refined", "core1_sacra_v2"],
}
MEANS_TODAY = {"selected": "smooth", "paper": "paper"}
"""Of fit.form: the default fit has a new name, and the old one stands for it."""
RELEASED_FILES = """
    features.csv coefficients.json coefficients_refined.json coefficients.csv coefficients.md
    coefficients.tex f2_radius.csv unfaithfulness.csv unfaithfulness_summary.csv
    resolution_floor.csv report.html citations.txt figures logs base.json
"""
EXACTLY, ROUGHLY = 1e-5, 0.03


def short(path):
    return path.relative_to(ROOT / "tests").as_posix()


every_release = pytest.mark.parametrize("release", RELEASES, ids=short)
every_results_folder = pytest.mark.parametrize("results", [each[1] for each in PROJECTS], ids=short)


@cache
def printed_by(program):
    done = subprocess.run(
        [sys.executable, "-P", program], cwd=program.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def then_and_now(program):
    """The numbers that a program printed with its release, and those that it prints now."""
    return (
        {name: np.add(real, 1j * np.array(imaginary)) for name, (real, imaginary) in found.items()}
        for found in (json.loads(program.with_suffix(".json").read_text()), printed_by(program))
    )


def assert_same_numbers(then, now):
    for name, numbers in then.items():
        tolerance = ROUGHLY if name.startswith("roughly") else EXACTLY
        assert now[name].shape == numbers.shape, name
        assert np.abs(now[name] - numbers).max() <= tolerance * np.abs(numbers).max(), name


def assert_holds(now, stored, place="", *, words=True):
    """Keys may have been added, at any depth."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(now[key], value, f"{place}.{key}", words=words)
    elif isinstance(stored, list):
        for own, value in zip(now, stored, strict=True):
            assert_holds(own, value, place, words=words)
    elif words or not isinstance(stored, str):
        assert now == stored, place


def test_the_first_releases_program_finds_the_same_numbers():
    then, now = then_and_now(FIRST / "program.py")
    # Corrected since: the bilby sources' phase turned the wrong way, and they kept what the cut at
    # merger leaks across zero frequency. Two of the release's phases give the right result.
    for source in ("bilby", "recalibrated"):
        first, second = (then.pop(f"{source} at {phase}") for phase in ("-x", "-x - pi/4"))
        then[f"{source} at x"] = (first - 1j * second) / 2
    assert_same_numbers(then, now)


@pytest.mark.parametrize("release", RELEASES[1:], ids=short)
def test_a_later_releases_program_finds_the_same_numbers(release):
    assert_same_numbers(*then_and_now(release / "program.py"))


@pytest.mark.parametrize("release", RELEASES[1:], ids=short)
def test_priors_and_what_bilby_saved_give_the_same_numbers(release):
    pytest.importorskip("bilby")
    pytest.importorskip("lalsimulation")
    if any(release.glob("*.pickle.gz")):
        pytest.importorskip("pandas", minversion="3.0")  # An older one cannot read its pickles.
    assert_same_numbers(*then_and_now(release / "with_bilby.py"))


@every_release
def test_no_name_argument_option_or_target_is_gone_and_none_is_newly_required(release):
    then = set(json.loads((release / "interface.json").read_text()))
    now = set(printed_by(ROOT / "tests" / "release_interface.py"))
    assert {entry for entry in then - now if " requires " not in entry} == set()
    assert {entry for entry in now - then if re.sub(" requires .*", "", entry) in then} == set()


def test_the_flags_that_the_interface_does_not_list_are_kept():
    assert __version__ in command("--version")
    assert "--no-eos-aware" in command("fit", "--help")


@every_release
def test_a_run_writes_every_released_file_and_column(release, tmp_path_factory):
    _, fresh = finished_run(tmp_path_factory)
    assert set(RELEASED_FILES.split()) <= {path.name for path in fresh.iterdir()}
    for stored in (release / "results").glob("*.csv"):
        if stored.name == "injections.csv":  # The shared run makes none.
            columns = INJECTION_COLUMNS
        else:
            columns = pd.read_csv(fresh / stored.name)
        assert set(pd.read_csv(stored)) <= set(columns), stored.name


@pytest.mark.parametrize("path", SHIPPED, ids=short)
def test_a_shipped_name_keeps_every_number(path, tmp_path):
    stored = json.loads(gzip.decompress(path.read_bytes()))
    load_calibration(path.name.removesuffix(".json.gz")).save(tmp_path / "now.json")
    assert_holds(json.loads((tmp_path / "now.json").read_bytes()), stored, words=False)


def test_a_shipped_base_keeps_every_number():
    path = ROOT / "nrpmw_calib" / "base" / "data" / "core1_sacra_v2.base.json"
    content = json.dumps(json.loads(path.read_bytes()), sort_keys=True)
    stored = (THIRD / "shipped" / "core1_sacra_v2.base.sha256").read_text().strip()
    assert hashlib.sha256(content.encode()).hexdigest() == stored


def test_a_stored_base_opens_whole():
    path = THIRD / "results" / "base.json"
    now = load_base(str(path)).content.model_dump(mode="json")
    assert_holds(now, json.loads(path.read_bytes()))


def test_a_stored_base_is_refined_and_gives_a_prior_with_no_waveform():
    base, config = load_base(THIRD / "results").content, load_config(THIRD / "config.yaml")
    table = table_of_base(base)
    ids = set(table["id"])
    kept = RunRecords(
        base.records("stand_in", StandIn, ids), base.records("evidence", RunLikelihood, ids)
    )
    assert kept.stand_ins.keys() == kept.likelihoods.keys() == ids
    now, _ = refine(fit_calibration(table, config.fit), table, {}, kept, config, cores=1)
    then = load_calibration(THIRD / "results" / "coefficients_refined.json")
    assert now.provenance.runs == then.provenance.runs
    assert now.provenance.synthetic
    assert (now.kind, now.refinement.left_out) == ("refined", [])
    assert now.recalibration.joint.n == then.recalibration.joint.n


@every_results_folder
@pytest.mark.parametrize("name", ["coefficients.json", "coefficients_refined.json"])
def test_coefficient_files_open_whole(results, name, tmp_path):
    stored = results / name
    load_calibration(stored).save(tmp_path / name)
    assert_holds(*(json.loads(path.read_bytes()) for path in (tmp_path / name, stored)))


@every_results_folder
def test_the_commands_take_stored_coefficients(results):
    stored = results / "coefficients.json"
    assert not json.loads(command("drift", stored, stored, "--format", "json"))["drifted"]
    command("drift", "published", stored, "--format", "markdown", expect=1)
    for style in ("latex", "csv", "markdown"):
        assert command("export", stored, "--to", style)


@every_results_folder
def test_the_feature_table_opens_whole_and_can_be_fitted(results):
    path = results / "features.csv"
    table, stored = read_features(path), pd.read_csv(path)
    old = load_calibration(path.with_name("coefficients.json"))
    for column in ("m1", "m2", "lambda1", "lambda2", "chi1", "chi2", "t_mrg", *old.quantities):
        np.testing.assert_allclose(table[column], stored[column], rtol=1e-12)
    for column in ("id", "split", "status", "eos"):
        assert list(table[column]) == list(stored[column])
    new = fit_calibration(table, FitSettings(folds=2, bootstrap=0, eos_aware=old.eos_aware))
    assert new.provenance.runs == old.provenance.runs
    assert new.provenance.synthetic
    assert all(new.quantities[name].n == fit.n for name, fit in old.quantities.items())


@pytest.mark.parametrize("path", [each[0] for each in PROJECTS], ids=short)
def test_manifests_open_whole(path):
    for run, row in zip(read_manifest(path), pd.read_csv(path).itertuples(), strict=True):
        assert (run.id, run.split, run.eos, run.synthetic) == (row.id, row.split, row.eos, True)
        assert (run.location, run.resolution) == (str(path.parent / row.location), row.resolution)
        assert run.binary.values == (row.m1, row.m2, row.lambda1, row.lambda2, row.chi1, row.chi2)
        assert run.m_max == getattr(row, "M_max", None)
        assert bool(run.overrides) == isinstance(getattr(row, "override", None), str)


@every_release
def test_a_new_projects_manifest_opens(release):
    started = read_manifest(release / "init" / "data_manifest.csv")
    sources = ["file", "core", "sacra"] if release == THIRD else ["core", "core", "sacra", "file"]
    assert [run.source for run in started] == sources


@every_release
def test_a_config_keeps_every_key_and_value(release):
    path = release / "init" / "config.yaml"
    stored = yaml.safe_load(path.read_text(encoding="utf-8"))
    now = Config.model_validate(stored).model_dump(mode="json")
    stored["fit"]["form"] = MEANS_TODAY[stored["fit"]["form"]]
    assert_holds(now, stored)
    for name, values in RELEASED_CHOICES.items():
        section, key = name.split(".")
        for value in values:
            found = load_config(path, {name: value}).model_dump(mode="json")[section][key]
            assert found == (MEANS_TODAY[value] if name == "fit.form" else value)


@every_release
def test_a_download_is_not_fetched_again(release, server, tmp_path):
    downloads = shutil.copytree(release / "downloads", tmp_path / "downloads")
    run = Run("a", "sacra", "15H_125_146", "calibration")
    settings = server.settings(recheck_days=1e5)
    assert not fetch_runs([run], SourceSettings(cache=str(downloads)), settings)[0].failure
    assert not server.requests


@every_release
def test_a_results_folder_reruns_to_the_new_results_and_never_mixes(
    release, manifest, tmp_path_factory
):
    project, (_, fresh) = Project(manifest.parent), finished_run(tmp_path_factory)
    # The worst case: every file is there, and Snakemake has no record that could tell their age.
    shutil.copytree(fresh, project.results, ignore=lambda *_: [".snakemake", "owner"])
    for stored in (release / "results").iterdir():
        like = stored.name if (fresh / stored.name).exists() else "unfaithfulness.csv"
        kept = (project.results / like).stat().st_mtime_ns
        os.utime(shutil.copy(stored, project.results), ns=(kept, kept))

    project.run("--", "--dry-run")
    assert (project.results / "report.html").exists()
    project.run("--until", "features")
    assert "earlier_1" in project.printed
    left = {path.name for path in project.results.iterdir()}
    assert left == {"features.csv", "earlier_1", "logs", "work", ".snakemake"}
    for stored in (release / "results").iterdir():
        assert (project.results / "earlier_1" / stored.name).read_bytes() == stored.read_bytes()
    if release == FIRST:  # From here on, the folder is the same for every release.
        assert "extract" not in project.run()
        assert project.differing_from(fresh) == []
