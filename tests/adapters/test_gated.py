"""The gated likelihood, against a dense covariance matrix and on data that hold an inspiral."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import logsumexp

from benchmarks.sources import MEDIAN
from nrpmw_calib import Binary, InputError
from nrpmw_calib.adapters.arguments import CUBE, warn_once
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    bilby_binary_neutron_star,
    bilby_gated_likelihood,
)

bilby = pytest.importorskip("bilby")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE, MERGER = 8192, MEDIAN["geocent_time"]
START = MERGER + 1.6e-4
TRUTH = MEDIAN | {"luminosity_distance": 40.0}
POINTS = [TRUTH | change for change in ({}, {"phase": 1.0}, {"u_7": 0.7}, {"u_19": 1e-9})]


def generator(duration=0.5, **arguments):
    return bilby.gw.WaveformGenerator(
        duration,
        RATE,
        frequency_domain_source_model=bilby_binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"redshift": 0.0} | arguments,
    )


def network(names=("ET",), band=(20, RATE / 2), duration=0.5, noisy=True, signal=TRUTH):
    bilby.core.utils.random.seed(0)
    detectors = bilby.gw.detector.InterferometerList(list(names))
    for each in detectors:
        each.minimum_frequency, each.maximum_frequency = band
    kind = "power_spectral_densities" if noisy else "zero_noise"
    getattr(detectors, f"set_strain_data_from_{kind}")(RATE, duration, MERGER - 0.75 * duration)
    if signal:
        strain = generator(duration).frequency_domain_strain(signal)
        for each in detectors:
            each.inject_signal_from_waveform_polarizations(signal, strain)
    return detectors


def seconds_from(detector, time):
    """Of each sample, from the arrival of what passes the Earth's centre at this time."""
    delay = detector.time_delay_from_geocenter(TRUTH["ra"], TRUTH["dec"], time)
    return np.arange(len(detector.time_array)) / RATE - (time - detector.start_time + delay)


def add(detector, series):
    detector.strain_data.frequency_domain_strain += np.fft.rfft(series) / RATE


def ratios(likelihood):
    return [likelihood.log_likelihood_ratio(point) for point in POINTS]


def test_it_is_the_likelihood_of_a_dense_covariance_matrix():
    detectors = network(("H1", "V1"), band=(0, RATE / 2), noisy=False, signal=None)
    frequencies, random = detectors[0].frequency_array, np.random.default_rng(0)
    expected, window = np.zeros(len(POINTS)), 0.04
    for number, each in enumerate(detectors, start=1):
        spectrum = 1e-49 * number * (1 + (frequencies / 800) ** 2 + (100 / (frequencies + 10)) ** 4)
        each.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequencies, spectrum)
        data = random.normal(0, 1e-22, len(each.time_array))
        add(each, data)
        used = np.flatnonzero(seconds_from(each, START) >= 0)[: int(window * RATE) - 1]
        cosines = np.cos(2 * np.pi * np.outer(np.arange(len(used)) / RATE, frequencies))
        inverse = np.linalg.inv(toeplitz(np.trapezoid(spectrum * cosines, frequencies)))
        for place, point in enumerate(POINTS):
            response = each.get_detector_response(generator().frequency_domain_strain(point), point)
            signal = RATE * np.fft.irfft(response)[used]
            expected[place] += signal @ inverse @ (data[used] - signal / 2)
    assert np.ptp(expected) > 5
    likelihood = bilby_gated_likelihood(detectors, generator(), START, duration=window)
    assert ratios(likelihood) == pytest.approx(expected, rel=1e-6)
    assert ratios(pickle.loads(pickle.dumps(likelihood))) == ratios(likelihood)


@pytest.mark.parametrize("band", [(10, 4096), (20, 4000), (300, 4096), (1000, 4096)])
def test_what_precedes_the_gate_does_not_move_it(band):
    """A chirp with an SNR of 1000, which ends abruptly on the last sample before the gate."""
    detectors = network(band=band)
    quiet = ratios(bilby_gated_likelihood(detectors, generator(), START))
    plain = ratios(bilby.gw.GravitationalWaveTransient(detectors, generator()))
    for each in detectors:
        left = np.maximum(-seconds_from(each, START) / 4e-4, 0)
        chirp = (left > 0) * (1 + left) ** -0.25 * np.cos(7 * (1 + left) ** 0.625)
        snr = np.sqrt(each.optimal_snr_squared(np.fft.rfft(chirp) / RATE).real)
        add(each, 1000 / np.sqrt(3) / snr * chirp)
    assert ratios(bilby_gated_likelihood(detectors, generator(), START)) == pytest.approx(
        quiet, abs=0.01
    )
    moved = ratios(bilby.gw.GravitationalWaveTransient(detectors, generator()))
    assert np.abs(np.subtract(moved, plain)).max() > 10


