"""coefficients.json, its Python interface, its exports and its drift."""

import io
import json
import shutil
import subprocess
import sys
import warnings

import jsonschema
import numpy as np
import pandas as pd
import pytest

from benchmarks.bajes_link import bajes_parameters
from benchmarks.common import ROOT
from nrpmw_calib import Binary, InputError, OutsideDomainWarning, load_calibration
from nrpmw_calib.calibration import SHIPPED, calibration_path
from nrpmw_calib.fitting.export import BAJES_NAMES, EXPORTS, json_schema
from nrpmw_calib.fitting.gate import compare
from nrpmw_calib.fitting.settings import DriftSettings
from tests import helpers
from tests.in_process import command as cli

BASELINE = ROOT / "results" / "reference" / "coefficients.json"
SPINNING = Binary(1.45, 1.25, 400, 900, 0.1, -0.05)


@pytest.fixture
def saved(calibration, tmp_path):
    calibration.save(tmp_path / "coefficients.json")
    return tmp_path / "coefficients.json"


def edited(path, change):
    content = json.loads(path.read_text())
    change(content)
    new = path.with_name("edited.json")
    new.write_text(json.dumps(content))
    return new


def scale_f_2(factor):
    def change(content):
        content["quantities"]["f_2"]["coefficients"]["a0"] *= factor

    return change


def test_round_trip_and_schema(calibration, saved):
    assert load_calibration(saved) == calibration
    published = (ROOT / "docs" / "coefficients.schema.json").read_text()
    assert published == json_schema(), "run `make docs`"
    for path in (saved, BASELINE, ROOT / "nrpmw_calib" / "calibration" / "data" / "published.json"):
        jsonschema.validate(json.loads(path.read_text()), json.loads(published))
    assert np.linalg.eigvalsh(calibration.recalibration.correlation).min() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(schema_version=4), "newer than this release reads"),
        (lambda c: c.pop("domain"), "domain: Field required"),
        (lambda c: c["quantities"]["f_2"]["coefficients"].pop("b4T"), "missing or unknown: b4T"),
        (lambda c: c["quantities"]["f_2"]["coefficients"].update(a0="1"), "f_2.coefficients.a0"),
        (lambda c: c["domain"].update(X=[0, None]), r"\(domain.ranges.X.1: [^;]*\); restore"),
        (scale_f_2(float("nan")), "finite"),
        (lambda c: c["quantities"].update(f_9=c["quantities"]["f_2"]), "unknown quantities: f_9"),
    ],
)
def test_damaged_files_are_refused(saved, change, message):
    with pytest.raises(InputError, match=rf"edited\.json.*{message}"):
        load_calibration(edited(saved, change))


def test_the_order_of_a_files_keys_means_nothing(calibration, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), sort_keys=True))
    loaded = load_calibration(saved)
    assert list(loaded.values(SPINNING).items()) == list(calibration.values(SPINNING).items())
    assert repr(loaded) == repr(calibration)


def test_predictions_against_the_paper_by_hand():
    published = load_calibration()
    kappa = 3 / 16 * 800
    f_2 = (
        0.0881
        * (1 + 0.007023 * kappa - 1.782e-6 * kappa**2)
        / (1 + 0.02587 * kappa + 6.58e-6 * kappa**2)
    )
    masses = np.array([[1.35], [1.5]])
    scaled, physical = (
        published.predict(masses, masses, [800] * 3, 800, units=u) for u in ("scaled", "physical")
    )
    seconds = 2 * masses * 4.925491e-6
    assert scaled["f_2"].value == pytest.approx(np.full((2, 3), f_2), rel=2e-4)
    assert physical["f_2"].error == pytest.approx(0.03925 * scaled["f_2"].value / seconds, rel=1e-3)
    for name, factor in (
        ("f_mrg", 0.25 / seconds),
        ("alpha_fus", 0.25 / seconds**2),
        ("A_1", 2 * masses * 1476.625),
    ):
        assert physical[name].value == pytest.approx(scaled[name].value * factor)


def test_warns_only_outside_the_domain():
    with warnings.catch_warnings(action="error"):
        load_calibration().predict(1.4, 1.3, 400, 600)
    with pytest.warns(OutsideDomainWarning, match="kappa2T 22 to 458"):
        load_calibration().predict(1.4, 1.3, [400, 9000], 600)


def test_import_stays_light():
    heavy = "{'scipy', 'pandas', 'numba', 'matplotlib', 'snakemake'} & set(sys.modules)"
    program = f"import sys, nrpmw_calib; nrpmw_calib.load_calibration(); print({heavy})"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_bajes_gives_our_values(calibration, saved, bajes, tmp_path):
    cli("export", saved, "--to", "bajes", "--output", tmp_path / "ours.py")
    theirs = bajes("relations", str(tmp_path / "ours.py"), bajes_parameters(SPINNING))
    cli("export", "published", "--to", "bajes", "--output", tmp_path / "published.py")
    assert bajes("relations", str(tmp_path / "published.py"), bajes_parameters(SPINNING)) != theirs
    factors = {"f_mrg": SPINNING.nu, "alpha_fus": 2 * SPINNING.nu, "delta_fm": 2 * np.pi}
    for name, ours in calibration.predict(*SPINNING.values).items():
        assert theirs[BAJES_NAMES[name]] == pytest.approx(
            ours.value * factors.get(name, 1), rel=1e-10
        )


