import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import common
from benchmarks.fitting import REFITTED_CHI2, band_coverage, synthetic_table
from nrpmw_calib import InputError, load_calibration
from nrpmw_calib.calibration.ansatz import Domain, defects, evaluate
from nrpmw_calib.calibration.quantities import BLACK_HOLE_TERMS, COEFFICIENT_NAMES, QUANTITIES
from nrpmw_calib.fitting import estimate
from nrpmw_calib.fitting.feature_table import COLUMNS, groups_of, read_features, variables_of
from nrpmw_calib.fitting.radii import fit_paper_relations
from nrpmw_calib.fitting.relations import declared_domain, fit_calibration
from nrpmw_calib.fitting.rows import Runs
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import kl_from_normal
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables
from nrpmw_calib.stars.radii import read_radii
from tests.in_process import command

PUBLISHED = load_calibration("published")


def fit_one(table, name="f_2", **settings):
    alone = table.assign(**{other: np.nan for other in QUANTITIES if other != name})
    return fit_calibration(
        alone, FitSettings(**{"folds": 3, "bootstrap": 0} | settings)
    ).quantities[name]


@pytest.fixture(scope="module")
def full_gr(shared_data):
    return read_features(shared_data / "tables" / "full_gr_features.csv")


def test_published_coefficients_give_the_known_chi2(full_gr):
    known = {"A_mrg": 0.131, "f_mrg": 0.368, "f_2": 0.564, "inv_t_0": 1.73, "A_0": 128}
    for name, chi2 in known.items():
        residuals = PUBLISHED.quantities[name].residuals(variables_of(full_gr), full_gr[name])
        assert np.nansum(residuals**2) == pytest.approx(chi2, rel=0.005)


def test_targets_on_full_gr_features(full_gr):
    paper, smooth = (
        fit_calibration(full_gr, FitSettings(form=form, bootstrap=0))
        for form in ("paper", "smooth")
    )
    for name, chi2 in REFITTED_CHI2.items():
        assert paper.quantities[name].chi2 <= 1.02 * chi2
        # Over the mean of measured/fit, since the paper's loss favours a curve that is too high.
        ours, theirs = (
            each.quantities[name].cv_error / (1 - each.quantities[name].mean_residual)
            for each in (smooth, paper)
        )
        assert ours <= 1.05 * theirs
    assert smooth.quantities["f_2"].cv_error < paper.quantities["f_2"].cv_error
    assert smooth.not_fitted["f_0"] == "no calibration run shows it"


def test_sph_relations_are_physical_and_hold_spin_fixed(sph):
    smooth = fit_calibration(sph[1], FitSettings(bootstrap=0))
    grid = smooth.domain.grid(x=30, spin=1, kappa=500)
    assert smooth.quantities["f_2"].cv_error <= 0.028
    for name, relation in smooth.quantities.items():
        assert not QUANTITIES[name].positive or relation(grid).min() > 0
        assert np.abs(relation(grid)).max() < 4 * relation.range[1]
        assert {"a1S", "b1S"} <= relation.held_fixed.keys()
        assert relation.coefficients["a1S"] == 0
    assert "has a pole inside the domain" in fit_one(sph[1], "f_0", form="paper").flags


@pytest.mark.parametrize("name", ["A_mrg", "f_2", "inv_t_0", "A_3"])
def test_paper_form_recovers_the_published_curve(name):
    table = synthetic_table(80)
    table[name] = PUBLISHED.quantities[name](variables_of(table))
    relation = fit_one(table, name, form="paper")
    np.testing.assert_allclose(relation(variables_of(table)), table[name], rtol=1e-4)
    assert {term for term, value in relation.coefficients.items() if value} == set(
        QUANTITIES[name].paper_terms
    )
    for term in BLACK_HOLE_TERMS if QUANTITIES[name].black_hole_limit else ():
        assert relation.coefficients[term] == pytest.approx(
            PUBLISHED.quantities[name].coefficients[term], rel=1e-12
        )


