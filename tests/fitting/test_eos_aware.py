"""Relations that also use M/M_max: their fit, their file, and all that reads it."""

import io
import json
import math
import shutil
import subprocess

import jsonschema
import numpy as np
import pandas as pd
import pytest

from benchmarks import common
from benchmarks.fitting import synthetic_table
from benchmarks.fitting_full_gr import all_calibrating, f_2_errors
from nrpmw_calib import (
    Binary,
    InputError,
    OutsideDomainWarning,
    fit_calibration,
    load_calibration,
    load_eos,
)
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.export import EXPORTS, json_schema
from nrpmw_calib.fitting.gate import compare
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.stars.eos_library import known_m_max
from tests.in_process import command

POWER = 0.4
BINARY = Binary(1.4, 1.3, 480, 750)
QUICK = {"folds": 2, "bootstrap": 5}


@pytest.fixture(scope="module")
def table():
    """f_2 alone depends on M_max. The last three runs have none, and the first a built-in one."""
    rows = synthetic_table(63, scatter=0.3).assign(eos="")
    rows["M_max"] = np.random.default_rng(1).choice([2.0, 2.2, 2.5, 2.8], len(rows))
    rows.loc[0, "M_max"] = 2.422
    rows["f_2"] *= ((rows["m1"] + rows["m2"]) / rows["M_max"] / 1.2) ** POWER
    rows.loc[0, "eos"], rows.loc[60:, "eos"] = "dd2", "DD2-like"
    rows.loc[[0, 60, 61, 62], "M_max"] = np.nan
    return rows


