"""The learned prior: its draws, its file, and learning it from runs."""

import json
import runpy
import warnings

import astropy.units as units
import numpy as np
import pytest
from scipy import stats

from benchmarks.common import ROOT, shipped_rows
from nrpmw_calib import Binary, InputError, OutsideDomainWarning, load_calibration
from nrpmw_calib.base.loading import SHIPPED_BASE, load_base
from nrpmw_calib.calibration import RECOMMENDED, calibration_path
from nrpmw_calib.calibration.joint_prior import COORDINATES, PARAMETERS, PREDICTORS
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.model import TemplatePrior
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.template import Template
from nrpmw_calib.model.template_prior import in_units_of_mass
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.training.prior import width
from nrpmw_calib.training.prior.learning import joint_prior
from nrpmw_calib.training.prior.likelihoods import RunLikelihood
from nrpmw_calib.training.prior.population import (
    SCATTER,
    TAIL,
    USUAL,
    GaussianLikelihoods,
    Population,
)

USUAL_BINARY = {"m1": 1.4, "m2": 1.3, "lambda1": 480, "lambda2": 750}
pytestmark = pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")


@pytest.fixture(scope="module")
def prior():
    return TemplatePrior(RECOMMENDED)


def wide_binaries(count, random):
    lambdas = 10 ** random.uniform(0, 4, (2, count)) * (random.random((2, count)) > 0.05)
    columns = *random.uniform(0.8, 3, (2, count)), *lambdas, *random.uniform(-0.9, 0.9, (2, count))
    return dict(zip(BINARY_COLUMNS, columns, strict=True))


@pytest.mark.parametrize("m_max", [None, 2.2])
def test_every_draw_is_a_valid_template_for_any_two_stars(prior, m_max):
    random = np.random.default_rng(0)
    cube = random.random((20_000, prior.size))
    cube[:5000] = np.where(cube[:5000] < 0.5, 0.0, 1.0)  # The corners.
    drawn = prior.transform(cube, **wide_binaries(len(cube), random), m_max=m_max)
    assert list(drawn) == list(PARAMETERS)
    assert np.all(drawn["A_0"] < np.minimum(drawn["A_mrg"], drawn["A_1"]))
    assert np.all(drawn["A_2"] < np.minimum(drawn["A_1"], drawn["A_3"]))
    assert np.all(drawn["t_coll"] >= 1 / drawn["inv_t_0"])
    templates = [Template(*row) for row in np.array(list(drawn.values())).T.tolist()]
    for template in templates[::100]:
        assert np.isfinite(template.quadrature(0.0, 0.15, 1000).terms).all()


@pytest.mark.parametrize("m_max", [None, 2.2])
def test_another_code_can_draw_from_the_file(prior, m_max):
    draw = runpy.run_path(ROOT / "examples" / "draw_from_json.py")["draw"]
    stored = json.loads(calibration_path(RECOMMENDED).read_text())["recalibration"]
    random = np.random.default_rng(1)
    cube, binaries = random.random((60, prior.size)), wide_binaries(60, random)
    ours = prior.transform(cube, **binaries, m_max=m_max)
    for row, binary in enumerate(zip(*binaries.values(), strict=True)):
        theirs = draw(stored["joint_with_m_max" if m_max else "joint"], cube[row], binary, m_max)
        assert theirs == pytest.approx({name: ours[name][row] for name in ours}, rel=1e-8)
        assert theirs == pytest.approx(prior.draw(cube[row], Binary(*binary), m_max), rel=1e-8)


def test_soft_heavy_binaries_collapse_at_once_and_stiff_ones_last(prior):
    cube = np.random.default_rng(0).random((2000, prior.size))

    def prompt(mass, deformability):
        drawn = prior.transform(cube, mass, mass, deformability, deformability)
        return np.mean(drawn["t_coll"] == 1 / drawn["inv_t_0"])

    assert prompt(1.35, 0) > 0.99 and prompt(1.7, 100) > 0.9 and prompt(1.35, 1000) < 0.01


def test_the_draws_peak_where_real_runs_that_it_has_not_seen_do(prior):
    """The prior is learned again from the shipped base, without a fifth of its binaries."""
    rows = rows_for(shipped_rows(), eos_aware=False)
    known = {
        run.id: RunLikelihood.model_validate(run.records["evidence"])
        for run in load_base(SHIPPED_BASE).content.runs
        if "evidence" in run.records
    }
    left_out = next(iter(fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5)))
    learned = joint_prior(rows[~left_out], known, with_m_max=False)
    priors = prior.calibration.recalibration.model_copy(update={"joint": learned})
    unseeing = TemplatePrior(prior.calibration.model_copy(update={"recalibration": priors}))
    cube, ranks, widths = np.random.default_rng(0).random((200, prior.size)), [], []
    for run in rows[left_out].dropna(subset="f_2").to_dict("records"):
        binary = Binary(*(run[name] for name in BINARY_COLUMNS))
        drawn = np.array(list(unseeing.transform(cube, *binary.values).values()))
        peaks = peak_frequencies(in_units_of_mass(drawn, binary.nu).T)
        ranks.append(np.mean(peaks[np.isfinite(peaks)] < run["f_2"]))
        widths.append(np.nanstd(peaks) / run["f_2"])
    assert len(ranks) > 15
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    assert np.median(widths) < 0.1


