"""The priors of the free parameters and of the z, against injected truths, and in words."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.fitting import synthetic_table
from nrpmw_calib import load_calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.collapse import Collapse
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.report import directions
from nrpmw_calib.report.sheets import TEMPLATES
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.training.refinement import collapse_keys
from nrpmw_calib.training.refinement.directions import coverage_of
from nrpmw_calib.training.refinement.free_parameters import chirp_spread, phase_spread


@pytest.fixture(scope="module")
def table():
    return synthetic_table(500)


def binaries(rows):
    return [rows[column].to_numpy() for column in BINARY_COLUMNS]


def prompt_collapse(rows):
    return collapse_keys.prompt_collapse(rows, Collapse.of(rows, with_m_max=False))


def collapse_time(rows):
    return collapse_keys.collapse_time(rows, Collapse.of(rows, with_m_max=False))


def collapsing(table, prompt):
    return table.assign(
        status=np.where(prompt, "prompt_collapse", "ok"), t_coll=np.where(prompt, 25.0, np.nan)
    )


def test_the_probability_of_collapse_is_found_and_beats_a_threshold_that_lacks_the_mass(table):
    kappa, mass = np.log(table["kappa2T"]), np.log(table["m1"] + table["m2"])
    truth = expit(-4 * (kappa - kappa.median()) + 30 * (mass - mass.median()) - 1)
    found = prompt_collapse(collapsing(table, np.random.default_rng(0).random(500) < truth))
    assert np.abs(found.probability(*binaries(table)) - truth).mean() < 0.04
    assert found.score.brier == pytest.approx(np.mean(truth * (1 - truth)), rel=0.2)
    assert found.score.brier < found.threshold_score.brier
    assert found.t_coll == (25, 25)


def test_a_sharp_threshold_is_found_and_leaves_the_odds_finite(table):
    edge = table["kappa2T"].quantile(0.3)
    found = prompt_collapse(collapsing(table, table["kappa2T"] < edge))
    assert found.kappa_threshold == pytest.approx(edge, rel=0.01)
    assert found.threshold_score.wrong <= 2
    assert found.probability(1.4, 1.4, 0, 0) > 0.99 > 0.01 > found.probability(1.2, 1.2, 3e3, 3e3)


def test_a_run_that_ends_before_its_first_minimum_says_nothing_of_collapse(table):
    rows = collapsing(table, table["kappa2T"] < table["kappa2T"].quantile(0.3))
    short = rows.index[rows["status"] == "ok"][:50]
    rows.loc[short, "inv_t_0"] = np.nan
    assert prompt_collapse(rows) == prompt_collapse(rows.drop(short))
    assert prompt_collapse(rows).n == 450


def test_a_run_that_ends_before_its_collapse_is_a_lower_bound(table):
    random = np.random.default_rng(1)
    median = 1500 * (table["kappa2T"] / table["kappa2T"].median()) ** 1.5
    life, end = median * np.exp(0.8 * random.normal(size=500)), random.uniform(300, 2500, 500)
    found = collapse_time(table.assign(t_coll=life.where(life < end), t_end=np.minimum(life, end)))
    assert found.n_lower_bounds == np.sum(life > end) > 250
    assert np.median(found.median(*binaries(table)) / median) == pytest.approx(1, abs=0.12)
    assert found.sigma == pytest.approx(0.8, abs=0.1)
    assert np.median(life[life < end]) < 0.5 * np.median(life)  # What dropping them would give.


def test_too_few_runs_give_no_prior(table):
    rows = collapsing(table, table.index < 2).assign(t_end=500.0)
    assert prompt_collapse(rows) is None
    assert collapse_time(rows) is None
    assert chirp_spread(np.zeros(2)) is None
    assert phase_spread(np.zeros(2)) is None


def test_phases_may_cluster_across_zero_or_not_at_all():
    random = np.random.default_rng(0)
    found = phase_spread(random.vonmises(-0.1, 4, 2000) % (2 * np.pi))
    assert found.mean == pytest.approx(2 * np.pi - 0.1, abs=0.04)
    assert found.concentration == pytest.approx(4, rel=0.1)
    assert np.ptp(found.interval) == pytest.approx(2 * 0.88, rel=0.06)
    assert phase_spread(random.uniform(0, 2 * np.pi, 200)).concentration == 0


def test_the_drift_is_set_beside_the_papers_prior():
    found = chirp_spread(np.random.default_rng(0).normal(0, 1e-5, 4000))
    assert found.inside_paper_prior == pytest.approx(0.683, abs=0.02)
    assert found.interval == pytest.approx((-1.645e-5, 1.645e-5), rel=0.05)


def page_of(calibration):
    TEMPLATES.filters.update(number=number, percent=percent)
    return TEMPLATES.get_template("refinement.html").render(
        refinement=calibration.refinement,
        results={"refined": calibration},
        directions=directions.section(calibration),
    )


def test_the_report_names_each_z_whose_interval_fails():
    z = np.random.default_rng(0).normal(size=(2000, 13)) * [1, 2, 0.5, *[1] * 10]
    shipped = load_calibration("core1_sacra_refined")
    priors = shipped.recalibration.model_copy(update={"coverage": coverage_of(z)})
    assert [each.trusted for each in priors.coverage] == [True, False, False, *[True] * 10]
    assert [each.searched for each in priors.coverage] == [3] * 3 + [5] * 2 + [13] * 8
    page = page_of(shipped.model_copy(update={"recalibration": priors}))
    failures = page.split("But ")[1].split("</p>")[0].split("; ")
    assert [(text[:3], text.split()[-1]) for text in failures] == [
        ("z_2", "narrow"),
        ("z_3", "wide."),
    ]


def test_the_report_says_what_a_direction_moves():
    direction = dict.fromkeys(QUANTITIES, 0.001) | {"f_2": np.log(1.04), "beta_peak": np.log(0.8)}
    assert directions.meaning(direction, load_calibration("core1_sacra")) == (
        "a higher main peak (f_2 +4.0%); a tail that lasts longer (beta_peak −20%)"
    )
    page = page_of(load_calibration("core1_sacra_refined"))
    assert "<ol><li>a higher main peak" in page
    assert "Brier score" in page
    assert directions.section(load_calibration("published")) is None
