"""What the report and the closing summary say of a calibration."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import FEATURES, ROOT
from benchmarks.fitting import synthetic_table
from nrpmw_calib import load_calibration
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.report.summary import Census
from nrpmw_calib.report.verdict import (
    FAILS,
    PASSES,
    judge_refined,
    judge_relations,
    judge_validation,
)

RUNS = [f"run{number}" for number in range(9)]


def judged(path):
    fitted = fit_calibration(read_features(path), FitSettings(folds=2, bootstrap=0))
    return judge_relations(fitted, path, "model")


def rows(case, **values_by_kind):
    return [
        {"id": run, "split": "validation", "case": case, "coefficients": kind, "unfaithfulness": x}
        for kind, values in values_by_kind.items()
        for run, x in zip(RUNS, np.broadcast_to(values, len(RUNS)), strict=True)
    ]


def test_features_measured_in_tapers_and_broad_spectra_do_not_pass():
    verdict = judged(ROOT / "tests" / "data" / "misread_features.csv")
    assert str(verdict).startswith(FAILS)
    about_f_2 = next(problem for problem in verdict.problems if "error of f_2" in problem)
    assert "well above the paper's 3.9%" in about_f_2
    polytropes = [f"BAM:00{number}" for number in range(23, 35)]
    assert sum(name in about_f_2 for name in polytropes) >= 3


def test_the_shipped_relations_pass():
    fitted, refined = map(load_calibration, ("core1_sacra_v3", "core1_sacra_v3_refined"))
    verdict = judge_relations(fitted, FEATURES, "model") + judge_refined(refined, fitted)
    assert verdict.problems == []
    assert "level off" not in str(verdict)


def test_the_released_refined_relations_would_not_pass_in_the_box():
    fitted = load_calibration("core1_sacra_v3")
    older = load_calibration("core1_sacra_refined").model_copy(update={"box": fitted.box})
    problems = " ".join(judge_refined(older, fitted).problems)
    assert "the refined A_2 is not under A_3 in the box, within q" in problems
    assert "the refined A_1 is not positive" in problems


@pytest.mark.parametrize("factor", [1, 1.3])
def test_intervals_that_miss_the_validation_runs_do_not_pass(tmp_path, factor):
    table = synthetic_table(80).assign(A_0=np.nan, A_1=np.nan, A_2=np.nan, A_3=np.nan)
    table.loc[:19, "split"] = "validation"
    table.loc[:19, "f_2"] *= factor
    table.to_csv(tmp_path / "features.csv", index=False)
    verdict = judged(tmp_path / "features.csv")
    assert "values that 20 validation runs show" in str(verdict)
    about_intervals = [problem for problem in verdict.problems if "interval" in problem]
    assert [each[:33] for each in about_intervals] == ["the 90% interval of f_2 misses 20"] * (
        factor > 1
    )


def test_no_template_fails_ours_and_does_not_hide_the_comparison_with_published():
    lost = {"unfaithfulness": None, "caveats": "no_template"}
    ours, theirs = rows("d", fitted=0.15), rows("d", published=0.1)
    verdict = judge_validation([ours[0] | lost, *ours[1:], *theirs[:-1], theirs[-1] | lost])
    assert "no template from the fitted coefficients" in verdict.problems[0]
    assert "lose on 7 of 7" in verdict.problems[1]


@pytest.mark.parametrize(("factor", "serious"), [(1.2, False), (1.6, True)])
def test_a_few_runs_that_cause_most_of_an_error_are_named(tmp_path, factor, serious):
    table = synthetic_table(80)
    spoilt = table.dropna(subset="f_2").index[[5, 40]]
    table.loc[spoilt, "f_2"] *= factor
    table.to_csv(tmp_path / "features.csv", index=False)
    verdict = judged(tmp_path / "features.csv")
    lines = verdict.problems if serious else verdict.remarks
    named = pd.Series(next(line for line in lines if "of f_2" in line).split(": ")[1].split(", "))
    assert named.isin(table["id"][spoilt]).all()


@pytest.mark.parametrize("count", [2, 12])
def test_failed_runs_are_named_and_many_of_them_need_attention(count):
    failed = {"status": "failed", "reason": "state amplitude_scale", "synthetic": False}
    verdict = Census.of(failed | {"id": f"run{number}"} for number in range(count)).verdict()
    assert f"{count} runs failed for an amplitude on the wrong scale: run0, run1" in str(verdict)
    assert bool(verdict.problems) == (count > 2)


def test_coefficients_no_worse_than_published_pass():
    assert str(judge_validation(rows("d", fitted=0.1, published=0.1))) == PASSES


def test_clearly_worse_than_published_fails_and_names_the_runs():
    ours = np.array([0.14] * 8 + [0.5])
    verdict = judge_validation(rows("d", fitted=ours, published=0.1))
    assert str(verdict).startswith(FAILS)
    assert "worse than published, with a median of 0.140 against 0.100" in verdict.problems[0]
    assert "9 of 9 validation runs, most on run8" in verdict.problems[0]


def test_slightly_worse_than_published_is_said_too():
    verdict = judge_validation(rows("d", fitted=0.11, published=0.1))
    assert not verdict.problems
    assert "worse than published" in str(verdict)


def test_a_good_refined_file_excuses_the_fitted_one_but_not_the_reverse():
    excused = judge_validation(rows("d", fitted=0.15, refined=0.09, published=0.1))
    assert not excused.problems
    assert "the fitted coefficients are worse" in str(excused)
    assert judge_validation(rows("d", fitted=0.09, refined=0.15, published=0.1)).problems


def test_well_above_the_papers_median_fails_even_if_published_is_too():
    verdict = judge_validation(rows("e", fitted=0.05, published=0.06))
    assert "well above the paper's 0.025" in verdict.problems[0]


def test_what_was_not_validated_does_not_pass():
    own_runs = [row | {"split": "calibration"} for row in rows("d", fitted=0.01)]
    assert "not been validated" in judge_validation(own_runs + rows("d", published=0.1)).problems[0]
