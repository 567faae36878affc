"""Relations that hold wherever they are evaluated, and intervals that hold what they say."""

import json
import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import shipped_rows
from benchmarks.fitting import synthetic_table
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.calibration import calibration_path, cross_validated
from nrpmw_calib.calibration.ansatz import DEFAULT_BOX, Domain
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import HeldAtEdgeWarning, OutsideDomainWarning
from nrpmw_calib.fitting.export import to_markdown
from nrpmw_calib.fitting.feature_table import COLUMNS, TEXT_COLUMNS, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.rows import variables_for
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.model import nrpmw
from nrpmw_calib.report.verdict import judge_relations
from nrpmw_calib.stages.notebook.inputs import source_of
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables, x_of
from nrpmw_calib.training.refinement.projection import projected
from nrpmw_calib.training.refinement.surfaces import Surfaces

NEW = ("core1_sacra_v3", "core1_sacra_v3_refined")
QUICK = {"folds": 2, "bootstrap": 0}
quietly = pytest.mark.filterwarnings("ignore::nrpmw_calib.errors.OutsideDomainWarning")


def as_downstream(content, points=40_000):
    """Each relation by the formula in the file, at random places in its box and on its faces."""
    random, box = np.random.default_rng(0), content["box"]
    shares = np.clip(random.uniform(-0.15, 1.15, (4, points)), 0, 1)
    shares[[0, 2]] **= random.choice([1, 4], (2, points))
    x, spin, kappa, *ratio = (
        np.interp(s, (0, 1), box[n]) for s, n in zip(shares, box, strict=False)
    )
    values = {}
    for name, relation in content["quantities"].items():
        c = relation["coefficients"]
        p1, p2, p3, p4 = (c[f"a{i}T"] * (1 + c[f"b{i}T"] * x) for i in "1234")
        below = 1 + p3 * kappa + p4 * kappa**2
        assert below.min() > 0, f"{name} has a pole"
        scale = c["a0E"] * ratio[0] ** c["a1E"] if ratio else c["a0"]
        factors = (1 + c["a1M"] * x) * (1 + c["a1S"] * (1 + c["b1S"] * x) * spin)
        values[name] = scale * factors * (1 + p1 * kappa + p2 * kappa**2) / below
    return values


def assert_sound(calibration):
    values = as_downstream(json.loads(calibration.model_dump_json()))
    for name in values.keys() - {"alpha_fus"}:
        assert values[name].min() > 0, name
    assert np.all(values["A_0"] < np.minimum(values["A_mrg"], values["A_1"]))
    assert np.all(values["A_2"] < np.minimum(values["A_1"], values["A_3"]))
    return values


def wild_table(random):
    """Few or many runs in any corner, with steep trends, outliers and amplitudes in any order."""
    count = random.choice([6, 8, 12, 30])
    q = 1 + random.choice([0, 0.1, 0.6, 1.6]) * random.random(count) ** 2
    m2, lambdas = random.uniform(1.1, 1.4, count), random.uniform(100, 900, count)
    lambdas *= random.choice([0.2, 1, 10])
    spins = random.choice([0, 0.05, 0.6]) * random.uniform(-1, 1, (2, count))
    binaries = zip(BINARY_COLUMNS, (q * m2, m2, lambdas / q**4, lambdas, *spins), strict=True)
    table = pd.DataFrame(dict(binaries)).reindex(columns=COLUMNS)
    table = table.assign(**dict.fromkeys(TEXT_COLUMNS, ""), split="calibration", status="ok")
    table = table.assign(id=table.index.astype(str), M_max=random.uniform(2, 2.8, count))
    x, spin, kappa, ratio = variables_for(table, eos_aware=True)
    trends = np.column_stack([10 * x, 4 * spin, np.log(kappa / kappa.mean()) / 2, np.log(ratio)])
    for name in QUANTITIES:
        noise = random.choice([0.003, 0.05, 0.4]) * random.standard_t(4, count)
        table[name] = 0.02 * np.exp(trends @ random.normal(size=4) + noise + random.normal() / 2)
    return table.assign(synthetic=True, kappa2T=kappa)


