"""What a sampler hands to a source beside the binary, and what must not pass in silence."""

import difflib
import math
import os
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from nrpmw_calib.calibration import PUBLISHED, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.bilby_results import calibration_from_text, teach_bilby_to_save
from nrpmw_calib.model.inspiral import PN_ORDERS
from nrpmw_calib.model.waveforms import cached_calibration
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.quantities import QUANTITIES

FREE = ("phi_pm", "t_coll", "alpha_peak")
DELTAS = {f"recal_{name}": name for name in QUANTITIES}
ZS = tuple(f"recal_z_{number}" for number in range(1, len(QUANTITIES) + 1))
OPTIONAL = (*DELTAS, *ZS, "slip", "slip_time", "m_max")
"""The model's parameters that a source takes whether or not its signature names them."""
BAND = ("minimum_frequency", "maximum_frequency")
OWN = (*FREE, *OPTIONAL, *BAND, "calibration", "waveform_approximant", "reference_frequency")
ROUTINE = (
    *PN_ORDERS, "catch_waveform_errors", "mode_array", "lal_waveform_dictionary",
    "numerical_relativity_file", "frequencies", "frequency_bin_edges", "fiducial",
)  # fmt: skip
"""What bilby's likelihoods, and the users of its own sources, pass."""
KNOWN = frozenset(OWN + ROUTINE)


def check_names(arguments: Mapping[str, Any]) -> None:
    for name in sorted(arguments.keys() - KNOWN):
        refuse_near_miss(name)
        _warn_once(f"NRPMw does not use the waveform argument '{name}'")


@cache
def refuse_near_miss(name: str, own: tuple[str, ...] = OWN) -> None:
    folded = {each.casefold(): each for each in own}
    text = name.casefold().strip()
    cutoff = 0.0 if text.startswith("recal_") else 0.8
    close = difflib.get_close_matches(text, folded, n=1, cutoff=cutoff)
    if close := close or [each for each in folded if len(text) > 4 and each.startswith(text)]:
        raise InputError(
            f"no waveform argument is named '{name}'; did you mean '{folded[close[0]]}'?"
        )


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def calibration_of(given: Any) -> Calibration:
    """From a Calibration, a name, a path, or what a saved result holds in place of the first."""
    if isinstance(given, str):
        return calibration_from_text(given) if given.startswith("{") else cached_calibration(given)
    if not isinstance(given, Calibration | os.PathLike):
        raise InputError(
            f"calibration is of type {type(given).__name__}; give a shipped calibration's name, "
            "a file's path or a Calibration"
        )
    teach_bilby_to_save()
    return given if isinstance(given, Calibration) else cached_calibration(os.fspath(given))


def model_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `nrpmw`, apart from the three free parameters."""
    calibration = calibration_of(arguments.get("calibration", PUBLISHED))
    keywords = {
        name: arguments[name] for name in ("slip", "slip_time", "m_max") if name in arguments
    }
    if calibration.eos_aware and keywords.get("m_max") is None:
        raise InputError(
            "the calibration is EOS-aware, and needs m_max, the heaviest static star's mass in "
            "M☉; fix it in the waveform arguments, or sample it in bilby with the source "
            'bilby_source_with(source, "m_max")'
        )
    if not calibration.eos_aware and keywords.get("m_max") is not None:
        _warn_once(
            "m_max has no effect, as the calibration is not EOS-aware; its posterior will be its "
            "prior. Fit one with --eos-aware"
        )
    z = [arguments.get(name, 0.0) for name in ZS]
    while z and z[-1] == 0:
        z.pop()
    deltas = {name: arguments[key] for key, name in DELTAS.items() if key in arguments}
    return keywords | {"calibration": calibration, "z": z, "recalibration": deltas}


def wanted_frequencies(
    frequency_array: Floats, arguments: Mapping[str, Any], lowest: float = 0.0
) -> tuple[Floats, tuple[float, float]]:
    """Those that the likelihood asks for, and the band outside which the source is zero."""
    low = arguments.get("minimum_frequency", lowest) or 0.0
    high = arguments.get("maximum_frequency") or math.inf
    if not low < high:
        raise InputError(
            f"minimum_frequency is {low:g} and maximum_frequency {high:g}; give a band in Hz"
        )
    frequencies = arguments.get("frequencies", frequency_array)
    if "frequency_bin_edges" in arguments and not arguments.get("fiducial"):
        frequencies = arguments["frequency_bin_edges"]
        if frequencies[0] < low:
            raise InputError(
                f"relative binning divides by the waveform from {frequencies[0]:g} Hz, where it is "
                f"zero; raise the detectors' minimum_frequency to the waveform's, {low:g} Hz"
            )
    return np.asarray(frequencies, dtype=float), (float(low), float(high))
