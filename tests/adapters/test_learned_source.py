"""The recommended source, and what is added to its results."""

import math
import pickle
import warnings

import numpy as np
import pytest

from benchmarks.sources import TRUTH, detectors_with, generator_of
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.adapters.arguments import CUBE, FREE, warn_once
from nrpmw_calib.adapters.bilby_variants import parameters_of
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_conversion,
    bilby_priors,
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_with,
    nrpm,
    nrpmw,
)
from nrpmw_calib.stars.cosmology import redshift_at

bilby = pytest.importorskip("bilby")
pytest.importorskip("lalsimulation")
pytestmark = pytest.mark.filterwarnings("ignore::nrpmw_calib.OutsideDomainWarning")

BINARY = Binary(1.4, 1.3, 450, 700, 0.05, -0.02)
U = np.linspace(0.3, 0.7, len(CUBE))
POINT = {name: value for name, value in TRUTH.items() if name not in FREE}
POINT |= {"chi_1": 0.05, "chi_2": -0.02} | dict(zip(CUBE, U.tolist(), strict=True))
INSPIRAL = {"waveform_approximant": "IMRPhenomD_NRTidalv2"}


def plus_of(point, source=bilby_binary_neutron_star, **arguments):
    return generator_of(source, 0.25, **arguments).frequency_domain_strain(point)["plus"]


@pytest.mark.parametrize("m_max", [None, 2.1])
@pytest.mark.parametrize("complete", [False, True])
def test_it_is_the_template_that_the_prior_draws(complete, m_max):
    drawn = TemplatePrior().transform([U], *BINARY.values, m_max=m_max)
    relations = load_calibration("published").values(BINARY)
    same = {f"recal_{name}": drawn[name][0] / relations[name] - 1 for name in QUANTITIES}
    same |= {name: drawn[name][0] for name in (*FREE, "slip", "slip_time")}
    inspiral = INSPIRAL if complete else {}
    released = bilby_source_complete if complete else bilby_source
    expected = plus_of(TRUTH | POINT, released, calibration="published", **same, **inspiral)
    source = bilby_binary_neutron_star
    if m_max:
        source = pickle.loads(pickle.dumps(bilby_source_with(source, "m_max")))
    found = plus_of(POINT | {"m_max": m_max}, source, redshift=0, **inspiral)
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("m_max", [None, 2.1])
def test_a_redshift_stretches_the_signal_and_changes_nothing_else(m_max):
    def plus(stretch, **arguments):
        stars = 1.4 * stretch, 1.3 * stretch, 450, 700, 0, 0, 0, 0
        frequencies, heaviest = np.linspace(1000, 4000, 50) / stretch, m_max and m_max * stretch
        strain = bilby_binary_neutron_star(
            frequencies, *stars, 40, 0.4, 0.3, *U, m_max=heaviest, **arguments
        )
        return strain["plus"] / stretch**2

    np.testing.assert_allclose(plus(1.2, redshift=0.2), plus(1, redshift=0), rtol=1e-5)
    assert not np.allclose(plus(1.2, redshift=0), plus(1, redshift=0), rtol=0.01, atol=0)


def assert_the_same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize("distance", [1.0, 40.0, 475.0, 7000.0, 1e5])
def test_the_redshift_of_a_distance_is_astropys(distance):
    expected = bilby.gw.conversion.luminosity_distance_to_redshift(distance)
    assert redshift_at(distance) == pytest.approx(expected, rel=3e-5)


@pytest.mark.filterwarnings("error::UserWarning", "ignore::nrpmw_calib.OutsideDomainWarning")
@pytest.mark.parametrize("named", [(), ("redshift",)])
@pytest.mark.parametrize("masses", ["mass_{}", "mass_{}_source"])
@pytest.mark.parametrize("view", [{"redshift": 0.2}, {"luminosity_distance": 1000.0}])
def test_the_redshift_reaches_the_prior_however_it_is_sampled(view, masses, named):
    warn_once.cache_clear()
    replaced = ("mass_1", "mass_2", "luminosity_distance")
    point = {name: value for name, value in POINT.items() if name not in replaced}
    point |= {masses.format(1): 1.4, masses.format(2): 1.3} | view
    converted = bilby.gw.conversion.generate_all_bns_parameters(point)
    seen = POINT | {name: converted[name] for name in replaced}
    source = pickle.loads(pickle.dumps(bilby_source_with(bilby_binary_neutron_star, *named)))
    expected = plus_of(seen, redshift=converted["redshift"])
    assert_the_same(plus_of(point, source), expected)
    with pytest.raises(AssertionError):
        assert_the_same(plus_of(seen, redshift=0), expected)


def test_a_given_redshift_overrules_that_of_the_distance():
    assert np.array_equal(plus_of(POINT | {"redshift": 0.2}), plus_of(POINT, redshift=0.2))
    assert not np.array_equal(plus_of(POINT, redshift=0.2), plus_of(POINT))


