from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import DEFAULTS, ET_D, extracted, shipped_rows
from nrpmw_calib import load_calibration
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.record import STAND_IN
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.feature_table import usable_rows, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.stages.config import load_config
from nrpmw_calib.training.refinement import verdicts
from nrpmw_calib.training.refinement.examples import Example
from nrpmw_calib.training.refinement.method import Study
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.training.refinement.stage import refine_with_stand_ins, refined_from
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.cases import validate
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.target import subjects_of

QUICK = RefinementSettings(rounds=1, folds=2)
QUICK_FIT = FitSettings(folds=2, bootstrap=0)


def fit_and_refine(runs, features, cores=1):
    fitted = fit_calibration(features, QUICK_FIT)
    subjects = subjects_of(runs, features, "calibration", "validation")
    return fitted, refine_with_stand_ins(fitted, features, subjects, ET_D, QUICK, cores, {})[0]


def medians(subjects, calibration, *cases):
    settings = ValidationSettings(cases=cases, effort=0.5)
    rows = validate(list(subjects), {"any": calibration}, ET_D, settings)
    return [np.median([r["unfaithfulness"] for r in rows if r["case"] == c]) for c in cases]


@pytest.fixture(scope="module")
def on_sph(sph):
    return fit_and_refine(*sph)


@pytest.fixture(scope="module")
def synthetic(pristine_catalogue):
    return extracted(pristine_catalogue / "data_manifest.csv", cores=1)


def test_it_helps_on_real_runs_that_it_never_saw(sph, on_sph):
    subjects = subjects_of(*sph, "validation").values()
    fitted_d, fitted_e = medians(subjects, on_sph[0], "d", "e")
    d, e, f = medians(subjects, on_sph[1], "d", "e", "f")
    record = on_sph[1].refinement
    assert record.helped
    assert record.held_out_refined < 0.8 * record.held_out_fitted
    # Those are 44 runs. The median of these 14 is too noisy to show a gain, but shows harm.
    assert d < 1.1 * fitted_d
    assert f < 0.6 * d
    assert e < fitted_e + 0.001


def test_relations_stay_physical_loud_enough_and_honest(sph, on_sph):
    fitted, refined = on_sph
    rows, grid = usable_rows(sph[1], "calibration"), refined.domain.grid(20, 1, 300)
    assert refined.quantities["A_mrg"] == fitted.quantities["A_mrg"]
    assert refined.refinement.amplitude_ratio["refined"] == pytest.approx(1, abs=0.15)
    for name, relation in refined.quantities.items():
        assert not QUANTITIES[name].positive or relation(grid).min() > 0
        deltas = rows[name] / relation(variables_of(rows)) - 1
        if QUANTITIES[name].positive:
            assert relation.error == pytest.approx(np.sqrt(np.nanmean(deltas**2)), rel=0.01)
    assert refined.recalibration.sigma == [
        relation.error for relation in refined.quantities.values()
    ]
    assert refined.refinement.moved["beta_peak"] > 0.05


def test_the_file_holds_13_directions_under_version_1(on_sph, tmp_path):
    on_sph[1].save(tmp_path / "refined.json")
    loaded = load_calibration(tmp_path / "refined.json")
    assert loaded == on_sph[1]
    assert loaded.schema_version == 1
    assert np.linalg.matrix_rank(loaded.recalibration.directions) == 13
    assert [each.n for each in loaded.recalibration.coverage] == [44] * 13


def test_full_gr_relations_that_know_the_eos_are_refined_too(shared_data, tmp_path):
    manifest = read_manifest(shared_data / "catalogues" / "data_manifest.csv")
    runs, rows = [located(run, DEFAULTS.sources) for run in manifest], shipped_rows()
    rows["split"] = np.resize(["calibration", "validation", "excluded"], len(rows))
    rows.loc[rows["eos"].str.startswith("G2"), "eos"] = "one with no known M_max"
    fitted = fit_calibration(rows, QUICK_FIT.model_copy(update={"eos_aware": True}))
    judges = subjects_of(runs, rows, "calibration")
    stand_ins = load_base("core1_sacra_v2").content.records(STAND_IN, StandIn, judges)
    waveforms = {name: Example.of(each.target(ET_D)) for name, each in judges.items()}
    refined = refined_from(fitted, rows, stand_ins, waveforms, ET_D, QUICK, 1)
    refined.save(tmp_path / "refined.json")
    assert load_calibration(tmp_path / "refined.json").eos_aware
    assert refined.refinement.helped
    assert refined.provenance.without_m_max == fitted.provenance.without_m_max != []
    assert refined.quantities["f_2"].coefficients["a1E"] > 0
    assert not any(relation.flags for relation in refined.quantities.values())
    subjects = [each for each in subjects_of(runs, rows, "validation").values() if each.m_max]
    d, f = medians(subjects[::2], refined, "d", "f")
    assert f < 0.6 * d < 0.09


def test_the_released_settings_load_and_the_best_of_their_penalties_wins(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(
        "refinement: {enabled: true, penalties: [0.3, 0.03], rounds: 4, folds: 3, seed: 0}"
    )
    settings = load_config(path).refinement
    fitted = np.linspace(0.05, 0.3, 21)
    choice, record = verdicts.judged(np.outer([1, 0.9, 0.8], fitted), settings)
    assert (choice, record.penalty, record.rounds) == (2, 0.03, 4)
    assert record.held_out_refined == pytest.approx(0.8 * 0.175)


def test_a_median_that_rose_stands_against_all_but_a_clear_gain():
    fitted = np.linspace(0.05, 0.3, 21)
    for gaining, helped in ((1, False), (9, True)):
        refined = np.r_[fitted[:gaining] / 2, fitted[gaining:] + 0.001]
        assert verdicts.judged(np.array([fitted, refined]), QUICK)[1].helped == helped


def test_a_calibration_that_lacks_a_relation_is_passed_on(calibration, synthetic):
    fewer = {name: fit for name, fit in calibration.quantities.items() if name != "f_0"}
    refined, _ = refine_with_stand_ins(
        calibration.model_copy(update={"quantities": fewer}), synthetic[1], {}, ET_D, QUICK, 1, {}
    )
    assert refined.quantities == fewer
    assert "lacks f_0" in refined.refinement.verdict


def test_validation_rows_and_cores_have_no_influence(synthetic):
    runs, features = synthetic
    held = features["split"] == "validation"
    spoilt = features.copy()
    spoilt.loc[held, ["f_2", "A_1", "t_mrg", "lambda1"]] *= 1.5
    kept = [run for run, is_held in zip(runs, held, strict=True) if not is_held]
    assert held.any()
    assert fit_and_refine(kept, spoilt, cores=2) == fit_and_refine(runs, features)


def test_it_keeps_the_fit_when_nothing_helps_and_still_has_directions(synthetic, monkeypatch):
    def harmful(study, *arguments, honest=Study.refined):
        candidate = honest(study, *arguments)
        relations = dict(candidate.calibration.quantities)
        high = relations["f_2"].coefficients | {"a0": 1.2 * relations["f_2"].coefficients["a0"]}
        relations["f_2"] = relations["f_2"].model_copy(update={"coefficients": high})
        spoilt = candidate.calibration.model_copy(update={"quantities": relations})
        return replace(candidate, calibration=spoilt)

    monkeypatch.setattr(Study, "refined", harmful)
    fitted, refined = fit_and_refine(*synthetic)
    assert "did not help" in refined.refinement.verdict
    assert refined.refinement.held_out_refined > refined.refinement.held_out_fitted
    assert refined.quantities == fitted.quantities
    assert len(refined.recalibration.directions) == 13
