"""The files of each NR code, and the real ones where the shared data exists."""

import gzip
import subprocess
import sys

import h5py
import numpy as np
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.extraction.batch import extract_runs
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.sources.doubts import doubts_among
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.downloads.settings import SourceSettings
from nrpmw_calib.sources.manifest import read_manifest
from tests.as_written import (
    CODE_TIME,
    MASS,
    MODES,
    PSI4_ROW,
    R_PSI4,
    STRAIN,
    TIME,
    assert_is_packet,
    assert_is_toy,
    lines_of,
    lvcnr_datasets,
    packet,
    psi4_mode,
    read,
    table,
    write,
    write_hdf5,
)  # fmt: skip
from tests.helpers import write_manifest

AMPLITUDE, PHASE = np.abs(STRAIN), np.unwrap(np.angle(STRAIN))
COLUMNS = {"t": TIME, "r": STRAIN.real, "i": STRAIN.imag, "a": AMPLITUDE, "p": PHASE}
COLUMNS |= {"n": 8 * np.arange(len(TIME)), "x": 0.3 * np.roll(STRAIN.real, 9)}


def extracted(manifest):
    runs = [located(run, SourceSettings()) for run in read_manifest(manifest)]
    return extract_runs(runs, ExtractionSettings(), manifest.parent / "cache")


def test_fortran_exponents_and_columns_that_touch(tmp_path):
    text = "".join(lines_of()).replace("e", "D")
    assert_is_toy(read(write(tmp_path / "h", text)))
    tiny = read(write(tmp_path / "h", "-6.02d+02 1.00000000-101 -2.00000000-101\n", text))
    assert tiny.waveform.strain[0] == 1e-101 - 2e-101j
    assert_is_toy(read(write(tmp_path / "h", lines_of(form="%15.8E", between=""))))


@pytest.mark.parametrize("phase", [PHASE, -PHASE, np.angle(STRAIN)])
def test_amplitude_and_phase(tmp_path, phase):
    path = write(tmp_path / "h", lines_of(np.column_stack([TIME, AMPLITUDE, phase]), "%r"))
    assert_is_toy(read(path, components="amplitude_phase"))


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("# r=4.0e+02\n# M=2.7\n# u/M:0 Reh/M:1 Imh/M:2 Momega:3 A/M:4 phi:5 t:6", "trixapn"),
        ("# time amplitude phase re im", "tapri"),
        ("t imag real", "tir"),
        ("it,time,hplus_22,hcross_22", "ntri"),
        ("# t Re(h21) Im(h21) Re(h22) Im(h22)", "txxri"),
        ("# t h_2_0_re h_2_0_im h_2_2_re h_2_2_im h_3_3_re h_3_3_im", "txxrixx"),
        ("# [1] = t/M\n# [2] = Re[rh(2,1)]\n# [3] = Re[rh(2,2)]\n# [4] = Im[rh(2,2)]", "txri"),
        ("# column 1: time\n# column 2: lapse\n# column 3: Re h\n# column 4: Im h", "txri"),
        (",t,re,im", "ntri"),
        ("# tau re im t", "trin"),
        ("# step sim_time re im", "ntri"),
        ("# a test run", "tri"),
        ("# Strain from Psi4, by fixed-frequency integration", "tri"),
        ("# t (2,2) mode", "tri"),
    ],
)
def test_the_header_names_the_columns(tmp_path, header, order):
    lines = lines_of(np.column_stack([COLUMNS[letter] for letter in order]))
    assert_is_toy(reading := read(write(tmp_path / "h", header + "\n", lines)))
    assert ("read columns" in reading.note) != order.startswith("tri")


def test_a_choice_among_several_real_parts_is_recorded(tmp_path):
    lines = lines_of(np.c_[table(), 2 * table()[:, 1:]])
    reading = read(write(tmp_path / "h", "# t re_far im_far re_near im_near\n", lines))
    assert reading.note == "read columns 1, 2, 3"


@pytest.mark.parametrize(("omega_0", "noted"), [(0.02, True), (0.04, False), (0.1, True)])
def test_an_omega_0_that_the_signal_belies_is_noted(tmp_path, omega_0, noted):
    age = np.arange(0, 2000, 2.0)
    junk = 0.01 * np.exp(-(((age - 150) / 20) ** 2) - 0.5j * age)
    psi4 = 2e-4 * np.exp(-0.04j * age - 1e-5j * age**2) * (age > 100) + junk
    path = write(tmp_path / "h", lines_of(table(age, psi4)))
    assert ("starts near Mω = 0.04" in read(path, content="psi4", omega_0=omega_0).note) == noted