def test_the_arguments_broadcast_and_take_quantities(prior):
    cube = np.random.default_rng(0).random((5, prior.size))
    plain = prior.transform(cube, **USUAL_BINARY)
    swapped = prior.transform(cube, 1.3 * units.Msun, np.full(5, 1.4), 750, [480])
    assert swapped["f_2"] == pytest.approx(plain["f_2"]) and plain["slip"].shape == (5,)
    assert prior.transform(cube[0], **USUAL_BINARY)["f_2"] == pytest.approx(plain["f_2"][0])
    assert prior.transform(cube[:0], **USUAL_BINARY)["f_2"].shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": np.zeros((3, 18))}, "rows of 21 numbers"),
        ({"u": np.full((3, 21), 1.5)}, "not in the unit cube"),
        ({"u": np.full((3, 21), np.nan)}, "not in the unit cube"),
        ({"lambda1": [400, -1, 400]}, "lambda1 is -1"),
        ({"m2": [1.3, np.nan, 1.3]}, "m2 is nan"),
        ({"chi1": 2}, "chi1 is 2"),
        ({"m_max": 12}, "m_max is 12"),
        ({"m1": [1.4, 1.5]}, "one a row"),
        ({"m1": 1.4 * units.km}, "m1 is in 'km'"),
    ],
)
def test_bad_arguments_are_refused(prior, change, message):
    with pytest.raises(InputError, match=message):
        prior.transform(**{"u": np.full((3, 21), 0.5), **USUAL_BINARY} | change)


def test_leaving_the_runs_warns(prior):
    with warnings.catch_warnings(action="error"):
        prior.transform(np.full(21, 0.5), **USUAL_BINARY)
    with pytest.warns(OutsideDomainWarning):
        prior.transform(np.full(21, 0.5), 1.4, 1.3, 4000, 4500)


@pytest.mark.parametrize("name", ["published", "core1_sacra_refined", "core1_sacra_v2"])
def test_a_calibration_without_a_learned_prior_is_refused(name):
    with pytest.raises(InputError, match=f"no learned prior; use '{RECOMMENDED}'"):
        TemplatePrior(name)


def test_a_damaged_prior_is_refused(tmp_path):
    content = json.loads(calibration_path(RECOMMENDED).read_text())
    content["recalibration"]["joint"]["root"][3].pop()
    (tmp_path / "cut.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="root must have the shape"):
        load_calibration(tmp_path / "cut.json")


def synthetic_runs(count, unpinned, noise=1):
    """A known slope and scatter, measured with noise; and more runs that measure nothing."""
    random, size = np.random.default_rng(0), len(COORDINATES)
    predictors = np.zeros((count + unpinned, len(PREDICTORS)))
    predictors[:, 0], predictors[:, 1] = 1, random.normal(0, 0.6, count + unpinned)
    scales = np.exp(TAIL * random.normal(size=(count + unpinned, 1)))
    shared, own = random.normal(size=(len(scales), 1)), random.normal(size=(len(scales), size))
    truth = USUAL + SCATTER * (3 * predictors[:, 1:2] + 0.5 * scales * (0.6 * shared + 0.8 * own))
    rows = np.diag(3 / SCATTER) * (np.arange(len(scales)) < count)[:, None, None]
    values = np.einsum("nkc,nc->nk", rows, truth) + noise * random.normal(size=truth.shape)
    return GaussianLikelihoods(predictors, rows, values, np.ones(len(scales)))


def test_an_injected_slope_scatter_and_correlation_come_back():
    found = Population.of(synthetic_runs(400, 0))
    scaled = found.covariance / np.outer(SCATTER, SCATTER)
    assert found.mean[1] / SCATTER == pytest.approx(3, abs=0.2)
    assert np.sqrt(np.diag(scaled)).mean() == pytest.approx(0.5, rel=0.07)
    assert scaled[np.triu_indices(len(scaled), 1)].mean() == pytest.approx(0.09, rel=0.2)


def test_runs_that_pin_nothing_do_not_set_the_scale():
    scatter = np.sqrt(np.diag(Population.of(synthetic_runs(200, 100)).covariance)) / SCATTER
    assert scatter.mean() == pytest.approx(0.5, rel=0.1)


def test_the_width_grows_until_intervals_hold_on_binaries_that_scatter_more():
    """The runs left out have an error of 10% in kappa that the others lack."""
    numbers, random = np.arange(900), np.random.default_rng(0)
    found = Population.of(synthetic_runs(900, 0).take(numbers < 300))
    left_out = synthetic_runs(900, 0, noise=0).take(numbers >= 300)
    predictors = np.repeat(left_out.predictors[:, None], len(width.KAPPA_FACTORS), axis=1)
    predictors[..., 1] += np.log(width.KAPPA_FACTORS) + random.normal(0, 0.1, (600, 1))
    choosing, judging = np.split(width.posteriors(found, left_out, predictors, random), 2, axis=1)
    inside = np.mean(abs(judging[..., len(width.KAPPA_FACTORS) // 2] - 0.5) < 0.45, axis=(1, 2))
    assert inside[0] < 0.82
    chosen = width.chosen(choosing)[0]
    assert np.interp(chosen, width.WIDTHS, inside) == pytest.approx(0.92, abs=0.04)


def test_the_peak_error_is_the_scatter_that_was_planted():
    gaps = np.random.default_rng(0).normal(0, 0.015, 2000)
    assert width.peak_error(np.c_[gaps, np.full(2000, 0.004)]) == pytest.approx(0.015, abs=0.001)
