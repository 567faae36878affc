"""The sources as bilby calls them, held to bilby's own source and to a LAL waveform."""

import inspect
import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.sources import AFAR, TRUTH, detectors_with, generator_of, likelihood_errors
from nrpmw_calib import Binary, Calibration, InputError, load_calibration
from nrpmw_calib.adapters.arguments import DELTAS, ZS, CutPriorWarning, warn_once
from nrpmw_calib.calibration import calibration_path
from nrpmw_calib.calibration.ansatz import EOS_FORMULA
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.model import (
    bilby_conversion,
    bilby_priors,
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_reduced,
    bilby_source_with,
    nrpmw,
)

bilby = pytest.importorskip("bilby")
pytest.importorskip("lalsimulation")

BINARY = Binary(1.4, 1.3, 450, 700)
REFINED = load_calibration("core1_sacra_refined")
FREQUENCIES = np.arange(8193.0)
SOURCES = [bilby_source, bilby_source_recalibrated, bilby_source_reduced, bilby_source_complete]
pytestmark = pytest.mark.filterwarnings("ignore:this source does not take")
every_source = pytest.mark.parametrize("source", SOURCES)


def call(source, **changes):
    names = inspect.getfullargspec(source).args[1:]
    parameters = {name: TRUTH.get(name, 0.0) for name in names} | {"minimum_frequency": 300.0}
    return source(FREQUENCIES, **parameters | {"calibration": "published"} | changes)


def lal(phase=TRUTH["phase"], theta_jn=TRUTH["theta_jn"], approximant="IMRPhenomD_NRTidalv2"):
    return bilby.gw.source.lal_binary_neutron_star(
        FREQUENCIES, 1.4, 1.3, TRUTH["luminosity_distance"], 0, 0, 0, 0, 0, 0, theta_jn, phase,
        450, 700, waveform_approximant=approximant, minimum_frequency=300.0,
    )  # fmt: skip


@pytest.fixture(scope="module")
def eos_aware():
    """The published relations, with f_2 in proportion to M/M_max."""
    content = load_calibration().model_dump() | {"schema_version": 2, "formula": EOS_FORMULA}
    content["domain"]["M_over_M_max"] = (0.9, 1.5)
    for name, relation in content["quantities"].items():
        relation["coefficients"]["a1E"] = float(name == "f_2")
    return Calibration.model_validate(content)


@every_source
def test_the_phase_turns_as_lals_does(source):
    theirs = lal(phase=0.6)["plus"][1000] / lal(phase=0.3)["plus"][1000]
    ours = call(source, phase=0.6)["plus"][300:] / call(source, phase=0.3)["plus"][300:]
    assert theirs == pytest.approx(np.exp(0.6j))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@every_source
@pytest.mark.parametrize("theta_jn", [0.4, 2.5])
def test_the_cross_polarization_has_lals_sign(source, theta_jn):
    ours, theirs = call(source, theta_jn=theta_jn), lal(theta_jn=theta_jn)
    expected = theirs["cross"][1000] / theirs["plus"][1000]
    np.testing.assert_allclose(ours["cross"][300:] / ours["plus"][300:], expected, rtol=1e-9)


def test_time_runs_as_in_lal():
    def share_after_zero(strain):
        power = bilby.core.utils.infft(strain["plus"], 16384) ** 2
        return power[:8192].sum() / power.sum()

    assert share_after_zero(lal()) < 0.01
    assert share_after_zero(call(bilby_source)) > 0.95


def test_the_source_is_the_modes_positive_frequencies():
    free = {name: TRUTH[name] for name in ("phi_pm", "t_coll", "alpha_peak")}
    signal, band = nrpmw(BINARY, **free), slice(1000, 4001)
    view = TRUTH["luminosity_distance"], TRUTH["theta_jn"]
    # A quarter of a turn apart, the exact transforms' leaks across zero cancel.
    first, second = (
        np.array(signal.frequency_polarizations(FREQUENCIES[band], *view, 0.6 + turn))
        for turn in (0, math.pi / 2)
    )
    ours = np.array([*call(bilby_source, minimum_frequency=1000, maximum_frequency=4000).values()])
    assert np.linalg.norm(ours[:, band] - (first - 1j * second) / 2) < 1e-6 * np.linalg.norm(ours)
    assert np.count_nonzero(ours) == 2 * 3001


