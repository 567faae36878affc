"""Relations for a user's own columns."""

import io
import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

from benchmarks.common import shipped_rows
from benchmarks.own_quantities import energetics, fitted
from nrpmw_calib import Binary, InputError, fit_calibration, load_calibration, load_eos
from nrpmw_calib.fitting.export import json_schema
from nrpmw_calib.fitting.feature_table import variables_of
from nrpmw_calib.model import nrpmw
from tests.helpers import BINARY, QUICK, cli
from tests.in_process import command

POWER = 2.5
DECLARED = """
quantities:
  disk: {label: '$M_\\mathrm{disk}$', unit: M☉, mass_power: 1, nu_power: -1, variables: [R_1.6/M]}
"""


def true_disk(eos, m1, m2, kappa):
    mass = m1 + m2
    radius = np.array([load_eos(name).radius(1.6) for name in np.atleast_1d(eos)])
    scaled = 1e-4 * (1 + kappa / 50) / (1 + kappa / 400) * (radius / mass) ** POWER
    return scaled * mass / (m1 * m2 / mass**2)


@pytest.fixture(scope="module")
def table():
    """Real binaries with no id and no Λ, and SYNTHETIC columns."""
    rows, random = shipped_rows().query("eos not in ('G2', 'G2k123')"), np.random.default_rng(0)
    truth = true_disk(rows["eos"], rows["m1"], rows["m2"], rows["kappa2T"])
    columns = {
        "disk": truth * random.lognormal(0, 0.03, len(rows)),
        "binding": -0.05 / (1 + rows["kappa2T"] / 300) * random.lognormal(0, 0.02, len(rows)),
        "noise": random.lognormal(0, 0.3, len(rows)),
    }
    return rows[["eos", "m1", "m2", "chi1", "chi2"]].assign(**columns).reset_index(drop=True)


def fit(table, folder, *options, config="", expect=0):
    table.to_csv(folder / "table.csv", index=False)
    (folder / "c.yaml").write_text(f"fit: {{folds: 4}}\n{config}", encoding="utf-8")
    files = folder / "table.csv", "--output", folder / "ours.json", "--config", folder / "c.yaml"
    return command("fit", *files, "--cores", 1, *options, expect=expect)


@pytest.fixture(scope="module")
def folder(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    options = "--quantity", "binding", "--figures", folder / "figures"
    (folder / "printed").write_text(fit(table, folder, *options, config=DECLARED), "utf-8")
    return folder


def test_a_further_variable_and_the_scaling_meet_their_truth(folder):
    ours = load_calibration(folder / "ours.json")
    relation = ours.quantities["disk"]
    error = relation.standard_errors["power of R_1.6/M"]
    assert relation.powers["R_1.6/M"] == pytest.approx(POWER, abs=3 * error)
    assert error < 0.3
    masses = np.array([1.5, 1.2])
    binary = (*masses, *load_eos("DD2").tidal_deformability(masses))
    truth = true_disk("DD2", *masses, Binary(*binary).kappa2T)
    found = ours.predict(*binary, eos="DD2", units="physical")["disk"].value
    assert found == pytest.approx(truth, rel=0.02)
    low, high = ours.interval(*binary, eos="DD2", units="physical")["disk"]
    assert low < truth < high < 1.2 * low
    with pytest.warns(UserWarning, match="disk is left out, as it needs R_1.6/M"):
        assert list(ours.predict(*binary)) == ["binding"]


@pytest.mark.filterwarnings("ignore:not fitted")
def test_the_cross_validated_error_shows_that_the_variable_helps(table, folder):
    plain = {"disk": {"mass_power": 1, "nu_power": -1}}
    without = fit_calibration(table, quantities=plain, folds=4).quantities["disk"].cv_error
    assert load_calibration(folder / "ours.json").quantities["disk"].cv_error < 0.035 < without


def test_a_column_that_is_negative_throughout(folder):
    ours = load_calibration(folder / "ours.json")
    truth = -0.05 / (1 + BINARY.kappa2T / 300)
    assert ours.predict(*BINARY.values, eos="DD2")["binding"].value == pytest.approx(truth, 0.01)
    low, high = ours.interval(*BINARY.values, eos="DD2")["binding"]
    assert (low, high) == pytest.approx((1.033 * truth, 0.967 * truth), rel=0.015)


def test_the_file_its_exports_and_figures(folder):
    path = folder / "ours.json"
    jsonschema.validate(json.loads(path.read_text("utf-8")), json.loads(json_schema()))
    power = load_calibration(path).quantities["disk"].powers["R_1.6/M"]
    for style in ("markdown", "latex"):
        assert f"{power:.5g}" in command("export", path, "--to", style)
    exported = pd.read_csv(io.StringIO(command("export", path, "--to", "csv")), index_col=0)
    assert exported.loc["disk", "power of R_1.6/M"] == pytest.approx(power)
    assert "needs all 13" in command("export", path, "--to", "bajes", expect=2)
    assert {"disk.pdf", "binding.pdf"} < {each.name for each in (folder / "figures").iterdir()}


def test_a_column_that_is_not_fitted_is_named_once(folder):
    printed = (folder / "printed").read_text("utf-8")
    assert printed.count("not fitted: noise; --quantity noise would give it a relation") == 1


def test_a_form_that_is_no_better_than_a_constant_says_so(table, tmp_path, folder):
    words = "no better by its relation than by a constant"
    assert f"noise is predicted {words}" in fit(table, tmp_path, "--quantity", "noise")
    assert words not in (folder / "printed").read_text("utf-8")


def test_zeros_gaps_and_gross_errors_are_named(table, tmp_path, folder):
    spoilt = table.copy()
    spoilt.loc[[0, 1, 2, 3], "binding"] = 0, np.nan, -50, 0.03
    printed = fit(spoilt, tmp_path, "--quantity", "binding")
    assert "because its value is 0, which has no relative residual: line 2" in printed
    assert "because its cell is empty: line 3" in printed
    found, clean = (load_calibration(f / "ours.json").quantities for f in (tmp_path, folder))
    assert found["binding"].outliers == ["line 4", "line 5"]
    where = variables_of(shipped_rows())
    np.testing.assert_allclose(found["binding"](where), clean["binding"](where), rtol=0.005)


def test_a_limit_is_refused_with_its_line(table, tmp_path):
    limited = table.astype({"disk": object})
    limited.loc[4, "disk"] = "<1e-4"
    printed = fit(limited, tmp_path, "--quantity", "disk", expect=2)
    assert "line 6" in printed
    assert "limit" in printed


@pytest.mark.filterwarnings("ignore:not fitted")
def test_a_column_that_spans_decades(table):
    kappa = variables_of(shipped_rows().query("eos not in ('G2', 'G2k123')")).kappa
    steep = table.assign(steep=1e40 * kappa**3 * table["noise"] ** 0.2)
    declared = {"steep": {"variables": ["kappa2T"]}}
    assert fit_calibration(steep, quantities=declared).quantities["steep"].cv_error < 0.08


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"disk": {"variables": ["__import__('os')"]}}, "no name or ratio"),
        ({"disk": {"variables": ["M**2"]}}, "no name or ratio"),
        ({"disk": {"variables": ["noize"]}}, "did you mean noise"),
        (["disc"], "did you mean disk"),
        (["m1"], "no measured quantity"),
        ({"disk": {"nu_powr": 2}}, "did you mean nu_power"),
    ],
)
def test_a_bad_declaration_is_refused(table, declared, message):
    with pytest.raises(InputError, match=message):
        fit_calibration(table, quantities=declared)