def test_constant_has_the_closed_form_of_each_loss():
    table = synthetic_table(120)
    values = table["gamma_fm"].to_numpy()
    # One binary under many names leaves no term but the constant.
    table = table.assign(**table.loc[0, list(BINARY_COLUMNS)], eos=table["id"])
    relative, log = (
        fit_one(table, "gamma_fm", form="paper", loss=loss) for loss in ("relative", "log")
    )
    assert relative.free_terms == log.free_terms == ["a0"]
    assert relative.coefficients["a0"] == pytest.approx(values @ values / values.sum(), rel=1e-5)
    assert log.coefficients["a0"] == pytest.approx(np.exp(np.log(values).mean()), rel=1e-5)
    assert relative.mean_residual == pytest.approx(
        np.mean(1 - values / relative.coefficients["a0"])
    )
    assert relative.standard_errors["a0"] == pytest.approx(values.std() / np.sqrt(120), rel=0.15)


def test_a_wide_scatter_is_fitted_robustly_and_by_binary():
    table = synthetic_table(70)
    kappa, random = table["kappa2T"], np.random.default_rng(0)
    truth = 0.015 / (1 + kappa / 200)
    table["f_0"] = truth * np.exp(0.2 * random.normal(size=70))
    odd = table.loc[[kappa.idxmax()] * 8].assign(id=list("abcdefgh"), f_0=0.02)
    table = pd.concat([table, odd], ignore_index=True)
    smooth, paper = fit_one(table, "f_0"), fit_one(table, "f_0", form="paper")
    misses = [np.abs(fit(variables_of(table))[:70] / truth - 1).mean() for fit in (smooth, paper)]
    assert misses[0] < misses[1] / 2


@pytest.mark.parametrize(
    ("settings", "used"),
    [
        ({}, ("smooth", "scatter")),
        ({"form": "selected"}, ("smooth", "scatter")),
        ({"form": "paper"}, ("relative", "run")),
        ({"form": "paper", "loss": "robust"}, ("robust", "run")),
        ({"form": "paper", "weights": "binary"}, ("relative", "binary")),
    ],
)
def test_a_relation_says_how_it_was_fitted(settings, used):
    relation = fit_one(synthetic_table(30), folds=2, **settings)
    assert (relation.loss, relation.weights) == used


@pytest.mark.parametrize("setting", ["loss: log", "weights: run", "seed: 3", "bootstrap: 9"])
def test_a_released_setting_that_no_longer_matters_says_so(tmp_path, setting):
    synthetic_table(20)[[*BINARY_COLUMNS, "f_2"]].to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "c.yaml").write_text(f"fit: {{{setting}}}")
    options = "--output", tmp_path / "c.json", "--config", tmp_path / "c.yaml", "--form", "selected"
    assert f"no use of fit.{setting.split(':')[0]}" in command("fit", tmp_path / "t.csv", *options)


def test_targets_on_the_catalogues(shared_data):
    f_2 = fit_one(common.full_gr()[1], folds=10)
    assert f_2.error <= 0.042
    assert f_2.cv_error <= 0.05
    # Equal masses pulsate more slowly as κ grows, whatever one binary of q = 1.5 does.
    f_0 = fit_one(common.full_gr()[1], "f_0")
    assert f_0(Variables(0, 0, 75)) > 1.3 * f_0(Variables(0, 0, 290))


def test_the_command_fits_a_bare_table_and_gives_its_verdict(tmp_path):
    table, output = synthetic_table(30)[[*BINARY_COLUMNS, "f_2"]], tmp_path / "c.json"
    table.loc[[3, 17], "f_2"] *= 1.5
    table.to_csv(tmp_path / "bare.csv", index=False)
    printed = command("fit", tmp_path / "bare.csv", "--output", output)
    assert "Needs attention" in printed
    assert re.search(r"f_2 is .* well above the paper's .*: line (5|19)", printed)
    assert {"line 5", "line 19"} <= set(load_calibration(output).quantities["f_2"].outliers)


def test_copies_of_a_binary_are_no_new_evidence():
    table = synthetic_table(40).drop_duplicates(["eos", "m1", "m2"])
    copied = table.loc[table.index.repeat(9)].assign(id=np.arange(9 * len(table)).astype(str))
    once, nine_times = fit_one(table), fit_one(copied)
    assert nine_times.standard_errors == pytest.approx(once.standard_errors, rel=0.01)
    assert nine_times.cv_error == pytest.approx(once.cv_error, rel=0.01)

    lopsided = table.loc[[*table.index, *[0] * 30]].assign(
        id=np.arange(len(table) + 30).astype(str)
    )
    where = variables_of(table)
    np.testing.assert_allclose(fit_one(lopsided)(where), once(where), rtol=1e-3)
    once = fit_one(table, "A_mrg", form="paper")
    by_binary, by_run = (
        fit_one(lopsided, "A_mrg", form="paper", weights=w) for w in ("binary", "run")
    )
    np.testing.assert_allclose(by_binary(where), once(where), rtol=1e-4)
    assert np.abs(by_run(where) / once(where) - 1).max() > 2e-3


