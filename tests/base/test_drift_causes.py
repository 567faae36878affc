"""Tracing a drift to the runs that were planted to cause it.

The smooth form all but ignores a run that lies far out, so most are planted in the paper's form.
"""

import json

import pytest

from benchmarks.fitting import synthetic_table
from nrpmw_calib import fit_calibration
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.tables import table_of_base
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from tests.in_process import command

TABLE = synthetic_table(40)[["id", "eos", *BINARY_COLUMNS, "f_2", "A_mrg"]].assign(eos="one")
IDS = list(TABLE["id"])


def spoilt(table, **factors):
    """By quantity: the ids whose values are a half too large."""
    return table.assign(
        **{name: table[name] * (1 + 0.5 * table["id"].isin(ids)) for name, ids in factors.items()}
    )


@pytest.fixture
def traced(tmp_path):
    def trace(old, new, *options, keep=None, form="paper", **settings):
        """With `keep`, the files hold no rows, as released ones, and those folders have tables."""
        for name, table in (("old", old), ("new", new)):
            chosen = {"folds": 2, "bootstrap": 0} | (settings if name == "new" else {})
            fitted = fit_calibration(table, form=form, **chosen)
            if keep is not None:
                provenance = fitted.provenance.model_copy(update={"table": None})
                fitted = fitted.model_copy(update={"provenance": provenance})
            fitted.save(tmp_path / name / "coefficients.json")
            file = "features.csv" if name in (keep or ()) else "elsewhere.csv"
            table.to_csv(tmp_path / name / file, index=False)
        return drift(tmp_path, *options)

    return trace


def drift(folder, *options, style="json"):
    files = (folder / name / "coefficients.json" for name in ("old", "new"))
    printed = command("drift", *files, "--format", style, "--cores", 1, *options, expect=1)
    return json.loads(printed) if style == "json" else printed


def causes(found):
    return {
        name: each["cause"] and each["cause"]["runs"] for name, each in found["quantities"].items()
    }


def test_each_shift_gets_its_own_run_among_many_added(traced, tmp_path):
    found = traced(TABLE[:-12], spoilt(TABLE, f_2=[IDS[-3]], A_mrg=[IDS[-9]]), keep=["new"])
    assert causes(found) == {"f_2": [IDS[-3]], "A_mrg": [IDS[-9]]}
    assert f"| {IDS[-3]} (" in drift(tmp_path, style="markdown")


def test_one_real_run_is_the_whole_cause_of_its_shifts_however_small(traced):
    real = table_of_base(load_base("core1_sacra_v3").content)
    real = real[["id", "eos", *BINARY_COLUMNS, "f_2", "alpha_fus"]]
    old, new = real[real["id"] != "BAM:0123:R01"], spoilt(real, f_2=["BAM:0123:R01"])
    found = traced(old, new, form="smooth")
    whole = {"runs": ["BAM:0123:R01"], "share": pytest.approx(1), "in_the_fit": False}
    assert found["quantities"]["alpha_fus"]["cause"] == whole
    assert found["quantities"]["f_2"]["shift"] < 1e-3
    assert [run["far_out"] for run in found["runs"]] == [True]


def test_removed_and_edited_runs_are_traced(traced):
    new = spoilt(TABLE, A_mrg=[IDS[20]])
    found = traced(spoilt(TABLE, f_2=[IDS[5]]), new[~new["id"].isin(IDS[4:7])])
    assert causes(found) == {"f_2": [IDS[5]], "A_mrg": [IDS[20]]}
    assert found["runs_changed"] == [IDS[20]]


def test_a_shift_that_all_runs_share_is_blamed_on_none(traced, tmp_path):
    traced(TABLE, TABLE.assign(f_2=TABLE["f_2"] * 1.05), form="smooth")
    (row,) = (line for line in drift(tmp_path, style="text").split("\n") if "moved" in line)
    assert "many runs" in row


def test_a_changed_setting_is_named(traced):
    table = spoilt(TABLE, f_2=[IDS[5]])
    found = traced(table, table, drop_outliers=True)
    assert found["settings_changed"] == ["drop_outliers"]
    assert found["quantities"]["f_2"]["cause"] == {"runs": [], "share": 0, "in_the_fit": True}


def test_a_changed_fit_is_not_blamed_on_the_runs_that_came_with_it(traced, tmp_path):
    table = spoilt(TABLE, f_2=[IDS[5]])
    assert causes(traced(table[:-2], table, drop_outliers=True))["f_2"] == []
    assert "| the fit's method or settings |" in drift(tmp_path, style="markdown")


def test_features_are_used_only_if_they_are_those_of_the_fit(traced, tmp_path):
    new = spoilt(TABLE, A_mrg=[IDS[-9]])
    assert traced(TABLE[:-12], new, keep=[])["untraced"] == "no_features"
    TABLE.to_csv(tmp_path / "new" / "features.csv", index=False)
    assert drift(tmp_path)["untraced"] == "no_features"
    found = drift(tmp_path, "--features", tmp_path / "new" / "elsewhere.csv")
    assert causes(found)["A_mrg"] == [IDS[-9]]
