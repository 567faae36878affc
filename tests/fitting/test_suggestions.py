"""What to simulate next."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import QUICK_FIT, shipped_rows
from benchmarks.suggestions import SUGGESTED, trial
from nrpmw_calib import load_eos
from nrpmw_calib.calibration import forecast
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.candidates import commonness, read_candidates, realistic_binaries
from nrpmw_calib.fitting.feature_table import variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.suggestions import suggestions
from nrpmw_calib.stars.eos_library import BUILT_IN
from nrpmw_calib.stars.radii import Radii
from tests.in_process import command

HEADER = "id,eos,m1,m2,lambda1,lambda2,cost\n"


def ranked(folder, candidates, *options, calibration="core1_sacra_v3"):
    (folder / "candidates.csv").write_text(HEADER + candidates)
    files = "--candidates", folder / "candidates.csv", "--output", folder / "next.csv"
    command("suggest", calibration, *files, *options)
    return pd.read_csv(folder / "next.csv", index_col="id")


@pytest.mark.parametrize("name", ["core1_sacra_v3", "core1_sacra_v3_refined", "core1_sacra_v2"])
def test_its_own_candidates_can_be_run(tmp_path, name):
    printed = command("suggest", name, "--count", 4, "--output", tmp_path / "next.csv")
    assert "Realistic means total masses of 2.4 to 3.3" in printed
    found = pd.read_csv(tmp_path / "next.csv")
    assert list(found["rank"]) == [1, 2, 3, 4]
    assert found["narrowing"].idxmax() == 0
    for row in found.itertuples():
        assert row.lambda1 == pytest.approx(load_eos(row.eos).tidal_deformability(row.m1), 1e-4)


def test_candidates_keep_their_columns_and_each_allows_for_those_before(tmp_path):
    found = ranked(tmp_path, "usual,SLy,1.35,1.35,,,low\nfar,DD2,2,1,,,high\nagain,DD2,2,1,,,high")
    assert list(found.index) == ["far", "again", "usual"]
    assert list(found["cost"]) == ["high", "high", "low"]
    assert found["narrowing"]["again"] < 0.7 * found["narrowing"]["far"]


def test_a_prompt_collapse_says_little_about_the_peak(tmp_path):
    row = ranked(tmp_path, "heavy,SLy,1.7,1.7,,,").iloc[0]
    assert row["prompt_probability"] > 0.9
    assert row["narrowing_f_2"] < 0.2 * row["narrowing_A_mrg"]


def test_a_new_eos_says_more_than_a_known_one(tmp_path):
    new, known = (ranked(tmp_path, f"a,{eos},1.35,1.35,390,390,").iloc[0] for eos in ("X", "SLy"))
    assert (new["new_eos"], known["new_eos"]) == (True, False)
    assert new["narrowing_f_2"] > 2 * known["narrowing_f_2"]


def test_the_promised_narrowing_is_that_of_a_real_refit():
    rows = shipped_rows().assign(**dict.fromkeys(QUANTITIES.keys() - {"A_mrg"}, np.nan))
    rows = rows[rows["m1"] / rows["m2"] < 1.3]
    before = fit_calibration(rows, QUICK_FIT)
    realistic = read_candidates(realistic_binaries(BUILT_IN), BUILT_IN)[1]
    (best,) = suggestions(before, realistic, realistic, 1, Radii())
    run = realistic.iloc[[best.candidate]]
    run = run.assign(A_mrg=before.quantities["A_mrg"](variables_of(run)))
    run = rows[:1].reset_index(drop=True).assign(id="new", **run.iloc[0])
    after = fit_calibration(pd.concat([rows, run]), QUICK_FIT)
    variances = [
        forecast(each, "A_mrg", variables_of(realistic)).curve_variance()
        for each in (before, after)
    ]
    errors = np.sqrt(np.array(variances) @ commonness(realistic))
    assert best.narrowing["A_mrg"] == pytest.approx(1 - errors[1] / errors[0], abs=0.05)


def test_suggested_binaries_teach_more_than_as_many_random_ones():
    found = pd.DataFrame([trial(seed) for seed in range(3)]).mean()
    measure = "distance from the curve of all candidates"
    assert found[measure, SUGGESTED] < found[measure, "10 random"]


def test_what_cannot_be_ranked_is_refused(tmp_path):
    output = "--output", tmp_path / "next.csv"
    assert "give the coefficients.json of a fit" in command(
        "suggest", "published", *output, expect=2
    )
    (tmp_path / "c.csv").write_text(HEADER + "a,SLy,2.2,1,,,")
    options = "--candidates", tmp_path / "c.csv", *output
    assert "no static star of 2.2" in command("suggest", "core1_sacra_v3", *options, expect=2)
    assert not (tmp_path / "next.csv").exists()
