"""A short run of the worked example, as a user starts it."""

import re

import numpy as np
import pytest

from benchmarks.inference import BINARY, WAVEFORM
from nrpmw_calib import Binary, extract_features, read_waveform

bilby = pytest.importorskip("bilby")
example = pytest.importorskip("examples.post_merger")


@pytest.fixture
def start(shared_data, tmp_path):
    def main(name, *arguments):
        line = [(shared_data / WAVEFORM).with_name(name), *arguments, "--outdir", tmp_path]
        example.main([str(word) for word in line])

    return main


@pytest.fixture(autouse=True)
def without_pip(monkeypatch):
    """bilby would ask it for the list of packages, which takes seconds."""
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: [])


def test_it_finds_the_remnant_and_its_peak(start, tmp_path, capsys):
    start(WAVEFORM.name, *BINARY, "--live", 60, "--no-noise")
    printed = capsys.readouterr().out
    assert "The collapse is prompt in 0% of the samples" in printed
    median, true = map(float, re.search(r"with_error: (\d+).*truly (\d+)", printed).groups())
    assert median == pytest.approx(true, rel=0.03)
    result = bilby.read_in_result(tmp_path / "post_merger_result.json")
    snr = result.posterior["post_merger_snr"].median()
    assert 10 < result.log_bayes_factor < snr**2
    assert result.posterior["peak_frequency_with_error"].median() == pytest.approx(median, abs=1)
    assert (tmp_path / "posterior.png").stat().st_size > 10_000


def test_a_real_prompt_collapse_gets_no_remnant_and_no_frequency(start, capsys):
    start("THC_0009.h5", 1.6, 1.6, 313, 313, "--distance", 40, "--live", 50, "--no-noise")
    printed = capsys.readouterr().out
    assert float(re.search(r"a prompt collapse: \D*?(-?\d+\.\d)", printed)[1]) < 0
    assert "No frequency is given" in printed and "peak_frequency" not in printed


def test_the_data_hold_the_inspiral_and_seeded_noise(shared_data):
    run = read_waveform(shared_data / WAVEFORM, Binary(*BINARY))
    spectra, data = example.polarizations(run, extract_features(run)["t_mrg"], 60), []
    for noisy in (True, True, False):
        bilby.core.utils.random.seed(0)
        data.append(example.observe(spectra, noisy)[0].frequency_domain_strain)
    assert np.array_equal(data[0], data[1])
    assert not np.array_equal(data[0], data[2])
    plus = np.fft.irfft(spectra["plus"])
    # Time zero is the merger, so the inspiral wraps round to the end.
    assert np.sum(plus[-int(0.01 * example.RATE) :] ** 2) > 0.5 * np.sum(plus**2)


def test_a_missing_file_is_named(start):
    with pytest.raises(SystemExit, match=r"x\.h5"):
        start("x.h5", 1.6, 1.6, 313, 313)
