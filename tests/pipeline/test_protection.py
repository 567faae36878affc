"""No command or rule writes over its inputs, and only files that we wrote are ever removed."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.common import FEATURES, ROOT
from nrpmw_calib import InputError, load_eos
from nrpmw_calib.base.loading import SHIPPED_BASE, SHIPPED_FILE
from nrpmw_calib.calibration import calibration_path
from nrpmw_calib.pipeline.ownership import recording, replace_figures
from nrpmw_calib.pipeline.plan import Plan
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.downloads.catalog import catalogue_runs, update_manifest
from nrpmw_calib.stages.config import load_config
from tests.helpers import QUICK, cli, write_manifest
from tests.in_process import command
from tests.project import Project, finished_run

ROW = "a,file,{},validation,DD2,1.35,1.35,,,0,0"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_stars(path, eos="DD2"):
    stars = load_eos(eos)
    rows = zip(stars.masses, stars.radii, stars.deformabilities, strict=True)
    path.write_text("".join(f"{mass} {radius} {tides}\n" for mass, radius, tides in rows))


def write(*paths, text="mine"):
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """The current folder, with an input of every kind."""
    monkeypatch.chdir(tmp_path)
    write_manifest(tmp_path / "runs.csv", ROW.format("h.txt"))
    write(tmp_path / "h.txt", tmp_path / "index.json")
    write(tmp_path / "planned.csv", text="eos,m1,m2\nDD2,1.35,1.35\n")
    write(tmp_path / "c.yaml", text="manifest: runs.csv\neos: {mine: eos.txt}\nradii: radii.csv")
    write(tmp_path / "radii.csv", text="eos,R14_km,R18_km\nother,12,12\n")
    write_stars(tmp_path / "eos.txt")
    shutil.copy(FEATURES, "table.csv")
    shutil.copy(calibration_path("published"), "ours.json")
    (tmp_path / "earlier").mkdir()
    shutil.copy(SHIPPED_FILE, "earlier/base.json")
    (tmp_path / "link.csv").symlink_to("table.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("line", "outputs"),
    [
        (
            "fit table.csv --base earlier",
            "table.csv link.csv earlier/../table.csv earlier/base.json",
        ),
        ("fit link.csv --quantity t_end --config c.yaml", "table.csv c.yaml eos.txt radii.csv"),
        ("suggest ours.json --candidates planned.csv", "ours.json planned.csv"),
        ("suggest earlier --config c.yaml", "earlier/base.json c.yaml eos.txt"),
        ("export ours.json --to csv", "ours.json"),
        ("validate --coefficients ours.json --config c.yaml", "ours.json runs.csv h.txt c.yaml"),
        ("inject --coefficients ours.json --manifest runs.csv", "ours.json runs.csv h.txt"),
        ("catalog --overwrite --index index.json --config c.yaml", "index.json c.yaml eos.txt"),
    ],
)
def test_no_command_writes_over_an_input(inputs, line, outputs):
    before = contents(inputs)
    for output in outputs.split():
        assert "this is an input" in command(*line.split(), "--output", output, expect=2)
    assert contents(inputs) == before


def test_inspect_does_not_draw_over_its_waveform(manifest):
    waveform = manifest.with_name("synthetic_0001_fine.txt").rename(manifest.with_name("h.svg"))
    assert "this is an input" in command("inspect", waveform, "--output", waveform, expect=2)
    assert waveform.read_text().startswith("# SYNTHETIC")


@pytest.mark.parametrize("output", ["earlier", "h.txt/out.csv", "x" * 300])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(inputs, output):
    """The work would fail, as h.txt holds no waveform."""
    line = "validate --coefficients published --manifest runs.csv --output"
    assert "cannot be written" in command(*line.split(), output, expect=2)


@pytest.mark.parametrize(
    ("original", "place", "settings"),
    [
        ("ours.json", "out/coefficients.json", "drift.baseline: out/coefficients.json"),
        ("earlier/base.json", "out/base.json", "drift.baseline: out"),
        ("earlier/base.json", "out/base.json", "base: out"),
        ("earlier/base.json", "out/outdated/base.json", "base: out/outdated"),
        ("radii.csv", "out/f2_radius.csv", "radii: out/f2_radius.csv"),
        ("eos.txt", "out/work/eos.txt", "eos: {mine: out/work/eos.txt}"),
        ("h.txt", "out/figures/h.txt", ""),
    ],
)
def test_no_rule_writes_over_an_input(inputs, original, place, settings):
    Path(place).parent.mkdir(parents=True)
    shutil.copy(original, place)
    write_manifest(inputs / "runs.csv", ROW.format("out/figures/h.txt"))
    write(inputs / "c.yaml", text=f"manifest: runs.csv\nresults: out\n{settings}")
    before = contents(inputs)
    assert f"{place}: this is an input" in command("run", "--config", "c.yaml", expect=2)
    assert contents(inputs) == before


def test_a_manifest_with_the_name_of_a_result_is_not_deleted(inputs):
    Path("runs.csv").rename("additions.csv")
    before = contents(inputs)
    for base in ((), ("--base", SHIPPED_BASE)):
        printed = command("run", "--manifest", "additions.csv", "--results", ".", *base, expect=2)
        assert "additions.csv: this is an input" in printed
    assert contents(inputs) == before


def test_a_baseline_of_another_name_may_lie_among_the_results(inputs):
    config = load_config(Path("c.yaml"), {"results": ".", "drift.baseline": "ours.json"})
    assert [run.id for run in Plan(config).runs] == ["a"]


def test_a_run_in_a_users_own_folder_loses_nothing_and_borrows_nothing(manifest, tmp_path):
    folder = manifest.parent
    untouched = ["drift.md", "logs/mine.log", "work/notes.txt", "figures/mine.pdf"]
    in_the_way = ["coefficients.tex", "figures/coverage.pdf", "work/figures/mine.pdf"]
    in_the_way += ["logs/fit.log", "logs/snakemake.log"]
    write(*(folder / name for name in untouched + in_the_way))
    # These are for the user's other work.
    write(folder / "config.yaml", text="eos: {toy: absent.txt}")
    write(tmp_path / "cluster" / "config.yaml", text="executor: slurm\njobs: 100")
    write(folder / "profiles" / "default" / "config.yaml", text="executor: slurm\njobs: 100")

    printed = cli(
        "run", "--manifest", manifest, "--results", ".", "--until", "coefficients", "--cores", 1,
        cwd=folder, SNAKEMAKE_PROFILE=str(tmp_path / "cluster"),
    )  # fmt: skip
    assert f"SNAKEMAKE_PROFILE is not used; to use it, add: -- --profile {tmp_path}" in printed
    assert "tabular" in (folder / "coefficients.tex").read_text()
    assert [(folder / name).read_text() for name in untouched] == ["mine"] * len(untouched)
    for name in in_the_way:
        (kept,) = folder.glob(f"earlier_*/{name}")
        assert kept.read_text() == "mine"
        assert str(folder / kept.relative_to(folder).parts[0]) in printed


@pytest.mark.slow
def test_a_profile_that_is_asked_for_is_used_and_named(manifest, tmp_path):
    write(tmp_path / "careful" / "config.yaml", text="dry-run: true")
    project = Project(manifest.parent)
    assert project.run("--", "--profile", tmp_path / "careful") == set()
    assert f"Using the Snakemake profile {tmp_path / 'careful'}" in project.printed


def test_what_an_early_stop_leaves_behind_is_moved_or_named(manifest, tmp_path_factory):
    project = Project(manifest.parent, QUICK + "detector: {noise: aLIGO}")
    out = Outputs(shutil.copytree(finished_run(tmp_path_factory)[1], project.results))
    later = [out.refined, out.unfaithfulness, out.report, out.a_figure]
    before = [path.read_bytes() for path in later]
    project.run("--until", "features", "--cores", 1)
    left = project.printed.partition("outdated if a setting has changed since: ")[2]
    assert "coefficients.json" in left and "unfaithfulness.csv" in left and "report.html" in left

    table = pd.read_csv(manifest)
    table.loc[2, "lambda1"] *= 1.1
    table.to_csv(manifest, index=False)
    project.run("--until", "coefficients", "--cores", 1)
    assert not any(path.exists() for path in later)
    moved = [out.outdated / path.relative_to(out.folder) for path in later]
    assert [path.read_bytes() for path in moved] == before
    named = project.printed.partition("until the whole workflow runs again: ")[2]
    assert "coefficients_refined.json" in named and "report.html" in named
    assert "coefficients.json" not in named and "Left from" not in project.printed


@pytest.fixture
def out(manifest, monkeypatch):
    """The folder of a workflow that has started, in which these tests play the rules."""
    monkeypatch.chdir(manifest.parent)
    return start(base=SHIPPED_BASE)


def start(**settings):
    plan = Plan(load_config(None, {"manifest": "data_manifest.csv"} | settings))
    plan.start()
    plan._lock.release()
    return plan.out


def rule_writes(out, *paths, text="first"):
    with recording(out):
        write(*paths, text=text)


def test_a_result_that_was_edited_is_kept_and_never_built_on(out, capsys):
    rule_writes(out, out.features, out.coefficients, out.tables["latex"])
    write(out.features, out.tables["latex"], text="edited")
    start(base=SHIPPED_BASE)
    assert "features.csv, coefficients.tex" in capsys.readouterr().out
    assert not out.features.exists()
    assert set(contents(out.folder / "earlier_1").values()) == {b"edited"}
    assert out.coefficients.read_text() == "first"


def test_a_stage_that_is_switched_off_loses_only_what_it_wrote(out):
    rule_writes(out, out.additions, out.drift, out.drift_summary)
    write(out.drift_summary)
    start()
    assert not (out.additions.exists() or out.drift.exists())
    assert out.drift_summary.read_text() == "mine"


def test_only_a_changed_result_outdates_the_later_ones(out):
    rule_writes(out, out.features)
    rule_writes(out, out.coefficients, out.additions)
    rule_writes(out, out.features)
    assert out.additions.exists() and out.outdated_note() == ""
    write(out.outdated / "additions.csv")
    rule_writes(out, out.features, text="mended")
    assert not out.additions.exists()
    assert out.outdated_note().endswith("coefficients.json, additions.csv")
    assert (out.folder / "earlier_1" / "outdated" / "additions.csv").read_text() == "mine"
    rule_writes(out, out.coefficients, out.additions, text="second")
    assert not out.outdated.exists()


def test_a_rule_that_fails_leaves_no_report_of_the_run_before(out):
    rule_writes(out, out.features, out.coefficients, out.report)
    out.coefficients.unlink()  # As Snakemake does, before the rule starts.
    with pytest.raises(InputError), recording(out):
        raise InputError("too few runs")
    assert out.features.exists() and not out.report.exists()
    assert out.outdated_note().endswith("report.html")


def test_figures_replace_only_our_own(out):
    write(out.new_figures / "f_2.pdf", out.new_figures / "dropped.pdf", text="first")
    with recording(out):
        replace_figures(out)
        write(out.figures / "mine.pdf", out.figures / "L_peak.pdf")  # While the rule runs.
    write(out.new_figures / "f_2.pdf", out.new_figures / "L_peak.pdf", text="second")
    replace_figures(out)
    found = {path.stem: path.read_text() for path in out.figures.iterdir()}
    assert found == {"f_2": "second", "L_peak": "second", "mine": "mine"}
    assert (out.folder / "earlier_1" / "figures" / "L_peak.pdf").read_text() == "mine"


def test_extending_a_manifest_loses_no_comment(tmp_path, capsys):
    lines = (ROOT / "data_manifest.csv").read_text().splitlines(keepends=True)
    plain, commented = "".join(lines[:3]), "".join([*lines[:2], "# Ask José about it.\n", lines[2]])
    write(tmp_path / "plain.csv", text=plain)
    write(tmp_path / "commented.csv", text=commented)
    for name in ("plain.csv", "commented.csv"):
        assert update_manifest(tmp_path / name, catalogue_runs([])).added
    (copy,) = tmp_path.glob("*earlier*")
    assert copy.read_text() == commented
    assert f"the old file is {copy}" in capsys.readouterr().err


def test_an_early_stop_says_that_the_drift_gate_has_not_run(manifest):
    project = Project(manifest.parent, QUICK + "drift: {baseline: core1_sacra_v3}")
    project.run("--until", "features")
    assert "warning: the drift gate has not run" in project.printed
