import numpy as np
import pytest

from benchmarks.common import extracted
from benchmarks.extraction import (
    DISTURBANCES,
    NAMES,
    disturbed_features,
    f_2_errors,
    injection_errors,
)
from nrpmw_calib import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.sources.readers import read_run
from nrpmw_calib.waveform import Waveform
from tests.helpers import toy_samples, toy_template, toy_waveform, write_columns, write_manifest

TRUTH = toy_template()


def features_of(time, strain):
    return extract_features(Waveform.from_samples(time, strain), 0.25)


def test_injected_parameters_come_back(tmp_path):
    errors = injection_errors(tmp_path, 40).abs()
    assert errors.count().min() >= 30
    loose = {"A_0": 0.3, "alpha_fus": 0.12, "inv_t_0": 0.08, "f_0": 0.07}
    for name, error in errors.items():
        assert error.max() < loose.get(name, 0.04), name


def test_f_2_matches_the_published_values(sph):
    errors = f_2_errors()
    assert (errors < 0.01).mean() >= 0.85
    assert errors.max(skipna=False) < 0.05


def test_only_one_sph_run_collapses(sph):
    features = sph[1].set_index("id")
    assert features["status"].drop("sfho_1616").eq("ok").all()
    assert features["status"]["sfho_1616"] == "prompt_collapse"
    assert features["t_coll"].dropna().index.tolist() == ["sfho_1616"]
    for _, row in features.drop("sfho_1616").iterrows():
        assert all(name in row["reason"] for name in NAMES if np.isnan(row[name]))


@pytest.mark.parametrize("disturbance", [name for name in DISTURBANCES if "cubic" not in name])
def test_features_ignore_how_the_file_was_written(sph, disturbance):
    clean, disturbed = sph[1][NAMES], disturbed_features(disturbance)
    assert disturbed.isna().equals(clean.isna())
    change = (disturbed / clean - 1).abs()
    assert change.drop(columns="A_0").max().max() < 0.01
    # A minimum that all but touches zero has no relative accuracy.
    assert change["A_0"][clean["A_0"] > 0.01 * clean["A_mrg"]].max() < 0.01


def test_real_runs_cut_short_fail_and_do_not_collapse(sph):
    for run, t_mrg, status in zip(sph[0], sph[1]["t_mrg"], sph[1]["status"], strict=True):
        waveform = read_run(run).waveform
        for after in (-30, 10, 30, 60, 120) if status == "ok" else ():
            kept = waveform.time < t_mrg + after
            with pytest.raises(InputError, match="cut off"):
                extract_features(
                    Waveform(waveform.time[kept], waveform.strain[kept]), run.binary.nu
                )


@pytest.mark.parametrize("taper", [0, 60, 150, 300])
@pytest.mark.parametrize("padding", [0, 400])
def test_the_end_of_a_file_is_neither_collapse_nor_damping(taper, padding):
    time, strain = toy_samples(end=900 + padding)
    found = features_of(
        time, strain * np.sin(np.pi / 2 * np.clip((900 - time) / (taper + 1e-9), 0, 1)) ** 2
    )
    assert "t_coll" not in found.values
    assert found.values["beta_peak"] == pytest.approx(TRUTH.beta_peak, rel=0.02)


@pytest.mark.parametrize("taper", [40, 100, 200, 400])
@pytest.mark.parametrize("end", [0, -30, -100])
def test_a_tapered_inspiral_is_no_merger(sph, taper, end):
    for run, t_mrg in zip(sph[0], sph[1]["t_mrg"], strict=True):
        time = np.arange(read_run(run).waveform.time[0], t_mrg + end)
        window = np.sin(np.pi / 2 * np.clip((time[-1] - time) / taper, 0, 1)) ** 2
        with pytest.raises(InputError):
            extract_features(
                Waveform(time, window * read_run(run).waveform.spline()(time)), run.binary.nu
            )


def test_collapse_times():
    assert features_of(*toy_samples(t_coll=500)).values["t_coll"] == pytest.approx(500, abs=15)
    prompt = features_of(*toy_samples(t_coll=40))
    assert prompt.status == "prompt_collapse"
    assert prompt.values.keys() == {"t_mrg", "t_coll", "A_mrg", "f_mrg"}


def test_a_bounce_above_the_merger_is_not_the_merger():
    found = features_of(*toy_samples(A_1=1.2 * TRUTH.A_mrg)).values
    assert found["t_mrg"] == pytest.approx(0, abs=3)
    assert found["A_1"] > found["A_mrg"]


def test_f_2_is_the_carrier_when_a_side_peak_is_higher():
    time, strain = toy_samples(end=600, delta_fm=2 * TRUTH.f_0, gamma_fm=5e-4)
    spectrum = np.abs(np.fft.fft(strain[time > TRUTH.t_0].conj(), 20_000))
    assert abs(spectrum.argmax() / 20_000 - TRUTH.f_2) > TRUTH.f_0 / 2
    assert features_of(time, strain).values["f_2"] == pytest.approx(TRUTH.f_2, rel=0.01)


def test_ripple_makes_no_nodes():
    time, strain = toy_samples(A_2=np.sqrt(TRUTH.A_1 * 0.1), A_3=0.1, delta_fm=0)
    found = features_of(time, strain * (1 + 0.05 * np.sin(0.5 * time)))
    assert found.values.keys().isdisjoint({"A_2", "A_3", "f_0", "delta_fm", "gamma_fm"})
    assert (
        "A_2, A_3, f_0, delta_fm, gamma_fm: the amplitude shows no second minimum" in found.reason
    )


def test_overrides():
    overrides = {"f_2": 0.05, "A_2": None, "t_0": 60.0}
    found = extract_features(toy_waveform(), 0.25, overrides=overrides)
    assert (found.values["f_2"], found.values["inv_t_0"]) == (0.05, pytest.approx(1 / 60))
    assert found.reasons == {"A_2": "emptied by an override"}
    with pytest.raises(InputError, match="out of order"):
        extract_features(toy_waveform(), 0.25, overrides={"t_1": 10.0})


def test_bad_files_become_failed_rows(tmp_path):
    time, strain = toy_samples()
    text = write_columns(tmp_path / "good", time, strain).read_text()
    (tmp_path / "empty").touch()
    (tmp_path / "torn").write_text(text[:-25])
    (tmp_path / "page").write_text("<html>Not found</html>")
    write_columns(tmp_path / "inspiral", time[:550], strain[:550])
    write_columns(tmp_path / "loud", time, 400 * strain)
    write_columns(tmp_path / "zero", time, 0 * strain)
    write_columns(tmp_path / "nan", time, np.where(time == 5, np.nan, strain))
    write_columns(
        tmp_path / "gap", np.delete(time, np.s_[900:1000]), np.delete(strain, np.s_[900:1000])
    )
    reasons = {
        "missing": "no such file", "empty": "is empty", "torn": "line 2100",
        "page": "no rows of numbers",
        "inspiral": "inspiral-only", "loud": "impossible amplitude", "zero": "zero throughout",
        "nan": "sample 606", "gap": "no samples from",
    }  # fmt: skip
    rows = (
        f"{name},file,{name},calibration,X,1.35,1.35,700,700,0,0" for name in ("good", *reasons)
    )
    features = extracted(write_manifest(tmp_path / "m.csv", *rows))[1].set_index("id")
    assert features["status"].tolist() == ["ok"] + ["failed"] * len(reasons)
    for name, reason in reasons.items():
        assert reason in features["reason"][name]
        assert str(tmp_path / name) in features["reason"][name]
