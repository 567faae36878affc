"""The priors that an injection is recovered with: the learned one, and the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import (
    CALIBRATED,
    DEFAULTS,
    PAPER_ALPHA_PEAK,
    PARAMETERS,
    ROW,
)
from nrpmw_calib.calibration.priors import recalibration_bounds
from nrpmw_calib.model.template_prior import TemplatePrior, in_units_of_mass
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import Binary, as_variables, relation_variables

KAPPA_RANGE = (30.0, 450.0)
KAPPA_MARGIN = 1.2
"""The range is widened to hold a true κ₂ᵀ beyond it, with this factor to spare."""
_POSITIVE = [row for row, each in enumerate(CALIBRATED.values()) if each.positive]


class PaperPrior:
    """The paper's 16 parameters: a normal δ for each relation, and three uniform ones."""

    size = len(CALIBRATED) + 3

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        errors = {name: calibration.quantities[name].error for name in CALIBRATED}
        self._sigma = np.maximum(list(errors.values()), 1e-12)[:, None]
        bounds = np.array([recalibration_bounds(*each) for each in errors.items()])
        self._low, self._high = ndtr(bounds / self._sigma).T[:, :, None]

    def peak_error(self, m_max: float | None = None) -> float:
        return 0.0

    def _from_normals(self, normals: Floats, binary: Sequence[Any], m_max: Any = None) -> Floats:
        """As TemplatePrior's. Where a relation has the wrong sign the parameters are NaN."""
        cube, count, variables = ndtr(normals), len(CALIBRATED), relation_variables(*binary)
        ratio = [(binary[0] + binary[1]) / m_max] if m_max else []
        values = self.calibration.evaluate(as_variables([*variables, *ratio]))
        rows = np.empty((len(PARAMETERS), normals.shape[1]))
        deltas = self._sigma * ndtri(self._low + (self._high - self._low) * cube[:count])
        rows[:count] = np.reshape([values[name] for name in CALIBRATED], (count, -1)) * (1 + deltas)
        rows[count:] = np.array(list(DEFAULTS.values()))[:, None]
        t_0, latest = 1 / rows[ROW.inv_t_0], PARAMETERS["t_coll"].range[1]
        phase, collapse, chirp = cube[count:]
        rows[ROW.phi_pm] = 2 * np.pi * phase
        rows[ROW.t_coll] = t_0 + (latest - t_0) * collapse
        rows[ROW.alpha_peak] = PAPER_ALPHA_PEAK * (2 * chirp - 1)
        return np.where(np.all(rows[_POSITIVE] > 0, axis=0), rows, np.nan)


Prior = TemplatePrior | PaperPrior


@dataclass(frozen=True)
class UnknownTides:
    """A prior for known masses and spins, with one more normal number for a log-uniform κ₂ᵀ."""

    prior: Prior
    binary: Binary
    m_max: float | None = None

    @property
    def size(self) -> int:
        return self.prior.size + 1

    def kappa(self, normals: Floats) -> Floats:
        truth, (low, high) = self.binary.kappa2T, KAPPA_RANGE
        low, high = min(low, truth / KAPPA_MARGIN), max(high, truth * KAPPA_MARGIN)
        return np.asarray(low * (high / low) ** ndtr(normals[-1]))

    def fields(self, normals: Floats) -> Floats:
        """Those of a Template, for each column. Both Λ are scaled together."""
        b, factor = self.binary, self.kappa(normals) / self.binary.kappa2T
        binary = b.m1, b.m2, factor * b.lambda1, factor * b.lambda2, b.chi1, b.chi2
        return in_units_of_mass(self.prior._from_normals(normals[:-1], binary, self.m_max), b.nu)
