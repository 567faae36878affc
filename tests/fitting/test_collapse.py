"""The model of a remnant's fate."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from benchmarks.remnants import fates_left_out
from nrpmw_calib.fitting.collapse import Collapse, shows_its_fate


def test_planted_fates_come_back_from_runs_that_mostly_end_too_soon():
    """SYNTHETIC: equal masses, for which κ₂ᵀ is 3Λ/16."""
    random = np.random.default_rng(0)
    kappa = np.exp(random.uniform(np.log(30), np.log(300), 1500))
    tidal = np.log((kappa + 10) / 170)
    chance, ln_median = ndtr(-3 - 3.5 * tidal), 8.5 + 2.5 * tidal
    prompt = random.random(len(kappa)) < chance
    life, end = np.exp(random.normal(ln_median, 1.0)), random.uniform(1000, 4000, len(kappa))
    rows = pd.DataFrame(
        {
            **{"m1": 1.35, "m2": 1.35, "chi1": 0.0, "chi2": 0.0, "kappa2T": kappa},
            **dict.fromkeys(("lambda1", "lambda2"), 16 / 3 * kappa),
            "status": np.where(prompt, "prompt_collapse", "ok"),
            "inv_t_0": np.where(prompt, np.nan, 0.02),
            "t_coll": np.where(prompt | (life > end), np.nan, life),
            "t_end": end,
        }
    )
    assert rows["t_coll"][~prompt].isna().mean() > 0.4
    found = Collapse.of(rows, with_m_max=False)
    assert found.prompt_probability(rows) == pytest.approx(chance, abs=0.06)
    assert found.ln_median_lifetime(rows) == pytest.approx(ln_median, abs=0.25)
    assert found.lifetime_sigma == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("with_m_max", [False, True])
def test_the_fates_of_real_binaries_left_out_are_foretold(with_m_max):
    rows = fates_left_out(with_m_max)
    told = rows[shows_its_fate(rows)]
    was_prompt = told["status"] == "prompt_collapse"
    assert np.mean((told["prompt"] - was_prompt) ** 2) < was_prompt.var() / 2
    delayed = rows[rows["status"] == "ok"].dropna(subset="t_coll")
    assert delayed["longer"].between(0.05, 0.95).mean() > 0.85
