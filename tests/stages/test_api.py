"""The stages from Python give the workflow's numbers, whatever form their input has."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import nrpmw_calib
from benchmarks import common
from nrpmw_calib import (
    Binary,
    InputError,
    extract_features,
    fit_calibration,
    load_calibration,
    read_waveform,
    unfaithfulness,
)
from nrpmw_calib.fitting.feature_table import MEASURED_COLUMNS, read_features
from nrpmw_calib.pipeline import rules
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.stages.config import load_config
from nrpmw_calib.stages.notebook.fitting import features_table
from nrpmw_calib.stages.notebook.inputs import settings_of
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS
from tests.helpers import BINARY, toy_samples, toy_template

TIME, STRAIN = toy_samples()
SETTINGS = """\
fit: {folds: 2}
validation: {cases: [d], effort: 0.3}
refinement: {enabled: false}
"""


@pytest.fixture(scope="module")
def workflow(pristine_catalogue, tmp_path_factory):
    """The manifest, the config file, and what the workflow's own stages write."""
    folder = tmp_path_factory.mktemp("api")
    manifest, settings = pristine_catalogue / "data_manifest.csv", folder / "config.yaml"
    settings.write_text(SETTINGS)
    config = load_config(settings, {"manifest": str(manifest), "results": str(folder)})
    for stage in ("fetch", "extract", "fit", "validate"):
        getattr(rules, stage)(config, Outputs(folder), 1)
    return manifest, settings, Outputs(folder)


def exactly(path):
    """Pandas' own parser may miss the last digit."""
    floats = pd.read_csv(path).select_dtypes(float).columns
    return pd.read_csv(path, converters=dict.fromkeys(floats, lambda cell: float(cell or "nan")))


def waveforms_of(manifest):
    return [
        read_waveform(
            manifest.parent / row.location,
            Binary(*(getattr(row, column) for column in BINARY_COLUMNS)),
            **{column: getattr(row, column) for column in ("id", "eos", "split", "synthetic")},
        )
        for row in exactly(manifest).itertuples()
    ]


def test_features_are_the_workflows(workflow, monkeypatch):
    manifest, _, out = workflow
    expected = read_features(out.features)
    pd.testing.assert_frame_equal(extract_features(manifest), expected, check_exact=True)
    monkeypatch.chdir(manifest.parent)
    as_table = extract_features(exactly(manifest).head(3).set_index("id"))
    pd.testing.assert_frame_equal(as_table, expected.head(3), check_exact=True)
    columns = ["id", "status", "reason", "sha256", *MEASURED_COLUMNS]
    as_list = extract_features(waveforms_of(manifest)[:3])
    pd.testing.assert_frame_equal(as_list[columns], expected.head(3)[columns], check_exact=True)


def test_a_real_run_gives_the_workflows_features(shared_data):
    runs, table = common.full_gr()
    row = table.dropna(subset="gamma_fm").iloc[0]
    run = next(run for run in runs if run.id == row["id"])
    waveform = read_waveform(run.path, run.binary)
    for found in (
        extract_features(waveform),
        extract_features((waveform.time, waveform.strain), run.binary),
    ):
        measured = [found[column] for column in MEASURED_COLUMNS]
        np.testing.assert_array_equal(measured, row[list(MEASURED_COLUMNS)].astype(float))


def test_the_fit_is_the_workflows(workflow, tmp_path):
    manifest, settings, out = workflow
    fit_calibration(out.features, config=settings).save(tmp_path / "ours.json")
    assert (tmp_path / "ours.json").read_bytes() == out.coefficients.read_bytes()
    expected = load_calibration(out.coefficients)
    features = [extract_features(waveform) for waveform in waveforms_of(manifest)]
    assert fit_calibration(features, folds=2) == expected
    table = exactly(out.features).query("split == 'calibration'")[["eos", *BINARY_COLUMNS, "f_2"]]
    for source in (table, dict(table.items()), table.to_dict("records")):
        f_2 = fit_calibration(source, config=settings).quantities["f_2"]
        assert f_2.coefficients == pytest.approx(expected.quantities["f_2"].coefficients)
    assert re.match(rf"SYNTHETIC.*\n(.*\n)+f_2 +{f_2.n} +{f_2.error:.1%}", repr(expected))


