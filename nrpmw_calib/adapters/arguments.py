"""What a sampler hands to a source beside the binary, and what must not pass in silence."""

import difflib
import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from nrpmw_calib.adapters.lal_inspiral import PN_ORDERS, is_lal_option
from nrpmw_calib.calibration.joint_prior import SIZE
from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import magnitude

FREE = ("phi_pm", "t_coll", "alpha_peak")
DELTAS = {f"recal_{name}": name for name in CALIBRATED}
ZS = tuple(f"recal_z_{number}" for number in range(1, len(CALIBRATED) + 1))
OPTIONAL = (*DELTAS, *ZS, "slip", "slip_time", "m_max", "m_max_source")
"""The model's parameters that a source takes whether or not its signature names them."""
CUBE = tuple(f"u_{number}" for number in range(1, SIZE + 1))
"""A point of the learned prior's unit cube."""
DRAWN = frozenset(FREE + OPTIONAL) - {"m_max", "m_max_source"}
"""The parameters whose place the unit cube takes."""
BAND = ("minimum_frequency", "maximum_frequency")
MODEL = (*FREE, *OPTIONAL, "calibration", "redshift")
"""What bilby and PyCBC both take by these names."""
OWN = (*MODEL, *BAND, "waveform_approximant", "reference_frequency")
ROUTINE = (
    *PN_ORDERS, "catch_waveform_errors", "mode_array", "lal_waveform_dictionary",
    "numerical_relativity_file", "frequencies", "frequency_bin_edges", "fiducial",
)  # fmt: skip
"""What bilby's likelihoods, and the users of its own sources, pass."""
KNOWN = frozenset(OWN + ROUTINE)
UNITS = {
    **dict.fromkeys(("mass_1", "mass_2", "m_max", "m_max_source"), "solMass"),
    **dict.fromkeys(("theta_jn", "phase", "tilt_1", "tilt_2", "phi_pm", "slip"), "rad"),
    **dict.fromkeys((*BAND, "reference_frequency", "frequency_array", "frequencies"), "Hz"),
    "frequency_bin_edges": "Hz",
    "luminosity_distance": "Mpc",
}
"""All other parameters have none."""
LOWEST_PEAK, WIDEST_BIN = 1500.0, 5.0
"""In Hz. bilby lays out its bins for an inspiral, as wide as a post-merger's peak."""
_PLAIN = frozenset((float, np.float64, int, bool, str, np.ndarray, type(None)))


class CutPriorWarning(UserWarning):
    """Some points of a prior have no waveform, which a sampler takes for zero likelihood."""


@cache
def warn_once(message: str, category: type[Warning] = UserWarning) -> None:
    warnings.warn(message, category, stacklevel=2)


def without_units(given: Mapping[str, Any], units: Mapping[str, str] = UNITS) -> dict[str, Any]:
    return {
        name: value if type(value) in _PLAIN else magnitude(value, units.get(name, ""), name)
        for name, value in given.items()
    }


def check_names(arguments: Mapping[str, Any], complete: bool) -> None:
    for name in sorted(arguments.keys() - KNOWN):
        if name.startswith("frequency_nodes"):
            raise InputError(
                "NRPMw has no basis for reduced-order quadrature; use the multiband likelihood, "
                "or relative binning"
            )
        if not (complete and is_lal_option(name)):
            refuse_near_miss(name, (*OWN, "inspiral"))
            warn_once(f"NRPMw does not use the waveform argument '{name}'")


@cache
def refuse_near_miss(name: str, own: tuple[str, ...]) -> None:
    folded = {each.casefold(): each for each in own}
    text = name.casefold().strip()
    cutoff = 0.0 if text.startswith("recal_") else 0.8
    close = difflib.get_close_matches(text, folded, n=1, cutoff=cutoff)
    close = close or [each for each in folded if len(text) > 4 and each.startswith(text)]
    if close and name not in own:
        raise InputError(
            f"no waveform argument is named '{name}'; did you mean '{folded[close[0]]}'?"
        )


def check_modes(modes: Any) -> None:
    """Of a `mode_array`, whose rows are ℓ and m."""
    if modes is None:
        return
    wanted = {(int(degree), abs(int(order))) for degree, order in modes}
    if (2, 2) not in wanted:
        raise InputError("mode_array lacks (2, 2), the only mode that NRPMw has; leave it out")
    if len(wanted) > 1:
        warn_once("NRPMw has only the modes (2, ±2), and leaves out the others in mode_array")


def wanted_frequencies(
    frequency_array: Floats, arguments: Mapping[str, Any], lowest: float = 0.0
) -> tuple[Floats, tuple[float, float]]:
    """Those that the likelihood asks for, and the band outside which the source is zero.

    `lowest` is the default of minimum_frequency. It cuts off none that a likelihood has chosen.
    """
    frequencies = np.asarray(arguments.get("frequencies", frequency_array), dtype=float)
    if lowest and "frequencies" in arguments:
        lowest = frequencies.min(where=frequencies > 0, initial=lowest)
    low = arguments.get("minimum_frequency", lowest) or 0.0
    high = arguments.get("maximum_frequency") or math.inf
    if not low < high:
        raise InputError(
            f"minimum_frequency is {low:g} and maximum_frequency {high:g}; give a band in Hz"
        )
    if "frequency_bin_edges" in arguments and not arguments.get("fiducial"):
        frequencies = np.asarray(arguments["frequency_bin_edges"], dtype=float)
        _check_bins(frequencies, low)
    return frequencies, (float(low), float(high))


def _check_bins(edges: Floats, lowest: float) -> None:
    if edges[0] < lowest:
        raise InputError(
            f"relative binning divides by the waveform from {edges[0]:g} Hz, where it is zero; "
            f"raise the detectors' minimum_frequency to the waveform's, {lowest:g} Hz, or give a "
            "lower one in the waveform arguments"
        )
    if np.diff(edges).max(where=edges[1:] > LOWEST_PEAK, initial=0) > WIDEST_BIN:
        warn_once(
            f"relative binning's bins are over {WIDEST_BIN:g} Hz wide where the post-merger peaks, "
            "which can make its ln L wrong by several; lower epsilon until this warning ends, or "
            "use the multiband likelihood"
        )
