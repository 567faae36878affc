"""The guide's two recipes in bilby, on whole real runs; and the worked example.

The shipped prior has seen these runs. Our own sampler drives bilby's likelihoods here, since
dynesty would take hours for all of them.
"""

import math
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr

from benchmarks.common import CORES, ET_D, NoDataError, full_gr, real_data, show
from benchmarks.inspiral import WholeRun
from benchmarks.sources import MEDIAN, generator_of
from nrpmw_calib import OutsideDomainWarning
from nrpmw_calib.adapters.arguments import CUBE
from nrpmw_calib.adapters.lal_inspiral import APPROXIMANT
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.model import (
    PostMerger,
    TemplatePrior,
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_gated_likelihood,
    post_merger_summary,
)
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.validation.inference.injections import with_a_peak
from nrpmw_calib.validation.inference.models import UnknownTides
from nrpmw_calib.validation.inference.sampler import Posterior, generator, sample
from nrpmw_calib.validation.target import Subject, subjects_of

WAVEFORM = Path("catalogues/waveforms/125H_125_125.h5")
BINARY = (1.25, 1.25, 1352.0, 1352.0)
"""Of that validation run, by SACRA."""
EFFORT = 0.1
DOZEN, SNR = 12, 10.0
PROMPT_DISTANCES, REMNANT_DISTANCE = (40, 100), 60
"""In Mpc."""
THINNING = 4
"""Of the frequencies of a whole run, which then repeats after 0.125 s."""
LEVELS = (0.05, 0.5, 0.95)


def _example() -> Any:
    try:
        import bilby
        import lalsimulation  # noqa: F401
    except ImportError as error:
        raise NoDataError("needs bilby and lalsimulation") from error
    from examples import post_merger

    bilby.core.utils.logger.setLevel("ERROR")
    return post_merger


def _sampled(ln_l: Callable[[np.ndarray], float], size: int, run: str) -> Posterior:
    """`ln_l` takes one column of unit normals."""

    def each(normals: np.ndarray) -> np.ndarray:
        return np.array([ln_l(column) for column in normals.T])

    with warnings.catch_warnings(action="ignore", category=OutsideDomainWarning):
        return sample(each, None, size, generator(0, run), EFFORT)


def gated_result(subject: Subject, distance: float) -> Any:
    """The example's analysis of a whole run in noise, as a bilby result with our columns."""
    example, target = _example(), subject.target(ET_D)
    import bilby

    bilby.core.utils.random.seed(generator(0, subject.run.id, int(distance)).integers(2**32))
    run = SimpleNamespace(binary=target.binary, **vars(target.waveform))
    detectors = example.observe(example.polarizations(run, target.t_mrg, distance), noisy=True)
    likelihood, priors = example.analysis(target.binary, detectors, distance)
    priors.convert_floats_to_delta_functions()
    fixed = {name: priors[name].peak for name in priors.fixed_keys}
    names = priors.non_fixed_keys

    def point(normals: np.ndarray) -> dict[str, float]:
        shares = zip(names, ndtr(normals), strict=True)
        return fixed | {name: float(priors[name].rescale(share)) for name, share in shares}

    found = _sampled(
        lambda z: likelihood.log_likelihood_ratio(point(z)), len(names), subject.run.id
    )
    result = bilby.result.Result(
        search_parameter_keys=names,
        fixed_parameter_keys=list(fixed),
        priors=priors,
        posterior=pd.DataFrame(map(point, found.normals.T)),
        log_bayes_factor=found.ln_evidence,
        meta_data={"likelihood": likelihood.meta_data},
    )
    with warnings.catch_warnings(action="ignore", category=OutsideDomainWarning):
        add_post_merger(result, detectors)
    return result


def _odds(job: tuple[Subject, float]) -> dict[str, Any]:
    subject, distance = job
    summary = post_merger_summary(gated_result(subject, distance))
    return {"id": subject.run.id, "Mpc": distance, **vars(summary)}


