"""NRPMw as a source model for bilby, which this module does not need to import."""

import math
from typing import Any

import numpy as np

from nrpmw_calib.binary import Binary
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.model.template import UnphysicalError
from nrpmw_calib.model.waveforms import cached_calibration, nrpmw
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.quantities import QUANTITIES


def bilby_source(
    frequency_array: Floats,
    mass_1: float,
    mass_2: float,
    lambda_1: float,
    lambda_2: float,
    chi_1: float,
    chi_2: float,
    luminosity_distance: float,
    theta_jn: float,
    phase: float,
    phi_pm: float,
    t_coll: float,
    alpha_peak: float,
    **arguments: Any,
) -> dict[str, Complexes] | None:
    """A `frequency_domain_source_model`. Masses are in the detector's frame.

    `phase` is bilby's orbital phase, at merger. The waveform arguments are `calibration` (a
    Calibration, or a file's path), `minimum_frequency` and `maximum_frequency`. Where a relation
    turns negative the result is None, which bilby takes for a likelihood of zero.
    """
    calibration = arguments.get("calibration", "published")
    if not isinstance(calibration, Calibration):
        calibration = cached_calibration(calibration)
    recalibration = {name: arguments.get(f"recal_{name}", 0.0) for name in QUANTITIES}
    try:
        signal = nrpmw(
            Binary(mass_1, mass_2, lambda_1, lambda_2, chi_1, chi_2),
            calibration,
            phi_pm=phi_pm,
            t_coll=t_coll,
            alpha_peak=alpha_peak,
            recalibration=recalibration,
        )
    except UnphysicalError:
        return None
    lowest, highest = arguments.get("minimum_frequency", 0), arguments.get("maximum_frequency")
    in_band = (frequency_array >= lowest) & (frequency_array <= (highest or math.inf))
    plus, cross = np.zeros((2, len(frequency_array)), dtype=complex)
    plus[in_band], cross[in_band] = signal.frequency_polarizations(
        frequency_array[in_band], luminosity_distance, theta_jn, -2 * phase
    )
    return {"plus": plus, "cross": cross}


def bilby_source_recalibrated(
    frequency_array: Floats,
    mass_1: float,
    mass_2: float,
    lambda_1: float,
    lambda_2: float,
    chi_1: float,
    chi_2: float,
    luminosity_distance: float,
    theta_jn: float,
    phase: float,
    phi_pm: float,
    t_coll: float,
    alpha_peak: float,
    recal_A_mrg: float,
    recal_A_0: float,
    recal_A_1: float,
    recal_A_2: float,
    recal_A_3: float,
    recal_f_mrg: float,
    recal_f_2: float,
    recal_f_0: float,
    recal_inv_t_0: float,
    recal_beta_peak: float,
    recal_alpha_fus: float,
    recal_delta_fm: float,
    recal_gamma_fm: float,
    **arguments: Any,
) -> dict[str, Complexes] | None:
    """`bilby_source` with the 13 recalibrations. bilby samples only what a signature names."""
    parameters = {name: value for name, value in locals().items() if name != "arguments"}
    return bilby_source(**parameters, **arguments)