def test_tables_carry_the_numbers_and_the_label(calibration):
    table = pd.read_csv(io.StringIO(EXPORTS["csv"](calibration)), index_col="quantity", dtype=str)
    f_2 = calibration.quantities["f_2"]
    assert table.loc["f_2", ["a0", "a0_stderr", "chi2"]].map(float).tolist() == [
        f_2.coefficients["a0"],
        f_2.standard_errors["a0"],
        f_2.chi2,
    ]
    assert table["synthetic"].all()
    for style in ("markdown", "latex", "bajes"):
        assert "SYNTHETIC" in EXPORTS[style](calibration)
        assert "SYNTHETIC" not in EXPORTS[style](load_calibration())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_a_page_of_two_columns(calibration, tmp_path):
    shipped = map(load_calibration, ("published", "core1_sacra_v3", "core1_sacra_v3_refined"))
    tables = "\\clearpage\n".join(map(EXPORTS["latex"], (calibration, *shipped)))
    page = r"\documentclass[twocolumn]{article}\textwidth=510pt\textheight=672pt"  # Phys. Rev. D
    (tmp_path / "t.tex").write_text(rf"{page}\begin{{document}}{tables}\end{{document}}", "utf-8")
    options = ["-halt-on-error", "-interaction=nonstopmode"]
    subprocess.run(["pdflatex", *options, "t.tex"], cwd=tmp_path, check=True)
    assert (tmp_path / "t.pdf").stat().st_size > 10_000
    log = (tmp_path / "t.log").read_text(errors="replace")
    assert "Overfull" not in log
    assert "too large" not in log


def test_the_latex_caption_stands_alone():
    caption = EXPORTS["latex"](load_calibration("core1_sacra_v3")).partition(r"\centering")[0]
    version = load_calibration("core1_sacra_v3").provenance.version
    for part in (r"$Q=a_0", r"$X=1-4\nu$", r"0\le \kappa\le 1000", "1907.03790", version):
        assert part in caption
    defined_otherwise = caption.partition("defined otherwise")[2]
    assert all(symbol in defined_otherwise for symbol in (r"\beta", r"\Delta", r"\Gamma"))


def test_drift_exit_codes_and_formats(saved):
    assert "Within tolerance" in cli("drift", saved, edited(saved, scale_f_2(1.002)))
    shifted = edited(saved, scale_f_2(1.04))
    assert "## Drifted: f_2" in cli("drift", saved, shifted, "--format", "markdown", expect=1)
    found = json.loads(cli("drift", saved, shifted, "--format", "json", expect=1))["quantities"][
        "f_2"
    ]
    f_2 = load_calibration(saved).quantities["f_2"]
    assert found["shift"] == pytest.approx(0.04)
    assert found["coefficients"]["a0"]["standard_errors"] == pytest.approx(
        0.04 * f_2.coefficients["a0"] / f_2.standard_errors["a0"]
    )
    shifted.write_text(saved.read_text()[:500])
    assert "damaged JSON" in cli("drift", saved, shifted, expect=2)
    assert "no such file" in cli("drift", saved, "absent.json", expect=2)


@pytest.mark.parametrize(
    ("change", "drifted"),
    [
        (lambda c: c["quantities"]["A_2"]["coefficients"].update(a2T=1e-9, a4T=1e-9), False),
        (lambda c: c["quantities"]["f_2"].update(error=0.06), True),
        (lambda c: c["quantities"].pop("A_2"), True),
        (lambda c: c["provenance"].update(synthetic=False), True),
        (lambda c: c["domain"].update(kappa2T=[900, 1000]), True),
    ],
)
def test_the_verdict_rests_on_predictions(calibration, saved, change, drifted):
    assert (
        compare(calibration, load_calibration(edited(saved, change)), DriftSettings()).drifted
        == drifted
    )


def test_drift_lists_runs_and_obeys_the_config(calibration, saved):
    def change(content):
        scale_f_2(1.04)(content)
        content["provenance"]["runs"]["new"] = content["provenance"]["runs"].pop("synthetic_0_0")

    found = compare(
        calibration,
        load_calibration(edited(saved, change)),
        DriftSettings(shift_by_quantity={"f_2": 0.05}),
    )
    assert (found.drifted, found.runs_added, found.runs_removed) == (
        False,
        ["new"],
        ["synthetic_0_0"],
    )


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_names_serve_wherever_a_file_does(name):
    assert "Within tolerance" in cli("drift", name, calibration_path(name))
    assert "Drifted" in cli("drift", SHIPPED[SHIPPED.index(name) - 1], name, expect=1)
    a0 = load_calibration(name).quantities["f_2"].coefficients["a0"]
    for style in EXPORTS:
        digits = f"{a0:.5g}" if style in ("latex", "markdown") else repr(a0)
        assert digits in cli("export", name, "--to", style)
    assert f"did you mean '{name}'" in cli("export", name.upper(), "--to", "csv", expect=2)


def test_the_demo_holds_against_its_baseline_and_the_gate_can_fail(tmp_path):
    helpers.cli("demo", "--results", tmp_path, "--until", "coefficients")
    assert "Within tolerance (synthetic data)" in cli(
        "drift", BASELINE, tmp_path / "coefficients.json"
    )
    features = pd.read_csv(tmp_path / "features.csv").sample(frac=1, random_state=0)
    features.assign(f_2=1.04 * features["f_2"]).to_csv(tmp_path / "changed.csv", index=False)
    (tmp_path / "quick.yaml").write_text(helpers.QUICK)
    output = ("--output", tmp_path / "changed.json", "--config", tmp_path / "quick.yaml")
    cli("fit", tmp_path / "changed.csv", *output, "--cores", 1)
    # The other twelve relations are those of the baseline, whatever the order of the rows.
    assert "Drifted: f_2 (synthetic data)" in cli("drift", BASELINE, output[1], expect=1)
