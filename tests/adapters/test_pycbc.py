"""The plugin in PyCBC itself, which has an environment of its own (`make pycbc`)."""

import re

import numpy as np
import pytest

from benchmarks.common import ROOT
from nrpmw_calib import Binary
from nrpmw_calib.model import (
    bilby_binary_neutron_star,
    bilby_gated_likelihood,
    bilby_source,
    bilby_source_complete,
    nrpmw,
)
from tests.elsewhere import answers_of

COMMON = {
    "approximant": "NRPMw", "mass1": 1.4, "mass2": 1.3, "lambda1": 450, "lambda2": 700,
    "spin1z": 0.05, "spin2z": -0.02, "distance": 40, "inclination": 0.7, "coa_phase": 0.3,
    "delta_f": 2.0, "f_lower": 300, "ra": 1.0, "tc": 1e9, "mchirp": 1.17, "polarization": 0.2,
}  # fmt: skip
BILBY = (1.4, 1.3, 450, 700, 0.05, -0.02, 40, 0.7, 0.3)
MODEL = {
    "phi_pm": 1.0, "t_coll": 1500, "alpha_peak": 1e-6, "calibration": "core1_sacra_refined",
    "recal_z_2": 0.5, "recal_f_0": 0.1, "slip": 1.0,
}  # fmt: skip
CUBE = {f"u_{number}": 0.3 + number / 50 for number in range(1, 22)} | {"redshift": 0.05}
INSPIRAL = "IMRPhenomD_NRTidalv2"
SPINNING = {"spin1z": 0.3, "f_lower": 40, "f_ref": 40, "f_final": 2048}
OPTIONS = {
    "dquad_mon1": (INSPIRAL, 30.0), "dquad_mon2": ("TaylorF2", 300.0), "dchi2": (INSPIRAL, 0.1),
    "dchi5l": (INSPIRAL, -1.0), "spin_order": ("TaylorF2", 0), "tidal_order": ("TaylorF2", 0),
    "phase_order": ("TaylorF2", 6.0),
}  # fmt: skip
POINTS = np.geomspace(300, 5000, 50)
REQUESTS = {
    "plain": {},
    "all": MODEL | {"f_final": 4096},
    "complete": MODEL | {"inspiral": "IMRPhenomD_NRTidalv2", "f_ref": 400},
    "sequence": MODEL | {"sample_points": POINTS.tolist()},
    "lal": {"approximant": "IMRPhenomD_NRTidalv2", "f_ref": 400},
    "negative": {"lambda1": -1},
    "misspelt": {"callibration": "core1_sacra"},
    "precessing": {"spin1x": 0.1},
    "no tides": {"lambda2": None},
    "learned": CUBE,
    "learned, complete": CUBE | {"inspiral": INSPIRAL, "f_ref": 400},
    "half a cube": {"u_1": 0.5},
    "overruled": CUBE | {"t_coll": 100},
    "other mode": {"mode_array": "33"},
    "option in vain": {"dchi3": 0.1},
    "bytes": MODEL | {"f_final": 4096, "calibration": b"core1_sacra_refined"},
    "time": MODEL | {"delta_t": 1 / 16384, "f_lower": 1000},
    "time, complete": MODEL | {"delta_t": 1 / 16384, "inspiral": INSPIRAL, "f_ref": 400},
}
for option, (approximant, value) in OPTIONS.items():
    for side in ({"inspiral": approximant}, {"approximant": approximant}):
        REQUESTS[option, *side, "unset"] = SPINNING | side
        REQUESTS[option, *side, "set"] = SPINNING | side | {option: value}
