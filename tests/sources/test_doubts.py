"""Runs whose numbers are probably wrong say so, wherever they are shown."""

import re
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from typer.testing import CliRunner

from nrpmw_calib import extract_features, read_waveform
from nrpmw_calib.cli import app
from nrpmw_calib.sources.doubts import DoubtWarning
from tests.as_written import lines_of, table, write
from tests.helpers import BINARY, cli, toy_samples, write_manifest

TIME, STRAIN = toy_samples(step=0.5)
PSI4 = np.gradient(np.gradient(STRAIN, TIME), TIME)
AS_PSI4 = {"content": "psi4", "omega_0": 0.06}
WHOLE = np.abs(TIME - 900) > 10
RESET = np.where(TIME < 1000, TIME, TIME - 500)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(1.5, 4, 700)) - 600
OFF_COURSE = STRAIN * (1 + np.clip(TIME - 700, 0, None) / 200)

DOUBTED = {
    "omega_0 is 0.02": ((TIME, PSI4), AS_PSI4 | {"omega_0": 0.02}),
    "restore the missing rows": ((TIME[WHOLE], PSI4[WHOLE]), AS_PSI4),
    "a gap": ((TIME[WHOLE], STRAIN.real[WHOLE]), {}),
    "time 500 on .* resets the clock": ((RESET, STRAIN), {}),
    "time -600 on .* resets the clock": ((np.r_[TIME[:99], TIME[:-99]], STRAIN), {}),
    "steps of 12 M": ((TIME[::24], STRAIN[::24]), {}),
    "differ in size": ((TIME, STRAIN.real, 0.88 * STRAIN.imag), {}),
    "rounded to 1 M": ((np.round(1e5 + UNEVEN), np.interp(UNEVEN, TIME, STRAIN)), {}),
}
SOUND = {
    "Ψ4": ((TIME, PSI4), AS_PSI4),
    "a hole in the strain": ((TIME[WHOLE], STRAIN[WHOLE]), {}),
    "uneven steps": ((UNEVEN, np.interp(UNEVEN, TIME, STRAIN)), {}),
    "a short prompt collapse": (tuple(part[480:760] for part in toy_samples(t_coll=40)), {}),
    "a restart that mends a run": (
        (np.r_[TIME[:2800], TIME[2500:]], np.r_[OFF_COURSE[:2800], STRAIN[2500:]]),
        {},
    ),
}


@pytest.mark.parametrize("doubt", DOUBTED)
def test_reading_warns(doubt):
    with pytest.warns(DoubtWarning, match=doubt):
        simulation = read_waveform(DOUBTED[doubt][0], BINARY, **DOUBTED[doubt][1])
    assert simulation.doubts in simulation.notes


@pytest.mark.parametrize("name", SOUND)
def test_sound_runs_have_none(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = extract_features(read_waveform(SOUND[name][0], BINARY, **SOUND[name][1]))
    assert found["doubts"] == ""


def test_a_hole_does_not_cast_doubt_on_omega_0(shared_data):
    """A straight line across it turns as slowly as an early inspiral."""
    rows = np.loadtxt(shared_data / "as_written/more/wave_r400.00.txt")
    time, real, imaginary = np.delete(rows, np.s_[500:510], axis=0)[:, [1, 10, 11]].T
    row = {"content": "psi4", "time_unit": "Msun", "omega_0": 0.05, "amplitude_scale": 400}
    with pytest.warns(DoubtWarning, match="a gap"):
        simulation = read_waveform((time, real, imaginary), BINARY, **row)
    assert "omega_0" not in simulation.doubts


def test_the_closing_summary_and_the_verdict_show_it(tmp_path):
    write(tmp_path / "reset", lines_of(table(RESET, STRAIN)))
    write_manifest(tmp_path / "m.csv", "a,file,reset,calibration,X,1.35,1.35,700,700,0,0")
    printed = cli("run", "--manifest", "m.csv", "--until", "features", "--cores", 1, cwd=tmp_path)
    assert re.search(r"Needs attention.*a: the numbers are probably wrong.*resets", printed, re.S)


def test_the_table_inspect_and_python_show_it(tmp_path):
    path = write(tmp_path / "reset", lines_of(table(RESET, STRAIN)))
    write(tmp_path / "sound", lines_of(table(TIME, STRAIN)))
    rows = (
        f"{name},file,{name},calibration,X,1.35,1.35,700,700,0,0" for name in ("sound", "reset")
    )
    with pytest.warns(DoubtWarning, match=r"1 run.*: reset \(.*resets the clock"):
        found = extract_features(write_manifest(tmp_path / "m.csv", *rows))
    assert found["doubts"].astype(bool).tolist() == [False, True]
    with pytest.warns(DoubtWarning, match="resets the clock"):
        assert "probably wrong" in repr(extract_features(path, BINARY))
    command = ["inspect", str(path), "--output", str(tmp_path / "run.svg")]
    assert (
        "warning: reset: the numbers are probably wrong" in CliRunner().invoke(app, command).output
    )


ON_AXIS = np.sqrt(5 / (4 * np.pi))


@pytest.mark.parametrize(
    ("factor", "row", "doubt"),
    [
        (ON_AXIS, {}, "too quiet.*polarisations"),
        (ON_AXIS, {"components": "real"}, "too quiet"),
        (1, {"components": "polarisations"}, "too loud"),
        (1, {"amplitude_scale": 1.35}, "too loud"),
        (1, {}, ""),
        (ON_AXIS, {"components": "polarisations"}, ""),
        (0.8, {}, ""),
    ],
)
def test_a_wrong_scale_that_no_header_shows(shared_data, factor, row, doubt):
    time, *parts = np.loadtxt(shared_data / "as_written/clean.txt")[:, :3].T
    simulation = read_waveform((time, *(factor * part for part in parts)), BINARY, **row)
    with pytest.warns(DoubtWarning, match=doubt) if doubt else nullcontext():
        found = extract_features(simulation)
    assert bool(found["doubts"]) == bool(doubt)
    assert ("quadrupole formula" in found["notes"]) == (factor == 0.8)


def test_a_wrong_scale_warns_when_the_samples_are_measured_at_once():
    with pytest.warns(DoubtWarning, match="too quiet"):
        extract_features((TIME, ON_AXIS * STRAIN), BINARY)


@pytest.mark.parametrize(("inspiral", "doubted"), [(200, True), (300, False)])
def test_psi4_that_starts_just_before_the_merger(inspiral, doubted):
    kept = -inspiral <= TIME
    simulation = read_waveform((TIME[kept], PSI4[kept]), BINARY, **AS_PSI4)
    with pytest.warns(DoubtWarning, match="more of the inspiral") if doubted else nullcontext():
        assert bool(extract_features(simulation)["doubts"]) == doubted
