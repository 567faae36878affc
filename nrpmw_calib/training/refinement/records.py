"""Refined relations as the file records them: with their distance from the measured features.

A moved relation's error is the root mean square of r = 1 − measured/Q over the runs. That includes
its offset, so a recalibration prior of that width about zero still reaches what the runs show. It
is not cross-validated, so the intervals stay those of the feature fit, which are.
"""

import pandas as pd

from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.calibration.relation import Scatter
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.fitting.soundness import flagged
from nrpmw_calib.fitting.statistics import kl_from_normal, rms

OF_THE_MEASUREMENTS = {
    "symbol",
    "meaning",
    "n",
    "n_binaries",
    "range",
    "coverage",
    "residual_floor",
    "dropped",
}
"""What describes the measurements, whichever curve runs through them."""


def recorded_relations(
    fitted: Calibration, refined: Calibration, rows: pd.DataFrame
) -> dict[str, Relation]:
    """Those of `refined`, with their errors. One that has not moved stays as it was fitted."""
    moved = {
        name: old.model_copy(update={"coefficients": refined.quantities[name].coefficients})
        for name, old in fitted.quantities.items()
        if refined.quantities[name].coefficients != old.coefficients
    }
    for name, column in residual_table(moved, rows).items():
        old, new = fitted.quantities[name], refined.quantities[name]
        residuals = column[~rows["id"].isin(old.dropped)].dropna().to_numpy()
        moved[name] = Relation(
            **old.model_dump(include=OF_THE_MEASUREMENTS),
            coefficients=new.coefficients,
            free_terms=new.free_terms,
            held_fixed=new.held_fixed,
            chi2=float(residuals @ residuals),
            error=rms(residuals),
            cv_error=None,
            scatter=_scatter_of(old),
            mean_residual=float(residuals.mean()),
            d_kl=kl_from_normal(residuals),
        )
    return flagged(fitted.quantities | moved, fitted.domain, fitted.box or fitted.domain)


def _scatter_of(fitted: Relation) -> Scatter | None:
    if not fitted.scatter:
        return None
    covariance = fitted.covariance if fitted.scatter.parts else None
    changes = {"about": fitted.coefficients, "about_covariance": covariance}
    return fitted.scatter.model_copy(update=changes)