def prompt_collapses() -> None:
    """The gated recipe on the real prompt collapses, whole, in noise of the Einstein Telescope"""
    runs, features = full_gr()
    prompt = features[features["status"] == "prompt_collapse"]
    subjects = subjects_of(runs, prompt, "calibration", "validation").values()
    jobs = [(subject, distance) for subject in subjects for distance in PROMPT_DISTANCES]
    found = pd.DataFrame(map_processes(_odds, jobs, CORES, "Sampling"))
    print(found[["id", "Mpc", "prompt_share", "ln_b_remnant", "ln_b_noise"]].round(2).to_string())
    for distance, rows in found.groupby("Mpc"):
        odds = rows["ln_b_remnant"]
        figure = f"median {odds.median():.1f}, highest {odds.max():.1f}"
        show(f"{len(rows)} runs at {distance} Mpc: ln B of a remnant", figure, "not above 0")


def _dozen() -> list[tuple[Subject, float]]:
    """Of SACRA's runs with a peak, spread over κ₂ᵀ. Their inspirals are long, and circular."""
    runs, features = full_gr()
    rows = features[features["id"].str.startswith("SACRA")].sort_values("kappa2T")
    subjects = subjects_of(runs, rows, "calibration", "validation")
    peaked = with_a_peak(subjects, rows.to_dict("records"))
    return [peaked[place] for place in np.linspace(0, len(peaked) - 1, DOZEN).round().astype(int)]


def _scores(name: str, samples: np.ndarray, truth: float) -> dict[str, float]:
    low, median, high = np.nanquantile(samples / truth - 1, LEVELS)
    return {f"{name} error": median, f"{name} half-width": (high - low) / 2, name: low < 0 < high}


def _show_scores(rows: list[dict[str, Any]]) -> None:
    found = pd.DataFrame(rows)
    print(found.round(3).to_string())
    for name in ("tides", "peak"):
        errors, width = found[f"{name} error"], found[f"{name} half-width"].median()
        figure = f"{found[name].sum()} of {len(found)} inside, half-width {width:.1%}; "
        show(name, figure + f"bias {errors.mean():+.1%} ± {errors.sem():.1%}")
        show(
            "  the median error, and the worst",
            f"{errors.abs().median():.1%}, {errors.abs().max():.1%}",
        )


def _gated(job: tuple[Subject, float]) -> dict[str, Any]:
    from bilby.gw.conversion import lambda_1_lambda_2_to_lambda_tilde

    (subject, f_2), b = job, job[0].run.binary
    samples = gated_result(subject, REMNANT_DISTANCE).posterior
    tides = lambda_1_lambda_2_to_lambda_tilde(b.lambda1, b.lambda2, b.m1, b.m2)
    peak = f_2 / b.mass_seconds / _example().stretch_at(REMNANT_DISTANCE)
    return {
        "id": subject.run.id,
        "snr": samples["post_merger_snr"].median(),
        **_scores("tides", samples["lambda_tilde"], tides),
        **_scores("peak", samples["peak_frequency_with_error"], peak),
    }


def gated() -> None:
    """The gated recipe on a dozen whole runs at 60 Mpc, in noise of the Einstein Telescope"""
    _show_scores(map_processes(_gated, _dozen(), CORES, "Sampling"))


