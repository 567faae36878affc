"""The method on synthetic waveforms whose true relations and scatter the features hide."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.common import ET_D
from benchmarks.fitting import synthetic_table
from nrpmw_calib import Binary
from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.model.template import Template
from nrpmw_calib.sources.synthetic import toy_strain, true_values
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.training.refinement.examples import NAMES, Example, Runs
from nrpmw_calib.training.refinement.method import Study
from nrpmw_calib.training.refinement.projection import projected
from nrpmw_calib.training.refinement.surfaces import Surfaces
from nrpmw_calib.validation.target import Target

RUNS = 30
F_2, F_0, BETA = (NAMES.index(name) for name in ("f_2", "f_0", "beta_peak"))
SCATTER = {"f_2": 0.04, "f_0": 0.08}
BIAS = {"f_2": 1.03, "beta_peak": 1.3, "f_0": 0.9}


def example(binary, values):
    time = np.arange(-100, 700.0)
    strain = toy_strain(Template.from_table(values, binary.nu), time)
    target = Target(binary, Waveform(time, strain), 0.0, ET_D)
    return Example.of(target)


@pytest.fixture(scope="module")
def injected():
    """The runs, their feature fit, and each one's quantities without the scatter."""
    rows, random = synthetic_table(RUNS), np.random.default_rng(0)
    binaries = [Binary(*row) for row in rows[list(BINARY_COLUMNS)].to_numpy()]
    truth = np.array([[true_values(binary)[name] for name in NAMES] for binary in binaries])
    drawn = truth.copy()
    for name, sigma in SCATTER.items():
        z = random.permutation(norm.ppf((np.arange(RUNS) + 0.5) / RUNS))
        drawn[:, NAMES.index(name)] *= np.exp(sigma * z)
    for name, factor in BIAS.items():
        rows[name] *= factor
    rows.loc[10:, ["A_2", "A_3", "f_0", "delta_fm", "gamma_fm"]] = np.nan
    examples = map(example, binaries, (dict(zip(NAMES, row, strict=True)) for row in drawn))
    fitted = fit_calibration(rows, FitSettings(folds=2, bootstrap=0))
    return Runs(rows, list(examples), False), fitted, truth


@pytest.fixture(scope="module")
def learned(injected):
    study = Study.of(injected[1], injected[0], seed=0)
    candidate = study.refined(penalty=1.0, rounds=1)
    return candidate.calibration, study.directions(candidate)


def test_biased_features_are_mended_even_where_few_runs_show_them(injected, learned):
    runs, fitted, truth = injected
    before, after = (np.median(runs.predicted(each) / truth, 0) for each in (fitted, learned[0]))
    for column, tolerance in ((F_2, 0.012), (F_0, 0.04), (BETA, 0.12)):
        assert abs(after[column] - 1) < tolerance < abs(before[column] - 1)


def test_the_directions_are_the_injected_scatter_in_order_and_in_size(learned):
    first, second = learned[1][:2]
    # The scale follows the furthest best fits of a few runs, and so errs on the wide side.
    assert 0.8 < first[F_2] / SCATTER["f_2"] < 1.6
    assert abs(first[F_0]) < 0.04
    assert 0.8 < abs(second[F_0]) / SCATTER["f_0"] < 1.6
    assert abs(second[F_2]) < 0.015


def test_the_curvature_is_that_of_the_unfaithfulness(injected):
    binary = Binary(1.35, 1.35, 700, 700)
    values = np.array([true_values(binary)[name] for name in NAMES])
    waveform, random = example(binary, true_values(binary)), np.random.default_rng(0)
    floor, free = waveform.best_fit(values, np.zeros((0, 13)), random)
    step = 0.2 * np.eye(13)[NAMES.index("A_1")]
    ends = [values * np.exp(sign * step) for sign in (1, -1)]
    rise = np.mean([waveform.measure(end, free[None])[0] for end in ends]) - floor
    assert step @ waveform.curvature(values, free) @ step == pytest.approx(rise, rel=0.25)


def test_the_refit_ignores_outliers_and_the_formula_follows_it(injected):
    runs, fitted, _ = injected
    wanted = runs.predicted(fitted)
    wanted[:, F_2] *= 1.05 * (runs.variables.kappa / 150) ** 0.05
    spoilt = wanted.copy()
    spoilt[:3, F_2] *= 2
    surfaces = Surfaces.of(fitted, runs.variables).refitted(runs.variables, spoilt)
    found = runs.predicted(projected(surfaces, fitted, runs.variables))
    assert found == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("form", ["selected", "paper"])
def test_the_wildest_surfaces_give_physical_relations(injected, form):
    runs = injected[0]
    fitted = fit_calibration(synthetic_table(RUNS), FitSettings(form=form, folds=2, bootstrap=0))
    surfaces = Surfaces.of(fitted, runs.variables)
    surfaces.weights[:] = np.random.default_rng(0).normal(size=surfaces.weights.shape)
    for name, relation in projected(surfaces, fitted, runs.variables).quantities.items():
        assert not ansatz.defects(relation.coefficients, fitted.domain, QUANTITIES[name].positive)