def test_einstein_toolkit_text(tmp_path):
    for number, rows in enumerate((slice(700), slice(650, None))):
        for m in (-2, 0, 2):
            for radius, error in ((100, 0.9), (300, 1)):
                write(
                    tmp_path / f"output-000{number}/bns/mp_Psi4_l2_m{m}_r{radius}.00.asc",
                    lines_of(table(CODE_TIME, error * psi4_mode(2, m) / radius)[rows], "%.19g"),
                )
    reading = read(tmp_path / "output-*/bns/mp_Psi4_l2_m2_r300.00.asc", **PSI4_ROW)
    assert_is_packet(reading)
    assert reading.radius == "300"
    assert "multiplied by the radius, 300" in reading.note
    assert_is_packet(read(tmp_path / "**/*.asc", radius="largest", **PSI4_ROW))
    assert_is_packet(read(tmp_path / "**/*.asc", radius=100, **PSI4_ROW), 0.9)


@pytest.mark.parametrize(
    ("row", "radius", "factor"),
    [
        ({}, "1000", 1),
        ({"radius": 400}, "400", 0.9),
        ({"dataset": "l2_m2_r400.00"}, "400", 0.9),
        ({"dataset": "l2_m2_r400.00", "amplitude_scale": 400}, "400", 0.9),
        ({"dataset": "/l2_m2_r1000.00", "amplitude_scale": 1010}, "1000", 1.01),
    ],
)
def test_einstein_toolkit_hdf5_is_multiplied_by_the_radius_once(tmp_path, row, radius, factor):
    for number, rows in enumerate((slice(700), slice(650, None), slice(1199, None))):
        write_hdf5(
            tmp_path / f"output-000{number}/mp_psi4.h5",
            {
                f"l{ell}_m{m}_r{r}.00": table(CODE_TIME, error * psi4_mode(ell, m) / r)[rows]
                for ell, m in MODES[:5]
                for r, error in ((400, 0.9), (1000, 1))
            },
        )
    reading = read(tmp_path / "output-*/mp_psi4.h5", **PSI4_ROW, **row)
    assert_is_packet(reading, factor)
    assert reading.radius == radius
    assert f"read dataset l2_m2_r{radius}.00" in reading.note


def test_psi4_that_its_owner_multiplied_by_the_radius(tmp_path):
    path = write(tmp_path / "mp_psi4_l2_m2_r300.00.asc", lines_of(table(CODE_TIME, R_PSI4)))
    assert_is_packet(reading := read(path, **PSI4_ROW))
    assert "not multiplied" in reading.note


def write_gr_athena(path, time, mode):
    """As wave_extract.cpp and wave_extract_rwz.cpp write: over r, and appended at a restart."""
    names = [
        "iter",
        "time",
        *(f"l={ell}-m={m}-{part}" for ell, m in MODES for part in ("Re", "Im")),
    ]
    header = "# " + " ".join(f"{n}:{name}" for n, name in enumerate(names, start=1)) + "\n"
    modes = [table(time, mode * (1 if each == (2, 2) else 0.1) / 400)[:, 1:] for each in MODES]
    lines = lines_of(np.column_stack([np.arange(len(time)), time, *modes]))
    return write(path, header, lines[:700], lines[690:])


@pytest.mark.parametrize("row", [{}, {"amplitude_scale": 400}])
def test_gr_athenas_psi4_lacks_the_radius(tmp_path, row):
    path = write_gr_athena(tmp_path / "wave_r400.00.txt", CODE_TIME, R_PSI4)
    assert_is_packet(reading := read(path, **PSI4_ROW, **row))
    assert reading.radius == "400"
    assert reading.note.startswith("read columns 2, 11, 12, of the mode (2,2)")


@pytest.mark.parametrize("row", [{}, {"amplitude_unit": "Msun"}, {"amplitude_scale": 400 / MASS}])
def test_gr_athenas_strain(tmp_path, row):
    path = write_gr_athena(tmp_path / "wave_rwz_r400.00.txt", MASS * TIME, MASS * STRAIN)
    assert_is_toy(read(path, time_unit="Msun", **row))
    with pytest.raises(InputError, match="it holds the strain"):
        read(path, **PSI4_ROW)
    with pytest.raises(InputError, match="master function"):
        read(path.rename(tmp_path / "wave_psie_r400.00.txt"), time_unit="Msun")


