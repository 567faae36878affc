"""Inject a simulation's post-merger into Einstein Telescope noise, and sample it with bilby.

    python examples/post_merger.py WAVEFORM M1 M2 LAMBDA1 LAMBDA2

The masses, the spins and the sky position count as known from the inspiral. The tidal
deformability and the peak frequency are inferred from the post-merger alone.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from bilby.gw import conversion
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from nrpmw_calib import Binary, InputError, extract_features, read_waveform
from nrpmw_calib.model import add_post_merger, bilby_binary_neutron_star, bilby_priors

CALIBRATION = "core1_sacra_v2_refined"
SNR, DURATION, RATE, BAND = 10.0, 0.125, 8192, (1000.0, 4090.0)
VIEW = {"ra": 1.4, "dec": 0.7, "psi": 0.3, "theta_jn": 0.4, "geocent_time": 1.4e9}
LABELS = {"peak_frequency_with_error": "peak frequency [Hz]", "lambda_tilde": r"$\tilde\Lambda$"}


def polarizations(run: Any, t_mrg: float) -> dict[str, np.ndarray]:
    """The simulation's spectra from merger on, at 1 Mpc."""
    step = 1 / (32 * RATE)  # So fine that the jump at merger does not alias.
    time = t_mrg + np.arange(0, DURATION, step) / run.binary.mass_seconds
    mode = np.nan_to_num(make_interp_spline(run.time, run.strain, 5)(time, extrapolate=False))
    metres = run.binary.mass_seconds * bilby.core.utils.speed_of_light
    mode *= np.sqrt(5 / (4 * np.pi)) * metres / (1e6 * bilby.core.utils.parsec)
    cos = np.cos(VIEW["theta_jn"])
    series = {"plus": (1 + cos**2) / 2 * mode.real, "cross": -cos * mode.imag}
    return {key: step * np.fft.rfft(h)[: int(DURATION * RATE / 2) + 1] for key, h in series.items()}


def observe(spectra: dict[str, np.ndarray], noisy: bool) -> tuple[list, float]:
    """The three detectors' data, and the distance in Mpc at which the signal has our SNR."""
    detectors, power = bilby.gw.detector.InterferometerList(["ET"]), 0.0
    for each in detectors:
        each.minimum_frequency, each.maximum_frequency = BAND
        fill = each.set_strain_data_from_zero_noise
        if noisy:
            fill = each.set_strain_data_from_power_spectral_density
        fill(RATE, DURATION, VIEW["geocent_time"] - 0.025)
        power += each.optimal_snr_squared(each.get_detector_response(spectra, VIEW)).real
    distance = float(np.sqrt(power) / SNR)
    signal = {key: h / distance for key, h in spectra.items()}
    for each in detectors:
        each.inject_signal_from_waveform_polarizations(VIEW, signal)
    return detectors, distance


def sample(b: Binary, detectors: list, distance: float, **settings: Any) -> bilby.result.Result:
    known = VIEW | {"mass_1": b.m1, "mass_2": b.m2, "chi_1": b.chi1, "chi_2": b.chi2}
    priors = bilby_priors(CALIBRATION, bilby_binary_neutron_star)
    priors.update({name: bilby.prior.DeltaFunction(value) for name, value in known.items()})
    priors["lambda_tilde"] = bilby.prior.LogUniform(160, 2400)
    priors["luminosity_distance"] = bilby.prior.PowerLaw(2, distance / 2, 2 * distance)
    priors["geocent_time"] = bilby.prior.Uniform(*VIEW["geocent_time"] + np.array([-2e-4, 2e-4]))
    priors["phase"] = bilby.prior.Uniform(0, 2 * np.pi)

    generator = bilby.gw.WaveformGenerator(
        DURATION,
        RATE,
        frequency_domain_source_model=bilby_binary_neutron_star,
        parameter_conversion=conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"calibration": CALIBRATION, "minimum_frequency": BAND[0]},
    )
    likelihood = bilby.gw.GravitationalWaveTransient(
        detectors, generator, priors=priors, phase_marginalization=True
    )
    # These chains are short, to be quick. Lengthen them for a result that you publish.
    settings |= {"sample": "acceptance-walk", "naccept": 8, "maxmcmc": 200, "check_point": False}
    result = bilby.run_sampler(likelihood, priors, label="post_merger", clean=True, **settings)
    add_post_merger(result, detectors)
    result.save_to_file(overwrite=True)
    return result


def report(result: bilby.result.Result, truths: dict[str, float], title: str) -> None:
    for name, truth in truths.items():
        low, median, high = result.posterior[name].quantile([0.05, 0.5, 0.95])
        print(f"{name}: {median:.4g}, 90% from {low:.4g} to {high:.4g}; truly {truth:.4g}")
    print(f"ln B against noise: {result.log_bayes_factor:.1f} ± {result.log_evidence_err:.1f}")

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, 2), LABELS.items(), strict=True):
        samples = result.posterior[name].dropna()  # A prompt collapse has no peak.
        axes.hist(samples, 20, density=True, histtype="step", lw=2, label="posterior")
        axes.axvspan(*samples.quantile([0.05, 0.95]), alpha=0.15, label="its 90% interval")
        axes.axvline(truths[name], color="black", linestyle="--", label="the simulation's")
        axes.set(xlabel=label, ylabel="probability density")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{title} in the Einstein Telescope, at an SNR of {SNR:g}", size="medium")
    figure.savefig(Path(result.outdir) / "posterior.png", dpi=120)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("waveform", type=Path, help="a file that read_waveform takes as it is")
    parser.add_argument("binary", type=float, nargs=4, help="m1, m2, lambda1 and lambda2")
    parser.add_argument("--spins", type=float, nargs=2, default=(0, 0), help="chi1 and chi2")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the sampler")
    parser.add_argument("--no-noise", action="store_true", help="to see the model's own bias")
    parser.add_argument("--live", type=int, default=150, help="live points")
    parser.add_argument("--dlogz", type=float, default=0.5, help="where the sampler stops")
    parser.add_argument("--outdir", default="outdir")
    options = parser.parse_args(arguments)
    try:
        b = Binary(*options.binary, *options.spins)
        run = read_waveform(options.waveform, b)
        features = extract_features(run)
    except InputError as error:
        sys.exit(f"error: {error}")
    if np.isnan(features["f_2"]):
        sys.exit(f"error: {options.waveform} shows no f_2; choose a remnant that lives longer")

    bilby.core.utils.random.seed(options.seed)
    detectors, distance = observe(polarizations(run, features["t_mrg"]), not options.no_noise)
    result = sample(
        b, detectors, distance, nlive=options.live, dlogz=options.dlogz, outdir=options.outdir,
        rstate=np.random.default_rng(options.seed), save=False, print_progress=sys.stdout.isatty(),
    )  # fmt: skip
    tides = conversion.lambda_1_lambda_2_to_lambda_tilde(b.lambda1, b.lambda2, b.m1, b.m2)
    truths = {"peak_frequency_with_error": features.physical["f_2"], "lambda_tilde": tides}
    report(result, truths | {"post_merger_snr": SNR}, options.waveform.stem)
    found = sum(d.meta_data["matched_filter_SNR"] * d.meta_data["optimal_SNR"] for d in detectors)
    print(f"the simulation's own matched-filter SNR in this noise: {found.real / SNR:.1f}")


if __name__ == "__main__":
    main()
