"""Put a whole simulation into Einstein Telescope noise, and sample its post-merger with bilby.

    python examples/post_merger.py WAVEFORM M1 M2 LAMBDA1 LAMBDA2

The masses, the spins and the sky position count as known from the inspiral, and the merger's time
to 0.16 ms. The inspiral stays in the data. The gated likelihood looks only at what follows it, and
infers the remnant's fate, its peak frequency and the tidal deformability from that alone.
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
from nrpmw_calib.model import (
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_gated_likelihood,
    bilby_priors,
    post_merger_summary,
)

CALIBRATION = "core1_sacra_v3_refined"
RATE = 16384
BEFORE, DURATION, TIME_ERROR = 0.04, 0.125, 1.6e-4
"""In seconds: the data before the merger, all the data, and how well the merger's time is known."""
VIEW = {"ra": 1.4, "dec": 0.7, "psi": 0.3, "theta_jn": 0.4, "geocent_time": 1.4e9}
LABELS = {"peak_frequency_with_error": "peak frequency [Hz]", "lambda_tilde": r"$\tilde\Lambda$"}


def polarizations(run: Any, t_mrg: float, distance: float) -> dict[str, np.ndarray]:
    """The simulation's spectra at a distance in Mpc, with time zero at its merger."""
    unit = run.binary.mass_seconds * stretch_at(distance)
    step = 1 / (4 * RATE)
    time = np.arange(-BEFORE, DURATION - BEFORE - step / 2, step)
    spline = make_interp_spline((run.time - t_mrg) * unit, run.strain, 5)
    mode = np.nan_to_num(spline(time, extrapolate=False))
    # A simulation starts abruptly, so the first half of its inspiral fades in.
    start = max((run.time[0] - t_mrg) * unit, -BEFORE / 2)
    mode *= np.sin(np.pi / 2 * np.clip(2 * (1 - time / start), 0, 1)) ** 2
    metres = unit * bilby.core.utils.speed_of_light
    mode *= np.sqrt(5 / (4 * np.pi)) * metres / (distance * 1e6 * bilby.core.utils.parsec)

    cos = np.cos(VIEW["theta_jn"])
    series = {"plus": (1 + cos**2) / 2 * mode.real, "cross": -cos * mode.imag}
    frequencies = np.arange(int(DURATION * RATE / 2) + 1) / DURATION
    shift = np.exp(2j * np.pi * frequencies * BEFORE)
    return {key: step * shift * np.fft.rfft(h)[: len(frequencies)] for key, h in series.items()}


def stretch_at(distance: float) -> float:
    """1 + z, by which the detectors see every mass and every time enlarged."""
    return 1 + float(conversion.luminosity_distance_to_redshift(distance))


def observe(spectra: dict[str, np.ndarray], noisy: bool) -> Any:
    """The three detectors, with the signal in their data."""
    detectors = bilby.gw.detector.InterferometerList(["ET"])
    for each in detectors:
        each.maximum_frequency = RATE / 2  # bilby's default of 2048 Hz lies below the peak.
        fill = each.set_strain_data_from_zero_noise
        if noisy:
            fill = each.set_strain_data_from_power_spectral_density
        fill(RATE, DURATION, VIEW["geocent_time"] - BEFORE)
        each.inject_signal_from_waveform_polarizations(VIEW, spectra)
    return detectors


def analysis(binary: Binary, detectors: Any, distance: float) -> tuple[Any, Any]:
    """The likelihood and the priors."""
    stretch, merger = stretch_at(distance), VIEW["geocent_time"]
    known = VIEW | {"mass_1": binary.m1 * stretch, "mass_2": binary.m2 * stretch}
    known |= {"chi_1": binary.chi1, "chi_2": binary.chi2}
    priors = bilby_priors(CALIBRATION, bilby_binary_neutron_star)
    priors.update({name: bilby.prior.DeltaFunction(value) for name, value in known.items()})
    priors["lambda_tilde"] = bilby.prior.LogUniform(100, 2400)
    priors["luminosity_distance"] = bilby.prior.LogUniform(distance / 2, 2 * distance)
    priors["geocent_time"] = bilby.prior.Uniform(merger - TIME_ERROR, merger + TIME_ERROR)
    priors["phase"] = bilby.prior.Uniform(0, 2 * np.pi)

    generator = bilby.gw.WaveformGenerator(
        DURATION,
        RATE,
        frequency_domain_source_model=bilby_binary_neutron_star,
        parameter_conversion=conversion.convert_to_lal_binary_neutron_star_parameters,
        waveform_arguments={"calibration": CALIBRATION},
    )
    latest = priors["geocent_time"].maximum
    likelihood = bilby_gated_likelihood(
        detectors, generator, latest, priors=priors, phase_marginalization=True
    )
    return likelihood, priors


def plot(result: bilby.result.Result, truths: dict[str, float], title: str) -> None:
    figure = Figure(figsize=(4.5 * len(truths), 3.5), layout="constrained")
    panels = figure.subplots(1, len(truths), squeeze=False)[0]
    for axes, (name, truth) in zip(panels, truths.items(), strict=True):
        samples = result.posterior[name].dropna()  # A prompt collapse has no peak.
        axes.hist(samples, 20, density=True, histtype="step", lw=2, label="posterior")
        axes.axvspan(*samples.quantile([0.05, 0.95]), alpha=0.15, label="90% interval")
        axes.axvline(truth, color="black", linestyle="--", label="simulation")
        axes.set(xlabel=LABELS[name], ylabel="probability density")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(title, size="medium")
    figure.savefig(Path(result.outdir) / "posterior.png", dpi=120)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("waveform", type=Path, help="a file that read_waveform takes as it is")
    parser.add_argument("binary", type=float, nargs=4, help="m1, m2, lambda1 and lambda2")
    parser.add_argument("--spins", type=float, nargs=2, default=(0, 0), help="chi1 and chi2")
    parser.add_argument("--distance", type=float, default=60, help="in Mpc")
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

    bilby.core.utils.random.seed(options.seed)
    spectra = polarizations(run, features["t_mrg"], options.distance)
    likelihood, priors = analysis(b, observe(spectra, not options.no_noise), options.distance)
    result = bilby.run_sampler(
        likelihood,
        priors,
        # These chains are short, to be quick. Lengthen them for a result that you publish.
        nlive=options.live,
        dlogz=options.dlogz,
        sample="acceptance-walk",
        naccept=8,
        maxmcmc=200,
        rstate=np.random.default_rng(options.seed),
        outdir=options.outdir,
        label="post_merger",
        clean=True,
        check_point=False,
        save=False,
        print_progress=sys.stdout.isatty(),
    )
    add_post_merger(result, likelihood)
    result.save_to_file(overwrite=True)

    summary = post_merger_summary(result)
    print(summary)
    tides = conversion.lambda_1_lambda_2_to_lambda_tilde(b.lambda1, b.lambda2, b.m1, b.m2)
    truths = {"lambda_tilde": tides}
    if summary.intervals and np.isfinite(features["f_2"]):
        peak = features.physical["f_2"] / stretch_at(options.distance)
        truths["peak_frequency_with_error"] = peak
    for name, truth in truths.items():
        low, median, high = result.posterior[name].quantile([0.05, 0.5, 0.95])
        print(f"{name}: {median:.4g}, 90% from {low:.4g} to {high:.4g}; truly {truth:.4g}")
    print(f"post-merger SNR: {result.posterior['post_merger_snr'].median():.1f}")
    title = f"{options.waveform.stem} in the Einstein Telescope, at {options.distance:g} Mpc"
    plot(result, truths, title)


if __name__ == "__main__":
    main()