@every_source
def test_bilby_finds_the_injection(source):
    truth = TRUTH | dict.fromkeys(DELTAS, 0.01) | dict.fromkeys(ZS, 0.1)
    generator = generator_of(source, 1, calibration="core1_sacra_refined")
    detectors = detectors_with(generator, truth)
    ratio = bilby.gw.GravitationalWaveTransient(detectors, generator).log_likelihood_ratio
    best = ratio(truth)
    assert best == pytest.approx(sum(each.meta_data["optimal_SNR"] ** 2 / 2 for each in detectors))
    assert ratio(truth | {"lambda_1": 800}) < 0.8 * best
    if source is bilby_source_recalibrated:
        assert ratio(truth | {"recal_f_2": 0.1}) < 0.8 * best
        assert ratio(truth | {"recal_A_1": -2}) < -1e100
    if source is bilby_source_reduced:
        assert ratio(truth | {"recal_z_1": 2}) < 0.8 * best


@pytest.mark.filterwarnings("ignore:relative binning's bins")
@pytest.mark.parametrize("source", [bilby_source, bilby_source_complete])
def test_multiband_and_relative_binning_agree_with_the_plain_likelihood(source):
    plain, multiband, binned = likelihood_errors(source)
    assert plain.min() > 10
    assert np.abs(multiband).max() < 0.05
    assert np.abs(binned).max() < 0.1
    _, multiband, binned = likelihood_errors(source, AFAR, epsilon=0.05)
    assert np.abs(multiband).max() < 0.05
    assert np.abs(binned).max() < 0.1


def test_bins_too_wide_for_the_peak_are_pointed_out():
    warn_once.cache_clear()
    generator = generator_of(bilby_source, 1, calibration=REFINED)
    detectors = detectors_with(generator, TRUTH)
    binned = bilby.gw.likelihood.RelativeBinningGravitationalWaveTransient
    with warnings.catch_warnings(action="error", category=UserWarning):
        binned(detectors, generator, TRUTH, epsilon=0.02).log_likelihood_ratio(TRUTH)
    with pytest.warns(UserWarning, match="lower epsilon"):
        binned(detectors, generator, TRUTH).log_likelihood_ratio(TRUTH | {"phase": 1.0})


def test_relative_binning_below_the_waveforms_band_is_refused():
    generator = generator_of(bilby_source, 1)
    detectors = detectors_with(generator, TRUTH)
    generator.waveform_arguments["minimum_frequency"] = 1500
    with pytest.raises(InputError, match="raise the detectors' minimum_frequency"):
        bilby.gw.likelihood.RelativeBinningGravitationalWaveTransient(detectors, generator, TRUTH)


@pytest.mark.parametrize("source", [bilby_source, bilby_source_complete])
def test_the_phase_marginalises_exactly(source):
    generator = generator_of(source, 0.25)
    detectors, likelihood = detectors_with(generator, TRUTH), bilby.gw.GravitationalWaveTransient
    plain = likelihood(detectors, generator).log_likelihood_ratio
    phases = np.arange(128) * math.pi / 128
    summed = logsumexp([plain(TRUTH | {"phase": phase}) for phase in phases], b=1 / 128)
    priors = bilby.prior.PriorDict({"phase": bilby.prior.Uniform(0, 2 * math.pi)})
    marginalised = likelihood(detectors, generator, priors=priors, phase_marginalization=True)
    assert marginalised.log_likelihood_ratio(TRUTH | {"phase": 0}) == pytest.approx(
        summed, abs=1e-6
    )


@every_source
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("callibration", "calibration"),
        ("Calibration", "calibration"),
        ("calib", "calibration"),
        ("calibration_file", "calibration"),
        ("minimum_freq", "minimum_frequency"),
        ("M_max", "m_max"),
        ("mmax", "m_max"),
        ("recal_f2", "recal_f_2"),
        ("recal_z1", "recal_z_1"),
        ("waveform_aproximant", "waveform_approximant"),
    ],
)
def test_a_near_miss_is_refused(source, typed, meant):
    with pytest.raises(InputError, match=f"'{typed}'; did you mean '{meant}'"):
        call(source, **{typed: 1})


