import numpy as np
import pytest

from benchmarks.common import ET_D, extracted
from benchmarks.validation import unfaithfulness
from nrpmw_calib.extraction.feature_table import usable_rows, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.refinement import stage
from nrpmw_calib.refinement.settings import RefinementSettings
from nrpmw_calib.validation.target import subjects_of

QUICK = RefinementSettings(penalties=(0.03,), rounds=2, folds=2)


def fit_and_refine(runs, features, cores=1):
    fitted = fit_calibration(features, FitSettings(folds=2, bootstrap=0))
    subjects = subjects_of(runs, features, "calibration", "validation")
    return fitted, stage.refine(fitted, features, subjects, ET_D, QUICK, cores)


@pytest.fixture(scope="module")
def on_sph(sph):
    return fit_and_refine(*sph)


def test_it_helps_on_real_runs_that_it_never_saw(sph, on_sph):
    subjects = list(subjects_of(*sph, "validation").values())
    fitted, refined = (unfaithfulness(subjects, calibration) for calibration in on_sph)
    assert on_sph[1].refinement.helped
    assert refined["d"].median() < 0.9 * fitted["d"].median()
    assert refined["e"].median() < fitted["e"].median() + 0.001


def test_relations_stay_physical_loud_enough_and_honest(sph, on_sph):
    fitted, refined = on_sph
    rows, grid = usable_rows(sph[1], "calibration"), refined.domain.grid(20, 1, 300)
    assert refined.quantities["A_mrg"] == fitted.quantities["A_mrg"]
    assert refined.refinement.amplitude_ratio["refined"] == pytest.approx(1, abs=0.1)
    for name, relation in refined.quantities.items():
        assert not QUANTITIES[name].positive or relation(grid).min() > 0
        deltas = rows[name] / relation(variables_of(rows)) - 1
        if QUANTITIES[name].positive:
            assert relation.error == pytest.approx(np.sqrt(np.nanmean(deltas**2)), rel=0.01)
    assert refined.recalibration.sigma == [
        relation.error for relation in refined.quantities.values()
    ]
    assert refined.refinement.moved["beta_peak"] > 0.05


def test_validation_rows_and_cores_have_no_influence(sph, on_sph):
    runs, features = sph
    held = features["split"] == "validation"
    spoilt = features.copy()
    spoilt.loc[held, ["f_2", "A_1", "t_mrg", "lambda1"]] *= 1.5
    kept = [run for run, is_held in zip(runs, held, strict=True) if not is_held]
    assert fit_and_refine(kept, spoilt, cores=2) == on_sph


def test_it_says_when_it_does_not_help(manifest, monkeypatch):
    def harmful(fitted, *arguments):
        coefficients = stage.coefficients_of(fitted)
        while True:
            yield coefficients | {
                "f_2": coefficients["f_2"] | {"a0": 1.2 * coefficients["f_2"]["a0"]}
            }

    monkeypatch.setattr(stage, "descend", harmful)
    fitted, refined = fit_and_refine(*extracted(manifest))
    assert "did not help" in refined.refinement.verdict
    assert refined.refinement.held_out_refined > refined.refinement.held_out_fitted
    assert refined.quantities == fitted.quantities