def test_outliers_are_named_and_dropped_only_on_request():
    table = synthetic_table(50)
    where, clean = variables_of(table), fit_one(table)
    table.loc[7, "f_2"] *= 1.6
    kept, dropped = fit_one(table), fit_one(table, drop_outliers=True)
    assert (kept.outliers, kept.dropped, kept.n) == (["synthetic_7_0"], [], 50)
    assert (dropped.dropped, dropped.n) == (["synthetic_7_0"], 49)
    assert dropped.cv_error == pytest.approx(kept.cv_error, rel=0.05)
    assert dropped.cv_error > 2 * clean.cv_error
    np.testing.assert_allclose(kept(where), clean(where), rtol=0.005)


def test_the_papers_form_has_a_robust_loss():
    table = synthetic_table(50)
    where, clean = variables_of(table), fit_one(table, "A_mrg", form="paper")
    table.loc[7, "A_mrg"] *= 1.6
    fits = (fit_one(table, "A_mrg", form="paper", loss=loss) for loss in ("robust", "relative"))
    distance = [np.abs(relation(where) / clean(where) - 1).mean() for relation in fits]
    assert distance[0] < distance[1] / 2


def test_an_odd_eos_shows_when_left_out():
    table = synthetic_table(60)
    table.loc[table["eos"] == "toy-12.4", "f_2"] *= 1.15
    errors = fit_one(table).eos_errors
    assert max(errors, key=errors.get) == "toy-12.4"
    assert errors["toy-12.4"] == pytest.approx(0.15, abs=0.03)


def test_no_amplitude_sees_a_binary_that_another_leaves_out(monkeypatch):
    table, settings = synthetic_table(20, copies=2), FitSettings(folds=3)
    table.loc[:9, "A_2"] = np.nan
    runs = Runs(table, declared_domain(table, settings), eos_aware=False)
    samples = {name: runs.sample(name) for name in ("A_1", "A_2")}
    seen, fit = [], estimate.fit_smoothly
    monkeypatch.setattr(
        estimate, "fit_smoothly", lambda s, *rest: seen.append(set(s.binary)) or fit(s, *rest)
    )
    folds = estimate.binary_folds(samples, settings.folds)
    found = estimate.held_out(samples, folds, settings)
    assert sorted(np.hstack(folds)) == sorted(set(groups_of(table)))
    assert seen == [set(each.binary) - set(fold) for fold in folds for each in samples.values()]
    assert all(np.isfinite(each.residuals).all() for each in found.values())


def test_row_order_cores_and_starts_do_not_matter():
    table, settings = synthetic_table(24), FitSettings(folds=2, bootstrap=5)
    assert fit_calibration(table, settings, 1) == fit_calibration(
        table.sample(frac=1, random_state=0), settings, 2
    )
    first, second = (fit_one(synthetic_table(80), form="paper", seed=seed) for seed in (1, 2))
    assert first.chi2 == pytest.approx(second.chi2, rel=0.01)


def test_a_quantity_that_changes_sign():
    table = synthetic_table(80)
    truth = 1e-3 * (1 - 50 * variables_of(table).x)
    table["alpha_fus"] = truth + 5e-5 * np.random.default_rng(0).normal(size=80)
    relation = fit_one(table, "alpha_fus")
    assert truth.min() < 0 < relation.residual_floor
    np.testing.assert_allclose(relation(variables_of(table)), truth, atol=2e-4)


def test_the_stated_box_is_kept_physical():
    table, wide = synthetic_table(40), Domain(X=(0, 0.2), S_hat=(-0.1, 0.15), kappa2T=(0, 1500))
    table["A_1"] *= 1 - 14 * variables_of(table).x
    narrow = Domain.spanning(variables_of(table))
    assert defects(fit_one(table, "A_1", domain=narrow).coefficients, wide, positive=True)
    assert not defects(fit_one(table, "A_1", domain=wide).coefficients, wide, positive=True)


