"""Inject a simulation's post-merger into Einstein Telescope noise, and sample it with bilby.

    python examples/post_merger.py WAVEFORM M1 M2 LAMBDA1 LAMBDA2

The masses, the spins and the direction count as known from the inspiral. The tidal deformability
and the peak frequency are inferred from the post-merger alone.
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

from nrpmw_calib import Binary, InputError, extract_features, read_waveform
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_priors,
)

CALIBRATION = "core1_sacra_v2_refined"
LAMBDA_TILDE_RANGE = (160.0, 2400.0)
SNR, DURATION, RATE, BAND = 10.0, 0.125, 8192, (1000.0, 4090.0)
VIEW = {"ra": 1.4, "dec": 0.7, "psi": 0.3, "theta_jn": 0.4, "geocent_time": 1.4e9}
LABELS = {"peak_frequency": "peak frequency [Hz]", "lambda_tilde": r"$\tilde\Lambda$"}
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
    outdir: Path,
    live: int = LIVE,
    dlogz: float = DLOGZ,
    seed: int = 0,
    noisy: bool = True,
) -> bilby.result.Result:
    bilby.core.utils.random.seed(seed)
    detectors, distance = observed(truth, noisy)
    b, merger = truth.binary, VIEW["geocent_time"]

    priors = bilby_priors(CALIBRATION, bilby_binary_neutron_star)
    known = VIEW | {"mass_1": b.m1, "mass_2": b.m2, "chi_1": b.chi1, "chi_2": b.chi2}
    priors.update({name: bilby.prior.DeltaFunction(value) for name, value in known.items()})
    priors["lambda_tilde"] = bilby.prior.LogUniform(*LAMBDA_TILDE_RANGE)
    priors["luminosity_distance"] = bilby.prior.PowerLaw(2, distance / 2, 2 * distance)
    priors["geocent_time"] = bilby.prior.Uniform(merger - 2e-4, merger + 2e-4)
    priors["phase"] = bilby.prior.Uniform(0, 2 * np.pi)

    generator = bilby.gw.WaveformGenerator(
        DURATION,
        RATE,
        frequency_domain_source_model=bilby_binary_neutron_star,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"calibration": CALIBRATION, "minimum_frequency": BAND[0]},
    )
    likelihood = bilby.gw.GravitationalWaveTransient(
        detectors, generator, priors=priors, phase_marginalization=True
    )
    settings = {"sample": "acceptance-walk", "naccept": 8, "maxmcmc": 200, "dlogz": dlogz}
    settings["rstate"] = np.random.default_rng(seed)
    result = bilby.run_sampler(
        likelihood, priors, label="post_merger", outdir=str(outdir), nlive=live, save=False,
        clean=True, check_point=False, print_progress=sys.stdout.isatty(), **settings,
    )  # fmt: skip
    add_post_merger(result, detectors)
    result.save_to_file(overwrite=True)
    return result


def true_values(truth: Simulation) -> dict[str, float]:
    b = truth.binary
    tides = bilby.gw.conversion.lambda_1_lambda_2_to_lambda_tilde(b.lambda1, b.lambda2, b.m1, b.m2)
    return {"peak_frequency": truth.f_2, "lambda_tilde": tides}


def prior_samples(b: Binary, result: bilby.result.Result, count: int = 3000) -> pd.DataFrame:
    prior, random = TemplatePrior(CALIBRATION), np.random.default_rng(0)
    tides, peaks = result.priors["lambda_tilde"].rescale(random.random(count)), []
    for each in tides:
        lambdas = bilby.gw.conversion.lambda_tilde_to_lambda_1_lambda_2(each, b.m1, b.m2)
        binary = Binary(b.m1, b.m2, *lambdas, b.chi1, b.chi2)
        signal = PostMerger.from_draw(binary, prior.draw(random.random(prior.size), binary))
        peaks.append(signal.peak_frequency)
    return pd.DataFrame({"peak_frequency": peaks, "lambda_tilde": tides})


def plot(truth: Simulation, result: bilby.result.Result, path: Path) -> None:
    figure, priors = (
        Figure(figsize=(9, 3.5), layout="constrained"),
        prior_samples(truth.binary, result),
    )
    for axes, (name, true) in zip(figure.subplots(1, 2), true_values(truth).items(), strict=True):
        # A prompt collapse has no peak frequency.
        prior, posterior = priors[name].dropna(), result.posterior[name].dropna()
        bins = np.linspace(*np.quantile(np.r_[prior, posterior, true], [0.005, 0.995]), 70)
        axes.hist(prior, bins, density=True, color="0.85", label="prior")
        axes.hist(posterior, bins, density=True, histtype="step", lw=2, label="posterior")
        axes.axvspan(*posterior.quantile([0.05, 0.95]), alpha=0.15, label="its 90% interval")
        axes.axvline(true, color="black", linestyle="--", label="the simulation's")
        axes.set(xlabel=LABELS[name], ylabel="probability density")
    figure.axes[0].legend(frameon=False)
    figure.suptitle(f"{truth.name} in the Einstein Telescope, at an SNR of {SNR:g}", size="medium")
    figure.savefig(path, dpi=120)


def summary(truth: Simulation, result: bilby.result.Result) -> dict[str, str]:
    lines = {}
    for name, true in (true_values(truth) | {"post_merger_snr": SNR}).items():
        low, median, high = result.posterior[name].quantile([0.05, 0.5, 0.95])
        lines[name] = f"{median:.4g}, 90% from {low:.4g} to {high:.4g}; truly {true:.4g}"
    evidence = f"{result.log_bayes_factor:.1f} ± {result.log_evidence_err:.1f}"
    prompt = f"{result.posterior['peak_frequency'].isna().mean():.0%} of the samples"
    return lines | {"prompt collapse": prompt, "ln B against noise": evidence}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("waveform", type=Path, help="a file that read_waveform takes as it is")
    parser.add_argument("binary", type=float, nargs=4, help="m1, m2, lambda1 and lambda2")
    parser.add_argument("--spins", type=float, nargs=2, default=(0, 0), help="chi1 and chi2")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the sampler")
    parser.add_argument("--no-noise", action="store_true", help="to see the model's own bias")
    parser.add_argument("--live", type=int, default=LIVE, help="live points")
    parser.add_argument("--dlogz", type=float, default=DLOGZ, help="where the sampler stops")
    parser.add_argument("--outdir", type=Path, default=Path("outdir"))
    options = parser.parse_args()
    try:
        truth = simulation(options.waveform, Binary(*options.binary, *options.spins))
    except InputError as error:
        sys.exit(f"error: {error}")
    settings = options.live, options.dlogz, options.seed, not options.no_noise
    result = sample(truth, options.outdir, *settings)
    plot(truth, result, options.outdir / "posterior.png")
    for name, line in summary(truth, result).items():
        print(f"{name}: {line}")


if __name__ == "__main__":
    main()