def test_the_unfaithfulness_is_the_workflows(workflow, tmp_path):
    manifest, settings, out = workflow
    rows = exactly(out.unfaithfulness).query("coefficients == 'fitted'").reset_index(drop=True)
    expected = rows.set_index("id")["unfaithfulness"]
    found = unfaithfulness(manifest, out.coefficients, config=settings)
    assert found["d"].to_dict() == expected.to_dict()
    found.save(tmp_path / "ours.csv")
    pd.testing.assert_frame_equal(exactly(tmp_path / "ours.csv"), rows, check_dtype=False)
    assert re.match(rf"SYNTHETIC(.*\n)+.*fitted +{len(rows)} ", repr(found))

    held = [each for each in waveforms_of(manifest) if each.run.id in expected]
    fitted, options = load_calibration(out.coefficients), {"cases": "d", "effort": 0.3}
    assert unfaithfulness(held, fitted, **options)["d"].to_dict() == expected.to_dict()
    one = unfaithfulness((held[0].time, held[0].strain), fitted, binary=held[0].binary, **options)
    assert dict(one) == {"d": expected[held[0].run.id]}
    assert f"{one['d']:#.3g}" in repr(one)


def test_cases_and_the_detector():
    features = extract_features((TIME, STRAIN), BINARY)
    found = unfaithfulness(features, effort=0.3)
    assert list(found) == ["d", "e"]
    assert found["e"] < 0.01 < found["d"]
    other = unfaithfulness(features, cases="a, d", noise="aLIGO", band=(1500, 4000))
    assert list(other) == ["a", "d"]
    assert other["d"] != found["d"]
    assert "aLIGO over 1500 to 4000 Hz" in repr(other)


def test_eos_aware_coefficients_need_the_runs_m_max(workflow):
    table = exactly(workflow[2].features)
    table["M_max"] = np.resize([2.0, 2.4], len(table))
    aware = fit_calibration(table, eos_aware=True, folds=2, bootstrap=0)
    unknown, known = (read_waveform((TIME, STRAIN), BINARY, m_max=each) for each in (None, 2.2))
    with pytest.raises(InputError, match="no M_max is known"):
        unfaithfulness(unknown, aware, cases="d")
    with pytest.warns(UserWarning, match="1 run.* no known M_max.*: waveform_0"):
        found = unfaithfulness([unknown, known], aware, cases="d")
    assert found.table[["id", "M_max"]].to_numpy().tolist() == [["waveform_1", 2.2]]
    assert "EOS-aware" in repr(found)


