"""What people quote of a post-merger, for each sample of a bilby result."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import CUBE, without_units
from nrpmw_calib.adapters.bilby_parameters import aligned_spins
from nrpmw_calib.adapters.bilby_setup import as_sampled, setup_of
from nrpmw_calib.adapters.bilby_variants import SOURCES, base_of, parameters_of
from nrpmw_calib.adapters.signals import lifetime_of, peak_error_of, redshift_of, signal_of
from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.errors import InputError, OutsideDomainWarning
from nrpmw_calib.model.peak import collapses_promptly, peak_frequencies
from nrpmw_calib.model.post_merger import PostMerger, polarizations, template_of
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import magnitude

PRIOR_DRAWS = 4000
RESOLUTION = 2.0
"""In Hz. A post-merger's power changes little over it, so finer noise weights are summed."""
SKY = ("ra", "dec", "geocent_time", "psi")
RECONSTRUCTED = ("luminosity_distance", "geocent_time")
"""If they were marginalised, bilby draws them afterwards, and the SNR needs those draws."""
RECONSTRUCT = "apply bilby.gw.conversion.generate_all_bns_parameters, with the likelihood, first"


def add_post_merger(
    result: Any, interferometers: Any = None, *, minimum_frequency: float = 1000.0, seed: int = 0
) -> None:
    """Add the remnant's fate, its peak frequency and its SNR to a bilby result's posterior.

    The result's file changes only when you save it. The new columns are these:

    - `prompt_collapse` says whether the remnant collapses before its first bounce. Look at its mean
      before any frequency, or print `post_merger_summary`.
    - `duration_ms` is how long the signal lasts from merger, in the detector's frame. Without a
      collapse, that is until an assumed fading, or until the tail is a thousand times weaker.
    - `ends_in_collapse` says whether a collapse ends it. If not, it fades.
    - `lifetime_ms` is the time of the collapse in the source's frame. Beyond the end of the signal,
      only the prior speaks of it.
    - `peak_frequency` is each template's `PostMerger.peak_frequency`, in Hz in the detector's
      frame, and NaN for a prompt collapse.
    - `peak_frequency_with_error` is the one to publish. It also scatters by
      `TemplatePrior.peak_error`, as a real remnant's peak does about that of a template which fits
      it. Without that, the interval of a loud signal is too narrow to hold. Only the learned prior
      has measured this error, so only a result of `bilby_binary_neutron_star` gets this column.
    - `peak_frequency_source` is that one, or else `peak_frequency`, in the source's frame.
    - `post_merger_snr` is the network's optimal signal-to-noise ratio from merger on.

    Parameters
    ----------
    result : bilby.result.Result
        Of any of our sources, fresh or read from its file.
    interferometers : bilby InterferometerList, or the likelihood that holds it, optional
        A result does not store the noise, so without them there is no `post_merger_snr`. After
        `reweight`, give the likelihood that the samples now follow.
    minimum_frequency : float
        In Hz. The SNR counts each detector's band above it. At lower frequencies a signal that is
        cut at merger holds little but that cut.
    seed : int
        Of the scatter in `peak_frequency_with_error`.

    Examples
    --------
    >>> from nrpmw_calib.model import add_post_merger
    >>> add_post_merger(result, likelihood)  # doctest: +SKIP
    >>> result.posterior["prompt_collapse"].mean()  # doctest: +SKIP
    """
    setup = setup_of(result, interferometers)
    lowest = magnitude(minimum_frequency, "Hz", "minimum_frequency")
    points, signals = posterior_signals(result, setup)
    columns = remnant_columns(points, signals, is_learned(setup), seed)
    if interferometers is not None:
        _require_view(points, setup)
        detectors = getattr(interferometers, "interferometers", interferometers)
        each = [_snrs(signals, points, detector, lowest) for detector in detectors]
        columns["post_merger_snr"] = np.linalg.norm(each, axis=0)
    for name, values in columns.items():
        result.posterior[name] = values
    if stored := (result.meta_data or {}).get("likelihood"):
        # The generator's own dict may change again, and a saved result would then be wrong.
        frozen = stored | {"waveform_arguments": setup["waveform_arguments"]}
        result.meta_data = result.meta_data | {"likelihood": frozen}


def posterior_signals(
    result: Any, setup: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], list[PostMerger]]:
    """For each sample, what the source received and the post-merger that it made."""
    learned = is_learned(setup)
    if not len(result.posterior):
        raise InputError("the posterior has no samples; run the sampler for longer")
    if learned and setup.get("distance_marginalization"):
        _warn_of_one_redshift(result, setup)
    points = list(_points(result, setup, result.posterior.to_dict("records")))
    signals = [signal for point in points if (signal := signal_of(point, learned))]
    if len(signals) < len(points):
        raise InputError("a sample has no template; restore the calibration that was sampled")
    return points, signals


