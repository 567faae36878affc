"""Refined relations as the file records them: with their distance from the measured features."""

import numpy as np
import pandas as pd

from nrpmw_calib import ansatz
from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.fitting.statistics import kl_from_normal, rms
from nrpmw_calib.quantities import QUANTITIES

KEPT = {"symbol", "meaning", "n", "n_binaries", "range", "coverage", "residual_floor", "dropped"}
"""What describes the measurements, whichever curve runs through them."""


def recorded_relations(
    fitted: Calibration, refined: Calibration, rows: pd.DataFrame
) -> dict[str, Relation]:
    """The error of a moved relation is the measured values' distance from it, offset included.

    A zero-mean recalibration prior of that width still reaches what the runs show.
    """
    moved = {
        name: old.model_copy(update={"coefficients": refined.quantities[name].coefficients})
        for name, old in fitted.quantities.items()
        if refined.quantities[name].coefficients != old.coefficients
    }
    for name, column in residual_table(moved, rows).items():
        old, new = fitted.quantities[name], refined.quantities[name]
        residuals = column[~rows["id"].isin(old.dropped)].dropna().to_numpy()
        # The feature fit's excess error out of sample carries over.
        excess = max((old.cv_error or 0) ** 2 - old.error**2, 0)
        moved[name] = Relation(
            **old.model_dump(include=KEPT),
            coefficients=new.coefficients,
            free_terms=new.free_terms,
            held_fixed=new.held_fixed,
            chi2=float(residuals @ residuals),
            error=rms(residuals),
            cv_error=float(np.sqrt(rms(residuals) ** 2 + excess)),
            mean_residual=float(residuals.mean()),
            d_kl=kl_from_normal(residuals),
            flags=ansatz.defects(new.coefficients, fitted.domain, QUANTITIES[name].positive),
        )
    return fitted.quantities | moved
