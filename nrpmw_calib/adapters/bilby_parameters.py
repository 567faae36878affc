"""Between the parameters that bilby samples and those that it hands to a source.

It hands over only those that the source's signature names, and drops all others without a word.
"""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import CUBE, FREE, OPTIONAL, warn_once
from nrpmw_calib.errors import InputError

NEGLIGIBLE_SPIN = 1e-4
"""It lets a tilt of π through, however it was rounded."""
WATCHED = (*FREE, *OPTIONAL, *CUBE, "eccentricity")
GENERATOR_MODULE, DEEPEST_CALL = "bilby.gw.waveform_generator", 4


def bilby_conversion(parameters: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """bilby's `parameter_conversion` for neutron stars, which also gives `chi_1` and `chi_2`.

    With it, the sources whose signatures name those two also take bilby's usual `a_1`, `tilt_1`,
    `a_2` and `tilt_2`. A spin in the orbital plane is an InputError.

    Parameters
    ----------
    parameters : dict
        In any form that bilby's `convert_to_lal_binary_neutron_star_parameters` takes.

    Returns
    -------
    converted : dict
    added : list of str
        The keys that are new in it.

    Examples
    --------
    >>> from nrpmw_calib.model import bilby_conversion
    >>> converted, _ = bilby_conversion({"a_1": 0.1, "tilt_1": 0.0, "chi_2": 0.0})
    >>> float(converted["chi_1"])
    0.1
    """
    from bilby.gw.conversion import convert_to_lal_binary_neutron_star_parameters

    converted, _ = convert_to_lal_binary_neutron_star_parameters(parameters)
    converted |= aligned_spins(converted)
    return converted, [name for name in converted if name not in parameters]


def aligned_spins(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """chi_1 and chi_2, for the stars that have a magnitude and a tilt."""
    spins = {}
    for star in "12":
        size, tilt = parameters.get(f"a_{star}"), parameters.get(f"tilt_{star}")
        if size is None or tilt is None:
            continue
        tilt = np.where(size == 0, 0.0, tilt)  # After sampling, bilby makes it 0/0 for no spin.
        if np.greater(abs(size * np.sin(tilt)), NEGLIGIBLE_SPIN).any():
            raise InputError(_tilted(star))
        spins[f"chi_{star}"] = size * np.cos(tilt)
    return spins


def warn_of_dropped(received: Mapping[str, Any], sampled: Mapping[str, Any]) -> None:
    """Of those that bilby's generator holds, and a user would expect to change the signal."""
    dropped = [name for name in WATCHED if name not in received and sampled.get(name)]
    if "m_max" in received and "m_max_source" in dropped:  # bilby has converted it.
        dropped.remove("m_max_source")
    if "m_max_source" in received and "m_max" in dropped:
        dropped.remove("m_max")
    if dropped:
        warn_once(
            f"this source does not take {', '.join(dropped)}, so that has no effect; leave it out, "
            "or use a source whose signature names it"
        )
    for star in "12":
        size, chi = sampled.get(f"a_{star}", 0.0), sampled.get(f"chi_{star}")
        in_plane = sampled.get(f"chi_{star}_in_plane", 0.0)
        if chi is not None and max(abs(in_plane), size - abs(chi)) > NEGLIGIBLE_SPIN:
            warn_once(f"{_tilted(star)}. This source ignores it")


def _tilted(star: str) -> str:
    return (
        f"star {star} has a spin in the orbital plane, which NRPMw does not model; give chi_{star} "
        f"with no chi_{star}_in_plane and no a_{star}, or fix tilt_{star} at 0 or π"
    )


def calling_generator() -> Any:
    """The WaveformGenerator that is calling, if one is. It passes no word of itself."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    for _ in range(DEEPEST_CALL):
        if frame and frame.f_globals.get("__name__") == GENERATOR_MODULE:
            return frame.f_locals.get("self")
        frame = frame and frame.f_back
    return None
