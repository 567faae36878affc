"""The learned prior of NRPMw's 18 parameters, as a map from the unit cube for any sampler."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.calibration import DEFAULT_PRIOR, RECOMMENDED, CalibrationLike, as_calibration
from nrpmw_calib.calibration.ansatz import NEEDS_M_MAX
from nrpmw_calib.calibration.joint_prior import SIZE, Draws, binary_predictors
from nrpmw_calib.calibration.parameters import PARAMETERS
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import (
    BINARY_COLUMNS,
    Binary,
    checked_binaries,
    checked_m_max,
    relation_variables,
)
from nrpmw_calib.stars.units import magnitude

EDGE = 1e-9
"""The cube's faces are moved in by this much, as they would stand for infinite numbers."""
BLOCK = 4096
"""Rows at a time, so that the work stays in the processor's cache."""
_OVER_NU = [row for row, parameter in enumerate(PARAMETERS.values()) if parameter.over_nu]


class TemplatePrior:
    """The distribution of all 18 parameters of a template, given the binary.

    It was learned from the simulations of a refined calibration, and every draw from it is a valid
    template.

    Parameters
    ----------
    calibration : Calibration, path or shipped name
        A refined calibration that holds a learned prior. We recommend "core1_sacra_v3_refined".
        The default stays "core1_sacra_v2_refined", so that earlier programs keep their numbers.

    Attributes
    ----------
    size : int
        The number of dimensions of the unit cube.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib.model import TemplatePrior
    >>> prior = TemplatePrior("core1_sacra_v3_refined")
    >>> u = np.random.default_rng(0).random((1000, prior.size))
    >>> draws = prior.transform(u, m1=1.4, m2=1.3, lambda1=480, lambda2=750)
    >>> draws["f_2"].shape
    (1000,)
    """

    size = SIZE

    def __init__(self, calibration: CalibrationLike = DEFAULT_PRIOR) -> None:
        self.calibration = as_calibration(calibration)
        priors = self.calibration.recalibration
        learned = (priors.joint, priors.joint_with_m_max) if priors else (None, None)
        self._plain, self._with_m_max = (each and Draws(each) for each in learned)
        if not any(learned):
            raise InputError(
                f"the {self.calibration.kind} calibration holds no learned prior; use "
                f"'{RECOMMENDED}', or the coefficients_refined.json of a new run"
            )

    def transform(
        self,
        u: ArrayLike,
        m1: ArrayLike,
        m2: ArrayLike,
        lambda1: ArrayLike,
        lambda2: ArrayLike,
        chi1: ArrayLike = 0.0,
        chi2: ArrayLike = 0.0,
        *,
        m_max: ArrayLike | None = None,
    ) -> dict[str, Floats]:
        """Map points of the unit cube to templates.

        Parameters
        ----------
        u : array of shape (n, size)
            Numbers from 0 to 1. Uniform ones give draws from the prior.
        m1, m2 : float or array
            The gravitational masses, in solar masses. The binary's arguments broadcast against the
            rows of `u`.
        lambda1, lambda2 : float or array
            The tidal deformabilities.
        chi1, chi2 : float or array
            The spins S/m² along the orbital axis.
        m_max : float or array, optional
            The mass of the heaviest static star, in solar masses. It narrows the prior.

        Returns
        -------
        dict of arrays
            The 13 quantities as Table I scales them, `phi_pm` and `slip` in radians, `t_coll` and
            `slip_time` over M, and `alpha_peak` times M². A prompt collapse has t_coll = t_0.

        Examples
        --------
        >>> from nrpmw_calib.model import TemplatePrior
        >>> prior = TemplatePrior("core1_sacra_v3_refined")
        >>> middle, both = [[0.5] * prior.size], [400, 900]
        >>> found = prior.transform(middle, m1=1.35, m2=1.35, lambda1=both, lambda2=both)
        >>> bool(found["f_2"][0] > found["f_2"][1])
        True
        """
        cube = _checked_cube(u)
        given = dict(zip(BINARY_COLUMNS, (m1, m2, lambda1, lambda2, chi1, chi2), strict=True))
        binary = checked_binaries(**given, **{} if m_max is None else {"m_max": m_max})
        try:
            shape = np.broadcast_shapes(cube.shape[:-1], binary[0].shape)
        except ValueError:
            raise InputError(
                f"u has the shape {cube.shape}, and the binary's arguments {binary[0].shape}; "
                "give one value, or one a row"
            ) from None
        cube = np.broadcast_to(cube, (*shape, SIZE)).reshape(-1, SIZE)
        binary = [np.broadcast_to(v, shape).ravel() if v.size > 1 else v.ravel() for v in binary]
        self.calibration.warn_outside(relation_variables(*binary[:6]))
        found = np.empty((len(PARAMETERS), len(cube)))
        for first in range(0, len(cube), BLOCK):
            rows = slice(first, first + BLOCK)
            own = [values[rows] if len(values) > 1 else values for values in binary]
            found[:, rows] = self._from_normals(_normals(cube[rows].T), own[:6], *own[6:])
        return dict(zip(PARAMETERS, found.reshape(len(PARAMETERS), *shape), strict=True))

    def draw(self, u: ArrayLike, binary: Binary, m_max: float | None = None) -> dict[str, float]:
        """`transform` for one point and one binary, with less overhead.

        Parameters
        ----------
        u : sequence of `size` floats
            Numbers from 0 to 1.
        binary : Binary
            The two stars.
        m_max : float, optional
            The mass of the heaviest static star, in solar masses.

        Returns
        -------
        dict of floats
            With the keys and scalings of `transform`.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import TemplatePrior
        >>> prior = TemplatePrior("core1_sacra_v3_refined")
        >>> len(prior.draw([0.5] * prior.size, Binary(1.4, 1.3, 480, 750)))
        18
        """
        normals = _normals(_checked_cube(u).reshape(SIZE, 1))
        self.calibration.warn_outside(binary.variables)
        heaviest = None if m_max is None else checked_m_max(m_max)
        found = self._from_normals(normals, binary.values, heaviest)
        return dict(zip(PARAMETERS, found[:, 0].tolist(), strict=True))

    def _from_normals(self, normals: Floats, binary: Sequence[Any], m_max: Any = None) -> Floats:
        """A row for each parameter, from a row for each unit normal. Nothing is checked."""
        draws, predictors = self._predictors(binary, m_max)
        return draws(normals, predictors)

    def _ends(self, u: ArrayLike, binary: Binary, m_max: float | None) -> tuple[float, float]:
        """The two times of which a draw's t_coll is the earlier: the collapse, and the fading."""
        draws, predictors = self._predictors(binary.values, m_max)
        life, fading = draws.ends(_normals(_checked_cube(u).reshape(SIZE, 1)), predictors)
        return float(life[0]), float(fading[0])

    def _predictors(self, binary: Sequence[Any], m_max: Any) -> tuple[Draws, Floats]:
        draws = self._draws(m_max)
        m_max = None if draws is self._plain else m_max
        variables, mass = relation_variables(*binary), binary[0] + binary[1]
        predictors = binary_predictors(draws.prior.held, variables, mass, m_max)
        return draws, predictors.reshape(len(predictors), -1)

    def peak_error(self, m_max: float | None = None) -> float:
        """How far a real spectrum's peak scatters about that of a template which fits it.

        Parameters
        ----------
        m_max : float, optional
            As given to `transform`.

        Returns
        -------
        float
            A standard deviation of ln f. Add it to a posterior of the templates' peak frequency,
            for an interval that holds the real one.

        Examples
        --------
        >>> from nrpmw_calib.model import TemplatePrior
        >>> TemplatePrior("core1_sacra_v3_refined").peak_error() < 0.02
        True
        """
        return self._draws(m_max).prior.peak_error

    def _draws(self, m_max: Any) -> Draws:
        if m_max is not None and not self._with_m_max:
            warnings.warn("m_max has no effect: too few runs had a known M_max", stacklevel=5)
        draws = (m_max is not None and self._with_m_max) or self._plain
        if not draws:
            raise InputError(NEEDS_M_MAX)
        return draws


def in_units_of_mass(parameters: Floats, nu: float) -> Floats:
    """A Template's fields, in place of rows of parameters in Table I's scaling."""
    parameters[_OVER_NU] *= nu
    return parameters


def _normals(cube: Floats) -> Floats:
    from scipy.special import ndtri  # Importing it takes as long as all of nrpmw_calib.model.

    return np.asarray(ndtri(np.clip(cube, EDGE, 1 - EDGE, order="C")))


def _checked_cube(u: ArrayLike) -> Floats:
    cube = np.asarray(magnitude(u, "", "u"), dtype=float)
    if cube.shape[-1:] != (SIZE,):
        raise InputError(f"u has the shape {cube.shape}; give rows of {SIZE} numbers")
    if cube.size and not 0 <= cube.min() <= cube.max() <= 1:
        raise InputError("u is not in the unit cube; give numbers from 0 to 1")
    return cube
