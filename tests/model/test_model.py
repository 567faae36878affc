import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.bajes_link import DISTANCE, FREQUENCIES, bajes_parameters, mismatch, random_sources
from nrpmw_calib import Binary, InputError, OutsideDomainWarning, load_calibration
from nrpmw_calib.calibration.parameters import PARAMETERS
from nrpmw_calib.calibration.priors import recalibration_bounds
from nrpmw_calib.model import nrpm, nrpm_template, nrpmw
from nrpmw_calib.model.fourier_sums import UNMIXED, Frequencies, fourier_sums, plain_sums
from nrpmw_calib.model.pieces import spectra, spectrum_of, strain_of
from nrpmw_calib.model.template import COMPONENTS, Template
from tests import reference
from tests.helpers import toy_template

PUBLISHED = load_calibration("published")
BINARY = Binary(1.4, 1.3, 450, 700)
GRID = np.linspace(0.013, 0.106, 41)
TOY = toy_template()
SLIP_RANGE = PARAMETERS["slip"].range
SLIP_TIME_RANGE = PARAMETERS["slip_time"].range


def assert_matches_quadrature(template, frequencies=GRID):
    """By both ways to the transform. A distance of 1e-6 is a mismatch of 5e-13."""
    exact = reference.spectrum(vars(template), frequencies)
    for ours in (
        spectrum_of(template.pieces().values(), frequencies),
        spectra(template.quadrature, Frequencies.of(frequencies))[0],
    ):
        assert np.linalg.norm(ours - exact) < 1e-6 * np.linalg.norm(exact)


@st.composite
def prior_draws(draw):
    values = {
        name: float(relation(BINARY.variables))
        * (1 + draw(st.floats(*recalibration_bounds(name, relation.error))))
        for name, relation in PUBLISHED.quantities.items()
    }
    alpha_peak = (
        st.floats(-1e-5, 1e-5)
        | st.floats(-4e-5, 4e-5)
        | st.sampled_from([0, 1e-300, -1e-18, 1e-12])
    )
    # An endless, barely damped tail has its own test: quadrature of it takes seconds.
    endless = st.just(math.inf) if values["beta_peak"] > 1.5e-3 else st.nothing()
    t_coll = st.floats(1, 300) | st.floats(300, 8000) | endless
    free = {
        "phi_pm": draw(st.floats(0, 6.3)),
        "t_coll": draw(t_coll),
        "alpha_peak": draw(alpha_peak),
        "slip": draw(st.just(0) | st.floats(*SLIP_RANGE)),
        "slip_time": math.exp(draw(st.floats(*np.log(SLIP_TIME_RANGE)))),
    }
    return Template.from_table(values, BINARY.nu, **free)


@settings(max_examples=80)
@given(prior_draws())
def test_spectrum_matches_quadrature_over_the_prior(template):
    assert_matches_quadrature(template)


@pytest.mark.parametrize("alpha_peak", [0, 1e-22, -1e-13, 0.24 * TOY.beta_peak**2, 1e-5, -1e-5])
@pytest.mark.parametrize("t_coll", [20, TOY.t_0, TOY.t_1 - 5, TOY.t_3 - 5, 900, 7500, math.inf])
def test_every_interval_and_drift(t_coll, alpha_peak):
    assert_matches_quadrature(toy_template(t_coll=t_coll, alpha_peak=alpha_peak, phi_pm=1))


@pytest.mark.parametrize("slip", SLIP_RANGE)
@pytest.mark.parametrize("slip_time", [*SLIP_TIME_RANGE, 200])
@pytest.mark.parametrize("t_coll", [TOY.t_3 + 5, 900, math.inf])
def test_the_corners_of_the_slip(slip, slip_time, t_coll):
    template = toy_template(slip=slip, slip_time=slip_time, t_coll=t_coll, alpha_peak=-4e-5)
    assert_matches_quadrature(template)


@pytest.mark.parametrize("slip_time", SLIP_TIME_RANGE)
def test_no_slip_is_the_papers_waveform(slip_time):
    plain, unslipped = nrpmw(BINARY), nrpmw(BINARY, slip=0, slip_time=slip_time)
    assert np.array_equal(plain.frequency_mode(FREQUENCIES), unslipped.frequency_mode(FREQUENCIES))
    late = 2000 * BINARY.mass_seconds
    slipped = nrpmw(BINARY, slip=1, slip_time=20).time_mode([late])
    assert slipped / plain.time_mode([late]) == pytest.approx(np.exp(-1j))


