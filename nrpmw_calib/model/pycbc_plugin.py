"""The approximant "NRPMw" of PyCBC, which finds these functions through their entry points."""

import math
from typing import Any

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.source_arguments import FREE, OPTIONAL, refuse_near_miss
from nrpmw_calib.model.source_strain import Polarizations, source_strain
from nrpmw_calib.plumbing.arrays import Floats

HIGHEST_FREQUENCY = 8192.0
"""In Hz, unless `f_final` is given."""
RENAMED = {
    "mass1": "mass_1", "mass2": "mass_2", "lambda1": "lambda_1", "lambda2": "lambda_2",
    "spin1z": "chi_1", "spin2z": "chi_2", "distance": "luminosity_distance",
    "inclination": "theta_jn", "coa_phase": "phase", "f_ref": "reference_frequency",
}  # fmt: skip
OWN = (*FREE, *OPTIONAL, "calibration", "inspiral")
NOT_MODELLED = ("spin1x", "spin1y", "spin2x", "spin2y", "eccentricity", "long_asc_nodes")
DEFAULTS = {"phi_pm": 0.0, "t_coll": math.inf, "alpha_peak": 0.0}


def fd_waveform(**parameters: Any) -> tuple[Any, Any]:
    """For `get_fd_waveform`. `inspiral` names a tidal approximant to precede the merger."""
    from pycbc.types import FrequencySeries

    step, highest = parameters["delta_f"], parameters.get("f_final") or HIGHEST_FREQUENCY
    frequencies = step * np.arange(int(highest / step + 1e-6) + 1)
    strain = _strain(frequencies, parameters["f_lower"], parameters)
    plus, cross = (FrequencySeries(h, step, epoch=-1 / step, copy=False) for h in strain.values())
    return plus, cross


def fd_sequence(**parameters: Any) -> tuple[Any, Any]:
    """For `get_fd_waveform_sequence`, which relative binning calls."""
    from pycbc.types import Array

    frequencies = np.asarray(parameters["sample_points"], dtype=float)
    strain = _strain(frequencies, frequencies.min(), parameters)
    return Array(strain["plus"], copy=False), Array(strain["cross"], copy=False)


def _strain(frequencies: Floats, lowest: float, given: dict[str, Any]) -> Polarizations:
    from pycbc.waveform import NoWaveformError

    # PyCBC passes on every parameter of an analysis, so an unknown name is no news.
    for name in given.keys() - {*OWN}:
        refuse_near_miss(name, OWN)
    if unmodelled := [name for name in NOT_MODELLED if given.get(name)]:
        raise InputError(f"NRPMw does not model {unmodelled[0]}; leave it at 0")
    if missing := [name for name in RENAMED if given.get(name) is None]:
        raise InputError(f"NRPMw needs {' and '.join(missing)}; give a number for each")
    parameters = DEFAULTS | {name: given[name] for name in OWN if name in given}
    parameters |= {ours: given[theirs] for theirs, ours in RENAMED.items()}
    parameters |= {"minimum_frequency": lowest, "waveform_approximant": given.get("inspiral")}
    strain = source_strain(frequencies, parameters, complete=bool(given.get("inspiral")))
    if strain is None:
        raise NoWaveformError("NRPMw has no signal here: a Λ or a relation is negative")
    return strain
