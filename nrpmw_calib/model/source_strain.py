"""The polarizations that bilby and PyCBC receive, in LAL's conventions."""

import cmath
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nrpmw_calib.binary import Binary
from nrpmw_calib.model.inspiral import inspiral_spectrum, lowest_frequency
from nrpmw_calib.model.joining import joined_spectrum
from nrpmw_calib.model.source_arguments import FREE, model_keywords, wanted_frequencies
from nrpmw_calib.model.template import Template, UnphysicalError
from nrpmw_calib.model.waveforms import nrpmw, polarizations, projection, template_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.units import SOLAR_MASS_METRES

Polarizations = dict[str, Complexes]
BINARY = ("mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2")


def source_strain(
    frequency_array: Floats, parameters: Mapping[str, Any], complete: bool
) -> Polarizations | None:
    """For parameters and waveform arguments by bilby's names; None if there is no such signal.

    Like LAL's models in the frequency domain, these are the mode's positive frequencies alone.
    What the cut at merger leaks across zero would turn against the phase, and so spoil the
    marginalisation over it. Nor does a real signal have that cut.
    """
    keywords = model_keywords(parameters) | {name: parameters[name] for name in FREE}
    if parameters["lambda_1"] < 0 or parameters["lambda_2"] < 0:
        return None
    binary = Binary(*(parameters[name] for name in BINARY))
    lowest = lowest_frequency(parameters) if complete else 0.0
    frequencies, band = wanted_frequencies(frequency_array, parameters, lowest)
    view = parameters["luminosity_distance"], parameters["theta_jn"], 2 * parameters["phase"]
    try:
        signal = nrpmw(binary, **keywords)
        if complete:
            template = template_of(signal)
            plus, cross = _with_inspiral(binary, template, parameters, frequencies, band, *view)
        else:
            plus, cross = polarizations(signal, frequencies, *view, band, mirrored=False)
    except UnphysicalError:
        return None
    return {"plus": plus, "cross": cross}


def _with_inspiral(
    binary: Binary,
    template: Template,
    arguments: Mapping[str, Any],
    frequencies: Floats,
    band: tuple[float, float],
    distance: float,
    inclination: float,
    phase: float,
) -> tuple[Complexes, Complexes]:
    plus, cross = projection(distance, inclination)
    inside, seconds = ~((frequencies < band[0]) | (frequencies > band[1])), binary.mass_seconds
    inspiral = partial(inspiral_spectrum, binary, arguments)
    mode = np.zeros(frequencies.shape, dtype=complex)
    mode[inside] = joined_spectrum(inspiral, template, binary.nu, frequencies[inside] * seconds)
    scale = cmath.rect(binary.mass * SOLAR_MASS_METRES * seconds / 2, phase)
    return mode * (plus * scale), mode * (-1j * cross * scale)
