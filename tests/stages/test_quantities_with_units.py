"""Every public argument of the model converts an astropy quantity, or refuses it."""

from functools import partial

import numpy as np
import pytest

from benchmarks.sources import TRUTH
from nrpmw_calib import Binary, InputError, load_calibration, read_waveform
from nrpmw_calib.adapters.bilby_variants import SOURCES, parameters_of
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    bilby_source,
    bilby_source_complete,
    nrpm,
    nrpmw,
)
from tests.helpers import BINARY

u = pytest.importorskip("astropy.units")

TIMES, FREQUENCIES = np.linspace(0, 0.01, 50), np.linspace(500, 4000, 50)
VIEW, VIEW_WITH_UNITS = (40, np.pi / 6, np.pi / 4), (0.04 * u.Gpc, 30 * u.deg, 45 * u.deg)
REFINED = "core1_sacra_refined"


def assert_same(found, expected):
    assert not hasattr(found, "unit")
    np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("domain", "plain", "given"),
    [("time", TIMES, 1e3 * TIMES * u.ms), ("frequency", FREQUENCIES, FREQUENCIES / 1e3 * u.kHz)],
)
def test_a_signals_methods(domain, plain, given):
    signal = nrpmw(BINARY, REFINED)
    mode, both = getattr(signal, f"{domain}_mode"), getattr(signal, f"{domain}_polarizations")
    assert_same(mode(given), mode(plain))
    assert_same(both(given, *VIEW_WITH_UNITS), both(plain, *VIEW))
    with pytest.raises(InputError, match="is in 'm'"):
        mode(plain * u.m)
    with pytest.raises(InputError, match="distance is in 's'; give it in Mpc"):
        both(plain, 40 * u.s)


def test_the_models_parameters():
    plain = {"phi_pm": np.pi / 2, "recalibration": {"f_2": 0.05}}
    given = {"phi_pm": 90 * u.deg, "recalibration": {"f_2": 5 * u.percent}}
    assert_same(nrpm(BINARY, **given).time_mode(TIMES), nrpm(BINARY, **plain).time_mode(TIMES))
    plain |= {"slip": np.pi, "z": [0.5], "t_coll": 500}
    given |= {"slip": 180 * u.deg, "z": [50 * u.percent], "t_coll": 500 * u.one}
    assert_same(*(nrpmw(BINARY, REFINED, **each).time_mode(TIMES) for each in (given, plain)))
    for name in ("t_coll", "slip_time", "alpha_peak", "phi_pm", "slip"):
        with pytest.raises(InputError, match=f"{name} is in 'ms'"):
            nrpmw(BINARY, REFINED, **{name: 10 * u.ms})
    for name in ("alpha", "beta"):
        with pytest.raises(InputError, match=f"{name} is in 'Hz'"):
            nrpm(BINARY, **{name: 100 * u.Hz})


@pytest.mark.parametrize("source", [bilby_source, bilby_source_complete])
def test_the_sources(source):
    pytest.importorskip("lalsimulation")
    rest, band = (1.3, 450, 700, 0, 0), {"minimum_frequency": 600, "reference_frequency": 700}
    plain = source(FREQUENCIES, 1.4, *rest, *VIEW, 0, 1500, 0, calibration=REFINED, **band)
    band = {name: value / 1e3 * u.kHz for name, value in band.items()} | {"calibration": REFINED}
    first = FREQUENCIES / 1e3 * u.kHz, (1.4 * u.solMass).to("kg")
    assert_same(
        source(*first, *rest, *VIEW_WITH_UNITS, 0, 1500, 0, **band)["cross"], plain["cross"]
    )
    with pytest.raises(InputError, match="t_coll is in 'ms'"):
        source(*first, *rest, *VIEW, 0, 20 * u.ms, 0, **band)


def public_calls():
    """Each public function that takes numbers, with a plain value for every one of them."""
    calibration, prior = load_calibration(RECOMMENDED), TemplatePrior()
    signal, cube = nrpmw(BINARY, calibration), np.full(prior.size, 0.5)
    stars = {"m1": 1.4, "m2": 1.3, "lambda1": 450, "lambda2": 700, "chi1": 0.1, "chi2": 0.1}
    view = {"distance": 40, "inclination": 0.1, "phase": 0.1}
    free = {"phi_pm": 1, "t_coll": 900, "alpha_peak": 1e-6, "slip": 1, "slip_time": 90}
    yield Binary, stars
    yield BINARY.variables_with, {"m_max": 2.2}
    yield calibration.predict, stars
    yield calibration.interval, stars | {"level": 0.9}
    yield prior.transform, stars | {"u": cube, "m_max": 2.2}
    yield partial(prior.draw, binary=BINARY), {"u": cube, "m_max": 2.2}
    yield lambda **draw: PostMerger.from_draw(BINARY, draw), prior.draw(cube, BINARY)
    yield partial(nrpmw, BINARY, REFINED), free | {"z": np.ones(1)}
    yield partial(nrpm, BINARY), {"alpha": 0.01, "beta": 1e-6, "phi_pm": 1}
    yield signal.time_polarizations, view | {"times": TIMES}
    yield signal.frequency_polarizations, view | {"frequencies": FREQUENCIES}
    band = {"minimum_frequency": 600, "maximum_frequency": 3000, "reference_frequency": 700}
    band |= {"frequency_array": FREQUENCIES, "frequencies": FREQUENCIES, "redshift": 0.1}
    for name, source in SOURCES.items():
        point = {each: TRUTH.get(each, 0.0) for each in parameters_of(source)}
        if name != "bilby_source_complete":
            yield partial(source, calibration=calibration), point | band
    samples = TIMES, np.exp(-15e3j * TIMES)
    yield partial(read_waveform, samples, BINARY, time_unit="s"), {"m_max": 2.2, "resolution": 9}


@pytest.mark.filterwarnings("ignore:waveform")
def test_no_public_argument_drops_a_unit():
    for function, plain in public_calls():
        function(**plain)
        for name, value in plain.items():
            with pytest.raises(InputError, match="is in 'A'; give it"):
                function(**plain | {name: value * u.ampere})
