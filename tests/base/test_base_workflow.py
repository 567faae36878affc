"""Adding runs to a base as users do: by the workflow, by `fit`, and in CI."""

import json
import shutil

import pandas as pd
import pytest
import yaml

from nrpmw_calib import InputError, fit_calibration, load_calibration
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.record import STAND_IN
from nrpmw_calib.pipeline import rules
from nrpmw_calib.pipeline.locks import launching, taken
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.report.summary import judge_rows
from nrpmw_calib.sources.synthetic import write_catalogue
from nrpmw_calib.stages.config import load_config
from tests import fork_server
from tests.helpers import QUICK, cli
from tests.in_process import command
from tests.project import Project, finished_run

REMOVED, COPIED = "synthetic_0002_fine", "synthetic_0003_fine"
NEW = ["new_0", "new_1", "new_2"]
WRONG = NEW[1]


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    return finished_run(tmp_path_factory)


@pytest.fixture(scope="module")
def project(earlier, tmp_path_factory):
    """Three new runs, one with a wrong Λ, on a base that was sent as one file."""
    folder = tmp_path_factory.mktemp("added")
    shutil.copy(earlier[1] / "base.json", folder / "sent.json")
    shutil.copy(earlier[0] / f"{COPIED}.txt", folder / "copy.txt")
    theirs = pd.read_csv(earlier[0] / "data_manifest.csv").set_index("id", drop=False)
    own = pd.read_csv(write_catalogue(folder, runs=3, seed=5)).assign(id=NEW, bibkeys="New:2026ab")
    own.loc[1, ["lambda1", "lambda2"]] *= 3
    removal = pd.DataFrame({"id": [REMOVED], "split": "excluded"})
    copy = theirs.loc[[COPIED]].assign(id="copy", location="copy.txt")
    pd.concat([own, removal, copy]).to_csv(folder / "data_manifest.csv", index=False)
    project = Project(folder, QUICK + "manifest: data_manifest.csv\nbase: sent.json")
    project.run("--cores", 1, few_figures=True)
    project.first_printed = project.printed
    return project


def test_the_relations_are_those_of_all_the_runs(project, earlier):
    theirs = pd.read_csv(earlier[1] / "features.csv", dtype=str)
    own = pd.read_csv(project.results / "features.csv", dtype=str)
    every = pd.concat([own[own["id"].isin(NEW)], theirs[theirs["id"] != REMOVED]])
    expected = fit_calibration(every, folds=2)
    fitted = load_calibration(project.results / "coefficients.json")
    assert fitted.quantities == expected.quantities
    assert fitted.provenance.runs == expected.provenance.runs
    refined = load_calibration(project.results / "coefficients_refined.json")
    assert fitted.provenance.base["name"] == refined.provenance.base["name"] == "sent.json"


def test_the_user_is_told_what_the_runs_did(project):
    additions = pd.read_csv(project.results / "additions.csv").set_index("id")
    assert list(additions.index) == NEW
    assert additions.loc[WRONG, "far_out"]
    assert additions["pull_f_mrg"].idxmax() == additions["unfaithfulness"].idxmax() == WRONG
    page = (project.results / "report.html").read_text()
    first_screen = page[: page.index("Errors of the relations")].replace("&#39;", "'")
    for words in (
        f"{WRONG} lies far from the base's prediction",
        "a wrong Λ, wrong masses, or new physics",
        f"1 removed from the base: {REMOVED}",
        f"copy (the same file as {COPIED})",
        f"mostly through {WRONG}",
    ):
        assert words in project.first_printed
        assert words in first_screen
    assert "Unfaithfulness:" not in project.first_printed
    assert "not been validated" not in project.first_printed
    assert page.count('class="diagnostic"') == len(NEW) + 1


