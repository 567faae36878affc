"""Recovering runs from noise: `nrpmw-calib inject`, the workflow's stages, and the verdict."""

import json

import numpy as np
import pandas as pd
import pytest

from nrpmw_calib import load_calibration
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.report.injection_verdict import judge_injections
from nrpmw_calib.sources.synthetic import write_catalogue
from nrpmw_calib.validation.inference.table import outcomes, read_injections
from tests.helpers import QUICK, cli, toy_samples, toy_template, write_columns, write_manifest
from tests.project import Project

OURS = "core1_sacra_v3_refined"
ROW = "{},file,toy.txt,validation,SLy,{},700,700,0,0"


@pytest.fixture
def inject(tmp_path):
    write_columns(tmp_path / "toy.txt", *toy_samples(end=900))
    write_manifest(tmp_path / "runs.csv", ROW.format("toy", "1.35,1.35"))
    (tmp_path / "quick.yaml").write_text("injections: {effort: 0.1}")

    def run(coefficients, *options, manifest="runs.csv", expect=0):
        files = ("--manifest", manifest, "--coefficients", coefficients, "--output", "out.csv")
        printed = cli(
            "inject", *files, "--config", "quick.yaml", *options, cwd=tmp_path, expect=expect
        )
        return None if expect else pd.read_csv(tmp_path / "out.csv"), printed

    return run


def test_each_run_snr_draw_and_model_has_a_row(inject):
    table, printed = inject(OURS, "--snr", "20,10", "--draws", 2, "--cores", 1)
    assert [*table[["snr", "draw", "model"]].itertuples(index=False, name=None)] == [
        (snr, draw, model) for snr in (10, 20) for draw in (0, 1) for model in ("learned", "paper")
    ]
    loud = table[table["snr"] == 20]
    # The best template gains SNR²/2 over noise, give or take the SNR, less the prior's volume.
    assert loud["ln_B"].between(110, 250).all()
    hertz = toy_template().f_2 / (2.7 * 4.92549e-6)
    assert loud["peak_frequency"].to_numpy() == pytest.approx(hertz, rel=0.02)
    assert loud["peak_frequency_50"].to_numpy() == pytest.approx(hertz, rel=0.03)
    assert table["kappa2T"].to_numpy() == pytest.approx(3 / 16 * 700)
    assert "learned prior" in printed


def test_a_signal_is_whole_unless_it_is_to_be_cut(inject, tmp_path):
    whole, _ = inject(OURS, "--snr", 20, "--cores", 1)
    (tmp_path / "quick.yaml").write_text("injections: {effort: 0.1, signal: cut}")
    cut, _ = inject(OURS, "--snr", 20, "--cores", 1)
    assert (set(whole["signal"]), set(cut["signal"])) == ({"whole"}, {"cut"})
    assert (whole["ln_B"] != cut["ln_B"]).all()
    for table in (whole, cut):
        ours = table.set_index("model").loc["learned"]
        assert ours["peak_frequency_50"] == pytest.approx(ours["peak_frequency"], rel=0.03)
        # A prompt collapse would explain the merger, and so a part of the signal.
        assert ours["prompt_share"] == 0 and 50 < ours["ln_B_remnant"] < ours["ln_B"] + 1


def test_a_median_error_shrugs_off_the_outlier_that_decides_the_rms():
    medians = [101, 98, 103, 96, 200]
    rows = [
        row | {"kappa2T": 100, "kappa2T_50": median}
        for row, median in zip(rows_with([0.5] * 5, 10), medians, strict=True)
    ]
    (found,) = outcomes(rows)
    assert (found.median_error, found.rms_error) == pytest.approx((0.03, 0.448), abs=0.001)


def test_the_error_of_the_gain_is_how_its_median_scatters():
    random, found = np.random.default_rng(0), []
    papers = [
        row | {"model": "paper", "coefficients": "published"} for row in rows_with([0] * 40, 9)
    ]
    for gains in random.normal(2, 3, (200, 40)):
        ours = zip(rows_with([0] * 40, 9), gains, strict=True)
        found.append(outcomes([row | {"ln_B": 30 + gain} for row, gain in ours] + papers)[0])
    scatter = np.std([each.gain for each in found])
    assert np.mean([each.gain_error for each in found]) == pytest.approx(scatter, rel=0.15)


def test_the_seed_decides_the_result_and_the_cores_do_not(inject, tmp_path):
    write_manifest(tmp_path / "runs.csv", *(ROW.format(name, "1.35,1.35") for name in "ab"))
    one, two, other = (
        inject("published", "--snr", 8, *options)[0]
        for options in (("--cores", 1), ("--cores", 2), ("--cores", 1, "--seed", 1))
    )
    pd.testing.assert_frame_equal(one, two)
    assert list(one["coefficients"]) == ["published"] * 2
    assert (one["ln_B"] != other["ln_B"]).all()


