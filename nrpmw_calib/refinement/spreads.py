"""How α_peak and φ_PM are spread over the best templates of the runs."""

import numpy as np
from scipy.stats import vonmises

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.priors import DriftSpread, PhaseSpread
from nrpmw_calib.validation.spaces import MAX_ALPHA_PEAK

FEWEST_RUNS = 5
RAYLEIGH_95 = 3.0
"""Uniform phases give n·R² above this one time in twenty, where R is their mean's length."""
MOST_CONCENTRATED = 1e4


def drift_spread(alpha_peak: Floats) -> DriftSpread | None:
    if len(alpha_peak) < FEWEST_RUNS:
        return None
    low, high = np.quantile(alpha_peak, (0.05, 0.95)).tolist()
    return DriftSpread(
        n=len(alpha_peak),
        mean=float(alpha_peak.mean()),
        sigma=float(alpha_peak.std(ddof=1)),
        interval=(low, high),
        inside_paper_prior=float(np.mean(np.abs(alpha_peak) <= MAX_ALPHA_PEAK)),
    )


def phase_spread(phi_pm: Floats) -> PhaseSpread | None:
    if len(phi_pm) < FEWEST_RUNS:
        return None
    resultant = np.exp(1j * phi_pm).mean()
    mean = float(np.angle(resultant) % (2 * np.pi))
    reach = float(np.quantile(np.abs(np.angle(np.exp(1j * (phi_pm - mean)))), 0.9))
    clustered = len(phi_pm) * abs(resultant) ** 2 > RAYLEIGH_95
    concentration = min(vonmises.fit(phi_pm, fscale=1)[0], MOST_CONCENTRATED) if clustered else 0
    return PhaseSpread(
        n=len(phi_pm),
        mean=mean,
        concentration=float(concentration),
        interval=(mean - reach, mean + reach),
    )
