"""The approximant "NRPMw" of PyCBC, which finds these functions through their entry points.

Given a spectrum and a length, PyCBC makes the approximant in the time domain by itself.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from nrpmw_calib.adapters.arguments import (
    CUBE,
    MODEL,
    UNITS,
    refuse_near_miss,
    warn_once,
    without_units,
)
from nrpmw_calib.adapters.lal_inspiral import PN_ORDERS, inspiral_duration
from nrpmw_calib.adapters.pycbc_xml import let_lal_pass_on
from nrpmw_calib.adapters.signals import signal_of
from nrpmw_calib.adapters.strain import Polarizations, source_strain
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.post_merger import template_of
from nrpmw_calib.plumbing.arrays import Floats

HIGHEST_FREQUENCY = 8192.0
"""In Hz, unless `f_final` is given, or `delta_t` reaches higher."""
RINGING = 8.0
"""The cut at f_lower rings for so many cycles. PyCBC lowers f_lower until the length has grown
by half, and would never stop if it did not depend on it."""
RENAMED = {
    "mass1": "mass_1", "mass2": "mass_2", "lambda1": "lambda_1", "lambda2": "lambda_2",
    "spin1z": "chi_1", "spin2z": "chi_2", "distance": "luminosity_distance",
    "inclination": "theta_jn", "coa_phase": "phase", "f_ref": "reference_frequency",
}  # fmt: skip
ORDERS = {name.removeprefix("pn_"): name for name in PN_ORDERS} | {
    "eccentricity_order": "PNEccentricityOrder"
}
"""PyCBC's options for the inspiral that are unset at -1, with bilby's names for them."""
OPTIONS = {
    **{f"dquad_mon{star}": f"dQuadMon{star}" for star in "12"},
    **{f"lambda_octu{star}": f"TidalOctupolarLambda{star}" for star in "12"},
    **{f"quadfmode{star}": f"TidalQuadrupolarFMode{star}" for star in "12"},
    **{f"octufmode{star}": f"TidalOctupolarFMode{star}" for star in "12"},
    **{f"dchi{term}": f"NonGRDChi{term.upper()}" for term in (*"01234567", "5l", "6l")},
    **{f"dalpha{term}": f"NonGRDAlpha{term}" for term in "12345"},
    **{f"dbeta{term}": f"NonGRDBeta{term}" for term in "123"},
    "numrel_data": "NumRelData", "modes_choice": "ModesChoice", "frame_axis": "FrameAxis",
    "side_bands": "Sideband",
}  # fmt: skip
"""And those that are unset at 0."""
OWN = (*MODEL, *CUBE, "inspiral")
NO_MISTAKES = frozenset((*OWN, "alpha", "f_max", "l_max"))
"""Ours, and those of an XML table or another model that only look like them."""
NOT_MODELLED = ("spin1x", "spin1y", "spin2x", "spin2y", "eccentricity", "long_asc_nodes")
PYCBC_UNITS = {
    **{name: UNITS.get(RENAMED.get(name, name), "") for name in (*RENAMED, *OWN)},
    **dict.fromkeys((*ORDERS, *OPTIONS, *NOT_MODELLED), ""),
    **dict.fromkeys(("f_lower", "f_final", "delta_f"), "Hz"),
    "delta_t": "s",
}

let_lal_pass_on("NRPMw")


def fd_waveform(**given: Any) -> tuple[Any, Any]:
    """For `get_fd_waveform`. `inspiral` names a tidal approximant to precede the merger."""
    from pycbc.types import FrequencySeries

    given = _plain(given)
    if given.get("base_approximant") == "NRPMw":
        warnings.warn(
            "PyCBC's multiband approximant takes every signal to end at time zero, so it misplaces "
            "the post-merger; use the approximant NRPMw itself, or relative binning",
            stacklevel=2,
        )
    nyquist = 0.5 / (given.get("delta_t") or math.inf)
    step, highest = given["delta_f"], given.get("f_final") or max(HIGHEST_FREQUENCY, nyquist)
    frequencies = step * np.arange(int(highest / step + 1e-6) + 1)
    strain = _strain(frequencies, given["f_lower"], given)
    plus, cross = (FrequencySeries(h, step, epoch=-1 / step, copy=False) for h in strain.values())
    return plus, cross


def fd_sequence(**given: Any) -> tuple[Any, Any]:
    """For `get_fd_waveform_sequence`, which relative binning calls."""
    from pycbc.types import Array

    frequencies = np.asarray(given["sample_points"], dtype=float)
    lowest = frequencies.min(where=frequencies > 0, initial=frequencies.max())
    strain = _strain(frequencies, lowest if given.get("inspiral") else 0.0, _plain(given))
    return Array(strain["plus"], copy=False), Array(strain["cross"], copy=False)


def length_in_time(**given: Any) -> float:
    """For `get_waveform_filter_length_in_time`: the seconds from f_lower until all has faded."""
    given = _plain(given)
    if not (lowest := given.get("f_lower") or 0) > 0:
        raise InputError(f"f_lower is {lowest}; a length needs a positive one, in Hz")
    if (signal := signal_of(_parameters(given), _is_learned(given))) is None:
        raise _no_waveform()
    before = inspiral_duration(signal.binary, lowest) if given.get("inspiral") else 0.0
    return float(before + template_of(signal).end * signal.binary.mass_seconds + RINGING / lowest)


def _strain(frequencies: Floats, lowest: float, given: Mapping[str, Any]) -> Polarizations:
    parameters = _parameters(given) | {"minimum_frequency": lowest}
    kind = {"complete": bool(given.get("inspiral")), "learned": _is_learned(given)}
    if (strain := source_strain(frequencies, parameters, **kind)) is None:
        raise _no_waveform()
    return strain


def _no_waveform() -> Any:
    from pycbc.waveform import NoWaveformError

    return NoWaveformError("NRPMw has no signal here: a Λ or a relation is negative")


def _is_learned(given: Mapping[str, Any]) -> bool:
    return not given.keys().isdisjoint(CUBE)


def _plain(given: dict[str, Any]) -> dict[str, Any]:
    """Without units, and with text in place of the bytes that an HDF5 file may hold."""
    ours = {name: value for name, value in given.items() if name in PYCBC_UNITS}
    text = {name: value.decode() for name, value in ours.items() if isinstance(value, bytes)}
    return given | without_units(ours | text, PYCBC_UNITS)


def _parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """By bilby's names."""
    # PyCBC passes on every parameter of an analysis, so an unknown name is no news.
    for name in given.keys() - NO_MISTAKES:
        refuse_near_miss(name, OWN)
    if unmodelled := [name for name in NOT_MODELLED if given.get(name)]:
        raise InputError(f"NRPMw does not model {unmodelled[0]}; leave it at 0")
    if missing := [name for name in RENAMED if given.get(name) is None]:
        raise InputError(f"NRPMw needs {' and '.join(missing)}; give a number for each")
    options = [name for name in ORDERS if given.get(name) not in (None, -1)]
    options += [name for name in OPTIONS if given.get(name)]
    inspiral = given.get("inspiral")
    if not inspiral:
        for name in options:
            warn_once(f"{name} has no effect from merger on; name an approximant as `inspiral`")
    names = RENAMED | ORDERS | OPTIONS
    parameters = {names[name]: given[name] for name in (*RENAMED, *options)}
    parameters |= {name: given[name] for name in (*OWN, "mode_array") if name in given}
    return parameters | ({"waveform_approximant": inspiral} if isinstance(inspiral, str) else {})
