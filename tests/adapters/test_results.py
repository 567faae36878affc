"""What is read from a bilby result: the remnant's fate, and by whose waveform arguments."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from benchmarks.sources import MEDIAN, detectors_with, generator_of
from nrpmw_calib import Binary, InputError
from nrpmw_calib.adapters.arguments import CUBE
from nrpmw_calib.calibration.joint_prior import BRANCH, LIFETIME, STOP
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_priors,
    post_merger_summary,
)

bilby = pytest.importorskip("bilby")
pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning"),
]

FAR = MEDIAN | {"luminosity_distance": 400.0}
M_MAX, OTHER_M_MAX = 2.0, 2.6


def likelihood_of(**arguments):
    generator = generator_of(bilby_binary_neutron_star, 0.125, **arguments)
    return bilby.gw.GravitationalWaveTransient(detectors_with(generator, MEDIAN), generator)


def result_of(likelihood, varied, fixed=FAR, evaluated=True):
    """As a sampler leaves it, with these samples of the varied parameters."""
    fixed = {name: value for name, value in fixed.items() if name not in varied}
    posterior = pd.DataFrame(varied).assign(**fixed)
    if evaluated:
        ratios = [likelihood.log_likelihood_ratio(row) for row in posterior.to_dict("records")]
        posterior = posterior.assign(log_likelihood=ratios, log_prior=0.0)
    return bilby.result.Result(
        label="run",
        search_parameter_keys=list(varied),
        fixed_parameter_keys=list(fixed),
        priors=bilby.prior.PriorDict(fixed | dict.fromkeys(varied, bilby.prior.Uniform(0, 1))),
        posterior=posterior,
        log_likelihood_evaluations=posterior.get("log_likelihood", pd.Series()).to_numpy().copy(),
        log_evidence=0.0,
        log_bayes_factor=7.0,
        meta_data={"likelihood": likelihood.meta_data},
    )


@pytest.fixture
def run():
    likelihood = likelihood_of(redshift=0.0, m_max_source=M_MAX)
    return result_of(likelihood, {"u_7": np.linspace(0.49, 0.51, 30)}), likelihood


def assert_the_peaks_are_those_of(result, m_max):
    binary, expected = Binary(1.4, 1.3, 450, 700), []
    for u in result.posterior[list(CUBE)].to_numpy():
        draw = TemplatePrior().draw(u, binary, m_max)
        expected.append(PostMerger.from_draw(binary, draw).peak_frequency)
    assert len(expected) > 0
    assert result.posterior["peak_frequency"].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("given", ["nothing", "detectors", "likelihood"])
def test_arguments_that_changed_after_sampling_are_not_used(run, given, tmp_path):
    result, likelihood = run
    likelihood.waveform_generator.waveform_arguments["m_max_source"] = OTHER_M_MAX
    likelihood.log_likelihood_ratio(FAR)
    second = {"nothing": None, "detectors": likelihood.interferometers, "likelihood": likelihood}
    add_post_merger(result, second[given])
    assert_the_peaks_are_those_of(result, M_MAX)
    result.save_to_file(outdir=str(tmp_path))
    saved = bilby.read_in_result(tmp_path / "run_result.json")
    add_post_merger(saved)
    assert_the_peaks_are_those_of(saved, M_MAX)
    with pytest.raises(AssertionError):
        assert_the_peaks_are_those_of(saved, OTHER_M_MAX)


def test_a_generator_that_served_two_runs_needs_the_likelihood_of_each(run):
    first, likelihood = run
    likelihood.waveform_generator.waveform_arguments["m_max_source"] = OTHER_M_MAX
    second = result_of(likelihood, {"u_7": np.linspace(0.4, 0.6, 30)})
    for result, given in ((first, None), (first, likelihood), (second, None)):
        with pytest.raises(InputError, match="several waveform arguments"):
            add_post_merger(result, given)
    add_post_merger(second, likelihood)
    assert_the_peaks_are_those_of(second, OTHER_M_MAX)


def test_a_result_that_was_stored_with_changed_arguments_is_noticed(run):
    result, likelihood = run
    likelihood.waveform_generator.waveform_arguments["m_max_source"] = OTHER_M_MAX
    with pytest.warns(UserWarning, match="does not give the samples' ln L"):
        add_post_merger(copy.deepcopy(result), likelihood)


def test_after_reweighting_the_new_likelihood_counts(run):
    result, old = run
    generator = generator_of(
        bilby_binary_neutron_star, 0.125, redshift=0.0, m_max_source=OTHER_M_MAX
    )
    new = bilby.gw.GravitationalWaveTransient(old.interferometers, generator)
    bilby.core.utils.random.seed(0)
    result.posterior["log_likelihood"] += old.noise_log_likelihood()
    result = bilby.result.reweight(result, new_likelihood=new)
    for ask in (add_post_merger, post_merger_summary):
        for given in (None, old.interferometers, old):
            with pytest.raises(InputError, match="give the likelihood that the samples follow"):
                ask(result, given)
    add_post_merger(result, new)
    assert_the_peaks_are_those_of(result, OTHER_M_MAX)


def test_reweighting_to_another_prior_needs_no_likelihood_and_voids_ln_b(run, monkeypatch):
    monkeypatch.setattr("nrpmw_calib.adapters.bilby_posterior.PRIOR_DRAWS", 10)
    prior = bilby.prior.PriorDict({"u_7": bilby.prior.Uniform(0, 0.5)})
    prior.ln_prob = lambda sample: prior["u_7"].ln_prob(sample["u_7"])
    assert post_merger_summary(run[0]).ln_b_noise == 7
    result = bilby.result.reweight(run[0], new_prior=prior)
    add_post_merger(result)
    assert_the_peaks_are_those_of(result, M_MAX)
    assert math.isnan(post_merger_summary(result).ln_b_noise)


def test_a_marginalised_distance_leaves_the_redshift_that_the_sampler_saw():
    likelihood = likelihood_of()
    varied = {"u_7": [0.4, 0.6]}
    held, marginalised = (result_of(likelihood, varied, evaluated=False) for _ in range(2))
    marginalised.meta_data["likelihood"]["distance_marginalization"] = True
    marginalised.priors["luminosity_distance"] = bilby.prior.Uniform(100, 700)
    marginalised.posterior["luminosity_distance"] = distances = np.array([150.0, 650.0])
    add_post_merger(held)
    with pytest.warns(UserWarning, match="every template had the redshift of its prior's median"):
        add_post_merger(marginalised)
    found = marginalised.posterior
    assert found["peak_frequency"].equals(held.posterior["peak_frequency"])
    stretch = 1 + bilby.gw.conversion.luminosity_distance_to_redshift(distances)
    ratio = found["peak_frequency_source"] / found["peak_frequency_with_error"]
    assert ratio.tolist() == pytest.approx(stretch, rel=1e-5)


def test_a_result_of_the_release_that_took_no_redshift_keeps_its_templates():
    varied = {"u_7": [0.4, 0.6]}
    old = copy.deepcopy(result_of(likelihood_of(m_max=M_MAX), varied, evaluated=False))
    old.meta_data["loaded_modules"] = {"nrpmw_calib": "0.3.0"}
    add_post_merger(old)
    assert_the_peaks_are_those_of(old, M_MAX)
    stretch = 1 + bilby.gw.conversion.luminosity_distance_to_redshift(400)
    ratio = old.posterior["peak_frequency_source"] / old.posterior["peak_frequency_with_error"]
    assert ratio.tolist() == pytest.approx([stretch] * 2, rel=1e-5)


def test_a_collapse_is_told_from_a_fading():
    """Prompt; an early collapse; and a long life, with an early and with a late fading."""
    fates = {
        CUBE[BRANCH]: [1e-9, 0.9, 0.9, 0.9],
        CUBE[LIFETIME]: [0.5, 0.05, 1 - 1e-6, 1 - 1e-6],
        CUBE[STOP]: [0.5, 0.9, 0.1, 1 - 1e-6],
    }
    result = result_of(likelihood_of(redshift=0.1), fates, evaluated=False)
    add_post_merger(result)
    found, milliseconds = result.posterior, 2.7 * 4.925491e-3
    assert found["prompt_collapse"].tolist() == [True, False, False, False]
    assert found["ends_in_collapse"].tolist() == [True, True, False, False]
    assert found["peak_frequency_source"].isna().tolist() == [True, False, False, False]
    own = Binary(1.4 / 1.1, 1.3 / 1.1, 450, 700)
    t_coll = [TemplatePrior().draw(u, own)["t_coll"] for u in found[list(CUBE)].to_numpy()]
    assert found["duration_ms"][:3].tolist() == pytest.approx(milliseconds * np.array(t_coll[:3]))
    assert found["duration_ms"][3] < milliseconds * t_coll[3]
    assert (1.1 * found["lifetime_ms"][:2]).tolist() == pytest.approx(found["duration_ms"][:2])
    assert (found["lifetime_ms"][2:] > 10 * found["duration_ms"][2:]).all()
    ratio = found["peak_frequency_source"] / found["peak_frequency_with_error"]
    assert ratio[1:].tolist() == pytest.approx([1.1] * 3)


@pytest.mark.parametrize("prompt", [0, 20, 95, 100])
def test_the_summary_gives_the_odds_of_a_remnant_before_any_frequency(prompt, monkeypatch):
    monkeypatch.setattr("nrpmw_calib.adapters.bilby_posterior.PRIOR_DRAWS", 1000)
    stars = {"mass_1": 1.5, "mass_2": 1.5, "lambda_1": 335.0, "lambda_2": 335.0}
    draws, predictors = TemplatePrior()._predictors(Binary(*stars.values()).values, None)
    expected = ndtr(draws.fate[0] @ predictors[:, 0])
    assert 0.15 < expected < 0.85
    varied = {CUBE[BRANCH]: [0.01] * prompt + [0.99] * (100 - prompt)}
    result = result_of(likelihood_of(redshift=0.0), varied, FAR | stars, evaluated=False)
    summary = post_merger_summary(result)
    odds = max(100 - prompt, 1) / max(prompt, 1) * expected / (1 - expected)
    assert summary.ln_b_remnant == pytest.approx(math.log(odds), abs=0.2)
    lines = str(summary).splitlines()
    assert lines[0] == f"The collapse is prompt in {prompt}% of the samples."
    assert ("over" in lines[1], "under" in lines[1]) == (prompt == 0, prompt == 100)
    assert ("Hz" in str(summary)) == (prompt < 50)
    if prompt < 50:
        add_post_merger(result)
        peak = result.posterior["peak_frequency_with_error"].quantile([0.05, 0.5, 0.95])
        assert summary.intervals["peak_frequency_with_error"] == pytest.approx(peak.tolist())


@pytest.mark.parametrize(
    "passed_on",
    [lambda p: p, copy.deepcopy, lambda p: p.copy(), lambda p: pickle.loads(pickle.dumps(p))],
)
def test_bilbys_constraints_hold_among_our_priors(passed_on):
    bilby.core.utils.random.seed(0)
    priors = bilby_priors(source=bilby_binary_neutron_star)
    assert list(passed_on(priors).sample()) == list(CUBE)
    priors.update(bilby.gw.prior.BNSPriorDict(aligned_spin=True))
    priors["lambda_tilde"] = bilby.prior.Constraint(0, 1500)
    priors = passed_on(priors)
    drawn = pd.DataFrame(priors.sample(300))
    derived = bilby.gw.conversion.generate_component_masses(drawn)
    assert derived[["mass_1", "mass_2"]].stack().between(0.5, 5).all()
    assert bilby.gw.conversion.generate_tidal_parameters(derived)["lambda_tilde"].max() < 1500