@given(st.lists(st.floats(-1, 1), min_size=12, max_size=12))
def test_a_relation_without_defects_is_positive_on_a_fine_grid(values):
    sizes = [1, 12, 8, 10, 5e-3, 1e-5, 5e-3, 1e-5, 10, 10, 10, 10]
    coefficients = dict(zip(COEFFICIENT_NAMES, np.multiply(values, sizes), strict=True))
    on_grid = evaluate(coefficients, PUBLISHED.domain.grid(25, 3, 400))
    assert (not defects(coefficients, PUBLISHED.domain, positive=True)) == bool(np.all(on_grid > 0))


@pytest.mark.parametrize("name", ["f_2", "beta_peak"])
def test_bands_cover_the_truth_nine_times_in_ten(name):
    assert 0.8 < band_coverage(name, binaries=50, trials=25) < 0.97


def test_kl_divergence_against_closed_forms():
    random = np.random.default_rng(0)
    assert np.mean([kl_from_normal(random.normal(size=100)) for _ in range(50)]) < 0.02
    assert kl_from_normal(random.normal(0.5, 1, 20_000)) == pytest.approx(0.125, abs=0.015)
    assert kl_from_normal(random.uniform(-1, 1, 20_000)) == pytest.approx(
        np.log(np.pi * np.e / 6) / 2, abs=0.02
    )


def test_too_few_runs(tmp_path):
    table = synthetic_table(8)
    table.loc[3:, "f_0"] = np.nan
    assert "3 binaries show it" in fit_calibration(table, FitSettings(folds=2)).not_fitted["f_0"]
    write_table(tmp_path / "few.csv", COLUMNS, synthetic_table(3, copies=10).to_dict("records"))
    assert "few.csv: no relation can be fitted" in command(
        "fit", tmp_path / "few.csv", "--output", tmp_path / "c.json", expect=2
    )
    assert not (tmp_path / "c.json").exists()


@pytest.mark.parametrize(
    ("value", "message"), [("2500", "give it as M f_2"), ("-0.03", "it is positive")]
)
def test_impossible_features_are_refused(tmp_path, value, message):
    (tmp_path / "f.csv").write_text(
        f"m1,m2,lambda1,lambda2,chi1,chi2,f_2\n1.4,1.4,500,500,0,0,{value}\n"
    )
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read_features(tmp_path / "f.csv")


def test_radius_relations_recover_the_paper_row_that_made_them(tmp_path):
    table = synthetic_table(60)
    radii = {
        "toy-11.2": (11.2, 10.8),
        "toy-11.8": (11.8, 11.7),
        "toy-12.4": (12.4, 12),
        "toy-13": (13, 13.1),
        "toy-13.6": (13.6, 13.2),
    }
    (tmp_path / "r.csv").write_text(
        "eos,R14_km,R18_km\n" + "".join(f"{e.upper()},{a},{b}\n" for e, (a, b) in radii.items())
    )
    r = table["eos"].map(lambda eos: radii.get(eos, (14, 14))[1]) / (
        (table["m1"] + table["m2"]) * 1.476625
    )
    table["f_2"] = 0.236 - 0.103 * r + 0.0125 * r**2
    found = fit_paper_relations(table, read_radii(str(tmp_path / "r.csv")))
    relations = {relation.name: relation for relation in found.relations}
    assert len(relations) == 8
    assert found.left_out == {"toy-14.2": (table["eos"] == "toy-14.2").sum()}
    exact = relations["Mf2(R1.8/M)"]
    assert exact.coefficients == pytest.approx([0.236, -0.103, 0.0125], rel=1e-5)
    assert (exact.adjusted_r2, exact.cv_error) == pytest.approx((1, 0), abs=1e-6)
    assert relations["f2(R1.4)"].chi2 > 0.01
    assert max(exact.aic, exact.bic) < relations["f2(R1.4)"].aic
    assert exact.rank < relations["f2(R1.4)"].rank


def test_real_radius_relations_are_ranked_by_how_well_they_predict():
    relations = fit_paper_relations(common.shipped_rows(), read_radii()).relations
    worst = max(relations, key=lambda relation: relation.error)
    for measure in ("aic", "bic"):
        assert getattr(worst, measure) == max(getattr(each, measure) for each in relations)
    ranked = sorted(relations, key=lambda relation: relation.rank)
    assert np.all(np.diff([relation.cv_error for relation in ranked]) > 0)
    assert all(each.cv_error > each.error and min(each.standard_errors) > 0 for each in relations)