@pytest.mark.parametrize("row", [{}, {"amplitude_scale": MASS**2}])
def test_watpys_psi4_lacks_the_mass_squared(tmp_path, row):
    rows, name = table(CODE_TIME / MASS, R_PSI4 / MASS), "Rpsi4_l2_m2_r00400.txt"
    text = write(
        tmp_path / name, "# r=400\n# M=2.7\n# u/M:0 RePsi4/M:1 ImPsi4/M:2\n", lines_of(rows)
    )
    for path in (text, write_hdf5(tmp_path / "data.h5", {f"rpsi4_22/{name}": rows})):
        assert_is_packet(reading := read(path, content="psi4", omega_0=0.04, **row))
        assert "M²" in reading.note


@pytest.mark.parametrize(
    "header",
    [
        "# t/M  r*h_plus/M  r*h_cross/M",
        "time,hp,hc",
        "# t h+ h×",
        "# 1:t 2:D*h_+ 3:D*h_x",
        "# t strain_plus strain_cross",
        "# t/M, plus polarization, cross polarization",
        "# written on 2022-02-22 at 22:22\n# h+ and hx against time, in units of M",
        "# time [M], then h_{+} and h_{\\times} face-on",
    ],
)
def test_polarisations_are_read_once_the_row_says_what_they_are(tmp_path, header):
    harmonic = np.sqrt(5 / (64 * np.pi)) * (1 + np.cos(0)) ** 2
    path = write(tmp_path / "h", header + "\n", lines_of(table(values=harmonic * STRAIN.conj())))
    for row in ({}, {"components": "real"}):
        with pytest.raises(InputError, match="components to polarisations"):
            read(path, **row)
    for row in ({"components": "polarizations"}, {"amplitude_scale": 1 / harmonic}):
        assert_is_toy(reading := read(path, **row))
        assert not doubts_among(reading.notes)
    assert read(path, components="complex").waveform.strain == pytest.approx(harmonic * STRAIN)
    assert "taken for the (2,2) mode" in doubts_among(read(path, amplitude_scale=1.1).notes)


def test_polarisations_that_only_the_names_of_their_files_show(tmp_path):
    rows = table(values=np.sqrt(5 / (4 * np.pi)) * STRAIN)
    plus = write(tmp_path / "hplus.dat", lines_of(rows[:, :2]))
    cross = write(tmp_path / "hcross.dat", lines_of(rows[:, ::2]))
    with pytest.raises(InputError, match="components to polarisations"):
        read(plus, imaginary_part=cross)
    assert_is_toy(read(plus, imaginary_part=cross, components="polarisations"))
    assert_is_toy(read(write(tmp_path / "hplus_hcross_l2_m2.dat", lines_of())))
    assert_is_toy(read(write(tmp_path / "hp_run.dat", lines_of())))


def test_watpys_strain_under_the_header_of_psi4(tmp_path):
    header = "# r=Infinity\n# M=2.7\n# u/M:0 RePsi4/M:1 ImPsi4/M:2 t:4\n"
    path = write(tmp_path / "Rh_l2_m2_rInf.txt", header, lines_of(np.c_[table(), TIME]))
    assert_is_toy(reading := read(path))
    assert reading.notes == ()


@pytest.mark.parametrize(
    ("start", "step"), [(1e5, 5.400112), (99_000, 0.7), (1e5, 5.0004), (2e4, 0.384)]
)
def test_even_steps_come_back_from_six_digits(tmp_path, start, step):
    """With a restart and a missing row, neither of which is rounding."""
    time = np.arange(0, 6400, step)
    lines = lines_of(table(start + time, packet(time / MASS)), "%.6g")
    cut = len(time) // 2
    path = write(tmp_path / "h", lines[:cut], lines[cut - 20 : cut + 99], lines[cut + 100 :])
    waveform = (reading := read(path, time_unit="Msun")).waveform
    assert "restored the even steps" in reading.note
    assert not doubts_among(reading.notes)
    tolerance = 0.02 if step == 5.0004 else 1e-3  # The digits fix a grid only so well.
    true = packet(waveform.time - start / MASS)
    np.testing.assert_allclose(waveform.strain, true, atol=tolerance)