SCRIPT = '''
import warnings
import numpy as np
from astropy import units
from igwn_ligolw import lsctables
from pycbc import waveform
from pycbc.detector import Detector
from pycbc.inference.models import GaussianNoise
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray
from pycbc.types import FrequencySeries, TimeSeries

def answer(name, make):
    with warnings.catch_warnings(record=True) as caught:
        try:
            answers[name] = make()
        except Exception as error:
            answers[name] = f"{type(error).__name__}: {error}"
    answers[name, "warnings"] = [str(each.message) for each in caught]

def strain(request):
    if request.get("sample_points"):
        plus, cross = waveform.get_fd_waveform_sequence(**request)
        return {"plus": plus.numpy(), "cross": cross.numpy()}
    get = waveform.get_td_waveform if request.get("delta_t") else waveform.get_fd_waveform
    plus, cross = get(**request)
    axis = plus.delta_f, float(plus.start_time)
    return {"plus": plus.numpy(), "cross": cross.numpy(), "axis": axis}

for name, request in given.items():
    answer(name, lambda: strain(request))
for name in ("time", "time, complete"):
    answer((name, "length"), lambda: waveform.get_waveform_filter_length_in_time(**given[name]))
quantities = {"distance": 0.04 * units.Gpc, "f_lower": 0.3 * units.kHz}
answer("units", lambda: strain(given["plain"] | quantities))
kind = waveform.parameters.Parameter
theirs = [each for each in vars(waveform.parameters).values() if isinstance(each, kind)]
theirs = dict.fromkeys(map(str, [*theirs, *lsctables.SimInspiral.__slots__]))
answer("their names", lambda: strain(theirs | waveform.waveform.default_args | given["plain"]))

def injected(file, row, extra):
    InjectionSet.write(file, FieldArray.from_kwargs(mass1=[1.4]), static_args=row)
    data = TimeSeries(np.zeros(8 * 16384), 1 / 16384, epoch=1e9 - 4)
    InjectionSet(file, **extra).apply(data, "H1")
    return data.numpy()

stars = {"mass2": 1.3, "distance": 40.0, "inclination": 0.7, "coa_phase": 0.3, "f_lower": 1000.0}
stars |= {f"spin{star}{axis}": 0.0 for star in "12" for axis in "xyz"}
sky = {"ra": 1.0, "dec": 0.5, "polarization": 0.2, "tc": 1e9}
row = stars | sky | {"approximant": "NRPMw"}
extra = {"lambda1": 450.0, "lambda2": 700.0, "calibration": "core1_sacra_refined"}
answer("hdf", lambda: injected("injection.hdf", row | extra, {}))
# LAL's projection allows for the length of the arms, and PyCBC's likelihood does not.
short_arms = row | extra | {"detector_projection_method": "constant"}
answer("short arms", lambda: injected("short_arms.hdf", short_arms, {}))
answer("xml", lambda: injected("injection.xml", row | {"alpha": 0.0}, extra))

def model(**options):
    data = TimeSeries(answers["short arms"], 1 / 16384, epoch=1e9 - 4).to_frequencyseries()
    noise = FrequencySeries(np.full(len(data), 1e-50), data.delta_f)
    static = {name: value for name, value in (row | extra).items() if name != "spin1z"}
    static |= {"mass1": 1.4} | options.pop("static", {})
    return GaussianNoise(
        ["spin1z"], {"H1": data}, {"H1": 1000}, {"H1": noise}, {"H1": 4000}, static_params=static,
        **options,
    )

def ratio(spin, **options):
    (made := model(**options)).update(spin1z=spin)
    return float(made.loglr), float(made.current_stats.get("H1_optimal_snrsq", 0))

answer("recovered", lambda: ratio(0.0))
for ignore in (True, False):
    options = {"ignore_failed_waveforms": ignore}
    answer(("too fast", ignore), lambda: ratio(1.2, **options))
    failing = {"inspiral": "IMRPhenomD_NRTidalv2", "f_ref": -1.0}
    answer(("LAL fails", ignore), lambda: ratio(0.0, static=failing, **options))
    answer(("misspelt", ignore), lambda: ratio(0.0, static={"callibration": "x"}, **options))

from pycbc.filter import overlap
from pycbc.inference.models import GatedGaussianNoise

def faster(approximant, **options):
    """Its overlap with the plain waveform above 2 kHz."""
    request = given["complete"] | {"f_final": 4096, "delta_f": 0.125, "f_lower": 100}
    request["inspiral"] = "IMRPhenomXAS_NRTidalv3"
    plain = waveform.get_fd_waveform(**request)[0]
    other = waveform.get_fd_waveform(**request | {"approximant": approximant} | options)[0]
    other.resize(len(plain))
    return float(overlap(plain, other.astype(plain.dtype), None, 2000, 4000))

bands = {"base_approximant": "NRPMw", "bands": [500], "lengths": [1], "overlap": 20}
answer("multiband", lambda: faster("multiband", **bands))
answer("interpolated", lambda: faster("NRPMw_INTERP"))

def gated():
    """PyCBC shifts the data so that its gate ends on a sample. This one does so already."""
    start = 1e9 + 39 / 8192 - Detector("H1").time_delay_from_earth_center(1.0, 0.5, 1e9)
    static = {**given["learned"], "dec": 0.5, "f_lower": 0.0, "f_final": 4096}
    static |= {"t_gate_start": 1e9 - 0.45, "t_gate_end": start}
    del static["delta_f"], static["u_7"]
    series = TimeSeries(np.random.default_rng(0).normal(0, 3e-23, 8192), 1 / 8192, epoch=1e9 - 0.5)
    frequencies = np.arange(4097.0)
    noise = 1e-49 * (1 + (frequencies / 1500) ** 2 + (100 / (frequencies + 30)) ** 4)
    made = GatedGaussianNoise(
        ["u_7"], {"H1": series.to_frequencyseries()}, {"H1": 1}, {"H1": FrequencySeries(noise, 1)},
        static_params=static,
    )
    ratios = []
    for u in (0.2, 0.44, 0.8):
        made.update(u_7=u)
        ratios.append(float(made.loglikelihood - made.lognl))
    return series.numpy(), noise, float(start), float(Detector("H1").gmst_estimate(1e9)), ratios

answer("gated", gated)

from nrpmw_calib.model.pycbc_plugin import fd_sequence, fd_waveform
answers["released entry points"] = fd_waveform is waveform.waveform.cpu_fd["NRPMw"]
answers["released entry points"] &= fd_sequence is waveform.fd_sequence["NRPMw"]
'''


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """The manual's examples run too."""
    manual = "".join(page.read_text("utf-8") for page in sorted((ROOT / "docs").rglob("*.md")))
    examples = re.findall(r"<!-- environment: pycbc -->\n```python\n(.*?)```", manual, re.DOTALL)
    assert examples
    requests = {name: COMMON | request for name, request in REQUESTS.items()}
    return answers_of(
        "pycbc", SCRIPT + "".join(examples), tmp_path_factory.mktemp("pycbc"), requests
    )


