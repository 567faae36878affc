"""A star's radius from the peak frequency."""

import astropy.units as units
import numpy as np
import pytest

from benchmarks.remnants import radii_left_out
from nrpmw_calib import InputError, OutsideDomainWarning, load_calibration
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.calibration.radius import STAR_MASSES

KM_OF_THE_SUN, SECONDS_OF_THE_SUN = 1.476625, 4.925491e-6


@pytest.fixture(scope="module")
def shipped():
    return load_calibration(RECOMMENDED)


def test_with_each_eos_left_out_the_intervals_hold():
    found = radii_left_out()
    assert set(found["mass"]) == set(STAR_MASSES)
    for _, own in found.groupby("mass"):
        assert 0.85 <= own["inside"].mean() <= 0.95
        assert np.sqrt(np.mean(own["error"] ** 2)) <= 0.4


@pytest.mark.parametrize("name", [RECOMMENDED, RECOMMENDED.removesuffix("_refined")])
def test_it_inverts_the_papers_quadratic_in_the_file(name):
    calibration, radii = load_calibration(name), np.array([11.5, 12.5, 13.5])
    assert tuple(each.mass for each in calibration.radius_relations) == STAR_MASSES
    for relation in calibration.radius_relations:
        scaled = np.polynomial.polynomial.polyval(radii / (2.7 * KM_OF_THE_SUN), relation.quadratic)
        found = calibration.radius(scaled / (2.7 * SECONDS_OF_THE_SUN), 1.4, 1.3, relation.mass)
        assert found.median == pytest.approx(radii, abs=0.3)


def test_it_takes_arrays_of_samples_with_prompt_collapses_among_them(shipped):
    low, median, high = shipped.radius([2500, np.nan, 3200], [1.4, 1.4, 1.35], 1.3)
    assert np.isnan([low[1], median[1], high[1]]).all()
    assert low[0] < median[0] < high[0] and median[2] < median[0]
    single = shipped.radius(2.5 * units.kHz, 1.4 * units.Msun, 1.3)
    assert single == pytest.approx((low[0], median[0], high[0]))
    narrow = shipped.radius(2500, 1.4, 1.3, level=0.5)
    # Student's t is a little wider in its tails than the normal's 0.674/1.645.
    assert np.log(narrow.high / narrow.low) / np.log(high[0] / low[0]) == pytest.approx(
        0.4, abs=0.02
    )


def test_a_peak_beyond_the_runs_is_warned_of(shipped):
    with pytest.warns(OutsideDomainWarning, match="the radius is extrapolated"):
        shipped.radius(5895, 1.4, 1.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f_2": 2.5}, "give it in Hz"),
        ({"f_2": "high"}, "f_2"),
        ({"f_2": [2500] * 3, "m1": [1.4] * 2}, "the shapes differ"),
        ({"m1": 14}, "m1 is 14"),
        ({"mass": 1.5}, "give 1.4, 1.6 or 1.8"),
        ({"level": 90}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(shipped, change, message):
    with pytest.raises(InputError, match=message):
        shipped.radius(**{"f_2": 2500, "m1": 1.4, "m2": 1.3} | change)


def test_a_file_of_an_earlier_release_names_the_mend():
    with pytest.raises(InputError, match="use core1_sacra_v3"):
        load_calibration("core1_sacra_v2").radius(2500, 1.4, 1.3)
