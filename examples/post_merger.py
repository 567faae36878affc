"""Inject a simulation's post-merger into Einstein Telescope noise, and infer its f2 with bilby.

    python examples/post_merger.py WAVEFORM M1 M2 LAMBDA1 LAMBDA2 [--parameters 3|6|16]

The masses, the spins and the direction count as known from the inspiral, and Λ̃ as known to 10%.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from nrpmw_calib import Binary, InputError, extract_features, load_calibration, read_waveform
from nrpmw_calib.model import (
    bilby_priors,
    bilby_source,
    bilby_source_recalibrated,
    bilby_source_reduced,
)

CALIBRATION = "core1_sacra_refined"
SOURCES = {3: bilby_source, 6: bilby_source_reduced, 16: bilby_source_recalibrated}
SNR, DURATION, RATE, BAND = 10.0, 0.125, 8192, (1000.0, 4090.0)
VIEW = {"ra": 1.4, "dec": 0.7, "psi": 0.3, "theta_jn": 0.4, "geocent_time": 1.4e9}
LIVE, DLOGZ = 200, 0.1
OVERSAMPLING = 32
"""Keeps the jump at merger from aliasing."""


@dataclass(frozen=True)
class Simulation:
    name: str
    binary: Binary
    f_2: float
    """As measured on the waveform, in Hz."""
    polarizations: dict[str, np.ndarray]
    """From merger on, at 1 Mpc."""


def simulation(path: Path, binary: Binary) -> Simulation:
    waveform = read_waveform(path, binary)
    measured = extract_features(waveform)
    if not np.isfinite(measured.get("f_2", np.nan)):
        raise InputError(f"{path} shows no f2; choose a run whose remnant lives longer")

    step = 1 / (RATE * OVERSAMPLING)
    time = measured["t_mrg"] + np.arange(0, DURATION, step) / binary.mass_seconds
    mode = np.nan_to_num(make_interp_spline(waveform.time, waveform.strain, 5)(time, 0, False))
    metres = binary.mass_seconds * bilby.core.utils.speed_of_light
    mode *= np.sqrt(5 / (4 * np.pi)) * metres / (1e6 * bilby.core.utils.parsec)
    cos = np.cos(VIEW["theta_jn"])
    series = {"plus": (1 + cos**2) / 2 * mode.real, "cross": -cos * mode.imag}
    count = int(DURATION * RATE / 2) + 1
    spectra = {key: step * np.fft.rfft(h)[:count] for key, h in series.items()}
    return Simulation(path.stem, binary, measured.physical["f_2"], spectra)


def observed(truth: Simulation, noisy: bool) -> tuple[bilby.gw.detector.InterferometerList, float]:
    """The three detectors' data, and the distance in Mpc at which the signal has our SNR."""
    detectors = bilby.gw.detector.InterferometerList(["ET"])
    for detector in detectors:
        detector.minimum_frequency, detector.maximum_frequency = BAND
    start = VIEW["geocent_time"] - 0.025
    if noisy:
        detectors.set_strain_data_from_power_spectral_densities(RATE, DURATION, start)
    else:
        detectors.set_strain_data_from_zero_noise(RATE, DURATION, start)
    power = sum(
        detector.optimal_snr_squared(detector.get_detector_response(truth.polarizations, VIEW))
        for detector in detectors
    )
    distance = float(np.sqrt(power.real) / SNR)
    signal = {key: h / distance for key, h in truth.polarizations.items()}
    for detector in detectors:
        detector.inject_signal_from_waveform_polarizations(VIEW, signal)
    return detectors, distance