def test_it_is_the_bilby_source(answers):
    pytest.importorskip("lalsimulation")
    grid, band = np.arange(0, 8193, 2.0), {"minimum_frequency": 300}
    inspiral = {"waveform_approximant": "IMRPhenomD_NRTidalv2", "reference_frequency": 400}
    tilted = (*BILBY[:4], 0.05, 0, 0.02, np.pi, *BILBY[6:])
    expected = {
        "plain": bilby_source(grid, *BILBY, 0, np.inf, 0, **band),
        "all": bilby_source(grid[:2049], *BILBY, **MODEL, **band),
        "complete": bilby_source_complete(grid, *BILBY, **MODEL, **band, **inspiral),
        "sequence": bilby_source(POINTS, *BILBY, **MODEL),
        "learned": bilby_binary_neutron_star(grid, *tilted, **CUBE, **band),
        "learned, complete": bilby_binary_neutron_star(grid, *tilted, **CUBE, **band, **inspiral),
    }
    expected |= {"bytes": expected["all"], "units": expected["plain"]}
    expected["their names"] = expected["plain"]
    for name, strain in expected.items():
        for key, values in strain.items():
            np.testing.assert_allclose(answers[name][key], values, rtol=1e-8)


def test_it_has_the_conventions_of_pycbcs_lal_waveforms(answers):
    ours, theirs = answers["complete"], answers["lal"]
    assert ours["axis"] == theirs["axis"]
    for key in ("plus", "cross"):
        np.testing.assert_allclose(ours[key][150:200], theirs[key][150:200], rtol=0.01)


def test_what_it_cannot_do_is_an_error(answers):
    assert answers["negative"].startswith("NoWaveformError")
    assert "did you mean 'calibration'" in answers["misspelt"]
    assert "does not model spin1x" in answers["precessing"]
    assert "needs lambda2" in answers["no tides"]
    assert "u_2 is missing" in answers["half a cube"]
    assert "leave out t_coll" in answers["overruled"]
    assert "lacks (2, 2)" in answers["other mode"]
    assert "dchi3 has no effect" in answers["option in vain", "warnings"][0]


