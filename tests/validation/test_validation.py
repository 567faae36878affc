from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import ET_D
from benchmarks.validation import fitted_to, unfaithfulness
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.errors import OutsideDomainWarning
from nrpmw_calib.model import nrpmw
from nrpmw_calib.model.post_merger import template_of
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.validation import search
from nrpmw_calib.validation.cases import COLUMNS, validate_target
from nrpmw_calib.validation.caveats import caveats
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels import fourier, overlap
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.polish import polish
from nrpmw_calib.validation.resolutions import resolution_floor
from nrpmw_calib.validation.settings import Detector, ValidationSettings
from nrpmw_calib.validation.spaces import NrpmSpace, NrpmwSpace
from nrpmw_calib.validation.summary import read_unfaithfulness, snr_threshold, summarise
from nrpmw_calib.validation.target import Subject, Target, subjects_of
from tests import reference
from tests.helpers import BINARY, toy_samples, toy_waveform, write_columns

PUBLISHED = load_calibration("published")


def toy_target(binary=BINARY, **changes):
    return Target(binary, toy_waveform(binary=binary, **changes), 0.0, ET_D)


def rows_of(target, cases, **settings):
    rows = validate_target(
        target, {"published": PUBLISHED}, ValidationSettings(cases=tuple(cases), **settings)
    )
    return {row["case"]: row for row in rows}


@pytest.mark.parametrize("size", [64, 128])
def test_fft_against_numpy(size):
    rows = np.random.default_rng(0).normal(size=(2 * size, 8)).astype(np.float32)
    signal = rows.copy()
    fourier.forward(signal, fourier.twiddles(size))
    expected = np.fft.fft(rows[::2] + 1j * rows[1::2], axis=0)[fourier.bit_reversed(size)]
    np.testing.assert_allclose(signal[::2] + 1j * signal[1::2], expected, atol=1e-4)
    fourier.backward(signal, fourier.twiddles(size))
    np.testing.assert_allclose(signal / size, rows, atol=1e-5)


@pytest.mark.parametrize("end", [700, 7500])
@pytest.mark.parametrize("model", ["NRPM", "NRPMw", "directions", "slip"])
def test_kernel_agrees_with_the_exact_value_up_to_100_ms(model, end, monkeypatch):
    # The exact value has every time shift, and a poor template's best one can be thousands of M.
    monkeypatch.setattr("nrpmw_calib.validation.target.SLIDE", end)
    target = toy_target(end=end, beta_peak=4e-4)
    plain, recalibrated = (NrpmwSpace.of(target, PUBLISHED, freed) for freed in (False, True))
    space = {
        "NRPM": NrpmSpace.of(target, True),
        "NRPMw": recalibrated,
        "directions": plain.along(np.random.default_rng(1).normal(0, 0.05, (3, 13))),
        "slip": recalibrated.slipping(),
    }[model]
    points = np.random.default_rng(0).uniform(space.low, space.high, (1001, len(space.low)))
    grid = target.grid(search.FINE)
    drawn = overlap.unfaithfulness(grid, space.model, points)[0]
    leaders = np.argsort(drawn)[:8]
    points, values, _ = polish(grid, space.model, points[leaders], space.low, space.high, 3, 1e-4)
    assert np.all(values < drawn[leaders] + 1e-6) and values.sum() < drawn[leaders].sum()
    comparison = Comparison(target)
    exact = [comparison.best_phi_pm(space.template(point).pieces())[1] for point in points]
    assert values == pytest.approx(exact, abs=1e-3)


def test_closed_form_phi_pm_beats_a_scan():
    comparison = Comparison(toy_target(phi_pm=2.0, end=600))
    template = NrpmwSpace.of(comparison.target, PUBLISHED, False)
    point = (template.low + template.high) / 2
    phi_pm, value = comparison.best_phi_pm(template.template(point).pieces())
    scan = [
        comparison.unfaithfulness(
            reference.spectrum(vars(template.template(point, phi)), comparison.frequency)
        )
        for phi in phi_pm + np.array([0, -0.1, 0.1, 1.5, 3, 4.5])
    ]
    assert scan[0] == pytest.approx(value, abs=1e-5)
    assert np.argmin(scan) == 0