def sample(
    truth: Simulation,
    parameters: int,
    outdir: Path,
    live: int = LIVE,
    dlogz: float = DLOGZ,
    seed: int = 0,
    noisy: bool = True,
) -> bilby.result.Result:
    bilby.core.utils.random.seed(seed)
    detectors, distance = observed(truth, noisy)
    b, merger = truth.binary, VIEW["geocent_time"]

    priors = bilby_priors(CALIBRATION, SOURCES[parameters])
    known = VIEW | {"mass_1": b.m1, "mass_2": b.m2, "chi_1": b.chi1, "chi_2": b.chi2}
    priors.update({name: bilby.prior.DeltaFunction(value) for name, value in known.items()})
    tides = bilby.gw.conversion.lambda_1_lambda_2_to_lambda_tilde(b.lambda1, b.lambda2, b.m1, b.m2)
    priors["lambda_tilde"] = bilby.prior.Normal(tides, 0.1 * tides)
    priors["luminosity_distance"] = bilby.prior.PowerLaw(2, distance / 2, 2 * distance)
    priors["geocent_time"] = bilby.prior.Uniform(merger - 2e-4, merger + 2e-4)
    priors["phase"] = bilby.prior.Uniform(0, 2 * np.pi)

    generator = bilby.gw.WaveformGenerator(
        DURATION,
        RATE,
        frequency_domain_source_model=SOURCES[parameters],
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"calibration": CALIBRATION, "minimum_frequency": BAND[0]},
    )
    likelihood = bilby.gw.GravitationalWaveTransient(
        detectors, generator, priors=priors, phase_marginalization=True
    )
    settings = {"sample": "acceptance-walk", "naccept": 8, "maxmcmc": 200, "dlogz": dlogz}
    settings["rstate"] = np.random.default_rng(seed)
    return bilby.run_sampler(
        likelihood, priors, label=f"with_{parameters}", outdir=str(outdir), nlive=live,
        clean=True, check_point=False, print_progress=sys.stdout.isatty(), **settings,
    )  # fmt: skip


def f_2_of(samples: pd.DataFrame) -> np.ndarray:
    """In Hz: the relation's value, recalibrated as the source did."""
    calibration = load_calibration(CALIBRATION)
    stars = samples["mass_1"], samples["mass_2"]
    tides = bilby.gw.conversion.lambda_tilde_to_lambda_1_lambda_2(samples["lambda_tilde"], *stars)
    spins = samples["chi_1"], samples["chi_2"]
    f_2 = calibration.predict(*stars, *tides, *spins, units="physical")["f_2"].value
    place = calibration.recalibration.names.index("f_2")
    for number, direction in enumerate(calibration.recalibration.directions, 1):
        f_2 = f_2 * np.exp(samples.get(f"recal_z_{number}", 0) * direction[place])
    return np.asarray(f_2 * (1 + samples.get("recal_f_2", 0)))


def plot(truth: Simulation, result: bilby.result.Result, path: Path) -> None:
    prior, posterior = f_2_of(pd.DataFrame(result.priors.sample(20000))), f_2_of(result.posterior)
    axes = (figure := Figure(figsize=(6, 3.5), layout="constrained")).subplots()
    bins = np.linspace(*np.quantile(np.r_[prior, posterior, truth.f_2], [0.005, 0.995]), 70)
    axes.hist(prior, bins, density=True, color="0.85", label="prior")
    axes.hist(posterior, bins, density=True, histtype="step", lw=2, label="posterior")
    axes.axvspan(*np.quantile(posterior, [0.05, 0.95]), alpha=0.15, label="its 90% interval")
    axes.axvline(truth.f_2, color="black", linestyle="--", label="measured")
    axes.set(xlabel="$f_2$ [Hz]", ylabel="density [1/Hz]")
    axes.set_title(f"{truth.name} in the Einstein Telescope, at an SNR of {SNR:g}", size="medium")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("waveform", type=Path, help="a file that read_waveform takes as it is")
    parser.add_argument("binary", type=float, nargs=4, help="m1, m2, lambda1 and lambda2")
    parser.add_argument("--spins", type=float, nargs=2, default=(0, 0), help="chi1 and chi2")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the sampler")
    parser.add_argument("--no-noise", action="store_true", help="to see the model's own bias")
    parser.add_argument("--parameters", type=int, choices=SOURCES, default=6, help="of the model")
    parser.add_argument("--live", type=int, default=LIVE, help="live points")
    parser.add_argument("--dlogz", type=float, default=DLOGZ, help="where the sampler stops")
    parser.add_argument("--outdir", type=Path, default=Path("outdir"))
    options = parser.parse_args()
    try:
        truth = simulation(options.waveform, Binary(*options.binary, *options.spins))
    except InputError as error:
        sys.exit(f"error: {error}")
    settings = options.live, options.dlogz, options.seed, not options.no_noise
    result = sample(truth, options.parameters, options.outdir, *settings)
    plot(truth, result, options.outdir / "f_2.png")
    low, median, high = np.quantile(f_2_of(result.posterior), [0.05, 0.5, 0.95])
    print(f"f2 = {median:.0f} Hz, 90% from {low:.0f} to {high:.0f}; measured {truth.f_2:.0f} Hz")
    print(f"ln B = {result.log_bayes_factor:.1f} ± {result.log_evidence_err:.1f} against noise")


if __name__ == "__main__":
    main()
