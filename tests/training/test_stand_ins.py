"""Stand-ins, and refinement from them. The waveforms are synthetic unless a test says otherwise."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.common import ET_D, extracted
from nrpmw_calib import Binary
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.feature_table import usable_rows
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.model.template import Template
from nrpmw_calib.sources.synthetic import toy_strain, true_values
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.training.refinement import verdicts
from nrpmw_calib.training.refinement.examples import NAMES, Example
from nrpmw_calib.training.refinement.free_parameters import plain_chirp
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.training.refinement.stage import (
    read_waveforms,
    refine_with_stand_ins,
    refined_from,
)
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import Detector
from nrpmw_calib.validation.target import Target, subjects_of

QUICK = RefinementSettings(rounds=1, folds=2)
BINARY = Binary(1.35, 1.35, 700, 700)
UNMEASURED = dict.fromkeys(QUANTITIES, np.nan)


@pytest.fixture(scope="module")
def with_a_tone():
    """A template that slips, plus a far tone that no template holds; and its stand-in."""
    time = np.arange(-100, 700.0)
    signal = Template.from_table(true_values(BINARY), BINARY.nu, phi_pm=1.0, slip=2.0)
    tone = 0.13 * np.exp(-(((time - 300) / 100) ** 2) - 2j * np.pi * 0.075 * time)
    target = Target(BINARY, Waveform(time, toy_strain(signal, time) + tone), 0.0, ET_D)
    return target, StandIn.of(target, UNMEASURED)


@pytest.fixture(scope="module")
def base(pristine_catalogue):
    runs, features = extracted(pristine_catalogue / "data_manifest.csv", cores=1)
    rows = usable_rows(features, "calibration", "validation").assign(split="calibration")
    rows["f_2"] *= 1.04  # True features would leave refinement nothing to gain.
    subjects = subjects_of(runs, rows, "calibration")
    fitted = fit_calibration(rows, FitSettings(folds=2, bootstrap=0))
    return fitted, rows, subjects, *read_waveforms(rows, subjects, ET_D, 1)


@pytest.fixture(scope="module")
def from_files(base):
    fitted, rows, _, stand_ins, waveforms = base
    return refined_from(fitted, rows, stand_ins, waveforms, ET_D, QUICK, 1)


def first(mapping, count):
    return dict(list(mapping.items())[:count])


def test_it_is_as_loud_and_as_faithful_as_it_says(with_a_tone):
    target, stand_in = with_a_tone
    comparison = Comparison(target)
    spectrum = stand_in.target(BINARY, ET_D).spectrum(comparison.frequency)
    assert stand_in.unfaithfulness > 0.02
    assert comparison.unfaithfulness(spectrum) == pytest.approx(stand_in.unfaithfulness, abs=1e-3)
    assert comparison.norm(spectrum) == pytest.approx(comparison.own_norm, rel=3e-3)


def test_other_templates_fare_on_it_as_on_the_waveform(with_a_tone):
    target, stand_in = with_a_tone
    values, free = np.array([true_values(BINARY)[name] for name in NAMES]), np.array([[1.0, 0.0]])
    real, replaced = Example.of(target), Example.of(stand_in.target(BINARY, ET_D))
    for factor in (0.99, 1.0, 1.02):
        moved = values * np.where(np.array(NAMES) == "f_2", factor, 1)
        wanted = np.ravel(real.measure(moved, free))
        assert np.ravel(replaced.measure(moved, free)) == pytest.approx(wanted, abs=0.006)


def test_it_is_small_and_refuses_what_is_no_signal(with_a_tone):
    stand_in = with_a_tone[1]
    text = stand_in.model_dump_json()
    assert len(text) < 600
    assert StandIn.model_validate_json(text) == stand_in
    for template, words in (
        (stand_in.template | {"f_2": -0.03}, "f_2 is -0.03"),
        (stand_in.template | {"slip": np.nan}, "finite"),
        (first(stand_in.template, 17), "lacks slip_time"),
    ):
        with pytest.raises(ValidationError, match=words):
            StandIn(**json.loads(text) | {"template": template})


def test_a_slow_slip_counts_as_the_chirp_that_it_mimics():
    signal = Template.from_table(true_values(BINARY), BINARY.nu, t_coll=600.0, alpha_peak=1e-5)
    assert plain_chirp(signal) == pytest.approx(1e-5)
    slipping = replace(signal, slip=6000.0, slip_time=1e4)
    assert plain_chirp(slipping) == pytest.approx(1e-5 - 6000 / (2 * 1e4**2), rel=0.05)


def test_a_base_gives_what_its_files_would_and_is_never_scored(base, from_files):
    fitted, rows, subjects, stand_ins, _ = base
    files = first(subjects, 2)
    stale = stand_ins[list(subjects)[-1]]
    given = stand_ins | dict.fromkeys([*files, "no longer a run"], stale)
    refined, every = refine_with_stand_ins(fitted, rows[::-1], files, ET_D, QUICK, 2, given)
    assert every == stand_ins
    assert refined.quantities == from_files.quantities != fitted.quantities
    assert refined.recalibration == from_files.recalibration.model_copy(update={"coverage": []})
    record = refined.refinement
    assert "never scored, and 2 of the 18 runs" in record.verdict
    assert (record.helped, record.held_out_refined, record.amplitude_ratio) == (False, None, {})
    assert (record.n_scored, from_files.refinement.n_scored) == (0, 18)


def test_enough_waveforms_judge_alone(base):
    fitted, rows, _, stand_ins, waveforms = base
    refined = refined_from(fitted, rows, stand_ins, first(waveforms, 13), ET_D, QUICK, 1)
    assert "of 13 runs gained" in refined.refinement.verdict
    assert {each.n for each in refined.recalibration.coverage} == {13}


def test_a_few_runs_do_not_move_what_many_have_fitted(base):
    fitted, rows, subjects = base[:3]
    refined, every = refine_with_stand_ins(fitted, rows, first(subjects, 2), ET_D, QUICK, 1, {})
    assert refined.quantities == fitted.quantities
    assert "only 2 of 18 runs" in refined.refinement.verdict
    assert sorted([*every, *refined.refinement.left_out]) == sorted(subjects)


def test_runs_left_out_and_other_noise_are_named(base, monkeypatch):
    monkeypatch.setattr(verdicts, "FEWEST_RUNS", 10)
    fitted, rows, _, stand_ins, _ = base
    noise = load_noise(Detector(noise="CE"))
    refined = refined_from(fitted, rows, first(stand_ins, 15), {}, noise, QUICK, 1)
    assert "left out 3" in refined.refinement.verdict
    assert "15 of the stand-ins were fitted under other noise (ET-D" in refined.refinement.verdict
    assert refined.quantities["f_2"].n == fitted.quantities["f_2"].n
    assert refined.quantities != fitted.quantities


def test_a_few_waveforms_undo_refinement_only_by_a_clear_loss():
    fitted = np.linspace(0.05, 0.3, 12)
    unclear, clear = (np.array([fitted, fitted * np.resize(f, 12)]) for f in ([0.8, 1.3], [1.3]))
    assert verdicts.judged(unclear, QUICK)[0] == verdicts.judged(clear, QUICK, few=True)[0] == 0
    choice, record = verdicts.judged(unclear, QUICK, few=True)
    assert (choice, record.helped, record.rounds) == (1, False, 1)