@pytest.mark.filterwarnings("error::UserWarning", "ignore::nrpmw_calib.OutsideDomainWarning")
def test_m_max_source_is_in_the_stars_own_frame():
    far = POINT | {"luminosity_distance": 475.0}
    stretch = 1 + bilby.gw.conversion.luminosity_distance_to_redshift(475.0)
    expected = plus_of(far, m_max=2.1 * stretch)
    assert_the_same(plus_of(far, m_max_source=2.1), expected)
    for name in ("m_max_source", "m_max"):  # bilby converts the first into the second.
        source = bilby_source_with(bilby_binary_neutron_star, name)
        assert_the_same(plus_of(far | {"m_max_source": 2.1}, source), expected)
    with pytest.raises(AssertionError):
        assert_the_same(plus_of(far, m_max=2.1), expected)
    with pytest.raises(InputError, match="both given"):
        plus_of(far, m_max=2.1, m_max_source=2.1)


def test_the_inspiral_is_switched_on_and_off():
    assert np.array_equal(plus_of(POINT, inspiral=False, **INSPIRAL), plus_of(POINT))
    default = {"waveform_approximant": "IMRPhenomXAS_NRTidalv3"}
    assert np.array_equal(plus_of(POINT, inspiral=True), plus_of(POINT, **default))


def test_it_takes_bilbys_usual_spins_and_refuses_those_in_the_plane():
    tilted = {name: value for name, value in POINT.items() if not name.startswith("chi")}
    tilted |= {"a_1": 0.05, "tilt_1": 0.0, "a_2": 0.02, "tilt_2": math.pi}
    assert np.array_equal(plus_of(tilted), plus_of(POINT))
    for point in (tilted | {"tilt_2": 1.0}, POINT | {"chi_2_in_plane": 0.1}):
        with pytest.raises(InputError, match="star 2 has a spin in the orbital plane"):
            plus_of(point)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("source", [bilby_binary_neutron_star, bilby_source])
def test_stars_without_spin_survive_what_bilby_derives_after_sampling(source):
    truth = (TRUTH if source is bilby_source else POINT) | {"chi_1": 0.0, "chi_2": 0.0}
    generator = generator_of(source, 0.25, calibration=RECOMMENDED)
    generator.parameter_conversion = bilby_conversion
    likelihood = bilby.gw.GravitationalWaveTransient(detectors_with(generator, truth), generator)
    derived = bilby.gw.conversion.generate_all_bns_parameters(truth, likelihood)
    expected = likelihood.log_likelihood_ratio(truth)
    assert likelihood.log_likelihood_ratio(derived) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"calibration": "core1_sacra_refined"}, "holds no learned prior"),
        ({"t_coll": 500}, "leave out t_coll"),
        ({"inspiral": "TaylorF2"}, "give True or False"),
        ({"inspirall": False}, "did you mean 'inspiral'"),
        ({"redshift": -0.1}, "redshift is -0.1"),
        ({"u_3": 1.5}, "not in the unit cube"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        plus_of(POINT, **arguments)


def test_an_overwritten_prior_is_read_again(tmp_path):
    content, path, found = load_calibration(RECOMMENDED), tmp_path / "refined.json", []
    for _ in range(2):
        content.save(path)
        found.append(plus_of(POINT, calibration=str(path)))
        content.recalibration.joint.mean[0][4] += 0.5  # ln A_3
    assert abs(found[1]).max() > 1.2 * abs(found[0]).max()


def test_the_priors_are_the_unit_cube():
    priors = bilby_priors(source=bilby_binary_neutron_star)
    assert list(priors) == parameters_of(bilby_binary_neutron_star)[-TemplatePrior.size :]
    assert priors.rescale(list(priors), U) == pytest.approx(U)
    with_m_max = bilby_priors(RECOMMENDED, bilby_source_with(bilby_binary_neutron_star, "m_max"))
    assert with_m_max["m_max"].minimum < 2.2 < with_m_max["m_max"].maximum
    with pytest.raises(InputError, match="holds no learned prior"):
        bilby_priors("published", bilby_binary_neutron_star)
    with pytest.raises(InputError, match="no parameter is named 'slip'"):
        bilby_source_with(bilby_binary_neutron_star, "slip")


def test_a_draw_must_be_whole_and_single():
    drawn = TemplatePrior().transform([U, U], *BINARY.values)
    with pytest.raises(InputError, match="holds arrays"):
        PostMerger.from_draw(BINARY, drawn)
    with pytest.raises(InputError, match="lacks phi_pm"):
        PostMerger.from_draw(BINARY, load_calibration(RECOMMENDED).values(BINARY))
    with pytest.raises(InputError, match="only a whole signal of NRPMw"):
        _ = nrpm(BINARY).peak_frequency


@pytest.mark.parametrize("calibration", ["core1_sacra_v2", RECOMMENDED])
def test_any_two_neutron_stars_have_a_finite_signal(calibration):
    random, frequencies = np.random.default_rng(2), np.geomspace(200, 8000, 40)
    for number in range(300):
        masses, spins = random.uniform(0.5, 3.5, 2), random.uniform(-0.99, 0.99, 2) * (number % 2)
        tides = 10 ** random.uniform(0, 4.3, 2) * (random.random(2) > 0.25)
        binary, view = Binary(*masses, *tides, *spins), (40, 0.4, 0.3)
        common = {"calibration": calibration, "minimum_frequency": 200}
        strains = [
            nrpmw(binary, calibration).frequency_mode(frequencies),
            bilby_source(frequencies, *binary.values, *view, 1, 5000, 1e-6, **common)["plus"],
            bilby_source_recalibrated(
                frequencies, *binary.values, *view, 1, 500, 0, *random.normal(0, 0.1, 13), **common
            )["plus"],
        ]
        if calibration == RECOMMENDED:
            cube = random.random(len(CUBE)) if number % 3 else random.integers(0, 2, len(CUBE))
            tilted = [part for chi in spins for part in (abs(chi), math.pi * (chi < 0))]
            common["inspiral"] = number % 5 == 0
            point = *masses, *tides, *tilted, *view, *cube
            strains.append(bilby_binary_neutron_star(frequencies, *point, **common)["plus"])
        assert np.isfinite(strains).all(), binary
        assert np.abs(strains).min() > 0, binary


def finished(folder, monkeypatch, source, truth, varied, **arguments):
    """A few samples of a run that was saved and read again, and its detectors."""
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: [])
    bilby.core.utils.random.seed(0)
    generator = generator_of(source, 2, **arguments)
    detectors = detectors_with(generator, truth | {"luminosity_distance": 400.0})
    priors = bilby.prior.PriorDict(truth | {"luminosity_distance": 400.0} | varied)
    bilby.run_sampler(
        bilby.gw.GravitationalWaveTransient(detectors, generator), priors, outdir=str(folder),
        nlive=20, maxiter=5, sample="unif", bound="none", check_point=False, print_progress=False,
        conversion_function=bilby.gw.conversion.generate_all_bns_parameters,
    )  # fmt: skip
    return bilby.read_in_result(folder / "label_result.json"), detectors


