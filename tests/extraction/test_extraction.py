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
from nrpmw_calib.extraction.paper import decay_from_peaks
from nrpmw_calib.extraction.reasons import Why
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.waveform import Waveform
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
    assert prompt.values.keys() == {"t_mrg", "t_coll", "t_end", "A_mrg", "f_mrg"}


def test_an_echo_does_not_move_the_collapse():
    time, strain = toy_samples(t_coll=500)
    echo = 0.15 * np.interp(time - 300, time, strain * np.clip((time - 440) / 40, 0, 1))
    assert features_of(time, strain + echo).values["t_coll"] == pytest.approx(500, abs=15)


@pytest.mark.parametrize("end", [20, 50, 80])
def test_a_taper_just_after_merger_is_no_prompt_collapse(end):
    """The silence after it holds a little noise, and so is not taken for padding."""
    time, strain = toy_samples(end=300)
    window = np.sin(np.pi / 2 * np.clip((end - time) / 100, 0, 1)) ** 2
    with pytest.raises(InputError, match="cut off"):
        features_of(time, strain * window + 1e-5 * np.cos(time**2))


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
    assert found.reasons == {"A_2": Why.OVERRIDE()}
    with pytest.raises(InputError, match="out of order"):
        extract_features(toy_waveform(), 0.25, overrides={"t_1": 10.0})


def test_bad_files_become_failed_rows(tmp_path):
    time, strain = toy_samples()
    write_columns(tmp_path / "good", time, strain)
    (tmp_path / "empty").touch()
    (tmp_path / "page").write_text("<html>Not found</html>")
    write_columns(tmp_path / "inspiral", time[:550], strain[:550])
    write_columns(tmp_path / "loud", time, 400 * strain)
    write_columns(tmp_path / "zero", time, 0 * strain)
    write_columns(
        tmp_path / "gap", np.delete(time, np.s_[580:620]), np.delete(strain, np.s_[580:620])
    )
    reasons = {
        "missing": "no such file", "empty": "is empty", "page": "no rows of numbers",
        "inspiral": "inspiral-only", "loud": "impossible amplitude", "zero": "zero throughout",
        "gap": "no samples from",
    }  # fmt: skip
    rows = (
        f"{name},file,{name},calibration,X,1.35,1.35,700,700,0,0" for name in ("good", *reasons)
    )
    features = extracted(write_manifest(tmp_path / "m.csv", *rows))[1].set_index("id")
    assert features["status"].tolist() == ["ok"] + ["failed"] * len(reasons)
    for name, reason in reasons.items():
        assert reason in features["reason"][name]
        assert str(tmp_path / name) in features["reason"][name]


@pytest.mark.parametrize("length", [30, 100, 250, 600])
def test_trustworthy_data_ends_where_the_taper_starts(length):
    time, strain = toy_samples(end=1500, beta_peak=1e-3)
    window = np.sin(np.pi / 2 * np.clip((1500 - time) / length, 0, 1)) ** 2
    end = features_of(time, strain * window).values["t_end"]
    assert 1500 - 1.25 * length - 10 < end < 1500 - (0.75 if length < 300 else 0.6) * length


@pytest.mark.parametrize("leftover", [0, 1e-4, 0.01])
def test_a_simulation_that_stops_dead_has_not_collapsed(leftover):
    """Integrating Ψ4 leaves a slow drift behind."""
    time, strain = toy_samples()
    found = features_of(time, np.where(time < 700, strain, leftover * np.exp(-0.004j * time)))
    assert "t_coll" not in found.values
    assert 665 < found.values["t_end"] < 700
    assert found.values["beta_peak"] == pytest.approx(TRUTH.beta_peak, rel=0.02)


def test_a_collapse_in_the_first_bounce_is_not_prompt():
    found = features_of(*toy_samples(t_coll=75))
    assert found.status == "ok"
    assert found.values["t_coll"] == pytest.approx(80, abs=15)
    assert found.values["inv_t_0"] == pytest.approx(TRUTH.inv_t_0, rel=0.05)
    assert found.reasons["A_1"].why is Why.COLLAPSES
    assert "f_2" in found.reasons


def test_the_drawn_tail_has_the_energy_of_a_tail_that_is_no_exponential():
    time, strain = toy_samples(end=2500, beta_peak=1e-4)
    age = np.maximum(time - TRUTH.t_3, 0)
    strain = strain * (0.25 + 0.75 * np.exp(-age / 150))
    found = features_of(time, strain).values
    tail = time > found["t_mrg"] + found["t_3"]
    drawn = found["A_3"] * np.exp(-found["beta_peak"] * (time[tail] - time[tail][0]))
    assert np.linalg.norm(drawn) == pytest.approx(np.linalg.norm(strain[tail]), rel=0.01)


def test_a_shallow_pulsation_is_found():
    found = features_of(*toy_samples(A_1=0.12, A_2=0.108, A_3=0.113)).values
    assert (found["A_2"], found["A_3"]) == pytest.approx((0.108, 0.113), rel=0.02)


