"""Where a new simulation would narrow the relations most."""

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.calibration.quantities import TERM_NAMES
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.rows import variables_for
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables


def narrowing(calibration: Calibration, rows: pd.DataFrame, candidates: AnyVariables) -> Floats:
    """The share of a relation's variance that one binary at each candidate would remove.

    It is linearised, summed over the candidates, and averaged over the relations.
    """
    binaries = rows.assign(binary=groups_of(rows))
    gains = []
    for name, relation in calibration.quantities.items():
        shown = binaries.dropna(subset=name).drop_duplicates("binary")
        known = _gradient(relation, variables_for(shown, calibration.eos_aware))
        _, sizes, directions = np.linalg.svd(known, full_matrices=False)
        kept = sizes > 1e-7 * sizes[0]
        # In these coordinates the terms' covariance is the identity.
        whitened = _gradient(relation, candidates) @ directions[kept].T / sizes[kept]
        variance = np.sum(whitened**2, axis=1)
        removed = np.sum(whitened @ (whitened.T @ whitened) * whitened, axis=1) / (1 + variance)
        gains.append(removed / variance.sum())
    return np.asarray(np.mean(gains, axis=0))


def _gradient(relation: Relation, variables: AnyVariables) -> Floats:
    """Of the relative value, by the free terms."""
    values, gradient = solver.predict(
        solver.to_theta(relation.coefficients), solver.scaled(*variables)
    )
    free = [TERM_NAMES.index(term) for term in relation.free_terms]
    return np.asarray(
        gradient[:, free] / np.maximum(np.abs(values), relation.residual_floor)[:, None]
    )