def test_the_bases_own_test_is_shown_as_an_earlier_one(project, earlier):
    scores = pd.read_csv(earlier[1] / "unfaithfulness.csv").query("coefficients == 'refined'")
    calibrating = len(load_calibration(earlier[1] / "coefficients.json").provenance.runs)
    caption = (
        "An earlier test, and not one of these coefficients. When sent.json was made, a "
        f"calibration on {calibrating} runs was tested on {len(scores)} SYNTHETIC runs"
    )
    page = (project.results / "report.html").read_text()
    for shown in (project.first_printed, page):
        assert caption in shown
        assert f"{scores['unfaithfulness'].median():#.2g}" in shown
        assert "nothing was validated" not in shown
    assert "The earlier test of the base" in page
    handed_on = load_base(project.results).content.test
    assert handed_on.caption("the next base").startswith(caption)


def test_the_unfaithfulness_is_that_of_the_base(project, earlier, tmp_path):
    rows = pd.read_csv(project.folder / "data_manifest.csv")[:1].assign(split="validation")
    rows.to_csv(project.folder / "one.csv", index=False)
    command(
        "validate", "--manifest", project.folder / "one.csv", "--output", tmp_path / "found.csv",
        "--coefficients", earlier[1] / "coefficients_refined.json", "--cores", 1,
        "--config", project.folder / "config.yaml",
    )  # fmt: skip
    found, listed = map(pd.read_csv, (tmp_path / "found.csv", project.results / "additions.csv"))
    assert listed["unfaithfulness"][0] == found["unfaithfulness"][0]


def test_drift_against_the_base_informs_and_names_the_run(project):
    drift = json.loads((project.results / "drift.json").read_text())
    assert (drift["drifted"], drift["base"]) == (True, "sent.json")
    assert drift["quantities"]["f_mrg"]["cause"]["runs"] == [WRONG]
    assert f"| {WRONG} (" in (project.results / "drift.md").read_text()


def test_the_citations_name_the_base_and_every_run(project):
    keys, base, *runs = (project.results / "citations.txt").read_text().splitlines()
    assert keys == "Breschi:2022xnc,New:2026ab"
    assert base.startswith("% Base: sent.json")
    used = load_calibration(project.results / "coefficients.json").provenance.runs
    assert {line.split()[1] for line in runs} == used.keys()


def test_a_base_of_a_base_is_refitted_alone_and_keeps_its_stand_ins(project, tmp_path):
    (tmp_path / "data_manifest.csv").write_text("A manifest that is not named is not read.")
    later = Project(tmp_path)
    later.run("--base", project.results, "--until", "coefficients", "--cores", 1)
    assert "No relation has moved" in later.printed
    before, after = load_base(project.results), load_base(later.results)
    assert after.content.fitted.quantities == before.content.fitted.quantities
    assert after.content.runs == before.content.runs
    assert all(STAND_IN in run.records for run in after.content.runs)
    assert [each.name for each in after.content.ancestors] == ["sent.json", "results"]


def test_a_fit_that_changes_nothing_does_not_cost_the_base_its_refinement(project):
    whole = (project.results / "base.json").read_bytes()
    (project.results / "coefficients.json").unlink()
    project.run("--until", "coefficients", "--cores", 1)
    assert load_base(project.results).content.refined is None
    project.run("--cores", 1, "--", "--until", "pack_base")
    assert (project.results / "base.json").read_bytes() == whole


def test_a_changed_base_is_noticed_and_an_unchanged_one_is_not(project):
    assert project.run("--until", "coefficients", "--cores", 1) == set()
    with (project.folder / "sent.json").open("a") as file:
        file.write("\n")
    assert "extract" in project.run("--until", "features", "--cores", 1)


def test_failures_are_counted_among_the_manifests_rows_alone(earlier, manifest, tmp_path):
    pd.read_csv(manifest)[:1].assign(id="new", location="absent.txt").to_csv(manifest, index=False)
    paths = {"manifest": str(manifest), "base": str(earlier[1]), "results": str(tmp_path / "out")}
    config, out = load_config(None, paths), Outputs(tmp_path / "out")
    for stage in ("fetch", "extract"):
        getattr(rules, stage)(config, out, 1)
    with pytest.raises(InputError, match="1 of 1 runs failed"):
        rules.check_failures(config, out, 1)