@pytest.mark.parametrize(
    "changes",
    [
        {"delta_fm": 0.12, "f_0": 3e-4, "gamma_fm": 0, "t_coll": 7500},
        {"delta_fm": 12 * TOY.f_0, "gamma_fm": 1e-4},
        {"delta_fm": 0},
        {"A_0": 1e-12, "A_3": 1e-9},
        {"beta_peak": 1e-4, "alpha_peak": 2e-6},
    ],
)
def test_extremes(changes):
    assert_matches_quadrature(toy_template(**changes))


@pytest.mark.parametrize(
    "frequencies",
    [np.geomspace(0.001, 0.2, 30), GRID[::-1], -GRID, np.array([0.03]), np.array([0.0, 0.04])],
)
def test_any_frequencies(frequencies):
    assert_matches_quadrature(toy_template(t_coll=800), frequencies)


@pytest.mark.parametrize("duration", [0, 5, 3000, 1e5])
@pytest.mark.parametrize("even", [GRID, GRID[1:], GRID[:2], np.linspace(0, 0.1, 3000), None])
def test_gridding_equals_the_direct_sum(duration, even):
    random = np.random.default_rng(0)
    time = 50 + np.sort(random.uniform(0, duration, 304))
    terms = np.array([1, 1j]) @ random.normal(size=(2, 304))
    frequencies = random.uniform(-0.2, 0.2, 40) if even is None else even
    direct = np.exp(-2j * np.pi * np.outer(frequencies, time)) @ terms
    (ours,) = fourier_sums(time, terms, Frequencies.of(frequencies), UNMIXED, mirrored=False)
    assert ours == pytest.approx(direct, abs=2e-5)


def test_many_frequencies_and_times_that_precede_zero():
    random = np.random.default_rng(0)
    time, terms = np.sort(random.uniform(-4e4, 1e4, 101)), random.normal(size=101) + 0j
    for count in (5001, 60_000):
        frequencies = np.linspace(0.01, 0.1, count)
        direct = np.exp(-2j * np.pi * np.outer(frequencies[::97], time)) @ terms
        assert plain_sums(time, terms, frequencies)[::97] == pytest.approx(direct, abs=1e-5)


@pytest.mark.parametrize("signal", [nrpmw(BINARY, t_coll=900), nrpm(BINARY)])
def test_frequencies_that_will_not_do(signal):
    with pytest.raises(InputError, match="NaN or infinity"):
        signal.frequency_mode([1000, math.nan])
    with pytest.raises(InputError, match="too long for frequencies up to"):
        signal.frequency_mode([1000, 1e12])


def test_time_domain_and_its_nodes():
    time, pieces = np.linspace(0, 899, 4000), toy_template(t_coll=900, phi_pm=2).pieces().values()
    expected = reference.strain(vars(TOY) | {"phi_pm": 2}, time)
    np.testing.assert_allclose(strain_of(pieces, time), expected, atol=1e-12)
    nodes = np.array([-1, 0, TOY.t_0, TOY.t_1, (TOY.t_1 + TOY.t_3) / 2, TOY.t_3, 900])
    assert abs(strain_of(pieces, nodes)) == pytest.approx(
        [0, TOY.A_mrg, TOY.A_0, TOY.A_1, TOY.A_2, TOY.A_3, 0]
    )


def test_components_add_up_and_black_holes_only_fuse():
    signal = nrpmw(BINARY, t_coll=700)
    parts = sum(signal.component(name).frequency_mode(FREQUENCIES) for name in COMPONENTS)
    assert np.linalg.norm(parts - signal.frequency_mode(FREQUENCIES)) < 1e-5 * np.linalg.norm(parts)
    assert signal.frequency_mode([]).shape == (0,)
    with pytest.warns(OutsideDomainWarning):
        black_holes = nrpmw(Binary(1.4, 1.4, 0, 0))
    spectrum = black_holes.frequency_mode(FREQUENCIES)
    assert np.all(np.abs(spectrum) > 0)
    assert np.array_equal(spectrum, black_holes.component("fusion").frequency_mode(FREQUENCIES))
    assert not black_holes.component("peak").frequency_mode(FREQUENCIES).any()


