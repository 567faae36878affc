"""What killed and restarted jobs leave behind, and holes."""

import bz2
import gzip
import lzma
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from nrpmw_calib import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.plumbing import packing
from nrpmw_calib.sources.formats import segment_files
from tests.as_written import (
    CODE_TIME,
    PSI4_ROW,
    R_PSI4,
    STRAIN,
    TIME,
    assert_is_toy,
    lines_of,
    packet,
    read,
    table,
    write,
    write_hdf5,
)  # fmt: skip

LINES = lines_of()
FORMS = ["%.8e", "%.19g", "%r", "%.10f", "%24.16E"]
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


def assert_rows_are_true(reading, at_least, tolerance=1e-7):
    rows = np.searchsorted(TIME, reading.waveform.time - 1e-3)
    assert len(rows) >= at_least
    assert_is_toy(reading, rows, tolerance)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [1, 1e-5])
def test_last_row_cut_anywhere(tmp_path, form, scale):
    *lines, last = lines_of(table(values=scale * STRAIN)[300:460], form)
    for length in range(1, len(last) + 1):
        reading = read(write(tmp_path / "h", lines, last[:length]), amplitude_scale=1 / scale)
        assert_rows_are_true(reading, 159, 1e-5 if form == "%.10f" else 1e-8)
        dropped = len(reading.waveform.time) == 159
        assert ("dropped" in reading.note) == (dropped and bool(last[:length].strip()))
    assert not dropped


@pytest.mark.parametrize("form", FORMS[:4])
@pytest.mark.parametrize("joint", ["", "\n", "# time re im\n", "time re im\n"])
def test_restart_after_a_row_cut_anywhere(tmp_path, form, joint):
    lines = lines_of(table()[300:460], form)
    for length in range(1, len(lines[100]), 2):
        cut = lines[100][:length]
        reading = read(write(tmp_path / "h", "time re im\n", lines[:100], cut, joint, lines[90:]))
        assert_is_toy(reading, slice(300, 460))
        assert "dropped" in reading.note


@pytest.mark.parametrize("overlap", [0, 1, 7])
def test_segments_in_any_order(tmp_path, overlap):
    edges = np.linspace(0, len(LINES), 13).astype(int)
    segments = [LINES[start : end + overlap] for start, end in pairwise(edges)]
    shuffle = np.random.default_rng(0).permutation
    for order in (sorted(range(12), key=str), range(11, -1, -1), *(shuffle(12) for _ in range(8))):
        reading = read(write(tmp_path / "h", *(segments[number] for number in order)))
        assert_is_toy(reading)
        assert "put the segments in order" in reading.note


def test_restart_replaces_nan_and_the_rows_that_blew_up(tmp_path):
    crash = table()[400:410] * [1, 1e3, 1e3]
    crash[5:, 1:] = np.nan
    header = "time re im\n"
    path = write(tmp_path / "h", header, LINES[:400], lines_of(crash), header, LINES[380:])
    assert_is_toy(reading := read(path))
    assert reading.note == (
        "skipped 1 repeated header line; dropped 10 rows with NaN or overflow; "
        "dropped 20 rows that a restart wrote again"
    )


@pytest.mark.parametrize("cell", ["nan", "-nan", "inf", "1e200", "*****", "-nan(ind)", "1.#QNAN"])
def test_a_crash_at_the_end(tmp_path, cell):
    reading = read(write(tmp_path / "h", LINES, [f"{t} {cell} {cell}\n" for t in range(900, 1100)]))
    assert_is_toy(reading)
    assert "dropped 200 rows" in reading.note


def test_a_blow_up_that_the_kill_came_before_nan(tmp_path):
    rows = table()
    rows[-8:, 1:] *= 4 ** np.arange(1, 9)[:, None]
    assert_is_toy(reading := read(write(tmp_path / "h", lines_of(rows))), slice(-8))
    assert reading.note == "dropped 8 rows with NaN or overflow"


@pytest.mark.parametrize("column", [1, 2])
def test_a_lone_spike(tmp_path, column):
    rows = table()
    rows[500, column] = 7.0
    assert_rows_are_true(reading := read(write(tmp_path / "h", lines_of(rows))), 749)
    assert reading.note.startswith("dropped 1 row with a lone spike")


def test_output_that_is_written_more_often_than_computed(tmp_path):
    rows = table(np.arange(TIME[0], TIME[-1] + 0.1, 0.5), STRAIN.repeat(4)[:-3])
    assert_is_toy(reading := read(write(tmp_path / "h", lines_of(rows))))
    assert reading.note == "dropped 2247 rows in which the signal stands still"


def test_output_that_turns_too_sparse_is_a_hole(tmp_path):
    holes = read(write(tmp_path / "h", LINES[:500], LINES[500::8])).waveform.holes
    assert holes == list(pairwise(TIME[500::8]))


def test_a_restart_that_takes_another_course_counts(tmp_path):
    abandoned = lines_of(table(values=1.5 * STRAIN))
    reading = read(write(tmp_path / "h", LINES[:400], abandoned[400:], LINES[400:600]))
    assert_is_toy(reading, slice(600))
    assert "differs from the old rows; dropped 150 old rows" in reading.note


def test_a_short_restart_that_agrees_costs_nothing(tmp_path):
    assert_is_toy(read(write(tmp_path / "h", LINES, LINES[400:450])))