@pytest.mark.parametrize("seed", range(8))
def test_any_runs_give_sound_relations_before_and_after_refinement(seed):
    random, eos_aware = np.random.default_rng(seed), seed % 2 == 1
    table = wild_table(random)
    fitted = fit_calibration(table, FitSettings(eos_aware=eos_aware, **QUICK))
    assert_sound(fitted)
    variables = variables_for(table, eos_aware)
    assert fitted.box.contains(variables).all()
    assert fitted.box.contains(DEFAULT_BOX.grid(2, 2, 2)).all()

    surfaces = Surfaces.of(fitted, variables)
    wanted = surfaces(variables) * np.exp(
        random.normal(size=13) + random.normal(size=(len(table), 13))
    )
    wanted[:, 0] = np.nan  # As in refinement, A_mrg keeps its fit.
    assert_sound(projected(surfaces.refitted(variables, wanted), fitted, variables))


@pytest.mark.parametrize("name", NEW)
def test_the_shipped_relations_are_sound_and_level_off(name):
    calibration = load_calibration(name)
    assert calibration.box == DEFAULT_BOX
    assert calibration.caveats() == []
    for quantity, values in assert_sound(calibration).items():
        if not QUANTITIES[quantity].black_hole_limit:
            assert np.abs(values).max() < 4 * calibration.quantities[quantity].range[1], quantity


def test_a_steep_power_of_m_over_m_max_is_followed_and_remarked_on():
    table = synthetic_table(60).assign(**dict.fromkeys(QUANTITIES, np.nan))
    table["M_max"] = (table["m1"] + table["m2"]) / np.random.default_rng(0).uniform(1.1, 1.3, 60)
    table["beta_peak"] = 0.003 * variables_for(table, eos_aware=True).m_over_m_max ** -6
    fitted = fit_calibration(table, FitSettings(eos_aware=True, **QUICK))
    assert fitted.quantities["beta_peak"].coefficients["a1E"] == pytest.approx(-6, abs=0.01)
    verdict = judge_relations(fitted, source_of(table), "model")
    assert "beta_peak does not level off" in str(verdict)


def test_no_spike_hides_in_a_wide_box():
    rows = shipped_rows().assign(**dict.fromkeys(QUANTITIES.keys() - {"alpha_fus"}, np.nan), eos="")
    box = Domain(X=(0, 0.25), S_hat=(-0.3, 0.3), kappa2T=(0, 2000))
    values = as_downstream(fit_calibration(rows, FitSettings(domain=box, **QUICK)).model_dump())
    assert np.abs(values["alpha_fus"]).max() < 6 * rows["alpha_fus"].max()


def test_the_errors_are_those_of_the_last_release():
    """As std/mean of measured/fit, which does not flatter a curve that is too high."""
    old, new = (load_calibration(name).quantities for name in ("core1_sacra_v2", NEW[0]))
    factors = [
        (new[name].cv_error / (1 - new[name].mean_residual))
        / (old[name].cv_error / (1 - old[name].mean_residual))
        for name in QUANTITIES
    ]
    assert np.mean(factors) < 1.02
    assert max(factors) < 1.15
    assert new["f_2"].cv_error <= 0.044


def test_a_minimum_gives_way_where_there_are_no_runs():
    table, random = synthetic_table(60), np.random.default_rng(0)
    x = variables_of(table).x
    table["A_1"] = 0.15 / (1 + 40 * x) * (1 + 0.02 * random.normal(size=60))
    table["A_0"] = 0.05 * (1 + 0.05 * random.normal(size=60))
    table[list(QUANTITIES)[5:]] = np.nan
    relations, corner = (
        fit_calibration(table, FitSettings(**QUICK)).quantities,
        Variables(1 / 9, 0.0, 500.0),
    )
    low, high = relations["A_0"], relations["A_1"]
    # A constant would have to lie a third too low at every run.
    assert low(corner) < high(corner) < 0.034
    assert np.median(low(variables_of(table))) == pytest.approx(0.05, rel=0.12)


