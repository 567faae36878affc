"""`inspect` on a file that no manifest lists."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

from nrpmw_calib import InputError
from nrpmw_calib.cli import app
from tests.as_written import MASS, STRAIN, TIME, lines_of, table, write, write_hdf5
from tests.helpers import toy_samples, write_manifest

MASSES = "--m1 1.35 --m2 1.35"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "polar", lines_of(np.c_[TIME, MASS * abs(STRAIN), np.angle(STRAIN)]))
    write(tmp_path / "re", lines_of(table()[:, :2] * [1, 4]))
    write(tmp_path / "im", lines_of(table()[:, ::2] * [1, 4]))
    write_hdf5(tmp_path / "own.h5", {"a": table(), "b": table(values=2 * STRAIN)})
    time, strain = toy_samples(step=0.25, end=900)
    rows = table(MASS * time, np.gradient(np.gradient(strain, time), time) / MASS / 300)
    for number, part in enumerate((rows[:3000], rows[2900:])):
        datasets = {"l2_m2_r300.00": part, "l2_m2_r900.00": part}
        write_hdf5(tmp_path / f"output-{number}/mp_psi4.h5", datasets)


def inspect(arguments):
    command = ["inspect", *arguments.split(), "--output", "run.svg"]
    return CliRunner().invoke(app, command, catch_exceptions=False).output


@pytest.mark.parametrize(
    "arguments",
    [
        f"polar {MASSES} --components amplitude_phase --amplitude-unit Msun",
        "re --imaginary-part im --amplitude-scale 0.25",
        "own.h5 --dataset a",
        f"output-*/mp_psi4.h5 {MASSES} --time-unit Msun --content psi4 --omega-0 0.04 --radius 300",
    ],
)
def test_each_option_of_the_layout(tmp_path, arguments):
    amplitude = float(re.search(r"A_mrg\s+(\S+)", inspect(arguments))[1])
    assert amplitude == pytest.approx(abs(STRAIN[TIME == 0][0]), rel=0.03)
    assert (tmp_path / "run.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("polar", "to amplitude_phase. Without a manifest, use --components$"),
        ("output-*/mp_psi4.h5", "use --time-unit, --content, --omega-0$"),
        ("polar --components polar", "^components is 'polar'; write one of"),
        ("polar --amplitude-unit Msun", "give --m1 and --m2"),
        ("polar --m1 1.4", "give --m1 and --m2"),
        ("nothing", "no such file"),
    ],
)
def test_advice_names_the_options(arguments, advice):
    with pytest.raises(InputError, match=advice):
        inspect(arguments)


def test_a_manifests_row_wins_with_a_warning(tmp_path):
    row = "a,file,own.h5,calibration,X,1.35,1.35,700,700,0,0,a,t_end=400,noisy"
    write_manifest(tmp_path / "m.csv", row, extra=",dataset,override,reason")
    printed = inspect("a --manifest m.csv --dataset b")
    assert "not --dataset" in printed
    assert re.search(r"status\s+ok", printed)
    assert re.search(r"t_end\s+400\n", printed)
