"""Λ in manifests and feature tables: left out, repaired or doubted."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import ROOT, shipped_rows
from benchmarks.metadata import audited_binaries
from nrpmw_calib import InputError, load_calibration, load_eos
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary
from tests.helpers import cli, write_manifest
from tests.in_process import command
from tests.stars.test_eos import as_rns, rows_of_h

STUCK = "THC:0066:R01,{source},THC:0066:R01,calibration,dd2,1.364,1.364,162.416,162.416,0,0"
RIGHT = pytest.approx(811, rel=0.005)
"""The Λ of DD2 at 1.364 M☉, by an independent solution."""


def only_run(folder, row, library=BUILT_IN):
    (run,) = read_manifest(write_manifest(folder / "manifest.csv", row), library)
    return run


def test_a_catalogues_row_is_repaired_and_says_from_what(tmp_path):
    run = only_run(tmp_path, STUCK.format(source="core"))
    assert (run.binary.lambda1, run.binary.lambda2) == (RIGHT, RIGHT)
    assert run.repairs == "Λ taken from DD2 in place of 162.416 and 162.416"
    assert not run.doubts


def test_a_users_row_is_doubted_and_changed_only_by_the_setting(tmp_path):
    run = only_run(tmp_path, STUCK.format(source="file"))
    assert (run.binary.lambda1, run.repairs) == (162.416, "")
    assert run.doubts == ("Λ is 162.4 where DD2 has 810.6 at 1.364 M☉",)
    run = only_run(tmp_path, STUCK.format(source="file"), EosLibrary(sets_every_lambda=True))
    assert (run.binary.lambda1, run.doubts) == (RIGHT, ())
    assert "in place of 162.416" in run.repairs


@pytest.mark.parametrize(("listed", "notes"), [(750, 1), (805, 0)])
@pytest.mark.parametrize("source", ["core", "file"])
def test_a_small_difference_gets_a_note_at_most(tmp_path, source, listed, notes):
    run = only_run(tmp_path, STUCK.format(source=source).replace("162.416", str(listed)))
    assert (run.binary.lambda1, len(run.notes), run.doubts, run.repairs) == (listed, notes, (), "")


def test_lambda_may_be_empty_or_absent_where_the_eos_is_known(tmp_path):
    assert (
        only_run(tmp_path, "a,file,a.txt,calibration,DD2,1.364,1.2,,,0,0").binary.lambda1 == RIGHT
    )
    (tmp_path / "f.csv").write_text("eos,m1,m2,chi1,chi2,f_2\nDD2,1.364,1.364,0,0,0.03\n")
    assert read_features(tmp_path / "f.csv")["lambda2"].item() == RIGHT
    with pytest.raises(InputError, match=r"line 2.*the nearest name is DD2"):
        only_run(tmp_path, "a,file,a.txt,calibration,DD22,1.364,1.2,,,0,0")
    with pytest.raises(InputError, match=r"line 2.*no static star of 2.6"):
        only_run(tmp_path, "a,file,a.txt,calibration,DD2,2.6,1.2,,,0,0")


def test_a_users_file_wins_over_a_built_in_name(tmp_path):
    library = EosLibrary({"Dd2": str(as_rns(tmp_path, *rows_of_h()))})
    run = only_run(tmp_path, "a,file,a.txt,calibration,DD2,1.4,1.4,,,0,0", library)
    assert run.binary.lambda1 == pytest.approx(load_eos("H").tidal_deformability(1.4), rel=0.01)
    assert run.m_max == pytest.approx(load_eos("H").m_max, abs=0.005)


def test_our_manifest_has_the_known_repairs_and_needs_no_more():
    written = pd.read_csv(ROOT / "data_manifest.csv", keep_default_na=False)
    repaired = written["id"][written["repairs"].str.contains("in place of")]
    stuck = [*range(37, 44), 53, 54, 55, 64, 65, 66, 69, 76, 78, 83, 84, 85, 101]
    assert len(repaired) == 41
    assert {name[:8] for name in repaired} == {f"THC:{number:04}" for number in stuck}
    assert [run.repairs for run in read_manifest(ROOT / "data_manifest.csv")] == [*written.repairs]


@pytest.mark.parametrize("on_a_base", [False, True])
def test_fit_names_a_wrong_lambda_with_the_right_one(tmp_path, on_a_base):
    columns = ["id", "eos", "m1", "m2", "lambda1", "lambda2", "chi1", "chi2", "A_mrg"]
    mine = dict(zip(columns, ["mine", "DD2", 1.364, 1.364, 162, 162, 0, 0, 0.25], strict=True))
    others = shipped_rows()[columns][: 0 if on_a_base else None : 5]
    pd.DataFrame([mine, *others.to_dict("records")]).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "quick.yaml").write_text("fit: {folds: 2, bootstrap: 0}")
    options = ["--output", tmp_path / "c.json", "--config", tmp_path / "quick.yaml", "--cores", 1]
    options += ["--base", "core1_sacra_v3"] if on_a_base else []
    printed = command("fit", tmp_path / "t.csv", *options).partition("Needs attention")[2]
    assert "mine: Λ is 162 where DD2 has 810.6" in printed
    if not on_a_base:
        assert "at odds" not in command("fit", tmp_path / "t.csv", *options, "--lambda-from-eos")
        table = load_calibration(tmp_path / "c.json").provenance.table
        assert "810.6" in next(line for line in table if line.startswith("mine"))


def test_run_names_a_wrong_lambda_and_takes_a_missing_one_from_a_users_eos(manifest):
    folder, rows = manifest.parent, pd.read_csv(manifest)[:3]
    as_rns(folder, *rows_of_h())
    rows.loc[0, ["eos", "lambda1"]] = "DD2", 100
    rows.loc[1, ["eos", "lambda1", "lambda2"]] = "mine", np.nan, np.nan
    rows.to_csv(manifest, index=False)
    (folder / "config.yaml").write_text("eos: {Mine: table.rns}")
    printed = cli("run", "--config", "config.yaml", "--until", "features", cwd=folder)
    assert f"{rows['id'][0]}: Λ1 is 100 where DD2 has" in printed
    found = pd.read_csv(folder / "results" / "features.csv")
    assert found["lambda1"][0] == 100
    expected = load_eos("H").tidal_deformability(rows["m1"][1])
    assert found["lambda1"][1] == pytest.approx(expected, rel=0.01)


def test_the_audit_of_the_metadata(shared_data):
    found = audited_binaries()
    assert len(found) == 254
    assert not found["the runs of one binary"].any()
    assert list(found.index[found["the ADM mass or the name"]]) == ["THC_0037", "THC_0083"]
