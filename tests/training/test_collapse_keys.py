"""A new file's keys `prompt_collapse` and `t_coll` say what its learned prior draws."""

import numpy as np
import pytest

from benchmarks.common import shipped_rows
from nrpmw_calib import Binary, load_calibration
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.fitting.collapse import Collapse
from nrpmw_calib.model import TemplatePrior
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.training.refinement.free_parameters import free_parameters

DRAWS = 20_000


@pytest.fixture(scope="module")
def rows():
    return shipped_rows()


@pytest.fixture(scope="module")
def borderline(rows):
    """The binary of THC:0009, for which the two models of release 0.3.0 differed most."""
    return Binary(*rows.set_index("id").loc["THC:0009:R01", list(BINARY_COLUMNS)])


def stated_and_drawn(name, binary):
    """The probability of a prompt collapse, by the file's key and among the prior's draws."""
    keys = load_calibration(name).recalibration.free_parameters
    prior = TemplatePrior(name)
    draws = prior.transform(np.random.default_rng(0).random((DRAWS, prior.size)), *binary.values)
    drawn = np.mean(draws["t_coll"] * draws["inv_t_0"] < 1 + 1e-9)
    return float(keys.prompt_collapse.probability(*binary.values)), drawn


def test_the_keys_follow_the_one_model_at_every_run(rows):
    model, keys = Collapse.of(rows, with_m_max=False), free_parameters(rows, {})
    binaries = [rows[column].to_numpy() for column in BINARY_COLUMNS]
    probability = model.prompt_probability(rows)
    assert keys.prompt_collapse.probability(*binaries) == pytest.approx(probability, abs=0.03)
    may_bounce = probability < 0.9
    lifetime = np.exp(model.ln_median_lifetime(rows))
    assert keys.t_coll.median(*binaries)[may_bounce] == pytest.approx(
        lifetime[may_bounce], rel=0.07
    )
    assert keys.t_coll.sigma == model.lifetime_sigma


def test_the_shipped_keys_agree_with_the_shipped_draws(borderline):
    stated, drawn = stated_and_drawn(RECOMMENDED, borderline)
    assert 0.3 < drawn < 0.9
    assert stated == pytest.approx(drawn, abs=0.04)


def test_an_old_file_keeps_both_of_its_numbers(borderline):
    found = stated_and_drawn("core1_sacra_v2_refined", borderline)
    assert found == pytest.approx((0.78, 0.62), abs=0.012)
