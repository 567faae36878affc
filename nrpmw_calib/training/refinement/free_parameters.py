"""What the calibration runs show of α_peak, φ_PM and t_coll, each by itself.

The first two are read from the runs' stand-ins. α_peak is summarised by its mean and quantiles, and
the angle φ_PM by a von Mises distribution, if Rayleigh's test finds it clustered. `collapse_keys`
has t_coll. The learned prior holds all three together with the other parameters.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import vonmises

from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK
from nrpmw_calib.calibration.priors import DriftSpread, FreeParameters, PhaseSpread
from nrpmw_calib.fitting.collapse import Collapse
from nrpmw_calib.model.pieces import TAIL_E_FOLDINGS
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.collapse_keys import collapse_time, prompt_collapse
from nrpmw_calib.training.refinement.stand_ins import StandIn

FEWEST_VALUES = 5
RAYLEIGH_95 = 3.0
"""Uniform phases give n·R² above this one time in twenty, where R is their mean's length."""
MOST_CONCENTRATED = 1e4
TAIL_FOR_CHIRP = 200.0
"""In M. Over a shorter one, the edge of the paper's prior turns the phase by under 0.4 radians."""


def free_parameters(rows: pd.DataFrame, stand_ins: Mapping[str, StandIn]) -> FreeParameters:
    """The collapse is that of all rows, with or without a stand-in."""
    remnants = rows["id"][rows["status"] == "ok"]
    signals = [stand_ins[name].signal(nu=0.25) for name in remnants if name in stand_ins]
    chirps = [plain_chirp(each) for each in signals if each.t_coll > each.t_3 + TAIL_FOR_CHIRP]
    phases = [each.phi_pm for each in signals if each.t_coll > each.t_1]
    collapse = Collapse.of(rows, with_m_max=False)
    return FreeParameters(
        alpha_peak=chirp_spread(np.array(chirps)),
        phi_pm=phase_spread(np.array(phases)),
        prompt_collapse=prompt_collapse(rows, collapse),
        t_coll=collapse_time(rows, collapse),
    )


def plain_chirp(signal: Template) -> float:
    """The α_peak with which a tail that cannot slip follows this one's phase where it is loud."""
    age = np.linspace(0, min(signal.t_coll - signal.t_3, TAIL_E_FOLDINGS / signal.beta_peak), 200)
    phase = signal.alpha_peak * age**2 - signal.slip * np.expm1(-age / signal.slip_time)
    return float(np.polyfit(age, phase, 2, w=np.exp(-signal.beta_peak * age))[0])


def chirp_spread(alpha_peak: Floats) -> DriftSpread | None:
    if len(alpha_peak) < FEWEST_VALUES:
        return None
    low, high = np.quantile(alpha_peak, (0.05, 0.95)).tolist()
    return DriftSpread(
        n=len(alpha_peak),
        mean=float(alpha_peak.mean()),
        sigma=float(alpha_peak.std(ddof=1)),
        interval=(low, high),
        inside_paper_prior=float(np.mean(np.abs(alpha_peak) <= PAPER_ALPHA_PEAK)),
    )


def phase_spread(phi_pm: Floats) -> PhaseSpread | None:
    if len(phi_pm) < FEWEST_VALUES:
        return None
    resultant = np.exp(1j * phi_pm).mean()
    mean = float(np.angle(resultant) % (2 * np.pi))
    half_arc = float(np.quantile(np.abs(np.angle(np.exp(1j * (phi_pm - mean)))), 0.9))
    clustered = len(phi_pm) * abs(resultant) ** 2 > RAYLEIGH_95
    concentration = min(vonmises.fit(phi_pm, fscale=1)[0], MOST_CONCENTRATED) if clustered else 0
    return PhaseSpread(
        n=len(phi_pm),
        mean=mean,
        concentration=float(concentration),
        interval=(mean - half_arc, mean + half_arc),
    )