def test_a_base_that_cannot_serve_stops_the_run_before_any_work(earlier, tmp_path):
    (tmp_path / "paper.yaml").write_text("extraction: {definitions: paper}")
    run = ("run", "--base", earlier[1], "--results")
    assert "base.json: this is an input" in command(*run, earlier[1], expect=2)
    printed = command(*run, tmp_path / "out", "--config", tmp_path / "paper.yaml", expect=2)
    assert "extraction.definitions: model" in printed
    assert not (tmp_path / "out").exists()


def test_fit_takes_a_base_as_the_workflow_does(project, tmp_path):
    own = pd.read_csv(project.results / "features.csv", dtype=str).query("base.isna()")
    own.to_csv(tmp_path / "own.csv", index=False)
    expected = load_calibration(project.results / "coefficients.json").quantities
    (tmp_path / "quick.yaml").write_text(QUICK)
    base = project.folder / "sent.json"
    fit = ("fit", tmp_path / "own.csv", "--base", base, "--config", tmp_path / "quick.yaml")
    printed = command(*fit, "--output", tmp_path / "ours.json", "--cores", 1)
    assert f"{WRONG} lies far" in printed
    assert load_calibration(tmp_path / "ours.json").quantities == expected
    assert "this is an input" in command(*fit, "--output", base, expect=2)

    with pytest.warns(UserWarning) as warned:
        fitted = fit_calibration(tmp_path / "own.csv", base=base, folds=2)
    assert fitted.quantities == expected
    assert any(f"{WRONG} lies far" in str(warning.message) for warning in warned)
    with pytest.raises(InputError, match="base is of type Calibration"):
        fit_calibration(own, base=fitted)


@pytest.mark.parametrize("held", ["launch_lock", "lock"])
def test_a_second_run_is_refused_and_touches_nothing(manifest, tmp_path, held):
    results = tmp_path / "results"
    with launching(results):
        (results / "work" / "config.json").write_text("the first run's")

    def state():
        files = (path for path in results.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files}

    lock = taken(getattr(Outputs(results), held), results)
    before = state()
    for arguments in (("run", "--manifest", manifest), ("demo",)):
        printed = command(*arguments, "--results", results, expect=2)
        assert "another workflow is writing here" in printed
    assert state() == before
    lock.release()


def test_every_doubted_run_in_use_is_a_problem(tmp_path):
    (tmp_path / "features.csv").write_text(
        "id,split,status,doubts\na,calibration,ok,a hole\nb,validation,prompt_collapse,a hole\n"
        "c,calibration,ok,\nd,calibration,failed,a hole\n"
    )
    (problem,) = judge_rows(tmp_path / "features.csv").problems
    assert problem == "a, b: the numbers are probably wrong: a hole"


def test_the_job_that_init_writes_gates_a_manifest_with_no_download(project, tmp_path):
    cli("init", tmp_path)
    assert load_config(tmp_path / "config.yaml").base == "core1_sacra_v3"
    examples = set(pd.read_csv(tmp_path / "data_manifest.csv")["id"])
    assert not examples & {run.id for run in load_base("core1_sacra_v3").content.runs}
    job = yaml.safe_load((tmp_path / ".github" / "workflows" / "calibration.yml").read_text())
    steps = [step["run"] for step in job["jobs"]["drift"]["steps"] if "run" in step]
    calibrate, gate = (step for step in steps if "pip install" not in step)
    # A small base, and one run with a wrong Λ.
    (tmp_path / "config.yaml").write_text(
        QUICK + "manifest: data_manifest.csv\nbase: baseline.json"
    )
    shutil.copy(project.folder / "sent.json", tmp_path / "baseline.json")
    row = pd.read_csv(project.folder / "data_manifest.csv").query("id == @WRONG")
    row.assign(location=project.folder / row["location"]).to_csv(
        tmp_path / "data_manifest.csv", index=False
    )

    def step(script):
        shell = ["bash", "-eo", "pipefail", "-c", script]
        return fork_server.run(shell, tmp_path, GITHUB_STEP_SUMMARY="summary.md").returncode

    assert (step(calibrate), step(gate)) == (0, 1)
    assert f"| {WRONG} (100%)" in (tmp_path / "summary.md").read_text()
    shutil.copy(tmp_path / "results" / "base.json", tmp_path / "baseline.json")
    assert step(gate) == 0
