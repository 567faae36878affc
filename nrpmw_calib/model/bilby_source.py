"""NRPMw as source models for bilby, which this module does not need to import.

bilby samples only what a signature names, and demands all of that, hence the four signatures.
"""

from typing import Any

from nrpmw_calib.model.source_arguments import check_names
from nrpmw_calib.model.source_strain import Polarizations, source_strain
from nrpmw_calib.plumbing.arrays import Floats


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
) -> Polarizations | None:
    """A `frequency_domain_source_model` from merger on. Masses are in the detector's frame.

    `phase` is bilby's orbital phase, at merger. The waveform arguments are `calibration` (a name,
    a file's path or a Calibration), `minimum_frequency`, `maximum_frequency`, and fixed values of
    `m_max`, `slip`, `slip_time` and any `recal_`. Where a Λ or a relation is negative the result
    is None, which bilby takes for a likelihood of zero.
    """
    return _strain(locals())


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
) -> Polarizations | None:
    """`bilby_source` with the 13 recalibrations."""
    return _strain(locals())


def bilby_source_reduced(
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
    recal_z_1: float = 0.0,
    recal_z_2: float = 0.0,
    recal_z_3: float = 0.0,
    recal_z_4: float = 0.0,
    recal_z_5: float = 0.0,
    recal_z_6: float = 0.0,
    recal_z_7: float = 0.0,
    recal_z_8: float = 0.0,
    recal_z_9: float = 0.0,
    recal_z_10: float = 0.0,
    recal_z_11: float = 0.0,
    recal_z_12: float = 0.0,
    recal_z_13: float = 0.0,
    **arguments: Any,
) -> Polarizations | None:
    """`bilby_source` with the learned directions of a refined calibration.

    bilby wants a value for all 13, and `bilby_priors` fixes those that are not sampled at 0.
    """
    return _strain(locals())


def bilby_source_complete(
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
) -> Polarizations | None:
    """`bilby_source` after an inspiral from lalsimulation, by a tidal `waveform_approximant`.

    The time and `phase` are the approximant's, with its `reference_frequency`, as they are in
    bilby's own sources.
    """
    return _strain(locals(), complete=True)


def _strain(named: dict[str, Any], complete: bool = False) -> Polarizations | None:
    parameters = dict(named)
    arguments = parameters.pop("arguments")
    check_names(arguments)
    return source_strain(parameters.pop("frequency_array"), parameters | arguments, complete)
