"""A short run of the worked example, as a user starts it."""

import re
import sys

import numpy as np
import pytest

from benchmarks.inference import RUN
from nrpmw_calib import load_calibration

bilby = pytest.importorskip("bilby")
example = pytest.importorskip("examples.post_merger")


@pytest.fixture
def start(shared_data, tmp_path, monkeypatch):
    def main(*arguments):
        manifest = shared_data / "catalogues" / "data_manifest.csv"
        line = ["", str(manifest), *arguments, "--outdir", str(tmp_path)]
        monkeypatch.setattr(sys, "argv", line)
        example.main()

    return main


def test_it_finds_the_signal_and_its_f_2(start, tmp_path, capsys):
    start(RUN, "--live", "30", "--dlogz", "2")
    median, _, _, _, measured = map(int, re.findall(r"\b\d+", capsys.readouterr().out)[:5])
    assert median == pytest.approx(measured, rel=0.06)
    result = bilby.read_in_result(tmp_path / "with_6_result.json")
    assert result.log_bayes_factor > 10
    assert (tmp_path / "f_2.png").stat().st_size > 10_000

    # The f2 that it plots is where the source, without drift or modulation, has its peak.
    point = result.posterior.iloc[0].to_dict() | {"alpha_peak": 0, "t_coll": 7000}
    point, _ = bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters(point)
    arguments = {"calibration": load_calibration(example.CALIBRATION), "recal_delta_fm": -1}
    source = example.SOURCES[6]
    generator = bilby.gw.WaveformGenerator(1, 8192, 0, source, waveform_arguments=arguments)
    peak = 2000 + np.argmax(abs(generator.frequency_domain_strain(point)["plus"][2000:]))
    assert example.f_2_of(result.posterior)[0] == pytest.approx(peak, rel=0.01)


@pytest.mark.parametrize(("run", "message"), [("x", "no run is named"), ("THC:0009:R01", "no f2")])
def test_a_run_that_will_not_do(start, run, message):
    with pytest.raises(SystemExit, match=message):
        start(run)
