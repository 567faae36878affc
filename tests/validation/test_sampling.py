"""The likelihood and the sampler, against quadrature, closed forms and injected truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import i0e, logsumexp

from benchmarks.common import ET_D
from benchmarks.injections import ranks_of_prior_draws
from nrpmw_calib import InputError
from nrpmw_calib.model.pieces import spectrum_of, strain_of
from nrpmw_calib.validation.inference.gated import GatedData, GatedLikelihood
from nrpmw_calib.validation.inference.likelihood import FINE, ROUGH, CutData, CutLikelihood
from nrpmw_calib.validation.inference.sampler import sample
from nrpmw_calib.validation.target import Target
from tests.helpers import BINARY, toy_template, toy_waveform


def by_quadrature(data, template):
    """Over distance and time, with the template's exact spectrum; the phase gives Bessel's I0."""
    own = spectrum_of(template.pieces().values(), data.frequency)
    times, scales = np.arange(-11.95, 12, 0.1), 2 ** np.arange(-0.999, 1, 0.002)[:, None]
    turns = np.exp(-2j * np.pi * np.outer(times, data.frequency))
    overlap = scales * np.abs(turns @ (data.weights * data.spectrum.conj() * own))
    terms = np.log(i0e(overlap)) + overlap - scales**2 * (data.weights @ np.abs(own) ** 2) / 2
    return logsumexp(terms) - np.log(terms.size)


@pytest.mark.parametrize("snr", [3, 10, 30])
def test_the_likelihood_is_that_of_quadrature(snr):
    truth = toy_template(t_coll=1400, phi_pm=2.0, alpha_peak=4e-6, slip=2.0)
    target = Target(BINARY, toy_waveform(**vars(truth)), 0.0, ET_D)
    data = CutData.of(target, snr).in_noise(np.random.default_rng(1))
    louder = {name: 3 * value for name, value in vars(truth).items() if name.startswith("A_")}
    changes = {}, {"t_coll": 300}, {"t_coll": 25}, {"f_2": 1.01 * truth.f_2}, louder
    templates = [replace(truth, **change) for change in changes]
    fields = np.array([list(vars(each).values()) for each in templates]).T.copy()
    exact = [by_quadrature(data, each) for each in templates]
    assert CutLikelihood(data, FINE)(fields) == pytest.approx(
        exact, abs=0.03 + 3e-4 * snr**2, rel=0.005
    )
    assert CutLikelihood(data, ROUGH)(fields)[0] == pytest.approx(exact[0], abs=0.1 + 2e-3 * snr**2)


def test_the_gated_likelihood_is_that_of_a_dense_covariance_matrix():
    """The matrix comes straight from the noise curve, and its level from the SNR's definition."""
    truth = toy_template(t_coll=1400, phi_pm=2.0, alpha_peak=4e-6, slip=2.0)
    target = Target(BINARY, toy_waveform(**vars(truth)), 0.0, ET_D)
    data = GatedData.of(target, 10)

    def noise(frequency):
        hertz = np.clip(np.abs(frequency) / BINARY.mass_seconds, *ET_D.band)
        return np.exp(np.interp(np.log(hertz), np.log(ET_D.frequency), np.log(ET_D.psd)))

    band = np.linspace(*ET_D.band, 3000) * BINARY.mass_seconds
    level = np.trapezoid(np.abs(target.spectrum(band)) ** 2 / noise(band), band) / 10**2
    lags = np.fft.ifft(level * noise(np.fft.fftfreq(2**14, data.step))).real / data.step
    inverse = np.linalg.inv(toeplitz(lags[: len(data.times)]))
    seen, scales = strain_of(truth.pieces().values(), data.times), 2 ** np.arange(-1, 1, 0.002)
    assert np.vdot(data.whitened, data.whitened) == pytest.approx(
        np.vdot(seen, inverse @ seen), rel=0.02
    )

    changes = {}, {}, {"t_coll": 300}, {"t_coll": 25}, {"t_coll": 5}, {"f_2": 1.01 * truth.f_2}
    templates = [replace(truth, **change) for change in changes]
    mergers, exact = np.array([0.0, 7.0, -3.0, 0.0, 0.0, 1.0]), []
    for template, merger in zip(templates, mergers, strict=True):
        own = strain_of(template.pieces().values(), data.times - merger)
        overlap, norm = scales * abs(np.vdot(own, inverse @ seen)), np.vdot(own, inverse @ own).real
        terms = np.log(i0e(overlap)) + overlap - scales**2 * norm / 2
        exact.append(logsumexp(terms) - np.log(len(terms)))
    fields = np.array([each.fields() for each in templates]).T.copy()
    assert GatedLikelihood(data)(fields, mergers) == pytest.approx(exact, abs=0.3, rel=0.03)