def test_the_papers_form_says_where_it_is_unsound():
    table = synthetic_table(40).assign(**dict.fromkeys(QUANTITIES.keys() - {"A_1"}, np.nan))
    table["A_1"] = 0.15 * (1 - x_of(1.8) ** -1 * variables_of(table).x)
    relation = fit_calibration(table, FitSettings(form="paper", **QUICK)).quantities["A_1"]
    assert any(
        flag.startswith("is not positive in the box, within q 1.8") for flag in relation.flags
    )


@pytest.mark.parametrize("name", NEW)
def test_beyond_the_box_is_its_edge_with_one_warning(name):
    calibration = load_calibration(name)
    assert "beyond_box" in json.loads(calibration_path(name).read_text(encoding="utf-8"))
    with pytest.warns(HeldAtEdgeWarning, match="held") as caught:
        far = calibration.predict([2.7, 3.0], 1.0, 9e4, 9e4, 0.9, 0.9)
    assert len(caught) == 1
    edge = Variables(1 / 9, 0.2, 1000.0)
    for quantity, relation in calibration.quantities.items():
        np.testing.assert_allclose(far[quantity].value, relation(edge), rtol=1e-12)
    with pytest.warns(OutsideDomainWarning) as caught:
        calibration.predict(1.35, 1.35, 4000, 4000)
    assert [each.category for each in caught] == [OutsideDomainWarning]


def test_a_sampler_is_warned_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for m1 in (2.5, 2.6, 2.7):
            nrpmw(Binary(m1, 1.0, 10, 3000), NEW[1])
    assert len(caught) == 1


@quietly
@pytest.mark.parametrize("name", NEW)
def test_any_two_neutron_stars_have_a_signal(name):
    random = np.random.default_rng(0)
    for _ in range(60):
        lambdas = np.expm1(random.uniform(0, 11, 2))
        binary = Binary(*random.uniform(0.5, 3, 2), *lambdas, *random.uniform(-0.99, 0.99, 2))
        strain = nrpmw(binary, name).frequency_mode(np.array([1500.0, 3000.0]))
        assert np.all(np.isfinite(strain) & (strain != 0))


def test_older_files_are_not_held():
    far = Variables(0.2, 0.3, 2000.0)
    calibration = load_calibration("core1_sacra")
    assert calibration.evaluate(far)["f_2"] == calibration.quantities["f_2"](far)


def binaries_of(table):
    return [table[column].to_numpy() for column in BINARY_COLUMNS]


def skewed(count, seed):
    table = synthetic_table(count, seed=seed)
    table = table.assign(**dict.fromkeys(QUANTITIES, np.nan), eos="")
    return table.assign(A_0=0.02 * np.exp(0.5 * np.random.default_rng(seed).normal(size=count)))


@quietly
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_an_interval_finds_the_quantiles_of_a_skewed_scatter(level):
    calibration = fit_calibration(skewed(600, 0), FitSettings(folds=3, bootstrap=0))
    reach = 0.5 * NormalDist().inv_cdf((1 + level) / 2)
    found = calibration.interval(1.35, 1.35, 700, 700, level=level)["A_0"]
    assert found == pytest.approx(0.02 * np.exp([-reach, reach]), rel=0.1)


@quietly
def test_intervals_from_eight_binaries_hold_too():
    new, shares = skewed(200, 99), []
    for seed in range(25):
        calibration = fit_calibration(skewed(8, seed), FitSettings(bootstrap=0))
        shares.append(new["A_0"].between(*calibration.interval(*binaries_of(new))["A_0"]).mean())
    assert 0.85 < np.mean(shares) < 0.97


@quietly
def test_an_interval_from_equal_masses_holds_for_unequal_ones():
    rows = shipped_rows().assign(**dict.fromkeys(list(QUANTITIES)[1:], np.nan))
    equal = variables_of(rows).x < 1e-4
    calibration, new = fit_calibration(rows[equal], FitSettings(bootstrap=0)), rows[~equal]
    assert new["A_mrg"].between(*calibration.interval(*binaries_of(new))["A_mrg"]).mean() > 0.6


