"""Every public argument of the model converts an astropy quantity, or refuses it."""

import numpy as np
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.model import bilby_source, bilby_source_complete, nrpm, nrpmw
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