SECONDS = TIME * BINARY.mass * SOLAR_MASS_SECONDS
FORMS = {
    "lists": ((TIME.tolist(), STRAIN.tolist()), {}),
    "conjugate": ((TIME, STRAIN.conj()), {}),
    "three arrays": ((TIME, STRAIN.real, STRAIN.imag), {}),
    "columns": (np.column_stack([TIME, STRAIN.real, STRAIN.imag]), {}),
    "rows": (np.array([TIME, STRAIN]), {}),
    "table": (pd.DataFrame({"t": TIME, "h": STRAIN}), {}),
    "series": (pd.Series(STRAIN, index=TIME), {}),
    "polar": ((TIME, abs(STRAIN), -np.unwrap(np.angle(STRAIN))), {"components": "amplitude_phase"}),
    "units": ((SECONDS, STRAIN * BINARY.mass), {"time_unit": "s", "amplitude_unit": "Msun"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_samples(form):
    waveform = read_waveform(FORMS[form][0], BINARY, **FORMS[form][1])
    np.testing.assert_allclose(waveform.time, TIME, atol=1e-9)
    np.testing.assert_allclose(waveform.strain, STRAIN, atol=1e-12)


def test_astropy_quantities_are_converted_or_refused():
    u, constants = (pytest.importorskip(f"astropy.{name}") for name in ("units", "constants"))
    length = (BINARY.mass * constants.GM_sun / constants.c**2).to(u.km)
    time, phase = (TIME * length / constants.c).to(u.ms), -np.unwrap(np.angle(STRAIN)) * u.rad
    for samples, keywords in (
        ((time, STRAIN), {}),
        ((time, STRAIN * length), {}),
        ((TIME, 100 * STRAIN.real * u.percent, STRAIN.imag * u.one), {}),
        ((time, abs(STRAIN) * length, phase.to(u.deg)), {"components": "amplitude_phase"}),
    ):
        waveform = read_waveform(samples, BINARY, m_max=(2.2 * u.solMass).to(u.kg), **keywords)
        np.testing.assert_allclose(waveform.time, TIME, atol=1e-9)
        np.testing.assert_allclose(waveform.strain, STRAIN, atol=1e-12)
        assert waveform.run.m_max == pytest.approx(2.2)
    columns = dict(IN_HERTZ.assign(f_2=0.03).items()) | {"m1": ([1.4] * u.solMass).to(u.kg)}
    assert features_table(columns, settings_of(None))["m1"].tolist() == pytest.approx([1.4])
    band = settings_of(None, detector={"band": [1, 4] * u.kHz}).detector.band
    assert band == (1000, 4000)
    for call in (
        lambda: read_waveform((TIME * u.kg, STRAIN), BINARY),
        lambda: read_waveform((TIME, STRAIN * u.s), BINARY),
        lambda: read_waveform((TIME, STRAIN.real * u.km, STRAIN.imag), BINARY),
        lambda: read_waveform((TIME, STRAIN), BINARY, content="psi4", omega_0=0.04 * u.Hz),
        lambda: extract_features((TIME, STRAIN), BINARY, min_prominence=0.03 * u.m),
        lambda: features_table(columns | {"f_2": [0.03] * u.kHz}, settings_of(None)),
    ):
        with pytest.raises(InputError, match=r"is in '|has a unit"):
            call()


def test_what_was_dropped_is_said():
    masked = np.ma.masked_where(TIME == -500, STRAIN)
    waveform = read_waveform((TIME, masked), BINARY)
    assert len(waveform.time) == len(TIME) - 1
    for printed in (waveform, extract_features(waveform)):
        assert "dropped 1 row with NaN" in repr(printed)


def test_features_print_and_plot(tmp_path):
    features = extract_features(read_waveform((TIME, STRAIN), BINARY, id="toy", synthetic=True))
    hertz = toy_template().f_2 / BINARY.mass_seconds
    assert features.physical["f_2"] == pytest.approx(hertz, rel=0.01)
    assert re.match(
        rf"SYNTHETIC toy(.*\n)+f_2 .* {features.physical['f_2']:.0f} Hz", repr(features)
    )
    figure = features.plot(tmp_path / "toy.png")
    assert (tmp_path / "toy.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"
    assert {"t0", "t3"} <= {text.get_text() for text in figure.axes[0].texts}

    short = extract_features(toy_samples(t_coll=150), BINARY)
    assert math.isnan(short["f_2"])
    assert "not measured: " in repr(short)


def test_settings_and_overrides_reach_the_extraction():
    plain = read_waveform((TIME, STRAIN), BINARY)
    model, paper = (extract_features(plain, definitions=each) for each in ("model", "paper"))
    assert model["f_2"] == paper["f_2"]
    assert model["beta_peak"] != paper["beta_peak"]
    changed = read_waveform((TIME, STRAIN), BINARY, override="f_2=0.03", reason="a side peak")
    assert extract_features(changed)["f_2"] == 0.03


def test_a_failure_raises_alone_and_is_recorded_among_many():
    good, loud = (read_waveform((TIME, size * STRAIN), BINARY) for size in (1, 400))
    with pytest.raises(InputError, match="amplitude"):
        extract_features(loud)
    assert loud.plot().axes
    with pytest.warns(UserWarning, match="1 run.* failed: waveform_1"):
        assert extract_features([good, loud])["status"].tolist() == ["ok", "failed"]


IN_HERTZ = pd.DataFrame([[*BINARY.values, 2500]], ["mine"], [*BINARY_COLUMNS, "f_2"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_waveform(STRAIN, BINARY), "not two or three flat arrays"),
        (lambda: read_waveform((STRAIN, TIME), BINARY), "complex array stands where"),
        (lambda: read_waveform((TIME[1:], STRAIN), BINARY), "2099 and 2100 samples"),
        (lambda: read_waveform((["a"], ["b"]), BINARY), "not numbers"),
        (lambda: read_waveform(([], []), BINARY), "^the samples: "),
        (lambda: read_waveform((SECONDS, STRAIN), BINARY), "^the samples: .*time_unit"),
        (lambda: read_waveform((TIME, STRAIN), 2.7), "no Binary"),
        (lambda: read_waveform((TIME, STRAIN), BINARY, time_units="s"), "time_units is unknown"),
        (lambda: read_waveform((TIME, STRAIN), BINARY, radius=400), "radius chooses among"),
        (lambda: read_waveform((TIME, STRAIN), BINARY, m_max=12), "M_max is 12"),
        (lambda: read_waveform("absent.txt", BINARY), "absent.txt: no such file"),
        (lambda: extract_features((TIME, STRAIN)), "needs its binary"),
        (lambda: extract_features((TIME, STRAIN), BINARY, definition="paper"), "did you mean"),
        (lambda: fit_calibration(IN_HERTZ), "^the table, row mine: f_2 is 2500"),
        (lambda: fit_calibration(IN_HERTZ.drop(columns="m2")), "^the table: .* m2"),
        (lambda: fit_calibration(IN_HERTZ, form="papers"), "fit.form"),
        (lambda: fit_calibration(3), "a path or a pandas table"),
        (lambda: unfaithfulness((TIME, STRAIN), binary=BINARY, cases="dx"), "validation.cases"),
        (lambda: unfaithfulness((TIME, STRAIN), binary=BINARY, cases="f"), "learned directions"),
        (lambda: unfaithfulness((TIME, STRAIN), binary=BINARY, cores=0), "cores is 0"),
        (lambda: unfaithfulness([]), "no run can be validated"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_lazy_names_behave_like_any_other():
    assert set(nrpmw_calib.__all__) <= set(dir(nrpmw_calib))
    assert not hasattr(nrpmw_calib, "read_waveforms")