def test_an_injection_is_found_again():
    values = {
        name: float(relation(BINARY.variables)) for name, relation in PUBLISHED.quantities.items()
    }
    truth = Template.from_table(values, 0.25, phi_pm=2.0, t_coll=600.0, alpha_peak=4e-6)
    time = np.arange(-50, 1000, 0.25)
    strain = np.where(time < 600, reference.strain(vars(truth), time), 0) * np.exp(1j)
    found = rows_of(Target(BINARY, Waveform(time + 77, strain), 77.0, ET_D), "d")["d"]
    assert found["unfaithfulness"] < 2e-4
    assert (found["phi_pm"], found["t_coll"], found["alpha_peak"]) == pytest.approx(
        (2, 600, 4e-6), rel=0.05
    )


def test_an_injected_slip_is_found_again():
    free = {"phi_pm": 2.0, "t_coll": 900.0, "alpha_peak": 2e-5, "slip": -5.0, "slip_time": 120.0}
    truth = Template.from_table(PUBLISHED.values(BINARY), 0.25, **free)
    time = np.arange(-50, 1000, 0.25)
    strain = np.where(time < 900, reference.strain(vars(truth), time), 0)
    rows = rows_of(Target(BINARY, Waveform(time, strain), 0.0, ET_D), "eg")
    assert rows["g"]["unfaithfulness"] < 3e-4 < 0.01 < rows["e"]["unfaithfulness"]
    assert {name: rows["g"][name] for name in free} == pytest.approx(free, rel=0.15)
    assert "slip" not in rows["e"]


def test_a_long_signal_is_reported_exactly():
    target = toy_target(end=7500, step=2.0, beta_peak=3e-4)
    row = rows_of(target, "d")["d"] | {"t_mrg": 0.0}
    brute = reference.of_row(row, target.waveform, BINARY)
    assert row["unfaithfulness"] == pytest.approx(brute, abs=1e-3)


def test_more_freedom_never_hurts_and_doubt_is_said(monkeypatch):
    rows = rows_of(toy_target(), "abcdeg")
    values = {case: row["unfaithfulness"] for case, row in rows.items()}
    assert values["a"] > values["b"] > values["c"]
    assert values["d"] > values["e"] >= values["g"]
    assert all(row["converged"] for row in rows.values())
    monkeypatch.setattr(search, "GENERATIONS", 0)
    monkeypatch.setattr(search, "ITERATIONS", 0)
    stunted = rows_of(toy_target(), "deg", effort=0.2)
    found = [stunted[case]["unfaithfulness"] for case in "deg"]
    assert found == sorted(found, reverse=True)
    assert not stunted["e"]["converged"]


def test_a_run_that_gets_no_template_is_named_and_not_scored(tmp_path):
    binary = Binary(1.8, 1.0, 150, 4000, -0.15, -0.15)
    with pytest.warns(OutsideDomainWarning), pytest.raises(InputError, match="needs it positive"):
        nrpmw(binary, PUBLISHED)
    named = {"id": "odd", "split": "validation", "synthetic": True}
    rows = [row | named for row in rows_of(toy_target(binary), "de").values()]
    assert [row["unfaithfulness"] for row in rows] == [None, None]
    assert "the relation is negative here for" in rows[0]["notes"]
    rows.append(rows_of(toy_target(), "d")["d"] | named | {"id": "usual"})
    write_table(tmp_path / "u.csv", COLUMNS, rows)
    assert [row["id"] for row in read_unfaithfulness(tmp_path / "u.csv")] == ["usual"]
    rows = read_unfaithfulness(tmp_path / "u.csv", unscored=True)
    assert [(row["case"], row["n"], row["no_template"]) for row in summarise(rows)] == [("d", 1, 1)]
    (warning,) = caveats(rows, [], False)
    assert warning.startswith("1 run(s) get no template")
    assert warning.endswith(": odd")


