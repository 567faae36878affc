"""Each refusal of a waveform file, and that doing as it says mends it."""

import gzip
import io
import re
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.sources.formats import columns, hdf5, segment_files
from tests.as_written import (
    CODE_TIME,
    MASS,
    PSI4_ROW,
    R_PSI4,
    STRAIN,
    TIME,
    assert_is_packet,
    assert_is_toy,
    lines_of,
    lvcnr_datasets,
    read,
    table,
    write,
    write_hdf5,
)  # fmt: skip

LINES = lines_of()
TEXT = "".join(LINES)
AMPLITUDE, PHASE = np.abs(STRAIN), np.unwrap(np.angle(STRAIN))
LVCNR = lvcnr_datasets(TIME, AMPLITUDE, PHASE)


def text_of(*values):
    return "".join(lines_of(np.column_stack(values), "%r"))


def archive(kind):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w") as packed:
            packed.writestr("h", TEXT)
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as packed:
            packed.addfile(tarfile.TarInfo("h"))
    return buffer.getvalue()


POLAR, SWAPPED = text_of(TIME, AMPLITUDE, PHASE), text_of(TIME, PHASE, AMPLITUDE)
COUNTED = text_of(np.arange(len(TIME)), TIME, STRAIN.real, STRAIN.imag)
WITH_RADIUS = text_of(TIME, 400 + 0 * TIME, STRAIN.real, STRAIN.imag)
REAL, IMAGINARY = text_of(TIME, STRAIN.real), text_of(TIME, STRAIN.imag)
EARLY, LATE = "".join(LINES[:400]), "".join(LINES[400:])
LATE_AND_WIDER = LATE.replace("\n", " 0\n")
LATE_AND_SWAPPED = "# t im re\n" + text_of(TIME[400:], STRAIN.imag[400:], STRAIN.real[400:])
WEAKER = text_of(table(values=0.8 * STRAIN))
INTERLEAVED = "".join(sum(zip(LINES, WEAKER.splitlines(True), strict=True), ()))
PACKED = gzip.compress(TEXT.encode())
POLAR_ROW, BOTH_PARTS = {"components": "amplitude_phase"}, {"imaginary_part": "im"}

