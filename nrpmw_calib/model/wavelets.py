"""The four components of NRPMw in the time domain: the paper's equations, with misprints mended.

It is compiled because a spectrum samples each component at only some tens of times, where
NumPy's overhead would be most of the cost.
"""

import math

import numpy as np

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel

FUSION, BOUNCE, PULSATION, PEAK = range(4)
TWO_PI = 2 * math.pi


@kernel
def wavelet(component: int, parameters: Floats, time: Floats) -> Complexes:
    """h = A e^(−iφ) at times within the component, for the fields of a Template in order."""
    a_mrg, a_0, a_1, a_2, a_3, f_mrg, f_2, f_0 = parameters[:8]
    inv_t_0, beta_peak, alpha_fus, delta_fm, gamma_fm, phi_pm, _, alpha_peak = parameters[8:16]
    slip, slip_time = parameters[16:]
    t_0, period = 1 / inv_t_0, 1 / f_0
    phase_at_t_0 = TWO_PI * t_0 * (f_mrg + alpha_fus * t_0) + phi_pm
    fall, rise, trend = math.log(a_0 / a_mrg), math.log(a_0 / a_1), math.log(a_3 / a_1)
    depth = 1 - a_2 / math.sqrt(a_1 * a_3)

    strain = np.empty(len(time), dtype=np.complex128)
    for i, t in enumerate(time):
        if component == FUSION:
            amplitude = a_mrg * math.exp(fall * (t / t_0) ** 2)
            phase = TWO_PI * t * (f_mrg + alpha_fus * t)
        else:
            u = t - t_0 - period / 2
            damping = 0.0 if component == BOUNCE else gamma_fm
            phase = phase_at_t_0 + TWO_PI * f_2 * (t - t_0) + _modulation(u, delta_fm, damping, f_0)
            if component == BOUNCE:
                amplitude = a_1 * math.exp(rise * (2 * f_0 * u) ** 2)
            elif component == PULSATION:
                dip = 1 - depth * math.sin(math.pi * f_0 * u) ** 2
                amplitude = a_1 * math.exp(trend * f_0 * u) * dip
            else:
                age = u - period
                amplitude = a_3 * math.exp(-beta_peak * age)
                phase += alpha_peak * age**2 - slip * math.expm1(-age / slip_time)
        strain[i] = complex(amplitude * math.cos(phase), -amplitude * math.sin(phase))
    return strain


@inlined
def _modulation(u: float, delta: float, gamma: float, f_0: float) -> float:
    """The integral from t_1 of −2πΔ e^(−Γu) cos(Ωu): the frequency is least where A is greatest."""
    omega = TWO_PI * f_0
    swing = 0.0
    if gamma * u < 25:
        swing = math.exp(-gamma * u) * (gamma * math.cos(omega * u) - omega * math.sin(omega * u))
    return TWO_PI * delta * (swing - gamma) / (gamma**2 + omega**2)