def remnant_columns(
    points: list[dict[str, Any]], signals: list[PostMerger], learned: bool, seed: int
) -> dict[str, np.ndarray]:
    """Those of `add_post_merger` that need no detector."""
    fields = np.array([template_of(signal).fields() for signal in signals])
    seconds = np.array([signal.binary.mass_seconds for signal in signals])
    stretch = 1 + np.array([point["source_redshift"] for point in points])
    ends = np.array([template_of(signal).end for signal in signals])
    collapse = fields[:, ROW.t_coll]
    collapse_comes_first = ends == collapse
    if learned:  # Its t_coll is the earlier of the collapse and an assumed fading.
        life, fading = np.transpose(list(map(lifetime_of, signals, points)))
        collapse = np.hypot(1 / fields[:, ROW.inv_t_0], life)
        collapse_comes_first &= life <= fading
    peak = peak_frequencies(fields) / seconds
    columns = {
        "prompt_collapse": collapses_promptly(fields.T),
        "duration_ms": 1000 * seconds * ends,
        "ends_in_collapse": collapse_comes_first,
        "lifetime_ms": 1000 * seconds * collapse / stretch,
        "peak_frequency": peak,
    }
    if learned:
        scatter = np.random.default_rng(seed).normal(0, peak_error_of(points[0]), len(points))
        columns["peak_frequency_with_error"] = peak * np.exp(scatter)
    columns["peak_frequency_source"] = columns.get("peak_frequency_with_error", peak) * stretch
    return columns


def prompt_share_of_prior(result: Any, setup: Mapping[str, Any], seed: int) -> float:
    """NaN if the result has no priors to draw from."""
    from bilby.core.utils import random

    if not result.priors:
        return math.nan
    # bilby's priors draw from its one generator, which is left as it was found.
    state = random.rng.bit_generator.state
    random.rng.bit_generator.state = type(random.rng.bit_generator)(seed).state
    try:
        draws = result.priors.sample(PRIOR_DRAWS)
    finally:
        random.rng.bit_generator.state = state
    rows = [dict(zip(draws, values, strict=True)) for values in zip(*draws.values(), strict=True)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideDomainWarning)  # A prior is meant to be wide.
        signals = [signal_of(point, is_learned(setup)) for point in _points(result, setup, rows)]
    fields = np.transpose([template_of(signal).fields() for signal in signals if signal])
    return float(collapses_promptly(fields).mean())


def _warn_of_one_redshift(result: Any, setup: Mapping[str, Any]) -> None:
    if "redshift" not in {*(setup.get("waveform_arguments") or ()), *result.search_parameter_keys}:
        warnings.warn(
            "the distance was marginalised, so every template had the redshift of its prior's "
            "median; give your estimate of `redshift` as a waveform argument, and sample again",
            stacklevel=4,
        )


def is_learned(setup: Mapping[str, Any]) -> bool:
    return CUBE[0] in parameters_of(SOURCES[base_of(setup.get("frequency_domain_source_model"))])


def _points(
    result: Any, setup: Mapping[str, Any], rows: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """What the source received for each sample, and where in the sky that is."""
    names = parameters_of(setup["frequency_domain_source_model"])
    arguments, convert = setup.get("waveform_arguments") or {}, setup.get("parameter_conversion")
    for row in rows:
        # Columns that were derived afterwards would be converted a second time.
        sampled = as_sampled(result, setup, row)
        # A saved result has only the name of a conversion that cannot be imported.
        received = row | (convert(sampled)[0] if callable(convert) else sampled)
        if missing := [name for name in names if name not in received]:
            raise InputError(f"the posterior has no {missing[0]}; add it as a column")
        point = {name: received[name] for name in (*names, *SKY) if name in received}
        point = without_units(point | {"redshift": sampled.get("redshift")} | arguments)
        given = point["redshift"]
        # The template has the redshift that the sampler saw, and the source may have another.
        point["redshift"] = setup.get("template_redshift", redshift_of(point))
        point |= {name: row[name] for name in RECONSTRUCTED if name in row}
        point["source_redshift"] = redshift_of(point | {"redshift": given})
        yield point | aligned_spins(point)


def _require_view(points: list[dict[str, Any]], setup: Mapping[str, Any]) -> None:
    if missing := [name for name in SKY if name not in points[0]]:
        raise InputError(f"the posterior has no {missing[0]}; {RECONSTRUCT}")
    distances = {point["luminosity_distance"] for point in points}
    if setup.get("distance_marginalization") and len(distances) == 1 < len(points):
        raise InputError(f"the distance was marginalised, and is not in the samples; {RECONSTRUCT}")


def _snrs(
    signals: list[PostMerger], points: list[dict[str, Any]], detector: Any, lowest: float
) -> Floats:
    (frequencies, weights), powers = _weights(detector, lowest), []
    for signal, point in zip(signals, points, strict=True):
        view = point["luminosity_distance"], point["theta_jn"], 0.0
        strains = polarizations(signal, frequencies, *view, mirrored=False)
        sky = [point[name] for name in SKY]
        gains = [detector.antenna_response(*sky, mode) for mode in ("plus", "cross")]
        powers.append(weights @ np.abs(np.dot(gains, strains)) ** 2)
    return np.asarray(np.sqrt(powers))


def _weights(detector: Any, lowest: float) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and the sum of 4 Δf/S about each."""
    noise, frequencies = detector.power_spectral_density_array, detector.frequency_array
    heard = detector.frequency_mask & (frequencies >= lowest) & np.isfinite(noise)
    frequencies, weights = frequencies[heard], 4 / (detector.duration * noise[heard])
    _, bins = np.unique(frequencies // RESOLUTION, return_inverse=True)
    sums = np.asarray(np.bincount(bins, weights), dtype=float)
    return np.bincount(bins, weights * frequencies) / sums, sums