def test_a_template_fits_its_own_whole_signal():
    """The data are drawn in the time domain, with a smooth inspiral that the template lacks."""
    binary = Binary(1.4, 1.3, 450, 700)
    signal = PostMerger.from_draw(binary, TemplatePrior().draw([0.5] * len(CUBE), binary))
    detectors, view = network(noisy=False, signal=None), (40, TRUTH["theta_jn"])
    for each in detectors:
        time = seconds_from(each, MERGER)
        before = np.minimum(time, 0)
        phases = 2 * TRUTH["phase"] + np.array([[0], [np.pi / 2]])
        turned = [signal.time_polarizations(np.maximum(time, 0), *view, p[0]) for p in phases]
        angle = 2 * np.pi * 1800 * before
        strains = np.cos(angle) * np.array(turned[0]) + np.sin(angle) * np.array(turned[1])
        sky = TRUTH["ra"], TRUTH["dec"], MERGER, TRUTH["psi"]
        gains = [each.antenna_response(*sky, mode) for mode in ("plus", "cross")]
        add(each, gains @ strains * np.exp(-((before / 0.02) ** 2)))
    likelihood = bilby_gated_likelihood(detectors, generator(), START)
    strain = generator().frequency_domain_strain(TRUTH)
    snrs = [likelihood.calculate_snrs(strain, each, parameters=TRUTH) for each in detectors]
    power = sum(each.optimal_snr_squared for each in snrs)
    assert power > 100
    assert ratios(likelihood)[0] == pytest.approx(power / 2, rel=0.03)


def test_the_ratio_in_the_detectors_own_noise_has_the_variance_that_it_should():
    detectors, scores = network(("CE",), duration=0.25, signal=None), []
    strain = generator(0.25).frequency_domain_strain(TRUTH)
    for _ in range(150):
        detectors.set_strain_data_from_power_spectral_densities(RATE, 0.25, MERGER - 0.1)
        likelihood = bilby_gated_likelihood(detectors, generator(0.25), START, duration=0.03)
        found = likelihood.calculate_snrs(strain, detectors[0], parameters=TRUTH)
        scores.append(found.complex_matched_filter_snr.real)
    assert stats.kstest(scores, "norm").pvalue > 0.01


@pytest.mark.parametrize("point", [POINTS[0], POINTS[-1]], ids=["remnant", "prompt collapse"])
def test_the_phase_is_marginalised_and_drawn_again_as_a_sum_gives_it(point):
    detectors, phases = network(signal=point), np.arange(200) * np.pi / 200
    plain = bilby_gated_likelihood(detectors, generator(), MERGER, duration=0.05)
    each = np.array([plain.log_likelihood_ratio(point | {"phase": phase}) for phase in phases])
    priors = bilby.prior.PriorDict({"phase": bilby.prior.Uniform(0, 2 * np.pi)})
    summed = bilby_gated_likelihood(detectors, generator(), MERGER, priors, True, 0.05)
    held = point | {"phase": 0.0}
    assert summed.log_likelihood_ratio(held) == pytest.approx(logsumexp(each, b=1 / 200), abs=1e-4)

    drawn = [
        summed.generate_posterior_sample_from_marginalized_likelihood(dict(held))["phase"]
        for _ in range(60)
    ]
    below = np.cumsum(np.exp(each - logsumexp(each)))
    ranks = np.interp(np.mod(drawn, np.pi), phases + phases[1] / 2, below)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_data_from_the_time_domain_are_not_tapered():
    """bilby's taper covers the last 0.2 s, and so all of this post-merger."""
    detectors = network()
    expected = ratios(bilby_gated_likelihood(detectors, generator(), START))
    for each in detectors:
        series = RATE * np.fft.irfft(each.frequency_domain_strain)
        each.strain_data.set_from_time_domain_strain(series, RATE, 0.5, each.start_time)
        assert np.abs(each.frequency_domain_strain).any()  # Reading it makes bilby taper.
    found = ratios(bilby_gated_likelihood(detectors, generator(), START))
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_setup_that_would_mislead_is_warned_of():
    with pytest.warns(UserWarning, match="CE's band ends at 2048 Hz"):
        bilby_gated_likelihood(network(("CE",), band=(10, 2048)), generator(), START)
    with pytest.warns(UserWarning, match="minimum_frequency of 1000 Hz filters the template"):
        bilby_gated_likelihood(network(), generator(minimum_frequency=1000), START)
    likelihood = bilby_gated_likelihood(network(), generator(), START)
    warn_once.cache_clear()
    likelihood.log_likelihood_ratio(TRUTH)
    with pytest.warns(UserWarning, match="geocent_time lies after the gate"):
        likelihood.log_likelihood_ratio(TRUTH | {"geocent_time": START + 1e-3})
    with pytest.warns(UserWarning, match="the sky position moves a detector's gate"):
        likelihood.log_likelihood_ratio(TRUTH | {"dec": 0.0})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": 0.1}, "give a GPS time between them"),
        ({"start": MERGER + 0.12}, "give a GPS time between them"),
        ({"start": np.nan}, "give a GPS time in seconds"),
        ({"duration": 0}, "duration is 0"),
        ({"phase_marginalization": True}, "give priors="),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        bilby_gated_likelihood(network(), generator(), **{"start": START} | change)
