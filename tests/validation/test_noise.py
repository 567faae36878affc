import gzip

import numpy as np
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import Detector
from tests.as_written import lines_of, write

HERTZ = np.arange(100.0, 9001, 100)
ASD = 1e-27 * HERTZ
GRID = np.arange(1000.0, 5000, 1000)


def curve(*columns):
    return "".join(lines_of(np.column_stack(columns)))


def noise_from(tmp_path, text, **settings):
    settings = {"band": (1500, 3500)} | settings
    return load_noise(Detector(noise=str(write(tmp_path / "curve.txt", text)), **settings))


def assert_is_the_curve(noise):
    weights = noise.weights(GRID)
    assert weights / weights[1] == pytest.approx([0, 1, 4 / 9, 0])


@pytest.mark.parametrize("level", [ASD, ASD**2])
def test_asd_and_psd(tmp_path, level):
    assert_is_the_curve(noise_from(tmp_path, "f [Hz]\tnoise\n0 0\n" + curve(HERTZ, level)))


def test_packed(tmp_path):
    (path := tmp_path / "O5.txt.gz").write_bytes(gzip.compress(curve(HERTZ, ASD).encode()))
    assert_is_the_curve(noise := load_noise(Detector(noise=str(path), band=(1500, 3500))))
    assert str(noise) == "O5 over 1500 to 3500 Hz"


@pytest.mark.parametrize("nothing", [0, np.inf])
def test_no_weight_outside_the_sensitive_band(tmp_path, nothing):
    text = curve(HERTZ, np.where(abs(HERTZ - 2500) <= 1000, ASD, nothing))
    assert_is_the_curve(noise := noise_from(tmp_path, text, band=(1000, 5000)))
    assert noise.band == (1500, 3500)


@pytest.mark.parametrize("nothing", [0, np.inf])
def test_no_weight_in_a_notch(tmp_path, nothing):
    text = curve(HERTZ, np.where(abs(HERTZ - 3000) <= 100, nothing, ASD))
    grid = np.arange(1525.0, 3500, 50)
    weights = noise_from(tmp_path, text).weights(grid)
    expected = np.where(abs(grid - 3000) < 200, 0, (grid[0] / grid) ** 2)
    assert weights / weights[0] == pytest.approx(expected)


GOOD, FOUR = curve(HERTZ, ASD), curve(HERTZ, 1e-22 + 0 * ASD, 1e-30 * HERTZ**2, ASD)


@pytest.mark.parametrize(
    ("advice", "text", "settings", "new_text", "new_settings"),
    [
        ("noise_column to one of 2, 3, 4.*column 2 is 1e-22", FOUR, {}, FOUR, {"noise_column": 4}),
        ("one of 2, 3, 4", FOUR, {"noise_column": 5}, FOUR, {"noise_column": 4}),
        ("leave detector.noise_column out", GOOD, {"noise_column": 4}, GOOD, {}),
        ("give frequencies in Hz", curve(HERTZ / 1000, ASD), {}, GOOD, {}),
        ("change the band", GOOD, {"band": (8900, 12000)}, GOOD, {}),
        ("0 or inf all over detector.band", curve(HERTZ, ASD * (abs(HERTZ - 6000) > 900)),
         {"band": (5500, 6500)}, curve(HERTZ, ASD * (abs(HERTZ - 6000) > 900)), {}),
        ("sorted and each once", curve(HERTZ[::-1], ASD[::-1]), {}, GOOD, {}),
        ("0 or inf throughout", curve(HERTZ, 0 * ASD), {}, GOOD, {}),
        ("2000 Hz is negative or NaN", GOOD.replace("2.00000000e-24", "nan"), {}, GOOD, {}),
        ("neither an ASD", curve(HERTZ, 1e20 * ASD), {}, GOOD, {}),
        ("line 90: .* copy it again", GOOD[:-2], {}, GOOD, {}),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)  # fmt: skip
def test_following_the_advice_mends_it(tmp_path, advice, text, settings, new_text, new_settings):
    with pytest.raises(InputError, match=advice):
        noise_from(tmp_path, text, **settings)
    assert_is_the_curve(noise_from(tmp_path, new_text, **new_settings))


def test_built_in_curve_that_ends_in_the_band():
    assert str(load_noise(Detector(noise="CE"))) == "CE over 1000 to 5000 Hz"


def test_the_official_table_has_the_built_in_curve_in_column_four(shared_data):
    path = str(shared_data / "as_written" / "ET_D_four_columns.txt")
    with pytest.raises(InputError, match="one of 2, 3, 4"):
        load_noise(Detector(noise=path))
    grid = np.arange(1100.0, 6000, 100)
    official, built_in = (
        load_noise(detector).weights(grid)
        for detector in (Detector(noise=path, noise_column=4), Detector())
    )
    assert official / official[0] == pytest.approx(built_in / built_in[0], rel=0.01)