# The advice; the files and the manifest's cells; and what changes in these if one follows it.
# The location is h, unless a cell says otherwise. A dict is an HDF5 file, and None is no file.
CASES = [
    ("no such file; check the path", {"g": TEXT}, {}, {}, {"location": "g"}),
    ("none matches it; check the", {"h1": TEXT}, {"location": "g*"}, {}, {"location": "h*"}),
    ("has rows of numbers; check the pattern", {"g1": "#", "g2": "#", "h1": TEXT},
     {"location": "g*"}, {}, {"location": "h*"}),
    ("folder; name the waveform's file in it", {"h/a": TEXT}, {}, {}, {"location": "h/a"}),
    ("empty; copy or write it again", {"h": ""}, {}, {"h": TEXT}, {}),
    ("zip archive; .* unpack it", {"h": archive("zip")}, {}, {"h": TEXT}, {}),
    ("tar archive; unpack it", {"h": archive("tar")}, {}, {"h": TEXT}, {}),
    ("zstd; unpack it", {"h": b"\x28\xb5\x2f\xfd\0"}, {}, {"h": TEXT}, {}),
    ("spreadsheet; save it as CSV", {"h": b"\xd0\xcf\x11\xe0"}, {},
     {"h": TEXT.replace(" ", ",")}, {}),
    ("twice; unpack it", {"h": gzip.compress(PACKED)}, {}, {"h": PACKED}, {}),
    ("git lfs pull", {"h": "version https://git-lfs.github.com/spec/v1"}, {}, {"h": TEXT}, {}),
    ("compressed file is cut off .*; copy it again", {"h": PACKED[:-99]}, {}, {"h": PACKED}, {}),
    ("write a row for each sample", {"h": text_of(np.tile(table().T, 9))}, {}, {"h": TEXT}, {}),
    ("real numbers, and no text", {"h": TEXT.replace("\n", " ok\n")}, {}, {"h": TEXT}, {}),
    ("under two rows of finite numbers", {"h": "0 nan nan\n" * 9}, {}, {"h": TEXT}, {}),
    ("20 samples.*file is complete", {"h": "".join(LINES[:20])}, {}, {"h": TEXT}, {}),
    ("zero throughout", {"h": text_of(table(values=0 * STRAIN))}, {}, {"h": TEXT}, {}),
    ("sort the rows by time", {"h": "".join(LINES[::-1])}, {}, {"h": TEXT}, {}),
    ("put it in the first column", {"h": text_of(STRAIN.real, STRAIN.imag, TIME % 6)}, {},
     {"h": TEXT}, {}),
    ("keep those of the .2,2. mode at one radius", {"h": INTERLEAVED}, {}, {"h": TEXT}, {}),
    ("another time_unit", {"h": text_of(table(TIME * MASS * 4.925490947641267e-3))}, {}, {},
     {"time_unit": "ms"}),
    ("keep the segments apart", {"h": EARLY + LATE_AND_WIDER}, {},
     {"h": None, "h1": EARLY, "h2": LATE_AND_WIDER}, {"location": "h*"}),
    ("another order; keep the segments apart", {"h": "# t re im\n" + EARLY + LATE_AND_SWAPPED}, {},
     {"h": None, "h1": EARLY, "h2": LATE_AND_SWAPPED}, {"location": "h*"}),
    ("one simulation; narrow the pattern", {"h1": TEXT, "h2": WEAKER}, {"location": "h*"}, {},
     {"location": "h1"}),
    ("imaginary part; narrow the pattern", {"h1": TEXT, "h2": REAL}, {"location": "h*"}, {},
     {"location": "h1"}),
    ("out of the pattern's reach", {"h1": TEXT, "h2": hdf5.SIGNATURE + b"\0"}, {"location": "h*"},
     {"h2": None}, {}),
    ("changes sign; set the manifest's components to amplitude_phase", {"h": POLAR}, {}, {},
     POLAR_ROW),
    ("a phase; set the manifest's components to amplitude_phase", {"h": "t amp phase\n" + POLAR},
     {}, {}, POLAR_ROW),
    ("to amplitude_phase, and name .* '# time phase amplitude'", {"h": SWAPPED}, {},
     {"h": "# time phase amplitude\n" + SWAPPED}, POLAR_ROW),
    ("before the amplitude; .* '# time phase amplitude'", {"h": SWAPPED}, POLAR_ROW,
     {"h": "# time phase amplitude\n" + SWAPPED}, {}),
    ("leave the manifest's components empty", {"h": TEXT}, POLAR_ROW, {}, {"components": None}),
    ("like a time; .* '# iteration time re im'", {"h": COUNTED}, {},
     {"h": "# iteration time re im\n" + COUNTED}, {}),
    ("like a radius; .* '# time r re im'", {"h": WITH_RADIUS}, {},
     {"h": "# time r re im\n" + WITH_RADIUS}, {}),
    ("in radians", {"h": text_of(TIME, AMPLITUDE, np.degrees(PHASE))}, POLAR_ROW, {"h": POLAR}, {}),
    ("with numpy.savetxt", {"h": b"\x93NUMPY\1\0"}, {}, {"h": TEXT}, {}),
    ("add the waveform's", {"h": "it time\n" + text_of(TIME, TIME)}, {},
     {"h": "it time re im\n" + COUNTED}, {}),
    (r"modes \(3,3\); give a file that holds", {"h": "t Re(h33) Im(h33)\n" + TEXT}, {},
     {"h": "t Re(h22) Im(h22)\n" + TEXT}, {}),
    (r"mode \(2,1\); name the file of", {"Rh_l2_m1_r400.txt": WEAKER, "Rh_l2_m2_r400.txt": TEXT},
     {"location": "Rh_l2_m1_r400.txt"}, {}, {"location": "Rh_l2_m2_r400.txt"}),
    ("radius to one of 400, 500", {"Rh_l2_m2_r400.txt": TEXT, "Rh_l2_m2_r500.txt": WEAKER},
     {"location": "Rh*"}, {}, {"radius": 400}),
    ("name the other part's", {"h": REAL, "im": IMAGINARY}, {"imaginary_part": "h"}, {},
     BOTH_PARTS),
    ("name the two parts of one", {"h": REAL, "im": IMAGINARY, "g": text_of(TIME + 1, STRAIN.imag)},
     {"imaginary_part": "g"}, {}, BOTH_PARTS),
    ("empty one", {"h": REAL, "im": IMAGINARY}, BOTH_PARTS | {"components": "real"}, {},
     {"components": None}),
    ("give a positive factor", {"h": TEXT}, {"amplitude_scale": -1}, {}, {"amplitude_scale": 1}),
    ("HDF5 file is cut off", {"h": hdf5.SIGNATURE + b"\0"}, {}, {"h": {"a": table()}}, {}),
    ("dataset column; the file holds h22, a", {"h": {"a": np.eye(3), "h22": table()}}, {}, {},
     {"dataset": "h22"}),
    ("dataset column; the file holds h22", {"h": {"h22": table()}}, {"dataset": "h"}, {},
     {"dataset": "h22"}),
    ("three columns, of one dataset", {"h": {"t": TIME, "h": STRAIN}}, {}, {"h": {"h": table()}},
     {}),
    ("write time, Re and Im as columns", {"h": {"Y_l2_m2.dat": STRAIN}}, {},
     {"h": {"Y_l2_m2.dat": table()}}, {}),
    (r"modes \(3,3\); give a file", {"h": {"Y_l3_m3.dat": table()}}, {},
     {"h": {"Y_l2_m2.dat": table()}}, {}),
    ("radius to one of 400$", {"h": {"rh_22/Rh_l2_m2_r00400.txt": table()}}, {"radius": 9}, {},
     {"radius": 400}),
    ("content to strain", {"h": {"rh_22/Rh_l2_m2_r00400.txt": table()}},
     {"content": "psi4", "omega_0": 0.04}, {}, {"content": "strain"}),
    ("leave the manifest's time_unit empty", {"h": LVCNR}, {"time_unit": "Msun"}, {},
     {"time_unit": None}),
    ("group phase_l2_m2 needs", {"h": LVCNR | {"phase_l2_m2/Y": PHASE[1:]}}, {}, {"h": LVCNR}, {}),
    ("group amp_l2_m2 needs", {"h": LVCNR | {"amp_l2_m2/deg": 9}}, {}, {"h": LVCNR}, {}),
    ("with t/M in X", {"h": LVCNR | {"amp_l2_m2/X": TIME + 9000}}, {}, {"h": LVCNR}, {}),
]  # fmt: skip


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def attempt(files, cells):
    for name, content in files.items():
        path = Path(name)
        if content is None:
            path.unlink()
        elif isinstance(content, dict):
            write_hdf5(path, content)
        else:
            write(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    cells = {"location": "h"} | cells
    return read(Path(cells.pop("location")).absolute(), **cells)


def refusal(advice, files, cells):
    with pytest.raises(InputError, match=advice) as caught:
        attempt(files, cells)
    return str(caught.value)


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_following_the_advice_mends_it(case):
    advice, files, cells, new_files, new_cells = case
    refusal(advice, files, cells)
    waveform = attempt(new_files, cells | new_cells).waveform
    np.testing.assert_allclose(waveform.spline()(TIME), STRAIN, atol=1e-5)


def test_a_real_part_is_no_amplitude():
    refusal("set the manifest's components to real", {"h": REAL}, POLAR_ROW)
    strain = attempt({}, {"components": "real"}).waveform.strain
    np.testing.assert_allclose(strain.real, STRAIN.real, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("mp_psi4_l2_m2_r100.00.asc", text_of(table(CODE_TIME, R_PSI4 / 100))),
        ("renamed.h5", {"l2_m2_r100.00": table(CODE_TIME, R_PSI4 / 100)}),
        ("data.h5", {"rpsi4_22/Rpsi4_l2_m2_r00100.txt": table(CODE_TIME, R_PSI4)}),
        ("wave", "# t Re(psi4) Im(psi4)\n" + text_of(table(CODE_TIME, R_PSI4))),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_psi4_that_is_not_declared(name, content):
    cells = {"location": name}
    assert "omega_0" in refusal("content to psi4", {name: content}, cells)
    refusal("needs omega_0", {}, cells | {"content": "psi4"})
    assert_is_packet(attempt({}, cells | PSI4_ROW))


def test_psi4_against_seconds():
    text = text_of(table(CODE_TIME * 4.925490947641267e-6, R_PSI4))
    cells = PSI4_ROW | {"time_unit": "s"}
    refusal("needs amplitude_unit; write M or Msun", {"h": text}, cells)
    assert_is_packet(attempt({}, cells | {"amplitude_unit": "Msun"}))


def test_psi4_that_is_mostly_holes():
    rows = table(CODE_TIME, R_PSI4)
    refusal("restore the missing rows", {"h": text_of(rows[np.arange(1200) % 60 < 50])}, PSI4_ROW)
    assert_is_packet(attempt({"h": text_of(rows)}, PSI4_ROW))


def test_a_simulations_folder():
    rows = table(CODE_TIME, R_PSI4 / 100)
    files = {
        f"h/output-000{number}/bns/mp_psi4_l2_m{m}_r100.00.asc": text_of(part)
        for number, part in enumerate((rows[:600], rows[600:]))
        for m in (0, 2)
    }
    pattern = re.search("such as (.*)", refusal("this is a folder", files, PSI4_ROW))[1]
    assert_is_packet(attempt({}, PSI4_ROW | {"location": pattern}))


@pytest.mark.parametrize(
    ("module", "limit", "value", "pack"),
    [
        (columns, "MAX_SAMPLES", 500, text_of),
        (segment_files, "MAX_SAMPLES", 500, text_of),
        (hdf5, "MAX_SAMPLES", 500, lambda rows: {"h": rows}),
        (segment_files, "MAX_BYTES", 25_000, text_of),
        (segment_files, "MAX_BYTES", 25_000, lambda rows: gzip.compress(text_of(rows).encode())),
    ],
)
def test_thinning_out(monkeypatch, module, limit, value, pack):
    monkeypatch.setattr(module, limit, value)
    refusal("over the limit of .* thin it out", {"h": pack(table())}, {})
    assert_is_toy(attempt({"h": pack(table()[::2])}, {}), slice(None, None, 2))


@pytest.mark.parametrize(
    ("time_factor", "amplitude_factor", "cells"),
    [(MASS, 1, {"time_unit": "Msun"}), (1, MASS, {"amplitude_unit": "Msun"}),
     (1, 400, {"amplitude_scale": 1 / 400}), (1, 1e-21, {"amplitude_scale": 1e21})],
)  # fmt: skip
def test_wrong_units_are_named_and_not_guessed(time_factor, amplitude_factor, cells):
    reading = attempt({"h": text_of(table(TIME * time_factor, STRAIN * amplitude_factor))}, {})
    with pytest.raises(InputError, match=next(iter(cells))):
        extract_features(reading.waveform, 0.25)
    assert_is_toy(attempt({}, cells))
