"""`nrpmw-calib validate`, with every case and every kind of calibration."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import DEFAULTS
from benchmarks.fitting import synthetic_table
from nrpmw_calib import load_calibration
from nrpmw_calib.calibration import EOS_AWARE, SHIPPED
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.cli import main
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.report.parameter_figure import draw_parameters
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.validation.spaces import directions_of
from nrpmw_calib.validation.summary import read_unfaithfulness
from tests import reference
from tests.helpers import BINARY, cli, toy_samples, toy_waveform, write_columns, write_manifest

DIRECTIONS = 0.05 * np.eye(13)[[6, 7, 9, 2]] + 0.002
ROW = "{},file,{}.txt,validation,{},1.35,1.35,700,700,0,0"


def with_directions(calibration):
    priors = calibration.recalibration.model_copy(update={"directions": DIRECTIONS.tolist()})
    return calibration.model_copy(update={"kind": "refined", "recalibration": priors})


@pytest.fixture(scope="module")
def kinds(calibration, tmp_path_factory):
    """What --coefficients is given, for each kind of calibration."""
    table = synthetic_table(20)
    table["M_max"] = np.linspace(2.0, 2.6, len(table))
    aware = fit_calibration(table, FitSettings(folds=2, bootstrap=0, eos_aware=True))
    made = {"fitted": calibration, "refined": with_directions(calibration)}
    made |= {"aware": aware, "aware_refined": with_directions(aware)}
    folder = tmp_path_factory.mktemp("coefficients")
    for name, each in made.items():
        each.save(folder / name)
    return {name: name for name in SHIPPED} | {name: folder / name for name in made}


@pytest.fixture
def validate(kinds, tmp_path, monkeypatch, capfd):
    """Runs the command in this process, and returns its table and all that it printed."""
    write_columns(tmp_path / "toy.txt", *toy_samples(end=600))
    write_manifest(tmp_path / "runs.csv", ROW.format("toy", "toy", "SLy"))
    monkeypatch.chdir(tmp_path)

    def run(kind, *options, manifest="runs.csv", expect=0):
        files = ("--manifest", manifest, "--coefficients", kinds[kind], "--output", "out.csv")
        monkeypatch.setattr(
            "sys.argv", ["", "validate", *map(str, (*files, "--cores", 1, *options))]
        )
        with pytest.raises(SystemExit) as stop:
            main()
        printed = " ".join("".join(capfd.readouterr()).split())
        assert stop.value.code == expect, printed
        return None if expect else pd.read_csv("out.csv", dtype={"notes": str}).fillna(
            {"notes": ""}
        ), printed

    return run


@pytest.mark.parametrize("kind", [*SHIPPED, "fitted", "refined", "aware", "aware_refined"])
def test_each_case_alone_gives_what_it_gives_among_the_others(validate, kinds, kind):
    calibration = load_calibration(kinds[kind])
    cases = "abcdefg" if len(directions_of(calibration)) else "abcdeg"
    together = validate(kind, "--cases", ",".join(cases))[0].set_index("case", drop=False)
    assert "".join(together.index) == cases
    for case in cases:
        (row,), printed = (found := validate(kind, "--cases", case))[0].to_dict("records"), found[1]
        assert row["unfaithfulness"] == together["unfaithfulness"][case]
        brute = reference.of_row(row, toy_waveform(end=600), BINARY)
        assert row["unfaithfulness"] == pytest.approx(brute, abs=1e-3)
        assert row["coefficients"] == ("published" if case in "abc" else calibration.kind)
        aware = calibration.eos_aware and case not in "abc"
        assert row["eos_aware"] == (EOS_AWARE in printed) == (row["M_max"] > 2) == aware
        assert ("slip" in printed) == np.isfinite(row["slip"]) == (case == "g")
    if "f" not in cases:
        assert "(f) needs learned directions" in validate(kind, "--cases", "d,f", expect=2)[1]


def test_case_f_moves_the_relations_along_the_first_directions(validate, kinds):
    plain = load_calibration(kinds["refined"]).values(BINARY)
    assert "".join(validate("fitted")[0]["case"]) == "de"
    for options, count in (((), 3), (("--directions", 1), 1), (("--directions", 4), 4)):
        table, printed = validate("refined", *options)
        d, _, f = table.to_dict("records")
        z = np.array([f[f"z_{number}"] for number in range(1, 14)])
        assert f["directions"] == np.isfinite(z).sum() == count
        assert f"(f) NRPMw + {count} direction" in printed
        expected = list(plain.values()) * np.exp(z[:count] @ DIRECTIONS[:count])
        assert [f[name] for name in QUANTITIES] == pytest.approx(expected, rel=1e-5)
        assert f["unfaithfulness"] < d["unfaithfulness"] and np.nanmax(np.abs(z)) <= 4
    assert "the coefficients have 4" in validate("refined", "--directions", 5, expect=2)[1]
    assert "directions" in validate("refined", "--directions", 0, expect=2)[1]
    assert "needs learned directions" in validate("fitted", "--directions", 2, expect=2)[1]
    assert "case f alone" in validate("refined", "--cases", "d", "--directions", 2)[1]
    for wrong in ("h", ""):
        assert "cases" in validate("published", "--cases", wrong, expect=2)[1]


def test_the_cases_of_a_config_are_not_passed_over_in_silence(validate, tmp_path):
    (tmp_path / "own.yaml").write_text("validation:\n  cases: [a]\n")
    table, printed = validate("fitted", "--config", "own.yaml")
    assert "".join(table["case"]) == "de" and "validation.cases is for the workflow" in printed
    assert "validation.cases" not in validate("fitted", "--config", "own.yaml", "--cases", "d")[1]


def test_runs_without_m_max_are_counted_and_named(validate, tmp_path):
    stated = (("known", "SLy", ""), ("stated", "mine", 2.4), ("nameless", "mine", ""))
    rows = [f"{ROW.format(name, 'toy', eos)},{m_max}" for name, eos, m_max in stated]
    write_manifest(tmp_path / "runs.csv", *rows, extra=",M_max")
    table, printed = validate("aware", "--cases", "a,d")
    assert list(table.query("case == 'a'")["id"]) == ["known", "stated", "nameless"]
    used = table.query("case == 'd'").set_index("id")["M_max"].to_dict()
    assert used == pytest.approx({"known": 2.06, "stated": 2.4}, abs=0.015)
    assert "1 run(s) have no known M_max" in printed and "M_max: nameless" in printed
    assert "M_max" not in validate("fitted", "--cases", "d")[1]
    write_manifest(tmp_path / "runs.csv", rows[-1], extra=",M_max")
    assert "no M_max is known for nameless" in validate("aware", expect=2)[1]


def test_gaps_and_tapers_are_named_and_an_override_cuts(validate, tmp_path):
    time, strain = toy_samples(end=600, beta_peak=5e-4)
    window = np.sin(np.pi / 2 * np.clip((600 - time) / 250, 0, 1)) ** 2
    kept = (time <= 350) | (time > 420)
    files = {"whole": (time, strain), "tapered": (time, strain * window)}
    for name, samples in (files | {"holed": (time[kept], strain[kept])}).items():
        write_columns(tmp_path / f"{name}.txt", *samples)
    rows = [f"{ROW.format(name, name, 'SLy')},," for name in (*files, "holed")]
    rows.append(f"{ROW.format('cut', 'tapered', 'SLy')},t_end=350,a taper")
    write_manifest(tmp_path / "runs.csv", *rows, extra=",override,reason")
    table, printed = validate("published", "--cases", "d")
    whole, tapered, holed, cut = table.to_dict("records")
    assert whole["notes"] == cut["notes"] == "" and whole["tapered_share"] < 1e-3
    assert "closing taper" in tapered["notes"] and "override of t_end: tapered" in printed
    assert "gap" in holed["notes"] and "missing ones: holed" in printed
    assert cut["duration"] == 350
    assert cut["unfaithfulness"] == pytest.approx(holed["unfaithfulness"], abs=2e-3)


def test_the_figure_draws_each_case_at_its_number_of_parameters(validate, tmp_path):
    medians = validate("refined", "--cases", "a,d,e,f,g", "--directions", 2)[0]["unfaithfulness"]
    left, right = draw_parameters(read_unfaithfulness(tmp_path / "out.csv"), [0.1, 0.2]).axes
    older, ours, floor = left.lines
    expected = medians.to_numpy()[[1, 3, 2, 4]]
    assert np.rint([*older.get_xdata(), *ours.get_xdata()]).tolist() == [0, 3, 5, 16, 18]
    assert [*ours.get_ydata(), floor.get_ydata()[0]] == pytest.approx([*expected, 0.15])
    assert right.lines[1].get_ydata() == pytest.approx(np.sqrt([9, 11, 22, 24] / (2 * expected)))
    assert draw_parameters([], []) is None


@pytest.mark.parametrize("folder", ["sph", "catalogues"])
def test_real_runs_survive_brute_force_on_any_cores(validate, shared_data, tmp_path, folder):
    table = pd.read_csv(shared_data / folder / "data_manifest.csv").query("split == 'validation'")
    table["location"] = [shared_data / folder / name for name in table["location"]]
    table[::6].to_csv(tmp_path / "runs.csv", index=False)
    runs = {run.id: located(run, DEFAULTS.sources) for run in read_manifest(tmp_path / "runs.csv")}
    found = validate("published", "--cases", "a,b,c,d,e,g")[0]
    assert len(found) == 6 * len(runs)
    for row in found.to_dict("records"):
        run = runs[row["id"]]
        brute = reference.of_row(row, read_run(run).waveform, run.binary)
        assert row["unfaithfulness"] == pytest.approx(brute, abs=1e-3), (run.id, row["case"])
    options = ("--manifest", "runs.csv", "--coefficients", "published", "--output", "two.csv")
    cli("validate", *options, "--cases", "a,b,c,d,e,g", "--cores", 2)
    assert (tmp_path / "two.csv").read_text() == (tmp_path / "out.csv").read_text()