def test_a_file_without_a_learned_prior_gets_the_papers_parameters(inject):
    table, _ = inject("core1_sacra", "--snr", 8, "--cores", 1)
    assert list(table["model"]) == ["paper", "paper"]
    assert list(table["coefficients"]) == ["fitted", "published"]


def test_a_binary_without_a_template_is_named(inject, tmp_path):
    content = load_calibration("published").model_dump(mode="json", by_alias=True)
    content["quantities"]["A_1"]["coefficients"]["a0"] *= -1
    (tmp_path / "edited.json").write_text(json.dumps(content))
    table, printed = inject("edited.json", "--snr", 8, "--cores", 1)
    assert table.set_index("coefficients")["ln_B"].isna().to_dict() == {
        "edited": True,
        "published": False,
    }
    assert "the edited coefficients give no template, and so no posterior, for toy" in printed
    assert [each.coefficients for each in outcomes(read_injections(tmp_path / "out.csv"))] == [
        "published"
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--snr", "ten"), "injections.snr"),
        (("--snr", 0), "injections.snr"),
        (("--draws", 0), "draws"),
    ],
)
def test_bad_options_are_refused(inject, options, words):
    assert words in inject(OURS, *options, expect=2)[1]


def test_runs_without_a_peak_are_refused(inject, tmp_path):
    write_columns(tmp_path / "toy.txt", *toy_samples(end=600, t_coll=30))
    assert "no validation run has a peak" in inject(OURS, "--cores", 1, expect=2)[1]


def rows_with(ranks, snr):
    common = {"model": "learned", "coefficients": "refined", "snr": snr, "draw": 0, "ln_B": 30.0}
    return [
        common | {"id": str(run), "kappa2T_rank": rank, "peak_frequency_rank": 0.5}
        for run, rank in enumerate(ranks)
    ]


def test_the_verdict_allows_for_how_few_the_runs_are():
    # Two thirds inside happen by chance to 27% of sets of 3 runs, and to 0.05% of sets of 30.
    few, many = ([0.5, 0.3, 0.99] * times for times in (1, 10))
    assert not judge_injections(rows_with(few, 10)).problems
    assert "3 runs can tell, which is not far" in judge_injections(rows_with(few, 10)).remarks[0]
    [problem] = judge_injections(rows_with(many, 10)).problems
    assert "kappa2T do not hold" in problem and "67% of 30 runs" in problem
    assert not judge_injections(rows_with(np.linspace(0, 1, 30), 10)).problems
    # 14 of 20 happens to 1.1%: too often to fail, and too seldom to say that they hold.
    unsure = judge_injections(rows_with([0.5] * 14 + [0.99] * 6, 10))
    assert not unsure.problems and ["may not hold" in each for each in unsure.remarks] == [True]
    loud = judge_injections(rows_with(many, 40))
    assert not loud.problems and "at an SNR of 40 the 90% intervals" in loud.remarks[0]


@pytest.mark.parametrize(
    ("snrs", "words"), [((4, 10), "SNR of 6.0"), ((10, 20), "SNR of 6.0, by extrapolation")]
)
def test_the_threshold_of_detection_is_where_ln_b_is_five(snrs, words):
    rows = [rows_with([0.5], snr)[0] | {"ln_B": snr**2 / 2 - 13} for snr in snrs]
    assert judge_injections(rows).remarks[-1].endswith(words)


def test_the_workflow_learns_a_prior_passes_it_on_and_tests_it(tmp_path):
    quick = QUICK.replace("prior: {enabled: false}", "prior: {effort: 0.1}")
    quick = quick.replace("injections: {enabled: false}", "injections: {effort: 0.1, snr: [6, 10]}")
    write_catalogue(tmp_path, runs=18)
    project = Project(tmp_path, quick + "manifest: data_manifest.csv\n")
    project.run("--cores", 1)
    features = pd.read_csv(project.results / "features.csv")
    calibrating = features[(features["split"] == "calibration") & features["t_mrg"].notna()]
    prior = load_calibration(project.results / "coefficients_refined.json").recalibration.joint
    assert prior.n == len(calibrating)
    assert all("evidence" in run.records for run in load_base(project.results).content.runs)

    peaked = features[(features["split"] == "validation") & features["f_2"].notna()]
    table = pd.read_csv(project.results / "injections.csv")
    assert set(table["id"]) == set(peaked["id"]) != set()
    assert table["synthetic"].all()
    page = (project.results / "report.html").read_text()
    assert "Validation runs recovered from noise" in page and "learned prior" in project.printed
    assert {"intervals.pdf", "detection.pdf"} <= {p.name for p in project.results.glob("figures/*")}

    project.configure(
        quick.replace("{effort: 0.1, snr", "{enabled: false, snr") + "manifest: data_manifest.csv\n"
    )
    assert project.run("--cores", 1) == {"report"}
    assert not (project.results / "injections.csv").exists()
    assert "recovered from noise" not in (project.results / "report.html").read_text()