def _joined(job: tuple[Subject, float]) -> dict[str, Any]:
    """The masses are known, and the time, the phase and the distance are marginalised."""
    (subject, f_2), prior = job, TemplatePrior(RECOMMENDED)
    target = subject.target(ET_D)
    b, run, model = target.binary, WholeRun(target), UnknownTides(prior, target.binary)
    frequencies, whitening = run.frequencies[::THINNING], run.whitening[::THINNING]
    after = target.spectrum(frequencies * b.mass_seconds) * whitening * (frequencies >= 1000)
    data = run.white[::THINNING] * SNR / np.linalg.norm(after)
    spins = [part for chi in (b.chi1, b.chi2) for part in (abs(chi), math.pi * (chi < 0))]

    def binary_at(normals: np.ndarray) -> Binary:
        factor = float(model.kappa(normals)) / b.kappa2T
        return Binary(b.m1, b.m2, factor * b.lambda1, factor * b.lambda2, b.chi1, b.chi2)

    def ln_l(normals: np.ndarray) -> float:
        point = *binary_at(normals).values[:4], *spins, 40, 0, 0, *ndtr(normals[:-1])
        arguments = {"redshift": 0, "inspiral": True, "minimum_frequency": run.lowest}
        white = whitening * bilby_binary_neutron_star(frequencies, *point, **arguments)["plus"]
        matched = np.abs(np.fft.ifft(data * white.conj(), 2**15, norm="forward"))
        matched /= np.linalg.norm(white)
        loud = matched[matched > matched.max() - 1]
        # For a loud signal, a log-uniform distance and a uniform phase leave exp(x²/2)/x².
        return float(logsumexp(loud**2 / 2 - 2 * np.log(loud)))

    found = _sampled(ln_l, model.size, subject.run.id)
    with warnings.catch_warnings(action="ignore", category=OutsideDomainWarning):
        draws = [(binary_at(z), ndtr(z[:-1])) for z in found.normals.T]
        peaks = [
            PostMerger.from_draw(each, prior.draw(u, each)).peak_frequency for each, u in draws
        ]
    scatter = np.random.default_rng(0).normal(0, prior.peak_error(), len(peaks))
    return {
        "id": subject.run.id,
        "from Hz": round(run.lowest),
        "snr": np.linalg.norm(data),
        **_scores("tides", model.kappa(found.normals), b.kappa2T),
        **_scores("peak", peaks * np.exp(scatter), f_2 / b.mass_seconds),
    }


def joined() -> None:
    """The joined recipe on those runs, whole, at a post-merger SNR of 10, with no noise"""
    _example()
    show("the approximant", APPROXIMANT)
    _show_scores(map_processes(_joined, _dozen(), CORES, "Sampling"))


def cost() -> None:
    """CPU time of the gated likelihood over the plain one's, on one second of data at 16,384 Hz"""
    _example()
    import bilby

    def seconds(likelihood: Any) -> float:
        likelihood.log_likelihood_ratio(MEDIAN)
        start = time.process_time()
        for u in np.linspace(0.3, 0.7, 300):
            likelihood.log_likelihood_ratio(MEDIAN | {CUBE[0]: u})
        return time.process_time() - start

    merger = MEDIAN["geocent_time"]
    kinds = partial(bilby_gated_likelihood, start=merger), bilby.gw.GravitationalWaveTransient
    for name in ("CE", "ET"):
        detectors = bilby.gw.detector.InterferometerList([name])
        for each in detectors:
            each.maximum_frequency = 8192
        detectors.set_strain_data_from_zero_noise(16384, 1, merger - 0.5)
        for marginalised in (False, True):
            ours, plain = (
                seconds(
                    kind(
                        detectors,
                        generator_of(bilby_binary_neutron_star, 1, minimum_frequency=0),
                        priors=bilby.prior.PriorDict({"phase": bilby.prior.Uniform(0, 6.3)}),
                        phase_marginalization=marginalised,
                    )
                )
                for kind in kinds
            )
            show(f"{name}, phase_marginalization={marginalised}", f"{ours / plain:.2f}", "2")


def worked_example() -> None:
    """One whole full-GR validation run at 60 Mpc, sampled by dynesty"""
    example = _example()
    import bilby

    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        example.main([str(real_data() / WAVEFORM), *map(str, BINARY), "--outdir", folder])
        seconds = time.process_time() - start
        result = bilby.read_in_result(Path(folder) / "post_merger_result.json")
    show("CPU time", f"{seconds:.0f} s for {result.num_likelihood_evaluations:,} likelihoods")


MEASUREMENTS = (cost, worked_example, prompt_collapses, gated, joined)