@every_source
def test_routine_arguments_pass_and_others_warn_once(source):
    routine = {
        "waveform_approximant": "IMRPhenomPv2_NRTidal", "reference_frequency": 50.0,
        "catch_waveform_errors": True, "pn_spin_order": -1, "pn_tidal_order": -1,
        "pn_phase_order": -1, "pn_amplitude_order": 0, "mode_array": None,
    }  # fmt: skip
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(source, **routine)
        assert not caught
        for _ in range(2):
            call(source, **{f"colour_of_{source.__name__}": 1})
    assert [str(each.message) for each in caught] == [
        f"NRPMw does not use the waveform argument 'colour_of_{source.__name__}'"
    ]


@every_source
def test_a_negative_lambda_has_no_likelihood(source):
    assert call(source, lambda_1=-1e-3) is None
    assert call(source, lambda_2=-200) is None
    generator = generator_of(source, 0.25)
    truth = TRUTH | dict.fromkeys([*DELTAS, *ZS], 0.0)
    likelihood = bilby.gw.GravitationalWaveTransient(detectors_with(generator, truth), generator)
    del truth["lambda_1"], truth["lambda_2"]
    drawn = truth | {"lambda_tilde": 100, "delta_lambda_tilde": 400}
    assert likelihood.log_likelihood_ratio(drawn) < -1e100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"calibration": 3}, "calibration is of type int"),
        ({"calibration": "{}"}, "text: damaged"),
        ({"calibration": "core1_sacra_refine"}, "did you mean"),
        ({"minimum_frequency": 4000, "maximum_frequency": 1000}, "give a band in Hz"),
        ({"lambda_1": math.nan}, "give a finite number"),
        ({"recal_z_1": 1.0}, "0 learned directions"),
        ({"mode_array": [[3, 3]]}, r"lacks \(2, 2\)"),
        ({"frequency_nodes": [100.0]}, "no basis for reduced-order"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        call(bilby_source, **changes)


@pytest.mark.parametrize("extension", ["json", "hdf5"])
@pytest.mark.parametrize("given", [REFINED, calibration_path("core1_sacra_refined")], ids=type)
def test_a_finished_run_saves_and_loads(tmp_path, monkeypatch, given, extension):
    # It would ask pip, which takes longer than the run.
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: [])
    source = bilby_source_with(bilby_source, "recal_z_1")
    generator = generator_of(source, 0.125, calibration=given)
    truth = TRUTH | {"recal_z_1": 0.5, "luminosity_distance": 200}
    likelihood = bilby.gw.GravitationalWaveTransient(detectors_with(generator, truth), generator)
    priors = bilby.prior.PriorDict(truth.copy())
    priors.update(bilby_priors(given, source, learned=True, binary=BINARY))
    result = bilby.run_sampler(
        likelihood, priors, outdir=str(tmp_path), save=extension, nlive=20, maxiter=10,
        sample="unif", bound="none", check_point=False, print_progress=False,
    )  # fmt: skip
    loaded = bilby.read_in_result(tmp_path / f"label_result.{extension}")
    assert loaded.log_evidence == result.log_evidence
    assert loaded.priors["t_coll"].rescale(0.5) == pytest.approx(priors["t_coll"].rescale(0.5))
    saved = loaded.meta_data["likelihood"]["waveform_arguments"]["calibration"]
    again, before = (call(source, calibration=each, recal_z_1=1) for each in (saved, given))
    assert np.array_equal(again["plus"], before["plus"])


@every_source
def test_an_overwritten_calibration_is_read_again(source, tmp_path):
    path = tmp_path / "coefficients.json"
    for name in ("core1_sacra", "core1_sacra_refined"):
        load_calibration(name).save(path)
        for given in (path, str(path)):
            found, expected = call(source, calibration=given), call(source, calibration=name)
            assert np.array_equal(found["plus"], expected["plus"])
        sigma = bilby_priors(str(path), bilby_source_recalibrated)["recal_f_2"].sigma
        assert sigma == bilby_priors(name, bilby_source_recalibrated)["recal_f_2"].sigma


@pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")
def test_an_older_calibration_does_not_cut_the_prior_in_silence():
    warn_once.cache_clear()
    with pytest.warns(CutPriorWarning, match="'core1_sacra' gives no waveform") as caught:
        for mass in (2.0, 2.01):
            assert call(bilby_source, calibration="core1_sacra", mass_1=mass, mass_2=1.0) is None
    assert sum(each.category is CutPriorWarning for each in caught) == 1


@pytest.mark.parametrize("source", [bilby_source, bilby_source_complete])
def test_our_conversion_takes_magnitudes_and_tilts(source):
    generator = generator_of(source, 1, calibration=REFINED)
    expected = generator.frequency_domain_strain(TRUTH | {"chi_1": 0.1, "chi_2": -0.05})["plus"]
    generator.parameter_conversion = bilby_conversion
    tilted = {name: value for name, value in TRUTH.items() if not name.startswith("chi")}
    tilted |= {"a_1": 0.1, "tilt_1": 0, "a_2": 0.05, "tilt_2": math.pi, "phi_12": 0, "phi_jl": 0}
    np.testing.assert_allclose(generator.frequency_domain_strain(tilted)["plus"], expected)
    for point in (tilted | {"tilt_1": 0.3}, TRUTH | {"chi_1_in_plane": 0.2}):
        with pytest.raises(InputError, match="star 1 has a spin in the orbital plane"):
            generator.frequency_domain_strain(point)


@pytest.mark.parametrize("source", [bilby_source, bilby_source_with(bilby_source_complete, "slip")])
@pytest.mark.parametrize(
    ("dropped", "message"),
    [
        ({"chi_1_in_plane": 0.2}, "star 1 has a spin in the orbital plane"),
        ({"a_2": 0.3}, "star 2 has a spin in the orbital plane"),
        ({"eccentricity": 0.1}, "does not take eccentricity"),
        ({"recal_f_2": 0.1}, "does not take recal_f_2"),
    ],
)
def test_what_bilby_drops_is_pointed_out(source, dropped, message):
    warn_once.cache_clear()
    generator = generator_of(source, 0.25, calibration=REFINED)
    point = TRUTH | {"slip": 0, "chi_1": 0.05}
    with warnings.catch_warnings(action="error"):
        generator.frequency_domain_strain(point | dict.fromkeys(dropped, 0.0))
    with pytest.warns(UserWarning, match=message):
        generator.frequency_domain_strain(point | dropped)


def test_the_reduced_source_moves_along_the_directions():
    z = np.array([0.7, 0, -1.2])
    deltas = np.expm1(z @ REFINED.recalibration.directions[:3])
    names = [f"recal_{name}" for name in REFINED.recalibration.names]
    ours = call(bilby_source_reduced, calibration=REFINED, recal_z_1=0.7, recal_z_3=-1.2)
    recalibrated = dict(zip(names, deltas, strict=True))
    expected = call(bilby_source_recalibrated, calibration=REFINED, **recalibrated)
    np.testing.assert_allclose(ours["plus"], expected["plus"], rtol=1e-6)


@every_source
def test_m_max_is_fixed_or_sampled_and_never_left_out(source, eos_aware):
    with pytest.raises(InputError, match="EOS-aware, and needs m_max"):
        call(source, calibration=eos_aware)
    fixed = call(source, calibration=eos_aware, m_max=2.2, minimum_frequency=1000)["plus"]
    generator = generator_of(bilby_source_with(source, "m_max"), 1, calibration=eos_aware)
    truth = TRUTH | dict.fromkeys([*DELTAS, *ZS], 0.0)
    light, heavy = (generator.frequency_domain_strain(truth | {"m_max": m}) for m in (2.2, 2.6))
    np.testing.assert_allclose(light["plus"], fixed, rtol=1e-9)
    for m_max, strain in ((2.2, light), (2.6, heavy)):
        f_2 = eos_aware.predict(*BINARY.values, m_max=m_max, units="physical")["f_2"].value
        assert 2400 + np.argmax(abs(strain["plus"][2400:])) == pytest.approx(f_2, abs=25)
    assert not np.allclose(light["plus"], heavy["plus"], atol=0)
    prior = bilby_priors(eos_aware, generator.frequency_domain_source_model, directions=0)["m_max"]
    assert prior.minimum < 2.2 < 2.6 < prior.maximum


