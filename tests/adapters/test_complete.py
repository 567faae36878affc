"""The source with an inspiral: against LAL before merger, NRPMw after it, and full-GR runs."""

import math

import numpy as np
import pandas as pd
import pytest

from benchmarks import common
from benchmarks.inspiral import APPROXIMANTS, compared
from benchmarks.sources import TRUTH
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.adapters.arguments import CutPriorWarning, warn_once
from nrpmw_calib.model import bilby_source_complete, nrpmw
from nrpmw_calib.model.post_merger import projection
from nrpmw_calib.validation.target import subjects_of

bilby = pytest.importorskip("bilby")
lal = pytest.importorskip("lal")

BINARY = Binary(1.4, 1.3, 450, 700, 0.05, -0.02)
FREQUENCIES = np.arange(32769.0)
FREE = {"phi_pm": 1.0, "t_coll": 1500.0, "alpha_peak": 1e-6}


def complete(frequencies=FREQUENCIES, binary=BINARY, theta_jn=0.7, **arguments):
    arguments = FREE | {"minimum_frequency": 150.0} | arguments
    return bilby_source_complete(frequencies, *binary.values, 40, theta_jn, 0.3, **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"waveform_approximant": "IMRPhenomXAS_NRTidalv3"},
        {"waveform_approximant": "IMRPhenomD_NRTidalv2", "reference_frequency": 200.0},
        {"waveform_approximant": "IMRPhenomPv2_NRTidal"},
        {"waveform_approximant": "IMRPhenomD_NRTidalv2", "dQuadMon1": 30.0, "NonGRDChi2": 0.1},
        {"waveform_approximant": "TaylorF2", "pn_spin_order": 0, "pn_tidal_order": 10},
    ],
    ids=lambda arguments: arguments["waveform_approximant"],
)
def test_the_inspiral_is_that_of_bilbys_own_source(arguments):
    theirs = bilby.gw.source.lal_binary_neutron_star(
        FREQUENCIES[:8193], 1.4, 1.3, 40, 0.05, 0, 0, 0.02, math.pi, 0, 0.7, 0.3, 450, 700,
        minimum_frequency=150.0, **arguments,
    )  # fmt: skip
    # TaylorF2 has no merger, and swells to twice the true amplitude where the bridge starts.
    slack = 8 if arguments["waveform_approximant"] == "TaylorF2" else 1
    for key, ours in complete(**arguments).items():
        assert not ours[:150].any()
        # The split in frequency lies inside this band.
        np.testing.assert_allclose(ours[150:650], theirs[key][150:650], rtol=0.04 * slack)
        np.testing.assert_allclose(ours[150:300], theirs[key][150:300], rtol=0.003 * slack)


