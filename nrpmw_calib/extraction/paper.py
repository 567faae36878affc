"""β_peak, Δ_fm and Γ_fm as the paper measures them, for comparison with its Table I.

From Breschi et al. (arXiv:2205.09112, "Late-time features"), with the instantaneous frequency f:

    β_peak = max A(t) / (2 max A(f)),    Δ_fm = max |f − f_2|,

and Γ_fm is the rate of a damped sinusoid fitted to f. The paper does not give the stretches of
time, so those are ours. `rates` has the default definitions.
"""

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from nrpmw_calib.extraction.reasons import UnseenError, Why
from nrpmw_calib.extraction.signal import STEP, Signal
from nrpmw_calib.extraction.spectrum import OVERSAMPLING

FASTEST_DAMPING = 0.05
"""The upper end of Γ_fm in Table I."""


def decay_from_peaks(signal: Signal, t_0: float, end: float) -> float:
    """max A(t) / (2 max A(f)) after t_0, with the spectrum of one polarisation.

    That is half of the complex mode's, which does not depend on the polarisation's phase.
    """
    if hole := signal.hole_in(t_0, end):
        raise UnseenError(Why.HOLE(*hole))
    strain = signal.strain[signal.between(t_0, end)]
    spectrum = fft.fft(strain, fft.next_fast_len(OVERSAMPLING * len(strain))) * STEP
    return float(np.abs(strain).max() / np.abs(spectrum).max())


def largest_displacement(signal: Signal, t_1: float, t_3: float, f_2: float) -> float:
    """Of the instantaneous frequency from f_2, over the first pulsation."""
    return float(np.abs(signal.frequency[signal.between(t_1, t_3)] - f_2).max())


def sinusoid_damping(signal: Signal, t_1: float, end: float, f_2: float, f_0: float) -> float:
    """The rate of the damped sinusoid at f_0 that fits f − f_2, with every sample alike."""
    part, share = signal.window(t_1, end)
    age = signal.time[part] - t_1
    offset = share * (signal.frequency[part] - f_2)

    def misfit(rate: float) -> float:
        wave = share * np.exp((2j * np.pi * f_0 - rate) * age)
        basis = np.column_stack([wave.real, wave.imag])
        return float(np.sum((basis @ np.linalg.lstsq(basis, offset)[0] - offset) ** 2))

    rates = np.linspace(0, 1, 26) ** 2 * FASTEST_DAMPING
    best = int(np.argmin([misfit(rate) for rate in rates]))
    bounds = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-7}).x)
