"""EOS files as people save them, and with the slips that would else give wrong stars."""

import gzip

import numpy as np
import pytest

from nrpmw_calib import InputError, load_eos
from tests.in_process import command
from tests.stars.test_eos import as_lal, as_rns, rows_of_h

STAR = 12
"""The row of 1.4 M☉."""


def stars_of(name):
    eos = load_eos(name)
    masses = np.append(np.arange(0.8, eos.m_max - 0.01, 0.05), eos.m_max - 1e-3)
    return np.column_stack([masses, eos.radius(masses), eos.tidal_deformability(masses)])


def lines_of(stars):
    return [" ".join(f"{value:.6f}" for value in row) + "\n" for row in stars]


@pytest.fixture
def read(tmp_path):
    def from_lines(lines):
        (tmp_path / "mine.txt").write_text("".join(lines))
        return load_eos(tmp_path / "mine.txt")

    return from_lines


@pytest.mark.parametrize(
    "save",
    [
        lambda text: f"Table 2: stars of DD2\nM R Λ\n{text}\n\n".encode("utf-16"),
        lambda text: text.replace(" ", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        lambda text: ('"M","R","L"\n' + text.replace(" ", ",")).encode("utf-8-sig"),
        lambda text: gzip.compress(text.replace(" ", "D+00\t").encode()),
    ],
    ids=["titled", "semicolons", "spreadsheet", "packed Fortran"],
)
def test_a_list_as_people_save_it(tmp_path, save):
    (tmp_path / "mine").write_bytes(save("".join(lines_of(stars_of("DD2")))))
    found, known = load_eos(tmp_path / "mine"), load_eos("DD2")
    assert found.m_max == pytest.approx(known.m_max, abs=0.002)
    assert found.radius(1.37) == pytest.approx(known.radius(1.37), abs=0.005)
    assert found.tidal_deformability(1.37) == pytest.approx(known.tidal_deformability(1.37), 2e-3)


@pytest.mark.parametrize(
    "factors", [(1.7, 1, 1), (1, 1.2, 1), (1, 0.1, 1), (1, 1, 0.1), (1, 1, 10)]
)
def test_a_mistyped_star_is_named(read, factors):
    stars = stars_of("DD2")
    stars[STAR] *= factors
    with pytest.raises(InputError, match=rf"mine\.txt: on line {STAR + 1}, M, R and Λ do not fit"):
        read(lines_of(stars))


def test_two_sequences_are_not_joined(read):
    first = lines_of(stars_of("SFHo"))
    with pytest.raises(InputError, match=f"second sequence .* near line {len(first) + 1};"):
        read(first + lines_of(stars_of("DD2")))


def test_a_damaged_first_row_is_no_header(read):
    heaviest, *others = lines_of(stars_of("DD2")[::-1])
    with pytest.raises(InputError, match="line 2: expected 3 finite numbers"):
        read(["M R Lambda\n", f"~{heaviest}", *others])


def test_a_column_of_text_is_named_as_the_cause(read):
    with pytest.raises(InputError, match=r"text stands among the numbers, as in 'DD2 2\.42"):
        read(f"DD2 {line}" for line in lines_of(stars_of("DD2")))


def test_a_wide_gap_draws_a_warning(read):
    lines = lines_of(stars_of("DD2"))
    with pytest.warns(UserWarning, match=r"no star between 1\.05 and 1\.90"):
        read(lines[:6] + lines[22:])


def test_a_mistyped_pressure_in_the_core_is_not_passed_over(tmp_path):
    energy, pressure = rows_of_h()
    pressure[260] *= 10
    with pytest.raises(InputError, match="falls steeply from line 263 to line 264"):
        load_eos(as_rns(tmp_path, energy, pressure))


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [(50_001, 2, "50,000 rows"), (9, 31, "30 columns"), (2_600_000, 2, "limit of 10 MB")],
)
def test_the_limits_of_size(read, rows, columns, message):
    with pytest.raises(InputError, match=message):
        read([" ".join("1" * columns) + "\n"] * rows)


def test_a_file_that_the_config_names_brings_its_warning_along(tmp_path):
    coarse = as_lal(tmp_path, *rows_of_h(count=20))
    (tmp_path / "c.yaml").write_text(f"eos: {{mine: {coarse}}}")
    rows = (f"mine,{mass},{mass},0,0,{mass**2}\n" for mass in np.linspace(1.2, 1.7, 12))
    (tmp_path / "table.csv").write_text("eos,m1,m2,chi1,chi2,L\n" + "".join(rows))
    options = ("--config", tmp_path / "c.yaml", "--output", tmp_path / "out")
    for line in (
        ("suggest", "core1_sacra_v3", "--candidates", tmp_path / "table.csv", "--count", 1),
        ("fit", tmp_path / "table.csv", "--quantity", "L", "--cores", 1),
    ):
        assert "warning: the table of mine is coarse" in command(*line, *options)
