"""What people quote of a post-merger, for each sample of a bilby result."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import CUBE, without_units
from nrpmw_calib.adapters.bilby_parameters import aligned_spins
from nrpmw_calib.adapters.bilby_variants import SOURCES, base_of, parameters_of
from nrpmw_calib.adapters.signals import peak_error_of, signal_of
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.post_merger import PostMerger, polarizations, template_of
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import magnitude

RESOLUTION = 2.0
"""In Hz. A post-merger's power changes little over it, so finer noise weights are summed."""
SKY = ("ra", "dec", "geocent_time", "psi")
RECONSTRUCT = "apply bilby.gw.conversion.generate_all_bns_parameters, with the likelihood, first"


def add_post_merger(
    result: Any, interferometers: Any = None, *, minimum_frequency: float = 1000.0, seed: int = 0
) -> None:
    """Add the peak frequency and the post-merger's SNR to a bilby result's posterior.

    The result's file changes only when you save it. The new columns are these:

    - `peak_frequency` is each template's `PostMerger.peak_frequency`, in Hz in the detector's
      frame, and NaN for a prompt collapse.
    - `peak_frequency_with_error` is the one to publish. It also scatters by
      `TemplatePrior.peak_error`, as a real remnant's peak does about that of a template which fits
      it. Without that, the interval of a loud signal is too narrow to hold. Only the learned prior
      has measured this error, so only a result of `bilby_binary_neutron_star` gets this column.
    - `post_merger_snr` is the network's optimal signal-to-noise ratio from merger on.

    Parameters
    ----------
    result : bilby.result.Result
        Of any of our sources, fresh or read from its file.
    interferometers : bilby InterferometerList, or the likelihood that holds it, optional
        A result does not store the noise, so without them there is no `post_merger_snr`.
    minimum_frequency : float
        In Hz. The SNR counts each detector's band above it. At lower frequencies a signal that is
        cut at merger holds little but that cut.
    seed : int
        Of the scatter in `peak_frequency_with_error`.

    Examples
    --------
    >>> from nrpmw_calib.model import add_post_merger
    >>> add_post_merger(result, likelihood.interferometers)  # doctest: +SKIP
    >>> result.posterior["peak_frequency_with_error"].quantile([0.05, 0.95])  # doctest: +SKIP
    """
    setup = (result.meta_data or {}).get("likelihood") or {}
    source = setup.get("frequency_domain_source_model")
    learned = CUBE[0] in parameters_of(SOURCES[base_of(source)])
    lowest = magnitude(minimum_frequency, "Hz", "minimum_frequency")
    points = list(_points(result, setup))
    signals = [_signal(point, learned) for point in points]
    fields = np.array([template_of(signal).fields() for signal in signals])
    seconds = np.array([signal.binary.mass_seconds for signal in signals])
    columns = {"peak_frequency": peak_frequencies(fields) / seconds}
    if learned:
        scatter = np.random.default_rng(seed).normal(0, peak_error_of(points[0]), len(points))
        columns["peak_frequency_with_error"] = columns["peak_frequency"] * np.exp(scatter)
    if interferometers is not None:
        _require_view(points, setup)
        detectors = getattr(interferometers, "interferometers", interferometers)
        each = [_snrs(signals, points, detector, lowest) for detector in detectors]
        columns["post_merger_snr"] = np.linalg.norm(each, axis=0)
    for name, values in columns.items():
        result.posterior[name] = values


def _signal(point: Mapping[str, Any], learned: bool) -> PostMerger:
    if (signal := signal_of(point, learned)) is None:
        raise InputError("a sample has no template; restore the calibration that was sampled")
    return signal


def _points(result: Any, setup: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """What the source received for each sample, and where in the sky that is."""
    names = parameters_of(setup["frequency_domain_source_model"])
    arguments, convert = setup.get("waveform_arguments") or {}, setup.get("parameter_conversion")
    # Columns that were derived afterwards would be converted a second time.
    sampled = [*(result.search_parameter_keys or ()), *(result.fixed_parameter_keys or ())]
    for row in result.posterior.to_dict("records"):
        if callable(convert):  # A saved result has only the name of one that cannot be imported.
            row |= convert({name: row[name] for name in sampled or row if name in row})[0]
        if missing := [name for name in names if name not in row]:
            raise InputError(f"the posterior has no {missing[0]}; add it as a column")
        point = without_units(
            {name: row[name] for name in (*names, *SKY) if name in row} | arguments
        )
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
