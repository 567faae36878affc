import math
from dataclasses import astuple

import numpy as np
import pytest

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.reasons import UnseenError
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.extraction.spectrum import peak_frequency
from nrpmw_calib.model import nrpmw
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.pieces import strain_of
from nrpmw_calib.model.template import Template
from tests.helpers import BINARY, toy_template


def drawn_templates(count):
    random, plain = np.random.default_rng(1), vars(toy_template())
    for _ in range(count):
        yield Template(
            **{name: plain[name] * random.lognormal(0, 0.2) for name in QUANTITIES},
            t_coll=random.choice([math.inf, 250 * 16 ** random.random()]),
            alpha_peak=random.normal(0, 1e-5),
            slip=random.normal(0, 4),
            slip_time=20 * 100 ** random.random(),
        )


def extracted_f_2(template):
    end = min(template.t_coll, template.t_3 + 8 / template.beta_peak)
    time = np.arange(0, end, 1.0)
    strain = strain_of(template.pieces().values(), time)
    try:
        return peak_frequency(Signal(time, strain, strain), template.t_0, end, template.f_0)
    except UnseenError:
        return math.nan


def test_the_peak_is_what_extraction_measures():
    templates = list(drawn_templates(150))
    measured = np.array([extracted_f_2(template) for template in templates])
    seen = ~np.isnan(measured)
    assert seen.sum() > 100
    peaks = peak_frequencies(np.array([astuple(template) for template in templates]))
    assert np.isfinite(peaks).all()
    errors = np.abs(peaks / measured - 1)[seen]
    assert np.median(errors) < 1e-4
    assert errors.max() < 3e-3
    parameter = np.array([template.f_2 for template in templates])
    assert np.median(np.abs(parameter / measured - 1)[seen]) > 0.01


def test_a_steady_tone_peaks_at_f_2_however_short_or_long_it_is():
    changes = [{"t_coll": toy_template().t_0 + age} for age in (7, 40, 900)]
    templates = [toy_template(delta_fm=0, **each) for each in [*changes, {"beta_peak": 1e-9}]]
    peaks = peak_frequencies(np.array([astuple(template) for template in templates]))
    assert peaks == pytest.approx(templates[0].f_2, rel=2e-3)


def test_a_signal_has_its_peak_in_hertz_and_a_prompt_collapse_none():
    signal = nrpmw(BINARY, "published", alpha_peak=1e-5, slip=3.0)
    hertz = np.arange(2000.0, 4500.0)
    highest = hertz[np.abs(signal.frequency_mode(hertz)).argmax()]
    assert signal.peak_frequency == pytest.approx(highest, rel=0.005)
    assert math.isnan(nrpmw(BINARY, "published", t_coll=20).peak_frequency)
    assert peak_frequencies(np.empty((0, 18))).shape == (0,)
