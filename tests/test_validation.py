from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import DEFAULTS, ET_D
from benchmarks.validation import unfaithfulness
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.model.template import Template
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.readers import read_run
from nrpmw_calib.validation import search
from nrpmw_calib.validation.cases import validate_target
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels import fourier, overlap
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.resolutions import resolution_floor
from nrpmw_calib.validation.settings import Detector, ValidationSettings
from nrpmw_calib.validation.spaces import NrpmSpace, NrpmwSpace
from nrpmw_calib.validation.summary import snr_threshold
from nrpmw_calib.validation.target import Subject, Target, subjects_of
from nrpmw_calib.waveform import Waveform
from tests import reference
from tests.helpers import BINARY, cli, toy_samples, toy_waveform, write_columns

PUBLISHED = load_calibration()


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
@pytest.mark.parametrize("model", ["NRPMw", "NRPM"])
def test_kernel_agrees_with_the_exact_value_up_to_100_ms(model, end):
    target = toy_target(end=end, beta_peak=4e-4)
    space = (
        NrpmSpace.of(target, True) if model == "NRPM" else NrpmwSpace.of(target, PUBLISHED, True)
    )
    points = np.random.default_rng(0).uniform(space.low, space.high, (3001, len(space.low)))
    values = overlap.unfaithfulness(target.grid(search.FINENESS), space.model, points)[0]
    comparison = Comparison(target)
    for best in np.argsort(values)[:10]:
        exact = comparison.best_phi_pm(space.template(points[best]).pieces())[1]
        assert values[best] == pytest.approx(exact, abs=1e-3)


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


def test_a_long_signal_is_reported_exactly():
    target = toy_target(end=7500, step=2.0, beta_peak=3e-4)
    row = rows_of(target, "d")["d"]
    template = vars(
        Template.from_table(row, 0.25, **{k: row[k] for k in ("phi_pm", "t_coll", "alpha_peak")})
    )
    brute = reference.unfaithfulness(
        template, target.waveform.time, target.waveform.strain, 0, BINARY.mass
    )
    assert row["unfaithfulness"] == pytest.approx(brute, abs=1e-3)


def test_more_freedom_never_hurts_and_doubt_is_said(monkeypatch):
    rows = rows_of(toy_target(), "abcde")
    values = {case: row["unfaithfulness"] for case, row in rows.items()}
    assert values["a"] > values["b"] > values["c"]
    assert values["d"] > values["e"]
    assert all(row["converged"] for row in rows.values())
    monkeypatch.setattr(search, "GENERATIONS", 0)
    stunted = rows_of(toy_target(), "de", effort=0.2)
    assert stunted["e"]["unfaithfulness"] <= stunted["d"]["unfaithfulness"]
    assert not stunted["e"]["converged"]


def test_a_negative_published_relation_is_noted():
    row = rows_of(toy_target(Binary(1.8, 1.0, 150, 4000, -0.15, -0.15)), "d")["d"]
    assert "is not positive here" in row["notes"]
    assert all(row[name] > 0 for name, quantity in QUANTITIES.items() if quantity.positive)


def test_reported_values_on_real_runs_survive_brute_force(sph, shared_data, tmp_path):
    manifest = shared_data / "sph" / "data_manifest.csv"
    for cores in (1, 2):
        cli(
            "validate",
            "--manifest",
            manifest,
            "--coefficients",
            "published",
            "--cores",
            cores,
            "--output",
            tmp_path / f"{cores}.csv",
        )
    assert (tmp_path / "1.csv").read_text() == (tmp_path / "2.csv").read_text()
    table, runs = pd.read_csv(tmp_path / "1.csv"), {run.id: run for run in sph[0]}
    assert len(table) == 28
    for row in table.to_dict("records"):
        run = runs[row["id"]]
        waveform, nu = read_run(run).waveform, run.binary.nu
        row |= {"f_mrg": row["f_mrg"] * nu, "alpha_fus": row["alpha_fus"] * nu}
        brute = reference.unfaithfulness(
            row, waveform.time, waveform.strain, row["t_mrg"], run.binary.mass
        )
        assert row["unfaithfulness"] == pytest.approx(brute, abs=1e-3)


def test_targets_on_real_runs_with_two_seeds(sph):
    fitted = fit_calibration(sph[1], DEFAULTS.fit.model_copy(update={"bootstrap": 0, "folds": 2}))
    subjects = list(subjects_of(*sph, "validation").values())
    first, second = (unfaithfulness(subjects, fitted, seed=seed) for seed in (1, 2))
    assert first["d"].median() <= 0.17
    assert first["e"].median() <= 0.025
    assert first["e"].max() < 0.1
    assert (first - second).abs().max().max() < 0.002


def test_noise_curves(tmp_path):
    hertz = np.linspace(900, 9000, 50)
    for name, level in (("asd", 1e-27 * hertz), ("psd", (1e-27 * hertz) ** 2)):
        np.savetxt(tmp_path / name, np.column_stack([hertz, level]))
        weights = load_noise(Detector(noise=str(tmp_path / name), band=(1500, 3500))).weights(
            np.arange(1000.0, 5000, 1000)
        )
        assert weights / weights[1] == pytest.approx([0, 1, 4 / 9, 0])
    assert str(load_noise(Detector(noise="CE"))) == "CE over 1000 to 5000 Hz"
    np.savetxt(tmp_path / "khz", np.column_stack([hertz / 1000, 1e-27 * hertz]))
    with pytest.raises(InputError, match="give frequencies in Hz"):
        load_noise(Detector(noise=str(tmp_path / "khz")))
    other = replace(toy_target(), noise=load_noise(Detector(noise="aLIGO", band=(2000, 4000))))
    assert (
        abs(
            rows_of(other, "a")["a"]["unfaithfulness"]
            - rows_of(toy_target(), "a")["a"]["unfaithfulness"]
        )
        > 0.01
    )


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