@pytest.mark.parametrize("first", [LINES[0][9:], LINES[0][20:], LINES[0][:22], "\0" * 99])
def test_a_damaged_first_row_is_no_title(tmp_path, first):
    first = first.replace("e+02", "e+0?").rstrip("\n") + "\n"
    reading = read(write(tmp_path / "h", "Run 7, at 2.5 times the resolution\n", first, LINES[1:]))
    assert_is_toy(reading, slice(1, None))
    assert reading.note == "dropped 1 row, cut off or damaged (line 2)"


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    reading = read(write(tmp_path / "h", "#DIV/0! 1 2\n", LINES, "#N/A " + LINES[0][16:]))
    assert_is_toy(reading)
    assert reading.note == "dropped 2 rows with NaN or overflow"


def test_a_first_row_that_lost_its_start(tmp_path):
    for lost in range(1, 15):
        reading = read(write(tmp_path / "h", LINES[0][lost:], LINES[1:]))
        assert_is_toy(reading, slice(1, None))
        assert "dropped 1 row" in reading.note


def test_pattern_of_segments(tmp_path):
    for number in range(11):
        write(tmp_path / f"output-{number}/h.txt", "# t re im\n", LINES[70 * number :][:80], "1.2")
    write(tmp_path / "output-11/h.txt", "# t re im\n")
    write(tmp_path / "output-12/h.txt")
    (tmp_path / "output-10-active").symlink_to("output-10")
    assert_is_toy(reading := read(tmp_path / "output-*/h.txt"))
    assert reading.note.startswith("joined 11 files; output-0/h.txt: dropped 1 row")
    assert "output-12/h.txt: skipped, as it has no rows" in reading.note


def test_unwritten_rows_of_an_hdf5_file(tmp_path):
    path = write_hdf5(tmp_path / "h.h5", {"h": np.vstack([table(), np.zeros((50, 3))])})
    assert_is_toy(reading := read(path))
    assert "dropped" in reading.note


def without_rows(kind, rows, missing):
    if kind == "absent":
        return lines_of(rows[~missing])
    return lines_of(np.where(missing[:, None], rows * [1, 0, 0] + [0, kind, kind], rows))


@pytest.mark.parametrize("kind", ["absent", np.nan, 0.0])
def test_what_lies_in_a_hole_stays_empty(tmp_path, kind):
    whole = extract_features(read(write(tmp_path / "h", LINES)).waveform, 0.25).values
    missing = abs(TIME - whole["t_mrg"] - whole["t_0"]) < 8
    reading = read(write(tmp_path / "h", without_rows(kind, table(), missing)))
    gap = f"a gap, with no samples from t/M = {TIME[missing][0] - 2:g} to {TIME[missing][-1] + 2:g}"
    found = extract_features(reading.waveform, 0.25)
    assert gap in reading.note
    assert gap in found.reason
    assert "A_0" not in found.values
    assert found.values["A_mrg"] == pytest.approx(whole["A_mrg"], rel=1e-3)


@pytest.mark.parametrize("kind", ["absent", np.nan, 0.0])
@pytest.mark.parametrize("content", ["psi4", "real part"])
def test_a_transform_does_not_bridge_a_hole(tmp_path, kind, content):
    age = CODE_TIME / 2.7
    rows, row = table(CODE_TIME, R_PSI4), PSI4_ROW
    if content == "real part":
        rows, row = table(age, packet(age)), {"components": "real"}
    path = write(tmp_path / "h", without_rows(kind, rows, abs(age - 1300) < 9))
    waveform = read(path, **row).waveform
    assert waveform.holes == [pytest.approx((1208, 1392), abs=0.01)]
    np.testing.assert_allclose(waveform.strain, packet(waveform.time), atol=0.02)


def test_a_few_missing_rows_are_interpolated_with_a_note(tmp_path):
    reading = read(write(tmp_path / "h", LINES[:400], LINES[401:]))
    assert not reading.waveform.holes
    assert reading.note == "interpolated over missing rows, for at most 4 M, after t/M = 198"


def test_a_change_of_step_or_rounding_to_zero_is_no_hole(tmp_path):
    assert read(write(tmp_path / "h", LINES[:200:4], LINES[200:])).note == ""
    age = CODE_TIME / 2.7
    assert read(write(tmp_path / "h", lines_of(table(age, packet(age)), "%.4f"))).note == ""


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files_whatever_their_name(tmp_path, monkeypatch, pack):
    path, text = tmp_path / "h.txt", "".join(LINES).encode()
    path.write_bytes(pack(text[:9000]) + pack(text[9000:]))
    assert_is_toy(read(path))
    path.write_bytes(pack(write_hdf5(tmp_path / "h.h5", {"h": table()}).read_bytes()))
    monkeypatch.setattr(packing, "KEPT_WHILE_COUNTING", 1000)
    assert_is_toy(read(path))


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_counts_unpacked_bytes_and_holds_few_of_them(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(segment_files, "MAX_BYTES", 40_000_000)
    monkeypatch.setattr(packing, "KEPT_WHILE_COUNTING", 3_000_000)
    (path := tmp_path / "h").write_bytes(pack(b"0" * 1_000_000) * 5000)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacked, it is over the limit of 40 MB"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000_000
