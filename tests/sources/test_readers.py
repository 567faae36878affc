import h5py
import numpy as np
import pandas as pd
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.sources.formats.readers import read_waveform
from nrpmw_calib.sources.manifest import Layout
from tests.helpers import toy_samples, write_columns, write_core_file

MASS = 2.7
TIME, STRAIN = toy_samples()
SECONDS = MASS * 4.925490947641267e-6
AS_SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commas and a header": lambda text: ("t,re,im\n" + text.replace(" ", ",")).encode(),
    "commas and spaces": lambda text: text.replace(" ", ", ").encode(),
    "semicolons and decimal commas": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "tabs and decimal commas": lambda text: text.replace(" ", "\t").replace(".", ",").encode(),
    "title and blank rows": lambda text: ("Run 7, café\n" + text.replace("\n", " \n\n")).encode(
        "cp1252"
    ),
}


def assert_is_toy(waveform, tolerance=1e-7):
    np.testing.assert_allclose(waveform.time, TIME, atol=1e-4)
    np.testing.assert_allclose(waveform.strain, STRAIN, atol=tolerance)


@pytest.mark.parametrize("saved", AS_SAVED)
def test_text_as_people_save_it(tmp_path, saved):
    path = write_columns(tmp_path / "h.txt", TIME, STRAIN)
    path.write_bytes(AS_SAVED[saved](path.read_text()))
    assert_is_toy(read_waveform(path, Layout(), MASS).waveform)


@pytest.mark.parametrize(
    ("unit", "factor"), [("Msun", MASS), ("s", SECONDS), ("ms", 1000 * SECONDS)]
)
def test_units(tmp_path, unit, factor):
    path = write_columns(tmp_path / "h.txt", TIME * factor, 400 * MASS * STRAIN.conj())
    assert_is_toy(read_waveform(path, Layout(unit, "Msun", 1 / 400), MASS).waveform)


@pytest.mark.parametrize("width", [7, 9])
@pytest.mark.parametrize(
    ("asked", "used", "factor"), [("", "1000", 0.99), ("400", "400", 1), ("inf", "inf", 0.98)]
)
def test_core_radius(tmp_path, width, asked, used, factor):
    path = write_core_file(tmp_path / "data.h5", TIME, STRAIN, ("00400", "01000", "Inf"), width)
    reading = read_waveform(path, Layout(radius=asked), MASS)
    assert reading.radius == used
    np.testing.assert_allclose(reading.waveform.strain, factor * STRAIN)


def test_own_hdf5_and_its_faults(tmp_path):
    path = tmp_path / "own.hdf5"
    with h5py.File(path, "w") as file:
        file["modes/h22"], file["a"] = [TIME, STRAIN.real, STRAIN.imag], np.eye(3)
    assert_is_toy(read_waveform(path, Layout(dataset="/modes/h22"), MASS).waveform)
    with pytest.raises(InputError, match="dataset column; the file holds modes/h22, a"):
        read_waveform(path, Layout(), MASS)
    with pytest.raises(InputError, match="one of 400"):
        read_waveform(write_core_file(path, TIME, STRAIN), Layout(radius="900"), MASS)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="cut off or damaged"):
        read_waveform(path, Layout(), MASS)


def test_psi4_and_real_part_of_a_closed_form(tmp_path):
    time = np.arange(0, 3000, 0.5)
    rate = -2 * (time - 1500) / 300**2 - 0.2j
    strain = 0.2 * np.exp(-(((time - 1500) / 300) ** 2) - 0.2j * time)
    psi4 = (rate**2 - 2 / 300**2) * strain
    for written, layout in (
        (psi4 / MASS, Layout("Msun", "Msun", content="psi4", omega_0=0.04)),
        (strain.real + 0j, Layout("Msun")),
        (strain.real + 1j * time, Layout("Msun", components="real")),
    ):
        read = read_waveform(
            write_columns(tmp_path / "h", time * MASS, written), layout, MASS
        ).waveform
        np.testing.assert_allclose(read.strain, np.interp(read.time, time, strain), atol=1e-5)


@pytest.mark.parametrize(
    ("third", "rebuilt"), [(STRAIN.imag, False), (-STRAIN.imag, False), (abs(STRAIN), True)]
)
def test_sacra_third_column_is_checked(tmp_path, third, rebuilt):
    path = write_columns(tmp_path / "h", TIME * MASS, MASS * (STRAIN.real + 1j * third))
    reading = read_waveform(path, Layout("Msun", "Msun"), MASS, doubt_third=True)
    assert bool(reading.note) == rebuilt
    np.testing.assert_allclose(reading.waveform.strain[900:1200], STRAIN[900:1200], atol=1e-3)


def full_gr(shared_data, name, layout, mass=MASS):
    return extract_features(
        read_waveform(shared_data / "full_gr" / name, layout, mass).waveform, 0.25
    )


@pytest.mark.parametrize(
    ("name", "layout", "runs"),
    [
        ("BAM_0002_R01_real_part.txt", Layout("Msun"), "BAM:0002:R01"),
        ("BAM_0003_R01_real_part.txt", Layout("Msun"), "BAM:0003:R01"),
        (
            "BAM_0101_Rpsi4mode22_r12.l0",
            Layout("Msun", "Msun", content="psi4", omega_0=0.03789461),
            "BAM:0101:R0[123]",
        ),
    ],
)
def test_full_gr_agrees_with_what_others_measured(shared_data, name, layout, runs):
    table = pd.read_csv(shared_data / "tables" / "full_gr_features.csv")
    found = full_gr(shared_data, name, layout).values
    theirs = table[table["id"].str.fullmatch(runs)]
    for quantity, tolerance in (("A_mrg", 0.03), ("f_2", 0.03), ("inv_t_0", 0.05)):
        assert (found[quantity] / theirs[quantity] - 1).abs().max() < tolerance
    assert "t_coll" not in found


def test_the_other_full_gr_files(shared_data):
    assert (
        full_gr(shared_data, "BAM_0001_R01_real_part.txt", Layout("Msun")).status
        == "prompt_collapse"
    )
    assert full_gr(shared_data, "THC_0087_R01.txt", Layout()).status == "ok"
    tutorial = "watpy_tutorial/R01/data.h5"
    with pytest.raises(InputError, match="extraction radius"):
        full_gr(shared_data, tutorial, Layout())
    found = full_gr(shared_data, tutorial, Layout(amplitude_scale=1 / 400), 2.728)
    assert found.values["A_mrg"] == pytest.approx(101.75 / 400, rel=0.002)