def test_m_max_in_vain_is_pointed_out():
    with pytest.warns(UserWarning, match="m_max has no effect"):
        call(bilby_source, m_max=2.2)
    with pytest.raises(InputError, match="needs a calibration from --eos-aware"):
        bilby_priors("published", bilby_source_with(bilby_source, "m_max"))


def test_a_source_with_more_parameters_reaches_another_process():
    source = bilby_source_with(bilby_source_with(bilby_source, "slip_time"), "slip")
    assert source is bilby_source_with(bilby_source, "slip", "slip_time")
    assert bilby_source_with(bilby_source_reduced, "recal_z_1") is bilby_source_reduced
    slipped = call(source, slip=2, slip_time=100)["plus"]
    assert np.array_equal(slipped, call(bilby_source, slip=2, slip_time=100)["plus"])
    assert not np.allclose(slipped, call(bilby_source)["plus"], atol=0)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__doc__)"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(source), stdout=-1)
    assert b"slip, slip_time" in done.stdout
    with pytest.raises(InputError, match="no parameter is named 'mmax'"):
        bilby_source_with(bilby_source, "mmax")
    with pytest.raises(InputError, match="not one of our sources"):
        bilby_source_with(print, "m_max")


@pytest.mark.filterwarnings("ignore:the 90% interval")
@pytest.mark.parametrize(
    ("source", "options", "varied"),
    [
        (bilby_source, {}, 3),
        (None, {}, 6),
        (None, {"directions": 5}, 8),
        (bilby_source_reduced, {"learned": True, "binary": BINARY}, 6),
        (bilby_source_recalibrated, {}, 16),
        (bilby_source_with(bilby_source_complete, "recal_z_1", "slip", "slip_time"), {}, 6),
    ],
)
def test_the_priors_are_all_that_a_source_needs(source, options, varied):
    bilby.core.utils.random.seed(0)
    priors = bilby_priors(REFINED, source, **options)
    assert sum(not each.is_fixed for each in priors.values()) == varied
    generator = generator_of(source or bilby_source_reduced, 0.25, calibration=REFINED)
    rest = {k: v for k, v in TRUTH.items() if k not in ("phi_pm", "t_coll", "alpha_peak")}
    for _ in range(20):
        assert np.isfinite(generator.frequency_domain_strain(rest | priors.sample())["plus"]).all()


def test_the_priors_are_the_calibrations():
    published, priors = load_calibration(), bilby_priors(source=bilby_source_recalibrated)
    assert list(bilby_priors()) == ["phi_pm", "t_coll", "alpha_peak"]
    assert [priors[f"recal_{name}"].sigma for name in QUANTITIES] == [
        published.quantities[name].error for name in QUANTITIES
    ]
    assert priors["recal_A_0"].minimum > -1
    free = REFINED.recalibration.free_parameters
    for binary in (BINARY, Binary(1.6, 1.6, 130, 130), Binary(1.2, 1.2, 2000, 2000)):
        learned = bilby_priors(REFINED, bilby_source, learned=True, binary=binary)
        prompt = free.prompt_collapse.probability(*binary.values)
        score = np.log(1000 / free.t_coll.median(*binary.values)) / free.t_coll.sigma
        by_then = prompt + (1 - prompt) * math.erfc(-score / math.sqrt(2)) / 2
        assert learned["t_coll"].cdf(1000) == pytest.approx(by_then, abs=0.02)
    assert learned["alpha_peak"].sigma == free.alpha_peak.sigma


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["published"], {"directions": 2}, "has 0 learned directions"),
        (["published", bilby_source_reduced], {}, "has 0 learned directions"),
        (["published"], {"learned": True}, "has learned nothing"),
        ([REFINED], {"directions": 14}, "give 0 to 13"),
        ([REFINED, bilby_source], {"directions": 2}, "the source samples 0"),
        ([REFINED, bilby_source], {"learned": True}, "give binary="),
    ],
)
def test_priors_that_cannot_be_had(arguments, options, message):
    with pytest.raises(InputError, match=message):
        bilby_priors(*arguments, **options)
