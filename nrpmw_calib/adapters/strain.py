"""The polarizations that bilby and PyCBC receive, in LAL's conventions."""

import cmath
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import (
    CutPriorWarning,
    check_modes,
    wanted_frequencies,
    warn_once,
)
from nrpmw_calib.adapters.lal_inspiral import (
    APPROXIMANT,
    MINIMUM_FREQUENCY,
    LalError,
    inspiral_spectrum,
)
from nrpmw_calib.adapters.signals import FailedWaveformError, signal_of
from nrpmw_calib.model.joining import joined_spectrum
from nrpmw_calib.model.post_merger import PostMerger, polarizations, projection, template_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.stars.units import SOLAR_MASS_METRES

Polarizations = dict[str, Complexes]


def source_strain(
    frequency_array: Floats, parameters: Mapping[str, Any], *, complete: bool, learned: bool
) -> Polarizations | None:
    """For parameters and waveform arguments by bilby's names; None if there is no such signal.

    Like LAL's models in the frequency domain, these are the mode's positive frequencies alone.
    What the cut at merger leaks across zero would turn against the phase, and so spoil the
    marginalisation over it. Nor does a real signal have that cut.
    """
    check_modes(parameters.get("mode_array"))
    lowest = MINIMUM_FREQUENCY if complete else 0.0
    frequencies, band = wanted_frequencies(frequency_array, parameters, lowest)
    if (signal := signal_of(parameters, learned)) is None:
        return None
    view = parameters["luminosity_distance"], parameters["theta_jn"], 2 * parameters["phase"]
    if not complete:
        plus, cross = polarizations(signal, frequencies, *view, band, mirrored=False)
        return {"plus": plus, "cross": cross}
    arguments = {**parameters, "minimum_frequency": band[0]}
    try:
        return _with_inspiral(signal, arguments, frequencies, band, *view)
    except LalError as error:
        name = parameters.get("waveform_approximant", APPROXIMANT)
        if error.outside_domain and parameters.get("catch_waveform_errors"):
            warn_once(
                f"{name} gives no inspiral for some parameters. A sampler takes that for zero "
                "likelihood, which cuts the prior; see LAL's message",
                CutPriorWarning,
            )
            return None
        raise FailedWaveformError(
            f"{name} failed for {signal.binary} ({error}); see LAL's message, and narrow the prior "
            f"or give a tidal waveform_approximant, such as {APPROXIMANT}"
        ) from error


def _with_inspiral(
    signal: PostMerger,
    arguments: Mapping[str, Any],
    frequencies: Floats,
    band: tuple[float, float],
    distance: float,
    inclination: float,
    phase: float,
) -> Polarizations:
    binary, template = signal.binary, template_of(signal)
    plus, cross = projection(distance, inclination)
    inside, seconds = ~((frequencies < band[0]) | (frequencies > band[1])), binary.mass_seconds
    inspiral = partial(inspiral_spectrum, binary, arguments)
    mode = np.zeros(frequencies.shape, dtype=complex)
    mode[inside] = joined_spectrum(inspiral, template, binary.nu, frequencies[inside] * seconds)
    scale = cmath.rect(binary.mass * SOLAR_MASS_METRES * seconds / 2, phase)
    return {"plus": mode * (plus * scale), "cross": mode * (-1j * cross * scale)}