def test_the_released_entry_points_lead_to_the_plugin(answers):
    assert answers["released entry points"]


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_changes_the_inspiral_as_it_changes_pycbcs_own(answers, option):
    ours, theirs = (
        answers[option, side, "set"]["plus"][20:80] / answers[option, side, "unset"]["plus"][20:80]
        for side in ("inspiral", "approximant")
    )
    assert np.abs(theirs - 1).max() > 0.05
    np.testing.assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.parametrize("name", ["time", "time, complete"])
def test_the_time_domain_holds_the_same_signal_and_the_length_covers_it(answers, name):
    plus, (step, start) = answers[name]["plus"], answers[name]["axis"]
    request, frequencies = REQUESTS[name], step * np.arange(len(plus) // 2 + 1)
    spectrum = np.fft.rfft(plus) / 16384 * np.exp(-2j * np.pi * frequencies * start)
    source = bilby_source_complete if "inspiral" in request else bilby_source
    inspiral = {"waveform_approximant": INSPIRAL, "reference_frequency": 400}
    band = (frequencies >= (COMMON | request)["f_lower"]) & (frequencies < 8000)
    expected = source(frequencies[band], *BILBY, **MODEL, **inspiral)["plus"]
    assert np.linalg.norm(spectrum[band] - expected) < 1e-4 * np.linalg.norm(expected)

    power = np.fft.irfft(np.fft.rfft(plus) * band) ** 2
    first, last = np.searchsorted(np.cumsum(power) / power.sum(), [0.01, 0.999]) / 16384
    assert last - first < answers[name, "length"] < 3 * (last - first)


def test_an_injection_from_hdf5_or_xml_is_the_signal_at_its_time(answers):
    np.testing.assert_allclose(answers["xml"], answers["hdf"], atol=1e-4 * answers["hdf"].max())
    ratio, power = answers["recovered"]
    assert power > 100
    assert ratio == pytest.approx(power / 2, rel=0.01)
    spectrum = np.abs(np.fft.rfft(answers["hdf"]))
    signal = nrpmw(Binary(1.4, 1.3, 450, 700), "core1_sacra_refined")
    assert 2400 + spectrum[8 * 2400 :].argmax() / 8 == pytest.approx(signal.peak_frequency, abs=10)


@pytest.mark.parametrize("failure", ["too fast", "LAL fails"])
def test_a_failed_waveform_can_be_ignored_and_a_slip_cannot(answers, failure):
    assert answers[failure, True][0] == -np.inf
    assert answers[failure, False].startswith("FailedWaveformError")
    assert "did you mean 'calibration'" in answers["misspelt", True]


def test_a_faster_approximant_keeps_the_post_merger_or_is_warned_of(answers):
    assert answers["multiband"] < 0.5
    assert "misplaces the post-merger" in answers["multiband", "warnings"][0]
    assert answers["interpolated"] > 0.99


def test_its_gated_model_is_our_gated_likelihood(answers):
    """PyCBC paints over the gate in the frequency domain, and we invert the covariance after it."""
    bilby = pytest.importorskip("bilby")
    series, noise, start, sidereal_time, theirs = answers["gated"]
    (detector,) = detectors = bilby.gw.detector.InterferometerList(["H1"])
    detector.minimum_frequency, detector.maximum_frequency = 0, 4096
    detector.set_strain_data_from_frequency_domain_strain(
        np.fft.rfft(series) / 8192, 8192, 1, 1e9 - 0.5
    )
    frequencies = detector.frequency_array
    detector.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequencies, noise)
    generator = bilby.gw.WaveformGenerator(
        1,
        8192,
        frequency_domain_source_model=bilby_binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
    )
    names = ("mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2", "luminosity_distance")
    point = dict(zip((*names, "theta_jn", "phase"), BILBY, strict=True)) | CUBE
    # PyCBC turns the Earth by UT1 and bilby by UTC, which shifts the signal by 0.3 µs.
    ra = 1.0 + bilby.gw.utils.greenwich_mean_sidereal_time(1e9) - sidereal_time
    point |= {"ra": ra % (2 * np.pi), "dec": 0.5, "psi": 0.2, "geocent_time": 1e9}
    likelihood = bilby_gated_likelihood(detectors, generator, start)
    ours = [likelihood.log_likelihood_ratio(point | {"u_7": u}) for u in (0.2, 0.44, 0.8)]
    assert np.ptp(ours) > 1
    assert ours == pytest.approx(theirs, abs=0.005)