@pytest.mark.parametrize("drift", [-8e-6, 0, 2e-6, 3e-5])
def test_an_injected_drift_comes_back_within_its_error(drift):
    time, strain = toy_samples(alpha_peak=drift)
    pulls = []
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(0, 2e-3, (2, len(time)))
        found = features_of(time, strain + noise[0] + 1j * noise[1]).values
        assert found["alpha_peak"] == pytest.approx(drift, abs=5e-7)
        pulls.append((found["alpha_peak"] - drift) / found["alpha_peak_error"])
    assert 0.1 < np.sqrt(np.mean(np.square(pulls))) < 2


def test_a_short_tail_shows_no_drift():
    found = features_of(*toy_samples(end=500, alpha_peak=1e-5))
    assert found.values.keys().isdisjoint({"alpha_peak", "alpha_peak_error"})
    assert found.reasons["alpha_peak"].why is Why.SHORT_FOR_CHIRP


def test_the_papers_definitions_on_closed_forms():
    paper = ExtractionSettings(definitions="paper")
    found = extract_features(toy_waveform(delta_fm=0.003), 0.25, paper).values
    assert found["delta_fm"] == pytest.approx(0.003, rel=0.1)
    assert found["gamma_fm"] == pytest.approx(TRUTH.gamma_fm, rel=0.15)
    time = np.arange(6000.0)
    damped = Signal.from_waveform(Waveform(time, 0.1 * np.exp((-0.002 - 0.2j) * time)))
    assert decay_from_peaks(damped, 50, 5900) == pytest.approx(0.002, rel=0.01)


@pytest.mark.parametrize(
    ("start", "length", "lost"),
    [
        (TRUTH.t_0 - 8, 16, {*NAMES} - {"A_mrg", "f_mrg", "f_2"}),
        (TRUTH.t_3 - 20, 40, {"A_2", "A_3", "f_0", "beta_peak", "delta_fm", "gamma_fm"}),
        (700, 100, set()),
    ],
)
def test_what_falls_in_a_hole_stays_empty_and_the_rest_is_right(start, length, lost):
    time, strain = toy_samples()
    whole, kept = features_of(time, strain), (time < start) | (time > start + length)
    found = features_of(time[kept], strain[kept])
    assert found.reasons.keys() & set(NAMES) == lost
    assert all(found.reasons[name].why is Why.HOLE for name in lost)
    for name in set(NAMES) - lost:
        assert found.values[name] == pytest.approx(whole.values[name], rel=0.01)


def test_the_end_can_be_overridden():
    found = extract_features(toy_waveform(), 0.25, overrides={"t_end": 140.0})
    assert found.values["t_end"] == pytest.approx(140)
    assert "trustworthy data ends 140 M after merger" in str(found.reasons["A_3"])


def overridden(overrides, **truth):
    return extract_features(toy_waveform(**truth), 0.25, overrides=overrides)


@pytest.mark.parametrize("name", ["t_mrg", "t_0", "t_1", "t_2", "t_3", "t_coll", "t_end"])
def test_stating_a_measured_time_changes_nothing(name):
    """Even at a minimum so sharp that it falls between two samples."""
    truth = {"t_coll": 800, "A_0": 0.001}
    plain = overridden({}, **truth).values
    assert overridden({name: plain[name]}, **truth).values == pytest.approx(plain, rel=0.01)


def test_a_stated_collapse_is_prompt_only_without_a_bounce_before_it():
    found = overridden({"t_coll": 85.0}, t_coll=75)
    assert (found.status, found.values["t_coll"]) == ("ok", 85)
    assert found.values["inv_t_0"] == pytest.approx(TRUTH.inv_t_0, rel=0.05)
    assert overridden({"t_coll": 30.0}, t_coll=75).status == "prompt_collapse"
    assert overridden({"t_coll": 85.0}, t_coll=40).status == "prompt_collapse"
    assert overridden({"t_0": 30.0}, t_coll=40).values["inv_t_0"] == pytest.approx(1 / 30)


@pytest.mark.parametrize("t_end", [None, 800.0])
@pytest.mark.parametrize("t_coll", [40, 500])
def test_a_stated_end_keeps_an_earlier_collapse(t_coll, t_end):
    assert overridden({"t_end": t_end}, t_coll=t_coll) == overridden({}, t_coll=t_coll)
    assert "t_coll" not in overridden({"t_end": t_end, "t_coll": None}, t_coll=t_coll).values


def test_a_stated_collapse_after_the_data_keeps_its_time():
    plain = overridden({}).values
    assert overridden({"t_coll": 4000.0}).values == plain | {"t_coll": 4000}
    found = overridden({"t_coll": 900.0, "t_end": 400.0}).values
    assert (found["t_coll"], found["t_end"]) == pytest.approx((900, 400))


def test_an_emptied_node_gives_its_own_reason():
    found = overridden({"t_2": None})
    assert found.reasons["A_2"] == found.reasons["f_0"] == Why.OVERRIDE()
    assert "beta_peak" in found.values