def test_noise_has_unit_variance_along_any_signal():
    data, random = (
        CutData.of(Target(BINARY, toy_waveform(), 0.0, ET_D), 10),
        np.random.default_rng(0),
    )
    filtered = [
        np.vdot(data.spectrum, data.weights * data.in_noise(random).spectrum) for _ in range(800)
    ]
    assert np.mean(np.real(filtered)) / 10 == pytest.approx(10, abs=0.15)
    assert np.std(np.real(filtered)) / 10 == pytest.approx(1, abs=0.08)


def test_a_template_that_is_not_valid_has_no_likelihood():
    data = CutData.of(Target(BINARY, toy_waveform(), 0.0, ET_D), 10)
    fields = np.repeat(np.array([list(vars(toy_template()).values())]).T, 3, axis=1)
    alone = CutLikelihood(data, ROUGH)(fields)[0]
    fields[:, 1] = np.nan
    assert CutLikelihood(data, ROUGH)(fields) == pytest.approx([alone, -np.inf, alone], abs=1e-3)


@pytest.mark.parametrize("valid", [0, 1])
def test_nor_has_it_one_after_a_gate(valid):
    data = GatedData.of(Target(BINARY, toy_waveform(), 0.0, ET_D), 10)
    fields = np.repeat(toy_template().fields()[:, None], 3, axis=1)
    fields[:, valid:] = np.nan
    found = GatedLikelihood(data)(fields, np.zeros(3))
    assert (found[:valid] > 20).all() and (found[valid:] == -np.inf).all()


def test_the_sampler_finds_the_evidence_and_the_weights_of_two_modes():
    size, width = 12, 0.2
    centres, heights = np.array([np.full(size, 0.5), np.r_[-1.0, np.full(size - 1, 0.5)]]), [1, 3]

    def ln_likelihood(normals):
        squares = ((normals - centres[:, :, None]) ** 2).sum(axis=1)
        return logsumexp(-squares / (2 * width**2), axis=0, b=np.c_[heights])

    shares = heights * np.exp(-(centres**2).sum(axis=1) / (2 + 2 * width**2))
    exact = np.log(shares.sum()) + size / 2 * np.log(width**2 / (1 + width**2))
    # The rough likelihood is wrong on purpose, and the last weights must mend that.
    found = sample(
        lambda z: ln_likelihood(z) + z[0] / 2, ln_likelihood, size, np.random.default_rng(0)
    )
    assert found.ln_evidence == pytest.approx(exact, abs=0.25)
    assert found.weights @ (found.normals[0] < -0.25) == pytest.approx(
        shares[1] / shares.sum(), abs=0.07
    )


def test_a_prior_with_no_valid_template_is_refused():
    def nothing(normals):
        return np.full(normals.shape[1], -np.inf)

    with pytest.raises(InputError, match="holds no template"):
        sample(nothing, nothing, 3, np.random.default_rng(0))


def test_signals_drawn_from_the_prior_have_uniform_ranks():
    found = ranks_of_prior_draws(30, effort=0.1, cores=1)
    for name in ("kappa2T_rank", "template_peak_rank"):
        assert stats.kstest(found[name].dropna(), "uniform").pvalue > 0.01
    # Ranks would be uniform too if the data were ignored.
    assert np.median((found["kappa2T_95"] - found["kappa2T_05"]) / found["kappa2T"]) < 0.6