@pytest.mark.parametrize(
    "signal", [nrpmw(BINARY, t_coll=1200, phi_pm=1), nrpm(BINARY, alpha=0.01, beta=2e-5)]
)
def test_polarizations_are_the_transforms_of_the_time_domain(signal):
    step, where = 5e-8, (100, 0.7, 0.4)
    time, frequencies = np.arange(step / 2, 0.03, step), np.array([1500, 2600, 3000, 4100])
    phases = np.exp(-2j * np.pi * np.outer(frequencies, time))
    for series, spectrum in zip(
        signal.time_polarizations(time, *where),
        signal.frequency_polarizations(frequencies, *where),
        strict=True,
    ):
        np.testing.assert_allclose(spectrum, phases @ series * step, rtol=2e-3)


def test_nothing_negative_is_patched():
    for name in vars(TOY):
        with pytest.raises(InputError, match=f"{name} is nan"):
            toy_template(**{name: math.nan})
    with pytest.raises(InputError, match="A_1 is -"):
        nrpmw(BINARY, recalibration={"A_1": -1.5})
    with pytest.raises(InputError, match="no recalibration is named f2"):
        nrpmw(BINARY, recalibration={"f2": 0.1})


def test_agrees_with_bajes(bajes):
    mismatches, ratios = [], []
    for binary, free in random_sources(15):
        theirs = (
            np.array([1, 1j])
            @ bajes("template", bajes_parameters(binary, **free), FREQUENCIES.tolist())["strain"]
        )
        ours = nrpmw(binary, **free).frequency_polarizations(FREQUENCIES, DISTANCE)[0]
        mismatches.append(mismatch(ours, theirs))
        ratios.append(np.vdot(ours, theirs) / np.vdot(ours, ours))
    assert np.median(mismatches) < 0.005
    assert np.median(np.real(ratios)) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    "binary", [BINARY, Binary(1.5, 1.5, 200, 200), Binary(1.2, 1.2, 3000, 3000)]
)
@pytest.mark.parametrize("extended", [False, True])
def test_nrpm_is_bajes_once_given_its_chirp(bajes, monkeypatch, binary, extended):
    q, rate, own_chirp = binary.m1 / binary.m2, 65536, nrpm_template.merger_chirp
    monkeypatch.setattr(nrpm_template, "merger_chirp", lambda nu, f_mrg: own_chirp(q, f_mrg))
    ours, theirs = {}, {}
    if extended:
        deltas = dict(
            zip(nrpm_template.ERRORS, np.random.default_rng(0).uniform(-0.1, 0.1, 13), strict=True)
        )
        ours = {"alpha": 0.004, "beta": 3e-5, "phi_pm": 1.0, "recalibration": deltas}
        recal = {
            f"NRPM_recal_{name.lower().replace('_', '')[:2]}": delta
            for name, delta in deltas.items()
        }
        theirs = {
            "alpha": 0.004 / binary.mass_seconds,
            "beta": 3e-5 / binary.mass_seconds,
            "phi_kick": 1.0,
            "recal": recal,
        }
    expected = np.array([1, 1j]) @ bajes(
        "older_model", [rate, 0.0625, binary.mass, q, binary.kappa2T, 1, 0, 0], theirs
    )
    time = np.arange(1, 2048) / rate
    np.testing.assert_allclose(nrpm(binary, **ours).time_mode(time), expected[2049:], atol=0.02)


def test_a_calibration_can_be_named_and_its_file_is_read_afresh(tmp_path):
    path, frequencies = tmp_path / "ours.json", np.array([2000.0, 3000.0])
    binary, spectra = Binary(1.4, 1.3, 480, 750), []
    for name in ("published", "core1_sacra"):
        load_calibration(name).save(path)
        forms = (load_calibration(name), name, path)
        found = {tuple(nrpmw(binary, form).frequency_mode(frequencies)) for form in forms}
        spectra += found
    assert len(set(spectra)) == len(spectra) == 2
