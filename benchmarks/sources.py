"""The bilby sources under bilby's faster likelihoods. Tests use this too."""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from benchmarks.common import NoDataError, show
from nrpmw_calib import Binary
from nrpmw_calib.adapters.arguments import CUBE, FREE
from nrpmw_calib.model import bilby_binary_neutron_star, bilby_source, bilby_source_complete, nrpmw

TRUTH = {
    "mass_1": 1.4, "mass_2": 1.3, "lambda_1": 450.0, "lambda_2": 700.0, "chi_1": 0.0, "chi_2": 0.0,
    "luminosity_distance": 2.3, "theta_jn": 0.4, "phase": 0.3, "phi_pm": 1.0, "t_coll": 1500.0,
    "alpha_peak": 1e-6, "ra": 1.0, "dec": 0.5, "psi": 0.2, "geocent_time": 1e9,
}  # fmt: skip
NEARBY = (
    {}, {"phase": 0.4}, {"phi_pm": 1.3}, {"luminosity_distance": 2.7}, {"lambda_1": 455.0},
    {"geocent_time": 1e9 + 1e-5}, {"alpha_peak": 2e-6}, {"t_coll": 1400.0},
)  # fmt: skip
AFAR = ({"lambda_1": 500.0}, {"alpha_peak": 8e-6}, {"t_coll": 600.0}, {"t_coll": 5000.0})
BAND = (1000.0, 4000.0)
MEDIAN = {name: value for name, value in TRUTH.items() if name not in FREE}
MEDIAN |= dict.fromkeys(CUBE, 0.5)


def _bilby() -> Any:
    try:
        import bilby
    except ImportError as error:
        raise NoDataError("needs bilby") from error
    bilby.core.utils.logger.setLevel("ERROR")
    return bilby


def generator_of(source: Any, duration: float, **arguments: Any) -> Any:
    gw = _bilby().gw
    return gw.WaveformGenerator(
        duration,
        16384,
        frequency_domain_source_model=source,
        parameter_conversion=gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"minimum_frequency": BAND[0]} | arguments,
    )


def detectors_with(generator: Any, truth: dict[str, float]) -> Any:
    """LIGO Hanford, with the signal and no noise."""
    (detector,) = detectors = _bilby().gw.detector.InterferometerList(["H1"])
    detector.minimum_frequency = generator.waveform_arguments["minimum_frequency"]
    detector.maximum_frequency = BAND[1]
    after = min(generator.duration / 2, 0.5)
    detectors.set_strain_data_from_zero_noise(
        16384, generator.duration, truth["geocent_time"] + after - generator.duration
    )
    detectors.inject_signal(waveform_generator=generator, parameters=truth, raise_error=False)
    return detectors


def likelihood_errors(
    source: Any, changes: tuple[dict[str, float], ...] = NEARBY, epsilon: float = 0.5
) -> np.ndarray:
    """At each change from the truth: the plain ln L, and the two others' differences from it."""
    kinds = _bilby().gw.likelihood
    # An inspiral's band starts low enough for several bands of frequencies.
    lowest = 150.0 if source is bilby_source_complete else BAND[0]
    plain, banded, binned = (generator_of(source, 4, minimum_frequency=lowest) for _ in range(3))
    centre = MEDIAN if source is bilby_binary_neutron_star else TRUTH
    farther = 16 if source is bilby_source_complete else 1
    truth, *points = (
        (point := centre | change) | {"luminosity_distance": farther * point["luminosity_distance"]}
        for change in ({}, *changes)
    )
    detectors = detectors_with(plain, truth)
    likelihoods = (
        kinds.GravitationalWaveTransient(detectors, plain),
        kinds.MBGravitationalWaveTransient(
            detectors, banded, 1.15, time_offset=0.6, delta_f_end=200
        ),
        kinds.RelativeBinningGravitationalWaveTransient(detectors, binned, truth, epsilon=epsilon),
    )
    values = np.array([[each.log_likelihood_ratio(p) for p in points] for each in likelihoods])
    values[1:] -= values[0]
    return values


def likelihoods() -> None:
    """The largest difference in ln L from the plain likelihood, for a synthetic signal"""
    released = {"near the truth": NEARBY, "far from it": AFAR}
    learned = {f"each u at {u}": tuple({name: u} for name in CUBE) for u in (0.55, 0.9)}
    sources = {bilby_binary_neutron_star: learned, bilby_source: released}
    for source, places in (sources | {bilby_source_complete: released}).items():
        for where, changes in places.items():
            plain, multiband, binned = np.abs(likelihood_errors(source, changes))
            finer = np.abs(likelihood_errors(source, changes, epsilon=0.02)[2])
            show(f"{source.__name__}, {where}", f"ln L {plain.min():.1f} to {plain.max():.1f}")
            show("  multiband", f"{multiband.max():.1g}", "0.05")
            show("  relative binning", f"{binned.max():.2g}", "0.1")
            show("  relative binning with epsilon=0.02", f"{finer.max():.2g}", "0.1")


def _with_leak(frequency_array: np.ndarray, phase: float, **_: Any) -> dict[str, np.ndarray]:
    """The exact transform of the real signal, cut at merger."""
    free = {name: TRUTH[name] for name in ("phi_pm", "t_coll", "alpha_peak")}
    view = TRUTH["luminosity_distance"], TRUTH["theta_jn"], 2 * phase
    signal = nrpmw(Binary(1.4, 1.3, 450, 700), **free)
    plus, cross = signal.frequency_polarizations(frequency_array, *view)
    return {"plus": plus, "cross": cross}


def phase_marginalisation() -> None:
    """The error of bilby's closed form in ln L against a sum, at worst over the true phase"""
    bilby, phases = _bilby(), np.arange(64) * math.pi / 64
    for what, source in (("bilby_source", bilby_source), ("with the leak across zero", _with_leak)):
        errors, generator = [], generator_of(source, 0.25)
        for true_phase in phases[::4]:
            detectors = detectors_with(generator, TRUTH | {"phase": true_phase})
            priors = bilby.prior.PriorDict({"phase": bilby.prior.Uniform(0, 2 * math.pi)})
            plain, closed = (
                bilby.gw.GravitationalWaveTransient(
                    detectors, generator, priors=priors, phase_marginalization=marginalised
                ).log_likelihood_ratio
                for marginalised in (False, True)
            )
            summed = logsumexp([plain(TRUTH | {"phase": phase}) for phase in phases], b=1 / 64)
            errors.append(abs(closed(TRUTH | {"phase": 0.0}) - summed))
        show(what, f"{max(errors):.2g} at an SNR of {detectors[0].meta_data['optimal_SNR']:.1f}")


MEASUREMENTS = (likelihoods, phase_marginalisation)
