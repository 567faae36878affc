"""NRPMw as source models for bilby, which this module does not need to import.

bilby samples only what a signature names, and demands all of that, hence the five signatures.
"""

from typing import Any

from nrpmw_calib.adapters.arguments import check_names, without_units
from nrpmw_calib.adapters.bilby_parameters import aligned_spins, calling_generator, warn_of_dropped
from nrpmw_calib.adapters.bilby_saving import teach_bilby_to_save
from nrpmw_calib.adapters.bilby_setup import note_use
from nrpmw_calib.adapters.strain import Polarizations, source_strain
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats


def bilby_binary_neutron_star(
    frequency_array: Floats,
    mass_1: float,
    mass_2: float,
    lambda_1: float,
    lambda_2: float,
    a_1: float,
    tilt_1: float,
    a_2: float,
    tilt_2: float,
    luminosity_distance: float,
    theta_jn: float,
    phase: float,
    u_1: float,
    u_2: float,
    u_3: float,
    u_4: float,
    u_5: float,
    u_6: float,
    u_7: float,
    u_8: float,
    u_9: float,
    u_10: float,
    u_11: float,
    u_12: float,
    u_13: float,
    u_14: float,
    u_15: float,
    u_16: float,
    u_17: float,
    u_18: float,
    u_19: float,
    u_20: float,
    u_21: float,
    **arguments: Any,
) -> Polarizations | None:
    """The recommended `frequency_domain_source_model`: NRPMw with its learned prior.

    Uniform priors on `u_1` to `u_21`, as `bilby_priors` gives them, draw the template from
    `TemplatePrior` for whatever binary is sampled beside them.

    Parameters
    ----------
    frequency_array : array
        In Hz.
    mass_1, mass_2 : float
        In solar masses, in the detector's frame.
    lambda_1, lambda_2 : float
        The tidal deformabilities.
    a_1, tilt_1, a_2, tilt_2 : float
        The spins' magnitudes, and their tilts of 0 or π. bilby's conversion makes them from
        `chi_1` and `chi_2`. A spin in the orbital plane is an InputError.
    luminosity_distance : float
        In Mpc.
    theta_jn, phase : float
        The inclination and the orbital phase, in radians. The phase and the origin of time are
        those of the inspiral's approximant, or without one those of the merger.
    u_1, ..., u_21 : float
        A point of the unit cube.
    **arguments
        bilby's waveform arguments. `calibration` is a shipped name, a path or a Calibration with a
        learned prior, by default "core1_sacra_v2_refined". `minimum_frequency` and
        `maximum_frequency` are in Hz. `m_max_source` is the heaviest static star's own mass in
        solar masses, and `m_max` the same in the detector's frame. The remnant's fate depends on
        the stars' own masses, so the redshift follows from the distance, unless `redshift` is
        given here or sampled. A tidal `waveform_approximant` adds an inspiral, as in
        `bilby_source_complete`; `inspiral=True` or `False` overrules that.

    Returns
    -------
    dict of arrays, or None
        The polarizations "plus" and "cross", in 1/Hz. None for a negative Λ.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import bilby_binary_neutron_star
    >>> binary, view = (1.4, 1.3, 480, 750, 0, 0, 0, 0), (40, 0.3, 0)
    >>> strain = bilby_binary_neutron_star(np.arange(4097.0), *binary, *view, *[0.5] * 21)
    >>> strain["plus"].shape
    (4097,)
    """
    named = dict(locals())
    complete = arguments.pop("inspiral", arguments.get("waveform_approximant") is not None)
    if complete not in (True, False):
        raise InputError(
            f"inspiral is {complete!r}; give True or False, and its name as waveform_approximant"
        )
    return _strain(named, complete=bool(complete), learned=True)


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
    """A `frequency_domain_source_model` from merger on, with the paper's three free parameters.

    Parameters
    ----------
    frequency_array : array
        In Hz.
    mass_1, mass_2 : float
        In solar masses, in the detector's frame.
    lambda_1, lambda_2 : float
        The tidal deformabilities.
    chi_1, chi_2 : float
        The aligned spins. To sample `a_1` and `tilt_1` instead, use `bilby_conversion`.
    luminosity_distance : float
        In Mpc.
    theta_jn, phase : float
        The inclination, and the orbital phase at merger, in radians.
    phi_pm, t_coll, alpha_peak : float
        In radians, over M and times M², as for `nrpmw`.
    **arguments
        bilby's waveform arguments: `calibration` (a shipped name, a path or a Calibration),
        `minimum_frequency` and `maximum_frequency` in Hz, and fixed values of `m_max_source`,
        `slip`, `slip_time` and any `recal_` parameter.

    Returns
    -------
    dict of arrays, or None
        The polarizations "plus" and "cross", in 1/Hz. None, which bilby takes for a likelihood of
        zero, where a Λ is negative; and with one warning where a relation is.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import bilby_source
    >>> binary, view = (1.4, 1.3, 480, 750, 0, 0), (40, 0.3, 0)
    >>> strain = bilby_source(
    ...     np.arange(4097.0), *binary, *view, 1.0, 1500, 0,
    ...     calibration="core1_sacra_v3_refined",
    ... )
    >>> strain["plus"].shape
    (4097,)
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
    """`bilby_source` with the paper's 13 recalibrations.

    Parameters
    ----------
    frequency_array, mass_1, ..., alpha_peak, **arguments
        As for `bilby_source`.
    recal_A_mrg, ..., recal_gamma_fm : float
        Each multiplies its quantity by 1 + δ.

    Returns
    -------
    dict of arrays, or None
        As for `bilby_source`.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import bilby_source_recalibrated
    >>> binary, view = (1.4, 1.3, 480, 750, 0, 0), (40, 0.3, 0)
    >>> strain = bilby_source_recalibrated(
    ...     np.arange(4097.0), *binary, *view, 1.0, 1500, 0, *[0.01] * 13,
    ...     calibration="published",
    ... )
    >>> strain["plus"].shape
    (4097,)
    """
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

    Parameters
    ----------
    frequency_array, mass_1, ..., alpha_peak, **arguments
        As for `bilby_source`.
    recal_z_1, ..., recal_z_13 : float
        The steps along the directions, in standard deviations. bilby wants a value for all 13, and
        `bilby_priors` fixes those that are not sampled at 0.

    Returns
    -------
    dict of arrays, or None
        As for `bilby_source`.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import bilby_source_reduced
    >>> binary, view = (1.4, 1.3, 480, 750, 0, 0), (40, 0.3, 0)
    >>> strain = bilby_source_reduced(
    ...     np.arange(4097.0), *binary, *view, 1.0, 1500, 0, recal_z_1=0.5,
    ...     calibration="core1_sacra_refined",
    ... )
    >>> strain["plus"].shape
    (4097,)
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

    Parameters
    ----------
    frequency_array, mass_1, ..., alpha_peak, **arguments
        As for `bilby_source`. The arguments also take those of bilby's
        `lal_binary_neutron_star`. Without a `minimum_frequency`, the signal starts at 20 Hz, or at
        the lowest frequency that a multiband likelihood asks for.

    Returns
    -------
    dict of arrays, or None
        As for `bilby_source`.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import bilby_source_complete
    >>> binary, view = (1.4, 1.3, 480, 750, 0, 0), (40, 0.3, 0)
    >>> strain = bilby_source_complete(
    ...     np.arange(4097.0), *binary, *view, 1.0, 1500, 0,
    ...     calibration="core1_sacra_v3_refined", waveform_approximant="IMRPhenomD_NRTidalv2",
    ... )
    >>> strain["plus"].shape
    (4097,)
    """
    return _strain(locals(), complete=True)


def _strain(
    named: dict[str, Any], complete: bool = False, learned: bool = False
) -> Polarizations | None:
    parameters = dict(named)
    arguments = parameters.pop("arguments")
    check_names(arguments, complete)
    teach_bilby_to_save(arguments.get("calibration"))
    parameters = without_units(parameters | arguments)
    if learned:
        parameters |= aligned_spins(parameters)
    if generator := calling_generator():
        sampled = getattr(generator, "parameters", None) or {}  # Before their conversion.
        note_use(generator.waveform_arguments)
        warn_of_dropped(parameters, sampled)
        if "redshift" in sampled:
            parameters.setdefault("redshift", sampled["redshift"])
    frequencies = parameters.pop("frequency_array")
    return source_strain(frequencies, parameters, complete=complete, learned=learned)
