"""The configuration in examples/, through bilby_pipe itself."""

import shutil

import pytest

from benchmarks.common import ROOT
from nrpmw_calib import Binary
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.model import PostMerger, TemplatePrior
from tests.elsewhere import answers_of

SCRIPT = """
import glob
import bilby
from bilby_pipe import data_analysis, data_generation, main
from bilby_pipe.utils import parse_args
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.model import add_post_merger, post_merger_summary

def generated(config, folder):
    sys.argv = ["bilby_pipe", config]
    main.main()
    (complete,) = glob.glob(f"{folder}/*_complete.ini")
    job = [complete, "--label", "job", "--idx", "0", "--trigger-time", "1400000000"]
    sys.argv = ["bilby_pipe_generation", *job]
    data_generation.main()
    return complete, *glob.glob(f"{folder}/data/job*dump.pickle")

complete, dump = generated("config.ini", "outdir")

def analysis_with(*options):
    line = [complete, "--data-dump-file", dump, "--detectors", "CE", "--sampler", "dynesty"]
    parser = data_analysis.create_analysis_parser()
    return data_analysis.DataAnalysisInput(*parse_args([*line, *options], parser))

for name, options in given.items():
    analysis = analysis_with(*options)
    likelihood, priors = analysis.get_likelihood_and_priors()
    truth = analysis.meta_data["injection_parameters"] | {"phase": 0.0}
    truth |= {"phi_pm": 0.0, "t_coll": 1000.0, "alpha_peak": 0.0} if name == "released" else {}
    points = [truth, truth | {"u_7": 0.999}, truth | priors.sample()]
    answers[name] = {
        "ratios": [float(likelihood.log_likelihood_ratio(point)) for point in points],
        "snr": float(likelihood.interferometers[0].meta_data["optimal_SNR"]),
        "conversion": likelihood.waveform_generator.parameter_conversion.__name__,
        "generation": analysis.parameter_generation.__name__,
        "sampled": set(priors),
    }

bilby.core.sampler.env_package_list = lambda **_: []  # It would ask pip, which takes seconds.
brief = "{nlive: 12, maxiter: 3, sample: unif, bound: none, check_point: False}"
analysis_with("--sampler-kwargs", brief).run_sampler()
result = bilby.read_in_result(*glob.glob("outdir/result/*result.hdf5"))
add_post_merger(result, likelihood.interferometers)
answers["sample"] = {name: float(result.posterior[name][0]) for name in result.posterior.filter(
    regex="peak_frequency|post_merger"
)}

complete, dump = generated("gated.ini", "outdir_gated")
analysis = analysis_with()
analysis.run_sampler()
result = bilby.read_in_result(*glob.glob("outdir_gated/result/*result.hdf5"))
add_post_merger(result, analysis.get_likelihood_and_priors()[0])
answers["gated"] = {
    "summary": str(post_merger_summary(result)),
    "peak": float(result.posterior["peak_frequency"].median()),
    "ln B": float(result.log_bayes_factor),
    "whole snr": float(analysis.interferometers[0].meta_data["optimal_SNR"]),
}
"""
VARIANTS = {
    "example": [],
    "multiband": ["--likelihood-type", "MBGravitationalWaveTransient"],
    "post-merger": ["--waveform-arguments-dict", "{inspiral: False}"],
    "released": [
        "--frequency-domain-source-model",
        "nrpmw_calib.model.binary_neutron_star.bilby_source_complete",
    ],
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bilby_pipe")
    shutil.copytree(ROOT / "examples" / "bilby_pipe", folder, dirs_exist_ok=True)
    return answers_of("pipe", SCRIPT, folder, VARIANTS)


def test_the_likelihood_finds_the_injection(answers):
    (truth, detuned, drawn), snr = answers["example"]["ratios"], answers["example"]["snr"]
    assert snr > 50
    assert truth == pytest.approx(snr**2 / 2, abs=4 * snr)
    assert truth > detuned > drawn > -1e100
    assert answers["example"]["sampled"] > {f"u_{number}" for number in range(1, 22)}


def test_its_saved_result_gets_the_post_mergers_columns(answers):
    assert set(answers["sample"]) == {
        "peak_frequency", "peak_frequency_with_error", "peak_frequency_source", "post_merger_snr"
    }  # fmt: skip
    assert 0 < answers["sample"]["post_merger_snr"] < answers["example"]["snr"]


def test_the_gated_example_finds_the_remnant_and_ignores_the_inspiral(answers):
    found, binary = answers["gated"], Binary(1.387, 1.290, 501, 720)  # In the source's frame.
    injected = PostMerger.from_draw(binary, TemplatePrior(RECOMMENDED).draw([0.5] * 21, binary))
    assert found["peak"] == pytest.approx(injected.peak_frequency / 1.009, rel=0.02)
    assert found["whole snr"] > 50 and 10 < found["ln B"] < 200
    assert found["summary"].startswith("The collapse is prompt in 0% of the samples")


def test_the_multiband_likelihood_agrees(answers):
    plain, banded = (answers[name]["ratios"][:2] for name in ("example", "multiband"))
    assert banded == pytest.approx(plain, rel=1e-5)
    assert banded[0] - banded[1] == pytest.approx(plain[0] - plain[1], abs=0.05)


def test_the_inspiral_can_be_left_out(answers):
    assert abs(answers["post-merger"]["ratios"][0]) < 0.01 * answers["example"]["ratios"][0]


@pytest.mark.parametrize("name", ["example", "released"])
def test_it_takes_the_source_for_one_of_neutron_stars(answers, name):
    assert answers[name]["conversion"] == "convert_to_lal_binary_neutron_star_parameters"
    assert answers[name]["generation"] == "generate_all_bns_parameters"
    assert answers[name]["ratios"][0] == pytest.approx(answers["example"]["ratios"][0], rel=0.01)
