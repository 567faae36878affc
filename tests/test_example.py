"""A short run of the worked example, as a user starts it."""

import re
import sys

import numpy as np
import pytest

from benchmarks.inference import BINARY, WAVEFORM
from nrpmw_calib import Binary

bilby = pytest.importorskip("bilby")
example = pytest.importorskip("examples.post_merger")


@pytest.fixture
def start(shared_data, tmp_path, monkeypatch):
    def main(name, *arguments):
        line = ["", (shared_data / WAVEFORM).with_name(name), *arguments, "--outdir", tmp_path]
        monkeypatch.setattr(sys, "argv", [str(word) for word in line])
        example.main()

    return main


def test_it_finds_the_signal_and_its_f_2(start, tmp_path, capsys):
    start(WAVEFORM.name, *BINARY, "--live", 25, "--dlogz", 3, "--no-noise")
    median, _, _, _, measured = map(int, re.findall(r"\b\d+", capsys.readouterr().out)[:5])
    assert median == pytest.approx(measured, rel=0.06)
    result = bilby.read_in_result(tmp_path / "with_6_result.json")
    assert result.log_bayes_factor > 10
    assert (tmp_path / "f_2.png").stat().st_size > 10_000

    # The f2 that it plots is where the source, with a long and steady tail, has its peak.
    point = result.posterior.iloc[0].to_dict() | {"alpha_peak": 0, "t_coll": 7000}
    point, _ = bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters(point)
    arguments = {"calibration": example.CALIBRATION, "recal_delta_fm": -1, "recal_beta_peak": -0.95}
    source = example.SOURCES[6]
    generator = bilby.gw.WaveformGenerator(1, 8192, 0, source, waveform_arguments=arguments)
    peak = 1500 + np.argmax(abs(generator.frequency_domain_strain(point)["plus"][1500:]))
    assert example.f_2_of(result.posterior)[0] == pytest.approx(peak, rel=0.01)


def test_the_noise_is_seeded_and_the_signal_has_the_snr(shared_data):
    truth = example.simulation(shared_data / WAVEFORM, Binary(*BINARY))
    data = []
    for noisy in (True, True, False):
        bilby.core.utils.random.seed(0)
        detectors, _ = example.observed(truth, noisy)
        data.append(detectors[0].frequency_domain_strain)
    assert np.array_equal(data[0], data[1])
    assert not np.array_equal(data[0], data[2])
    power = sum(each.optimal_snr_squared(each.frequency_domain_strain) for each in detectors)
    assert power == pytest.approx(100)


@pytest.mark.parametrize(("name", "message"), [("x.h5", "x.h5"), ("THC_0009.h5", "shows no f2")])
def test_a_run_that_will_not_do(start, name, message):
    with pytest.raises(SystemExit, match=message):
        start(name, 1.6, 1.6, 313, 313)