def test_the_gate_judges_them_too(table, tmp_path, folder):
    table = table.assign(id=[f"line {number + 2}" for number in table.index])
    wrong = table[50:51].assign(id="new", binding=1.3 * table["binding"][50])
    fit(pd.concat([table, wrong]), tmp_path, "--quantity", "binding", config=DECLARED)
    assert "new lies far from the baseline's prediction (binding -" in command(
        "drift", folder / "ours.json", tmp_path / "ours.json", expect=1
    )
    fit(table.assign(disk=1.1 * table["disk"]), tmp_path, "--quantity", "binding", config=DECLARED)
    printed = command("drift", folder / "ours.json", tmp_path / "ours.json", expect=1)
    assert "Drifted: disk\n" in printed


def test_the_workflow_fits_a_manifests_column_and_a_base_keeps_it(manifest):
    folder, rows = manifest.parent, pd.read_csv(manifest)
    rows["j"] = 3 + rows["lambda1"] / 1000
    rows[:-1].to_csv(manifest, index=False)
    (folder / "config.yaml").write_text(QUICK + "quantities: {j: {unit: M²}}", "utf-8")
    cli("run", "--config", "config.yaml", cwd=folder)
    first = load_calibration(folder / "results" / "coefficients.json")
    assert (folder / "results" / "figures" / "j.pdf").exists()
    assert "j" in load_calibration(folder / "results" / "coefficients_refined.json").quantities
    thirteen = {name: each for name, each in first.quantities.items() if name != "j"}
    plain = first.model_copy(update={"quantities": thirteen, "schema_version": 1})
    spectra = (nrpmw(BINARY, each).frequency_mode([2000.0, 3000.0]) for each in (first, plain))
    np.testing.assert_array_equal(*spectra)

    rows[-1:].assign(split="calibration").to_csv(folder / "new.csv", index=False)
    options = "--base", "results", "--results", "more", "--until", "coefficients"
    cli("run", "--manifest", "new.csv", *options, cwd=folder)
    more = load_calibration(folder / "more" / "coefficients.json").quantities["j"]
    assert (more.n, more.own.declaration.unit) == (first.quantities["j"].n + 1, "M²")


def test_a_file_without_them_keeps_its_format(calibration):
    assert calibration.schema_version == 1
    assert '"own"' not in calibration.model_dump_json()


def test_the_luminosities_of_core_as_they_are(shared_data):
    table = energetics()
    right, wrong = table[~table["wrong"]], set(table["id"][table["wrong"]])
    whole, where = fitted(table), variables_of(right)
    assert len(wrong) == 60
    assert wrong <= set(whole.outliers)
    np.testing.assert_allclose(whole(where), fitted(right)(where), rtol=0.02)
    assert fitted(table, lambda_from_eos=True).cv_error_without_outliers < 0.11