@pytest.mark.parametrize("approximant", APPROXIMANTS)
def test_one_merger_leads_smoothly_into_nrpmw(approximant):
    plus = complete(theta_jn=0, waveform_approximant=approximant)["plus"]
    plus *= np.sin(math.pi / 2 * np.clip((FREQUENCIES - 150) / 100, 0, 1)) ** 2
    size, seconds = 2**18, BINARY.mass_seconds
    time = np.arange(-size // 64, size // 32) / size
    mode = np.fft.ifft(plus, size, norm="forward")[np.rint(time * size).astype(int)].conj()
    mode *= 2 / projection(40, 0)[0]

    alone = nrpmw(BINARY, **FREE).time_mode(time[time >= 0][:6000])
    overlaps = np.correlate(mode, alone)
    merger = int(np.argmax(abs(overlaps) ** 2 / np.correlate(abs(mode) ** 2, np.ones(6000))))
    turn = overlaps[merger] / abs(overlaps[merger])
    # From merger on there is NRPMw and nothing else: not the approximant's own merger either.
    after = mode[merger:][:6000]
    assert np.linalg.norm(after - turn * alone) < 0.05 * np.linalg.norm(alone)

    near = mode[merger - round(300 * seconds * size) : merger + 20]
    assert abs(near).max() == pytest.approx(abs(alone[0]), rel=0.12)
    assert np.abs(np.diff(np.log(abs(near)))).max() < 0.01
    frequency = -np.diff(np.unwrap(np.angle(near))) * size / (2 * math.pi)
    f_mrg = load_calibration().predict(*BINARY.values, units="physical")["f_mrg"].value
    assert frequency[-20] == pytest.approx(f_mrg, rel=0.05)
    assert 0.4 * f_mrg < frequency.min() < frequency.max() < 1.15 * f_mrg


@pytest.mark.parametrize("approximant", APPROXIMANTS)
def test_a_value_does_not_depend_on_the_other_frequencies(approximant):
    whole = complete(waveform_approximant=approximant)["plus"]
    for chosen in ([3000, 200, 450, 450, 10], [2800], [160], []):
        some = complete(frequencies=np.array(chosen, float), waveform_approximant=approximant)
        np.testing.assert_allclose(some["plus"], whole[chosen], rtol=1e-4)


def test_it_is_smooth_in_the_binary():
    strains = np.array(
        [
            complete(np.array([1500.0, 2900.0]), Binary(1.4, 1.3, tides, 700))["plus"]
            for tides in np.linspace(440, 460, 41)
        ]
    )
    assert np.abs(np.diff(strains, 3, axis=0) / strains[0]).max() < 1e-3


@pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")
@pytest.mark.parametrize(
    "binary", [Binary(1.4, 1.4, 0, 0), Binary(1, 1, 4000, 4000), Binary(1, 1.9, 3000, 40, 0.2, 0.2)]
)
def test_the_edges_of_a_prior(binary):
    plus = abs(complete(binary=binary, calibration="core1_sacra")["plus"])
    assert plus[300] / plus[150] == pytest.approx(2 ** (-7 / 6), rel=0.1)
    assert plus[4000:].max() < 0.1 * plus[300]


def assert_unbroken(source, binary):
    """From the inspiral to its end, the amplitude has no gap and no jump, and nothing follows."""
    period = 2**17
    frequency = np.arange(period // 12) / period
    plus = source(frequency / binary.mass_seconds, 0.0022 / binary.mass_seconds)["plus"]
    window = np.interp(frequency, (0.0025, 0.0035, 0.06, 0.083), (0, 1, 1, 0))
    size = np.abs(np.fft.ifft(plus * np.sin(math.pi / 2 * window) ** 2, period // 4))
    size = np.roll(size, period // 4 - 5000 - size.argmax()) / size.max()
    merger = size.argmax()
    assert size[merger - 1000 : merger].min() > 0.02
    assert np.median(size[merger - 1000 : merger]) > 0.1
    # Means over 200 M: only a second signal could make them rise again.
    means = size[merger:].reshape(-1, 50).mean(axis=1)
    assert (means - np.minimum.accumulate(means)).max() < 0.1


@pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")
def test_a_merger_far_from_the_approximants_origin_of_time():
    binary = Binary(1.45, 1.3, 50, 4200)
    assert_unbroken(lambda f, low: complete(f, binary, minimum_frequency=low), binary)
    theirs = bilby.gw.source.lal_binary_neutron_star(
        FREQUENCIES[:8193], 1.45, 1.3, 40, 0, 0, 0, 0, 0, 0, 0.7, 0.3, 50, 4200,
        minimum_frequency=150.0, waveform_approximant="IMRPhenomXAS_NRTidalv3",
    )  # fmt: skip
    np.testing.assert_allclose(
        complete(binary=binary)["plus"][150:450], theirs["plus"][150:450], 0.03
    )


@pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")
@pytest.mark.parametrize("approximant", [*APPROXIMANTS[:2], "IMRPhenomPv2_NRTidal"])
def test_one_unbroken_signal_over_bilbys_usual_prior(approximant):
    bilby.core.utils.random.seed(1)
    drawn = pd.DataFrame(bilby.gw.prior.BNSPriorDict(aligned_spin=True).sample(60))
    drawn = bilby.gw.conversion.generate_component_masses(drawn)
    rows = drawn[["mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2"]].to_numpy()
    corners = [(4, 0.6, 5000, 5000, -0.8, 0.3), (4, 0.5, 0, 0, 0.95, 0.95), (0.5, 0.5, 5000, 5000)]
    for binary in (Binary(*row) for row in [*rows, *corners]):
        arguments = {"calibration": "core1_sacra_v2", "waveform_approximant": approximant}
        assert_unbroken(
            lambda f, low: complete(f, binary, minimum_frequency=low, **arguments),  # noqa: B023
            binary,
        )


def test_the_multiband_likelihood_keeps_what_lies_below_20_hz():
    truth = TRUTH | {"mass_1": 2.4, "mass_2": 2.3, "luminosity_distance": 400.0}
    plain, banded = (
        bilby.gw.WaveformGenerator(
            128, 256, frequency_domain_source_model=bilby_source_complete,
            waveform_arguments={"calibration": "core1_sacra_v2"} | band,
        )
        for band in ({"minimum_frequency": 16.0}, {})
    )  # fmt: skip
    (detector,) = detectors = bilby.gw.detector.InterferometerList(["CE"])
    detector.minimum_frequency, detector.maximum_frequency = 16.0, 64.0
    detectors.set_strain_data_from_zero_noise(256, 128, truth["geocent_time"] - 126)
    detectors.inject_signal(waveform_generator=plain, parameters=truth, raise_error=False)
    likelihood = bilby.gw.likelihood.MBGravitationalWaveTransient(detectors, banded, 2.0)
    expected = detector.meta_data["optimal_SNR"] ** 2 / 2
    assert likelihood.log_likelihood_ratio(truth) == pytest.approx(expected, rel=1e-3)


def test_a_users_dictionary_is_left_alone():
    dictionary, other = lal.CreateDict(), Binary(1.4, 1.3, 900, 1200, 0.05, 0.05)
    complete(binary=other, lal_waveform_dictionary=dictionary)
    assert np.array_equal(complete(lal_waveform_dictionary=dictionary)["plus"], complete()["plus"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waveform_approximant": "IMRPhenomD"}, "give a tidal waveform_approximant"),
        ({"waveform_approximant": "SEOBNRv4_opt"}, "failed for"),
        ({"waveform_approximant": "Phenom"}, "has no waveform_approximant"),
        ({"waveform_approximant": None}, "has no waveform_approximant"),
        ({"minimum_frequency": 0}, "needs a positive one"),
    ],
)
def test_an_unusable_inspiral_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        complete(**arguments)


def test_lals_domain_errors_are_caught_on_request():
    with pytest.raises(InputError, match="domain error"):
        complete(reference_frequency=-1.0)
    warn_once.cache_clear()
    with pytest.warns(CutPriorWarning, match="gives no inspiral"):
        assert complete(reference_frequency=-1.0, catch_waveform_errors=True) is None


def test_an_approximant_in_the_time_domain_has_bilbys_spectrum():
    arguments = {"waveform_approximant": "TEOBResumS", "minimum_frequency": 150.0}
    theirs = bilby.gw.source.lal_binary_neutron_star(
        FREQUENCIES[:8193] / 2, 1.4, 1.3, 40, 0.05, 0, 0, 0.02, math.pi, 0, 0.7, 0.3, 450, 700,
        mode_array=[[2, 2], [2, -2]], **arguments,
    )  # fmt: skip
    ratio = complete(**arguments)["plus"][160:600] / theirs["plus"][320:1200:2]
    # Its phase counts from wherever it starts, so a constant one is left.
    assert np.abs(ratio / np.exp(1j * np.angle(ratio.mean())) - 1).max() < 0.1


def test_it_matches_full_gr_runs_better_than_the_inspiral_alone(shared_data):
    subjects = subjects_of(*common.full_gr(), "validation").values()
    rows = (compared(each.target(common.ET_D), APPROXIMANTS[:1], "d")[0] for each in subjects)
    table = pd.DataFrame(rows)
    assert len(table) > 20
    assert table["d"].median() < 0.8 * table["alone"].median()
    assert (table["d"] < table["alone"]).mean() > 0.8