def assert_the_peak_scatters_by_its_error(result):
    result.posterior, found = result.posterior.sample(300, replace=True, random_state=0), []
    for seed in (0, 0, 1):
        add_post_merger(result, seed=seed)
        found.append(np.log(result.posterior.eval("peak_frequency_with_error / peak_frequency")))
    assert found[0].equals(found[1]) and not found[0].equals(found[2])
    assert found[0].std() == pytest.approx(TemplatePrior(RECOMMENDED).peak_error(), rel=0.15)
    assert abs(found[0].mean()) < 0.2 * found[0].std()


@pytest.mark.parametrize("learned", [True, False])
def test_a_result_gets_its_peak_frequency_and_snr(tmp_path, monkeypatch, learned):
    source = bilby_binary_neutron_star if learned else bilby_source_complete
    truth = POINT if learned else TRUTH
    varied = {"lambda_1": bilby.prior.Uniform(300, 900), "psi": bilby.prior.Uniform(0, 3)}
    varied["u_7" if learned else "alpha_peak"] = bilby.prior.Uniform(0, 1 if learned else 1e-5)
    common = {"calibration": RECOMMENDED, "minimum_frequency": 500}
    result, detectors = finished(tmp_path, monkeypatch, source, truth, varied, **common, **INSPIRAL)
    add_post_merger(result)
    assert "post_merger_snr" not in result.posterior
    assert ("peak_frequency_with_error" in result.posterior) == learned
    add_post_merger(result, detectors)
    alone = generator_of(source if learned else bilby_source, 2, calibration=RECOMMENDED)
    assert len(result.posterior) > 3
    for sample in result.posterior.to_dict("records"):
        point = truth | {name: sample[name] for name in (*varied, "luminosity_distance")}
        response = detectors[0].get_detector_response(alone.frequency_domain_strain(point), point)
        expected = np.sqrt(detectors[0].optimal_snr_squared(response).real)
        assert sample["post_merger_snr"] == pytest.approx(expected, rel=1e-3)
        binary = Binary(1.4, 1.3, point["lambda_1"], 700, point["chi_1"], point["chi_2"])
        if learned:
            own = Binary(sample["mass_1_source"], sample["mass_2_source"], *binary.values[2:])
            draw = TemplatePrior(RECOMMENDED).draw([point[name] for name in CUBE], own)
            signal = PostMerger.from_draw(binary, draw)
        else:
            signal = nrpmw(binary, RECOMMENDED, **{name: point[name] for name in FREE})
        assert sample["peak_frequency"] == pytest.approx(signal.peak_frequency)

    if learned:
        assert_the_peak_scatters_by_its_error(result)
    result.meta_data["likelihood"]["distance_marginalization"] = True
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="marginalised"):
        add_post_merger(result, detectors)
    result.meta_data["likelihood"]["frequency_domain_source_model"] = print
    with pytest.raises(InputError, match="not one of our sources"):
        add_post_merger(result)