@pytest.mark.filterwarnings("ignore::nrpmw_calib.errors.OutsideDomainWarning")
@pytest.mark.parametrize(
    ("binary", "inv_t_0"),
    [(Binary(2.4, 1, 10, 9000), None), (Binary(1.4, 1.4, 0, 0), None), (BINARY, 1e-3)],
)
def test_the_scored_template_is_the_one_that_a_user_gets(binary, inv_t_0):
    calibration = load_calibration("core1_sacra_v2_refined")
    if inv_t_0:  # The first minimum comes after the waveform has ended.
        constant = dict.fromkeys(calibration.quantities["f_2"].coefficients, 0.0) | {"a0": inv_t_0}
        late = {
            "inv_t_0": calibration.quantities["f_2"].model_copy(update={"coefficients": constant})
        }
        calibration = calibration.model_copy(update={"quantities": calibration.quantities | late})
    target = replace(toy_target(), binary=binary, longest=400)
    settings = ValidationSettings(cases=("d",), effort=0.3)
    (row,) = validate_target(target, {"refined": calibration}, settings)
    free = {name: row[name] for name in ("phi_pm", "t_coll", "alpha_peak")}
    users = template_of(nrpmw(binary, calibration, **free))
    assert vars(Template.from_table(row, binary.nu, **free)) == pytest.approx(vars(users))


def test_a_gap_ends_the_comparison():
    time, strain = toy_samples(end=900)
    kept, before = (time <= 400) | (time > 520), time <= 400
    holed, short = (
        rows_of(Target(BINARY, Waveform(time[part], strain[part]), 0.0, ET_D), "d")["d"]
        for part in (kept, before)
    )
    assert holed["unfaithfulness"] == pytest.approx(short["unfaithfulness"], abs=1e-6)
    assert (holed["duration"], short["notes"]) == (400, "")
    assert "up to a gap in the samples, 400 M after merger" in holed["notes"]
    with pytest.raises(InputError, match="no samples just after its merger"):
        Target(BINARY, Waveform(time[kept], strain[kept]), 450.0, ET_D)


def test_the_tapered_share_of_a_steady_tone():
    time = np.arange(-50.0, 1001)
    tone = Target(BINARY, Waveform(time, np.exp(-2j * np.pi * 0.035 * time)), 0.0, ET_D)
    shares = [Comparison(tone).share_after(start) for start in (0, 700, 1000, np.inf)]
    assert shares == pytest.approx([1, 0.3, 0, 0], abs=0.005)


def test_targets_on_sph_runs_with_two_seeds(sph):
    subjects, fitted = list(subjects_of(*sph, "validation").values()), fitted_to(sph[1])
    first, second = (unfaithfulness(subjects, fitted, cores=1, seed=seed) for seed in (1, 2))
    assert first["d"].median() <= 0.17
    assert first["e"].median() <= 0.025
    assert first["e"].max() < 0.1
    assert (first - second).abs().max().max() < 0.002


@pytest.mark.parametrize("band", [(10, 20_000), (2500, 2600), (4000, 8000), (1000, 2000)])
def test_any_band_with_a_notch(band):
    noise = load_noise(Detector(noise="aLIGO", band=band))
    middle = (noise.band[0] + noise.band[1]) / 2
    notched = np.where(np.abs(noise.frequency / middle - 1) < 0.005, np.inf, noise.psd)
    usual = toy_target(end=600)
    rows = rows_of(replace(usual, noise=replace(noise, psd=notched)), "abcdeg", effort=0.3)
    a, b, c, d, e, g = (row["unfaithfulness"] for row in rows.values())
    assert 0 <= c <= b < a and 0 <= g <= e <= d and max(c, e) < 0.03
    assert abs(a - rows_of(usual, "a")["a"]["unfaithfulness"]) > 0.01


def test_resolutions_are_compared_with_the_finest(tmp_path):
    def subject(name, spacing, **changes):
        path = str(write_columns(tmp_path / name, *toy_samples(**changes)))
        return Subject(
            Run(name, "file", path, "validation", "X", BINARY, resolution=spacing, path=path), 0.0
        )

    subjects = [subject("off", 0.3, f_2=0.04), subject("short", 0.2, end=500), subject("z", 0.1)]
    rows = {row["id"]: row for row in resolution_floor(subjects, ET_D)}
    assert {name: row["against"] for name, row in rows.items()} == {"off": "z", "short": "z"}
    assert rows["short"]["unfaithfulness"] < 1e-6 < 0.1 < rows["off"]["unfaithfulness"]


def test_snr_thresholds_of_the_paper():
    assert [round(snr_threshold(*case)) for case in ((0.1, 9), (0.025, 9), (0.025, 22))] == [
        7,
        13,
        21,
    ]
