"""The gate's two questions, asked of real runs. `benchmarks/gate.py` asks them of all 150."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import QUICK_FIT, shipped_rows
from benchmarks.gate import FAULTS, gate, scaled
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.relations import fit_calibration
from tests.in_process import command

UNUSED = ("A_0", "A_1", "A_2", "A_3", "f_0", "beta_peak", "alpha_fus", "delta_fm", "gamma_fm")
ROWS = shipped_rows().assign(**dict.fromkeys(UNUSED, np.nan))
NEW = np.isin(groups_of(ROWS), groups_of(ROWS)[ROWS["id"] == "SACRA:H_125_146"])
OTHERS, RUN = ROWS[~NEW], ROWS[NEW]


@pytest.fixture(scope="module")
def baseline():
    return fit_calibration(OTHERS, QUICK_FIT)


@pytest.fixture
def drift(baseline, tmp_path):
    def printed(rows, style, expect):
        baseline.save(tmp_path / "old.json")
        rows.to_csv(tmp_path / "table.csv", index=False)
        (tmp_path / "quick.yaml").write_text("fit: {folds: 2, bootstrap: 0}")
        options = "--config", tmp_path / "quick.yaml", "--cores", 1
        command("fit", tmp_path / "table.csv", "--output", tmp_path / "new.json", *options)
        files = tmp_path / "old.json", tmp_path / "new.json"
        return command("drift", *files, "--format", style, *options, expect=expect)

    return printed


def test_an_ordinary_run_passes_and_moves_little(drift):
    found = json.loads(drift(ROWS, "json", expect=0))
    assert found["runs_added"] == ["SACRA:H_125_146"]
    assert all(each["shift"] < each["old_error"] / 4 for each in found["quantities"].values())


@pytest.mark.parametrize(
    ("fault", "cause"),
    list(zip(FAULTS, ["both Λ multiplied by 0.", "amplitudes 1.", "f_2 +"], strict=True)),
)
def test_a_wrong_run_fails_and_stands_first_with_its_cause(drift, fault, cause):
    text = drift(pd.concat([OTHERS, FAULTS[fault][0](RUN)]), "markdown", expect=1)
    title, alarm, *_ = text.replace("\\", "").split("\n\n")
    assert title.startswith("## Not believable: SACRA:H_125_146")
    assert cause in alarm


def test_a_run_at_odds_with_its_eos_fails_although_its_pulls_are_small(drift):
    text = drift(pd.concat([OTHERS, scaled(RUN, ["lambda1"], 1.2)]), "text", expect=1)
    assert "SACRA:H_125_146 is doubted: Λ1 is" in text


def test_features_that_move_under_the_same_files_are_blamed_on_the_code(drift):
    text = drift(scaled(OTHERS, ["f_2"], 1.02), "text", expect=1)
    assert "Drifted: f_2\n" in text
    assert "are unchanged, but their features moved (f_2). So the code did it" in text
    listed = text.partition("standard errors")[2].split("\n")[1:-1]
    assert {line.split()[0] for line in listed} == {"f_2"}


def test_new_ground_is_allowed_for_and_empty_corners_fail_nothing():
    unequal = ROWS["m1"] / ROWS["m2"] > 1.3
    rows = ROWS[~unequal | (ROWS["id"] == "BAM:0021:R01")]
    found = gate(fit_calibration(ROWS[~unequal], QUICK_FIT), rows)
    (run,) = found.runs
    assert [each.variable for each in run.beyond] == ["q"]
    assert not found.drifted
    assert any(each.box_shift > 3 * each.tolerance for each in found.quantities.values())