def test_true_times_in_whole_numbers_stay(tmp_path):
    time = np.delete(np.arange(2400.0), [1100, 1300])
    reading = read(write(tmp_path / "h", lines_of(table(1e5 + time, packet(time)), "%.6g")))
    np.testing.assert_array_equal(reading.waveform.time, 1e5 + time)


WRITER = """
import sys, h5py, numpy
file = h5py.File(sys.argv[1], "w", libver=sys.argv[2])
if sys.argv[3] != "nothing":
    file["h"] = numpy.load(sys.argv[1] + ".npy")
if sys.argv[3] == "swmr":
    file.swmr_mode = True
if sys.argv[3] in ("swmr", "flushed"):
    file.flush()
print(flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize(
    ("version", "state", "readable"),
    [
        ("earliest", "flushed", True),
        ("earliest", "unflushed", False),
        ("earliest", "nothing", False),
        ("latest", "swmr", True),
        ("latest", "flushed", False),
    ],
)
def test_hdf5_that_a_running_job_writes(tmp_path, version, state, readable):
    np.save(tmp_path / "h.h5.npy", table())
    command = [sys.executable, "-c", WRITER, tmp_path / "h.h5", version, state]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        if readable:
            assert_is_toy(read(tmp_path / "h.h5"))
        else:
            with pytest.raises(InputError, match=r"locked.* open for writing"):
                read(tmp_path / "h.h5")


@pytest.mark.parametrize("version", ["earliest", "latest"])
@pytest.mark.parametrize("mode", ["w", "a", "r"])
def test_hdf5_that_this_process_holds_open(tmp_path, mode, version):
    with h5py.File(write_hdf5(tmp_path / "h.h5", {"h": table()}), mode, libver=version) as file:
        if mode == "w":
            file["h"] = table()
        assert_is_toy(read(tmp_path / "h.h5"))
        assert file["h"].shape == table().shape


@pytest.mark.parametrize("named", ["rpsi4_real_0400.txt", "rpsi4_imag_0400.txt.gz", "rpsi4_*"])
def test_athenak_with_a_kill_between_its_two_files(tmp_path, named):
    names = ["time", *(f"{ell}{m}" for ell, m in MODES)]
    header = "# " + "".join(f"{n}:{name}\t" for n, name in enumerate(names, start=1)) + "\n"
    modes = np.column_stack([psi4_mode(*mode) for mode in MODES])
    real, imaginary = (
        [header, *(line[:-1] + "\t\n" for line in lines_of(np.c_[CODE_TIME, part], "%.15g", "\t"))]
        for part in (modes.real, modes.imag)
    )
    write(tmp_path / "rpsi4_real_0400.txt", real)
    packed = gzip.compress("".join(imaginary[:-1]).encode())
    (tmp_path / "rpsi4_imag_0400.txt.gz").write_bytes(packed)
    assert_is_packet(reading := read(tmp_path / named, **PSI4_ROW))
    assert reading.radius == "400"
    assert "dropped 1 row that only one part has" in reading.note


def test_bam(tmp_path):
    header = '" Rpsi4:   r =     800.000000 "\n"     time      Re r*Psi4     Im r*Psi4  "\n'
    lines = lines_of(table(CODE_TIME, R_PSI4))
    path = write(tmp_path / "Rpsi4mode22_r12.l0", header, lines[:700], header, lines[690:])
    assert_is_packet(reading := read(path, **PSI4_ROW))
    assert reading.radius == "800"


def test_athenak_with_a_column_for_the_areal_radius(tmp_path):
    header = "# 1:time\t2:areal_radius\t3:2-2\t4:2-1\t5:20\t6:21\t7:22\t\n"
    modes = np.column_stack([psi4_mode(*mode) for mode in MODES[:5]])
    for name, part in (("real", modes.real), ("imag", modes.imag)):
        rows = np.c_[CODE_TIME, np.full(len(part), 401.2), part]
        write(tmp_path / f"rpsi4_{name}_0400.txt", header, lines_of(rows, "%.15g", "\t"))
    assert_is_packet(read(tmp_path / "rpsi4_real_0400.txt", **PSI4_ROW))


def test_bams_tables_of_all_modes_and_a_restart_without_their_header(tmp_path):
    header = '"Time              ' + "".join(f"l=2 m={m}    \t" for m in range(-2, 3)) + "\n"
    modes = np.column_stack([psi4_mode(*mode) for mode in MODES[:5]])
    for letter, part in (("r", modes.real), ("i", modes.imag)):
        lines = lines_of(np.c_[CODE_TIME, part], "%.16e", "\t")
        write(tmp_path / f"whole/{letter}psi4_modes_r3.l1", header, lines)
        write(tmp_path / f"part0/{letter}psi4_modes_r3.l1", header, lines[:700])
        write(tmp_path / f"part1/{letter}psi4_modes_r3.l1", lines[700:])
    assert_is_packet(read(tmp_path / "whole/rpsi4_modes_r3.l1", **PSI4_ROW))
    with pytest.raises(InputError, match="only some of the files have a header"):
        read(tmp_path / "part*/rpsi4_modes_r3.l1", **PSI4_ROW)


def test_bams_restarts_do_not_say_their_radius(tmp_path):
    lines = lines_of(table(CODE_TIME, R_PSI4))
    for sphere in (1, 2):
        header = f'" Rpsi4:   r =     {400 * sphere}.000000 "\n'
        write(tmp_path / f"part0/Rpsi4mode22_r{sphere}.l0", header, lines[:700])
        write(tmp_path / f"part1/Rpsi4mode22_r{sphere}.l0", lines[700:])
    assert_is_packet(read(tmp_path / "*/Rpsi4mode22_r2.l0", **PSI4_ROW))
    with pytest.raises(InputError, match="some do not say of which"):
        read(tmp_path / "*/Rpsi4mode22_r*.l0", radius="largest", **PSI4_ROW)


@pytest.mark.parametrize(
    ("row", "group"),
    [
        ({}, "Extrapolated_N2.dir"),
        ({"radius": "largest"}, "OutermostExtraction.dir"),
        ({"dataset": "Extrapolated_N4.dir"}, "Extrapolated_N4.dir"),
        ({"dataset": "Extrapolated_N3.dir/Y_l2_m2.dat"}, "Extrapolated_N3.dir"),
    ],
)
def test_sxs(tmp_path, row, group):
    groups = [*(f"Extrapolated_N{order}.dir" for order in (2, 3, 4)), "OutermostExtraction.dir"]
    datasets = {
        f"{name}/Y_l2_m{m}.dat": table(values=STRAIN * (1 if (name, m) == (group, 2) else 0.5))
        for name in groups
        for m in (-2, 1, 2)
    }
    path = write_hdf5(tmp_path / "rhOverM.h5", datasets | {"VersionHist.ver": [b"a", b"b"]})
    assert_is_toy(reading := read(path, **row))
    assert reading.note == f"read dataset {group}/Y_l2_m2.dat"


def test_a_file_for_each_part_and_a_change_to_either(tmp_path):
    write(tmp_path / "Reh22.dat", lines_of(table()[:, :2]))
    write(tmp_path / "Imh22.dat", lines_of(table()[:, ::2]))
    assert_is_toy(read(tmp_path / "*h22.dat"))
    assert_is_toy(read(tmp_path / "Reh22.dat", imaginary_part=tmp_path / "Imh22.dat"))
    row = "a,file,Reh22.dat,calibration,X,1.35,1.35,700,700,0,0,Imh22.dat"
    manifest = write_manifest(tmp_path / "m.csv", row, extra=",imaginary_part")
    assert extracted(manifest)[0]["notes"] == "imaginary part from Imh22.dat"
    write(tmp_path / "Imh22.dat", lines_of(table()[:-3, ::2]))
    assert "dropped 3 rows" in extracted(manifest)[0]["notes"]


@pytest.mark.parametrize(("mode", "sign"), [("l2_m2", -1), ("l2_m2", 1), ("l2_m-2", 1)])
@pytest.mark.parametrize(("degree", "tolerance"), [(3, 1e-5), (5, 1e-7)])
def test_lvcnr_by_its_content(tmp_path, mode, sign, degree, tolerance):
    """The points are under one a cycle: only splines of amplitude and phase pass through them."""
    knots = 1200 + 1200 * np.sinh(np.linspace(-1, 1, 81)) / np.sinh(1)
    datasets = lvcnr_datasets(knots, abs(packet(knots)), sign * 0.2 * (knots - 1200), mode, degree)
    other = lvcnr_datasets(knots, knots, knots, "l3_m3")
    waveform = read(write_hdf5(tmp_path / "any.name", datasets | other)).waveform
    assert (waveform.time[0], waveform.time[-1]) == pytest.approx((0, 2400))
    np.testing.assert_allclose(waveform.strain, packet(waveform.time), atol=tolerance)


def test_the_manifests_binary_wins_over_lvcnr_attributes(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", lvcnr_datasets(TIME, AMPLITUDE, PHASE))
    with h5py.File(path, "a") as file:
        file.attrs.update(mass1=0.7, mass2=0.3, eta=0.21, spin1z=0.5)
    write(tmp_path / "b.txt", lines_of())
    rows = (f"{name},file,{name},calibration,X,1.35,1.35,700,700,0,0" for name in ("a.h5", "b.txt"))
    lvcnr, text = extracted(write_manifest(tmp_path / "m.csv", *rows))
    assert (lvcnr["m1"], lvcnr["m2"], lvcnr["chi1"]) == (1.35, 1.35, 0)
    for name in ("A_mrg", "f_mrg", "f_2"):
        assert lvcnr[name] == pytest.approx(text[name], rel=2e-3)


@pytest.fixture(scope="module")
def real_file(shared_data):
    def features(name, mass=2.700056, **row):
        reading = read(shared_data / "as_written" / name, mass, **row)
        assert not doubts_among(reading.notes)
        values = extract_features(reading.waveform, 0.25).values
        return {name: values[name] for name in values.keys() - {"t_mrg"}}, reading.note

    return features


@pytest.mark.parametrize(
    ("name", "row", "note", "tolerance"),
    [
        ("killed_in_exponent.txt", {}, "dropped 1 row", 0.02),
        ("killed_in_row.txt", {}, "dropped 1 row", 0.02),
        ("segments_in_name_order.txt", {}, "in order of time", 0),
        ("restarted.txt", {}, "NaN", 0),
        ("packed.txt.gz", {}, "", 0),
        ("fortran.dat", {}, "", 0),
        ("amplitude_phase.txt", {"components": "amplitude_phase"}, "", 1e-4),
        ("more/on_axis.txt", {"components": "polarisations"}, "on the axis", 1e-4),
        ("more/wave_rwz_r400.00.txt", {"time_unit": "Msun"}, "by the radius, 400", 1e-3),
        ("rhOverM_Asymptotic_GeometricUnits.h5", {}, "Extrapolated_N2.dir", 1e-4),
    ],
)
def test_shared_files_give_the_clean_features(real_file, name, row, note, tolerance):
    found, noted = real_file(name, **row)
    assert found == pytest.approx(real_file("clean.txt")[0], rel=tolerance)
    assert note in noted


def test_shared_psi4_files(real_file):
    clean, row = real_file("clean.txt")[0], PSI4_ROW | {"omega_0": 0.05}
    names = ("mp_psi4.h5", "more/wave_r400.00.txt", "rpsi4_real_0400.txt")
    first, *others = (real_file(name, **row)[0] for name in names)
    assert others == [pytest.approx(first, rel=1e-3)] * 2
    assert real_file("more/rpsi4_real_0400.txt", **row)[0] == pytest.approx(first, rel=3e-3)
    assert (first["A_mrg"], first["f_2"]) == pytest.approx((clean["A_mrg"], clean["f_2"]), rel=0.01)
    toolkit = real_file("mp_Psi4_l2_m2_r300.00.asc", 2.72, **row | {"omega_0": 0.045})[0]
    assert (toolkit["A_mrg"], toolkit["f_2"]) == pytest.approx((0.19, 0.0245), rel=0.02)


def test_watpys_real_psi4_gives_what_its_strain_does(real_file):
    row = {"content": "psi4", "omega_0": 0.045, "amplitude_scale": 0.0025}
    for name in ("more/Rpsi4_l2_m2_r00400.txt", "../full_gr/watpy_tutorial/R01/data.h5"):
        found = real_file(name, 2.728, **row)[0]
        assert (found["A_mrg"], found["f_2"]) == pytest.approx((0.254, 0.0400), rel=0.005)


def test_the_other_shared_files(real_file, shared_data):
    found, note = real_file("gap_at_first_minimum.txt")
    assert "A_0" not in found
    assert note == "a gap, with no samples from t/M = 54 to 72"
    with pytest.raises(InputError, match="components to amplitude_phase"):
        real_file("amplitude_phase.txt")
    other = shared_data / "as_written" / "Imh22BNS0001_raw.dat"
    found, note = real_file("Reh22BNS0001_raw.dat", 2.8, imaginary_part=other)
    assert note == "imaginary part from Imh22BNS0001_raw.dat"
    assert found["t_end"] == pytest.approx(600, abs=30)
    assert "t_coll" not in found