@pytest.fixture(scope="module")
def folder(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eos_aware")
    table.to_csv(folder / "features.csv", index=False)
    (folder / "quick.yaml").write_text(json.dumps({"fit": QUICK}))
    options = ("--config", folder / "quick.yaml", "--eos-aware", "--cores", 1)
    printed = command("fit", folder / "features.csv", "--output", folder / "eos.json", *options)
    (folder / "printed").write_text(printed, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def aware(folder):
    return load_calibration(folder / "eos.json")


def only(table, name):
    return table.drop(columns=[other for other in QUANTITIES if other != name])


def test_the_power_is_recovered_and_not_invented(aware):
    f_2 = aware.quantities["f_2"]
    assert f_2.coefficients["a1E"] == pytest.approx(POWER, abs=0.02)
    assert 0 < f_2.standard_errors["a1E"] < 0.02
    for fit in (fit for name, fit in aware.quantities.items() if name != "f_2"):
        assert abs(fit.coefficients["a1E"]) < 3 * fit.standard_errors["a1E"]


@pytest.mark.parametrize("name", ["A_mrg", "A_1", "beta_peak"])
def test_other_relations_can_take_the_power(table, name):
    ratio = (table["m1"] + table["m2"]) / table["M_max"] / 1.2
    changed = only(table, name).assign(**{name: table[name] / ratio})
    relation = fit_calibration(changed, eos_aware=True, **QUICK).quantities[name]
    assert relation.coefficients["a1E"] == pytest.approx(-1, abs=0.25)


def test_the_paper_form_takes_it_too(table):
    fitted = fit_calibration(only(table, "f_2"), form="paper", eos_aware=True, **QUICK)
    assert fitted.quantities["f_2"].coefficients["a1E"] == pytest.approx(POWER, abs=0.02)


def test_runs_with_no_m_max_are_counted_and_named(aware, folder):
    unknown = ["synthetic_60_0", "synthetic_61_0", "synthetic_62_0"]
    assert (aware.provenance.without_m_max, aware.quantities["f_2"].n) == (unknown, 60)
    for text in ((folder / "printed").read_text("utf-8"), repr(aware), EXPORTS["markdown"](aware)):
        assert f"3 runs with no known M_max: {', '.join(unknown)}" in text


def test_one_m_max_is_too_few(table):
    with pytest.raises(InputError, match=r"two values of M_max.* 1; .*DD2-like \(3\)"):
        fit_calibration(table.drop(columns="M_max"), eos_aware=True)


def test_a_stated_m_max_wins_and_none_is_guessed():
    assert (known_m_max("SLy", 2.3), known_m_max(" sly ", math.nan)) == (2.3, load_eos("SLy").m_max)
    assert [known_m_max(name) for name in ("SLy5", "G3", "MS1c", "")] == [None] * 4


def test_built_in_masses_against_their_source(shared_data):
    source = pd.read_csv(shared_data / "tables" / "eos_maxima.csv")
    assert list(map(known_m_max, source["eos"])) == pytest.approx(source["M_max"], abs=0.006)


def test_targets_on_the_catalogues(shared_data):
    for features in (common.full_gr()[1], all_calibrating()):
        _, _, by_binary, by_eos = f_2_errors(features, eos_aware=True)
        assert by_binary <= 0.039
        assert by_eos <= 0.04


def test_the_file_says_what_it_is(aware, folder, calibration):
    content = json.loads((folder / "eos.json").read_text("utf-8"))
    jsonschema.validate(content, json.loads(json_schema()))
    assert content["schema_version"] == 2
    assert "M_over_M_max^a1E" in content["formula"]
    assert "M_over_M_max" in content["variables"]
    assert calibration.schema_version == 1
    for word in ("a1E", "M_max", "without_m_max", "eos_aware"):
        assert word not in calibration.model_dump_json()
    (folder / "relabelled.json").write_text(json.dumps(content | {"schema_version": 1}))
    with pytest.raises(InputError, match="schema_version 1 does not go with formula"):
        load_calibration(folder / "relabelled.json")


def test_a_copy_of_the_papers_formula_cannot_read_the_file_or_its_table(aware, folder):
    content = json.loads((folder / "eos.json").read_text("utf-8"))
    assert not any("a0" in relation["coefficients"] for relation in content["quantities"].values())
    assert "a0" not in pd.read_csv(io.StringIO(EXPORTS["csv"](aware)))
    aware.save(folder / "again.json")
    assert (folder / "again.json").read_bytes() == (folder / "eos.json").read_bytes()


def test_predictions_by_hand(aware, folder):
    content = json.loads((folder / "eos.json").read_text("utf-8"))
    c, (x, spin, kappa) = content["quantities"]["f_2"]["coefficients"], BINARY.variables
    p1, p2, p3, p4 = (c[f"a{i}T"] * (1 + c[f"b{i}T"] * x) for i in range(1, 5))
    f_2 = c["a0E"] * (1 + c["a1M"] * x) * (1 + c["a1S"] * (1 + c["b1S"] * x) * spin)
    f_2 *= (1 + p1 * kappa + p2 * kappa**2) / (1 + p3 * kappa + p4 * kappa**2)
    m_max = np.array([2.1, 2.6])
    expected = f_2 * (2.7 / m_max) ** c["a1E"]
    assert aware.predict(*BINARY.values, m_max=m_max)["f_2"].value == pytest.approx(expected)
    assert aware.values(BINARY, 2.1)["f_2"] == pytest.approx(expected[0])
    with pytest.warns(OutsideDomainWarning, match="M_over_M_max"):
        aware.predict(*BINARY.values, m_max=1.5)


@pytest.mark.parametrize(
    ("m_max", "message"), [(None, "needs m_max"), (12.0, "m_max is 12"), (math.nan, "m_max is nan")]
)
def test_predictions_need_a_possible_m_max(aware, m_max, message):
    with pytest.raises(InputError, match=message):
        aware.predict(*BINARY.values, m_max=m_max)
    with pytest.raises(InputError, match=message):
        aware.values(BINARY, m_max)


def test_every_table_says_so_and_bajes_is_refused(aware, folder, calibration):
    path, power = folder / "eos.json", aware.quantities["f_2"].coefficients["a1E"]
    assert "EOS-aware" in (folder / "printed").read_text("utf-8")
    for style in ("markdown", "latex"):
        text = command("export", path, "--to", style)
        assert "EOS-aware" in text
        assert f"{power:.5g}" in text
        assert "EOS-aware" not in EXPORTS[style](calibration)
    table = pd.read_csv(io.StringIO(command("export", path, "--to", "csv")), index_col="quantity")
    assert table["eos_aware"].all()
    assert table.loc["f_2", "a1E"] == pytest.approx(power)
    refusal = command("export", path, "--to", "bajes", "--output", folder / "ours.py", expect=2)
    assert "bajes' formula has no M/M_max" in refusal
    assert not (folder / "ours.py").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_its_latex_compiles(aware, tmp_path):
    start = r"\documentclass{article}\usepackage{graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text(start + EXPORTS["latex"](aware) + r"\end{document}")
    options = ["-halt-on-error", "-interaction=nonstopmode"]
    subprocess.run(["pdflatex", *options, "t.tex"], cwd=tmp_path, check=True)
    assert (tmp_path / "t.pdf").stat().st_size > 10_000


def test_drift_sees_the_power(aware, folder, calibration):
    assert "Within tolerance (synthetic data) (EOS-aware)" in command(
        "drift", folder / "eos.json", folder / "eos.json"
    )
    changed = aware.model_copy(deep=True)
    changed.quantities["f_2"].coefficients["a1E"] += 0.2
    found = compare(aware, changed, DriftSettings())
    assert [name for name, drift in found.quantities.items() if drift.problems] == ["f_2"]
    assert list(found.quantities["f_2"].coefficients) == ["a1E"]
    assert "only the new one uses M/M_max" in compare(calibration, aware, DriftSettings()).verdict
    assert "only the baseline uses M/M_max" in compare(aware, calibration, DriftSettings()).verdict