@quietly
def test_an_interval_widens_as_the_scatter_does():
    table = skewed(400, 0).assign(A_0=np.nan)
    noise = np.random.default_rng(0).normal(size=400)
    table["f_2"] = 0.03 * (1 + (0.01 + 0.5 * variables_of(table).x) * noise)
    calibration = fit_calibration(table, FitSettings(folds=3, bootstrap=0))
    low, high = calibration.interval([1.35, 1.65], [1.35, 1.1], 500, 900)["f_2"]
    assert (high - low) / 0.03 == pytest.approx(2 * 1.645 * np.array([0.01, 0.03]), rel=0.25)


@quietly
@pytest.mark.parametrize("name", [*NEW, "published", "core1_sacra_refined"])
def test_intervals_are_nested_positive_and_wider_outside(name):
    calibration, lambdas = load_calibration(name), np.array([900, 5000, 20_000])
    narrow, wide = (
        calibration.interval(1.35, 1.35, lambdas, lambdas, level=p) for p in (0.6, 0.999)
    )
    for quantity in ("A_0", "f_2", "gamma_fm"):
        ends = np.array([wide[quantity].low, *narrow[quantity], wide[quantity].high])
        assert np.all(np.diff(ends[:, : 3 if name in NEW else 1], axis=0, prepend=0) > 0)
    low, high = calibration.interval(1.35, 1.35, lambdas, lambdas)["f_mrg"]
    assert np.all(np.diff((high - low) / np.abs(high + low)) > 0)


def test_a_file_without_residuals_has_intervals_from_its_error():
    published = load_calibration("published")
    value, error = published.predict(1.4, 1.3, 500, 700, units="physical")["f_2"]
    found = published.interval(1.4, 1.3, 500, 700, units="physical")["f_2"]
    assert found == pytest.approx((value - 1.645 * error, value + 1.645 * error), rel=1e-4)


def test_the_refined_intervals_are_about_what_runs_show():
    rows = shipped_rows()
    for name, ends in load_calibration(NEW[1]).interval(*binaries_of(rows)).items():
        assert 0.85 < rows[name].between(*ends).sum() / rows[name].count() < 0.98


def test_only_what_was_cross_validated_is_called_so():
    assert load_calibration(NEW[1]).quantities["f_2"].cv_error is None
    older = load_calibration("core1_sacra_refined")
    assert cross_validated(older, "f_2") is None
    assert cross_validated(older, "A_mrg") == older.quantities["A_mrg"].cv_error
    assert f"{older.quantities['beta_peak'].cv_error:.1%}" not in repr(older) + to_markdown(older)


@pytest.mark.parametrize("method", ["predict", "interval"])
@pytest.mark.parametrize(
    "wrong",
    [{"lambda1": -1}, {"chi2": 2}, {"chi1": -1}, {"m2": 0}, {"m1": np.nan}, {"lambda2": np.inf}],
)
def test_what_binary_refuses_is_refused(method, wrong):
    good = dict(zip(BINARY_COLUMNS, (1.4, 1.3, 500, 700, 0, 0), strict=True))
    with pytest.raises(InputError) as expected:
        Binary(**good | wrong)
    arrays = good | {name: [good[name], value] for name, value in wrong.items()}
    with pytest.raises(InputError) as found:
        getattr(load_calibration(NEW[0]), method)(**arrays)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize(
    "wrong", [{"level": 90}, {"level": 0}, {"level": "high"}, {"chi1": "up"}, {"chi1": [0, 0, 0]}]
)
def test_other_bad_arguments_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        load_calibration(NEW[0]).interval([1.4, 1.5], 1.3, 500, 700, **wrong)


@pytest.mark.parametrize("method", ["predict", "interval"])
def test_astropy_quantities_are_converted(method):
    units, call = pytest.importorskip("astropy.units"), getattr(load_calibration(NEW[0]), method)
    masses = ([1.4, 1.5] * units.Msun).to("kg"), 1.3 * units.Msun
    found, plain = (call(*m, 500, 700, units="physical") for m in (masses, ([1.4, 1.5], 1.3)))
    np.testing.assert_allclose(found["f_2"], plain["f_2"], rtol=1e-12)
    with pytest.raises(InputError, match="m1 is in 'km'"):
        call(1.4 * units.km, 1.3, 500, 700)
