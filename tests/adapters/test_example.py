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


def test_it_finds_the_signal_and_its_peak(start, tmp_path, capsys, monkeypatch):
    # It would ask pip, which takes seconds.
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: [])
    start(WAVEFORM.name, *BINARY, "--live", 30, "--dlogz", 5, "--no-noise")
    printed = capsys.readouterr().out
    median, true = map(float, re.search(r"with_error: (\d+).*truly (\d+)", printed).groups())
    assert median == pytest.approx(true, rel=0.03)
    assert "in this noise: 10.0" in printed
    result = bilby.read_in_result(tmp_path / "post_merger_result.json")
    assert result.log_bayes_factor > 10
    assert result.posterior["peak_frequency_with_error"].median() == pytest.approx(median, abs=1)
    assert result.posterior["post_merger_snr"].median() == pytest.approx(10, rel=0.3)
    assert (tmp_path / "posterior.png").stat().st_size > 10_000


def test_the_noise_is_seeded_and_the_signal_has_the_snr(shared_data):
    run = read_waveform(shared_data / WAVEFORM, Binary(*BINARY))
    spectra, data = example.polarizations(run, extract_features(run)["t_mrg"]), []
    for noisy in (True, True, False):
        bilby.core.utils.random.seed(0)
        detectors, _ = example.observe(spectra, noisy)
        data.append(detectors[0].frequency_domain_strain)
    assert np.array_equal(data[0], data[1])
    assert not np.array_equal(data[0], data[2])
    power = sum(each.optimal_snr_squared(each.frequency_domain_strain) for each in detectors)
    assert power == pytest.approx(100)


@pytest.mark.parametrize(("name", "message"), [("x.h5", "x.h5"), ("THC_0009.h5", "shows no f_2")])
def test_a_run_that_will_not_do(start, name, message):
    with pytest.raises(SystemExit, match=message):
        start(name, 1.6, 1.6, 313, 313)
