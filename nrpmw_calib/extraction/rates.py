"""The fitted features: the fusion's chirp, the frequency modulation and the tail's decay.

Each is defined so that the template of `model.formulas` follows the waveform. With the amplitude A
and the instantaneous frequency f:

    α_fus        least squares of f = f_mrg + 2 α_fus t, from merger to t_0
    Δ_fm, Γ_fm   least squares of f = c + Δ_fm e^(−Γ_fm u) cos(2πf′u + ψ), with u = t − t_1, and
                 with c, ψ and an f′ near f_0 fitted too
    β_peak       the root of ∫ A_3² e^(−2 β_peak (t − t_3)) dt = ∫ A² dt, over the tail

The squares are weighted by A², which silences the spikes of f at the amplitude's minima.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.nodes import Node
from nrpmw_calib.extraction.reasons import UnseenError, Why
from nrpmw_calib.extraction.signal import STEP, Signal
from nrpmw_calib.plumbing.arrays import Floats

MODULATION_PERIODS = (1.25, 3.0)
"""The fewest that show a damping, and the most over which f_0 holds still. A real modulation is no
damped sinusoid, so Δ_fm and Γ_fm depend on the stretch that is fitted."""
PERIOD_FREEDOM = 0.25
"""How far from f_0 the fit may go. It keeps Δ_fm and Γ_fm from describing another oscillation."""
DAMPING_PER_PERIOD = (0.01, 6.0)
"""The range of Γ_fm/f_0 that the data can show."""
MIN_EXPLAINED = 0.25
"""The share of the frequency's variance that a modulation must explain."""
SHORTEST_TAIL = 100.0
FASTEST_DECAY = 0.05
LEAST_DECAY = 0.01
"""Under this over the whole tail is no decay that the data show."""


@dataclass(frozen=True)
class Modulation:
    displacement: float
    damping: float | None

    def resolved_damping(self) -> float:
        if self.damping is None:
            raise UnseenError(Why.NO_DAMPING())
        return self.damping


def fusion_chirp(signal: Signal, merger: Merger, t_0: float) -> float:
    """Im α_fus: half the slope of the line from f_mrg that follows the frequency to t_0."""
    part, share = signal.window(merger.time, t_0)
    age = signal.time[part] - merger.time
    weight = share * signal.amplitude[part] ** 2 * age
    return float(weight @ (signal.frequency[part] - merger.frequency) / (2 * weight @ age))


def modulation(signal: Signal, t_1: float, f_0: float, end: float) -> Modulation:
    """Fit a damped sinusoid about a constant to the frequency after t_1, weighted by amplitude."""
    periods = min((end - t_1) * f_0, MODULATION_PERIODS[1])
    if periods < MODULATION_PERIODS[0]:
        raise UnseenError(Why.FEW_PULSATIONS())
    if hole := signal.hole_in(t_1, t_1 + periods / f_0):
        raise UnseenError(Why.HOLE(*hole))
    part, share = signal.window(t_1, t_1 + periods / f_0)
    cycles = (signal.time[part] - t_1) * f_0
    weight = np.sqrt(share) * signal.amplitude[part] / signal.amplitude[part].max()
    target = weight * signal.frequency[part] / f_0

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        """The constant, the cosine's and the sine's sizes, which are linear; and the residuals."""
        damping, frequency = shape  # Both over f_0.
        wave = np.exp((2j * np.pi * frequency - damping) * cycles)
        basis = np.column_stack([weight, weight * wave.real, weight * wave.imag])
        sizes = np.linalg.lstsq(basis, target)[0]
        return sizes, basis @ sizes - target

    bounds = ((0.0, 1 - PERIOD_FREEDOM), (DAMPING_PER_PERIOD[1], 1 + PERIOD_FREEDOM))
    best = least_squares(lambda shape: solve(shape)[1], (1.0, 1.0), bounds=bounds, ftol=1e-10)
    sizes, residual = solve(best.x)
    about_mean = target - weight * (weight @ target) / (weight @ weight)
    if residual @ residual >= (1 - MIN_EXPLAINED) * (about_mean @ about_mean):
        raise UnseenError(Why.NO_MODULATION())
    displacement = f_0 * float(np.hypot(sizes[1], sizes[2]))
    damping = best.x[0]
    resolved = DAMPING_PER_PERIOD[0] < damping < 0.99 * DAMPING_PER_PERIOD[1]
    return Modulation(displacement, f_0 * damping if resolved else None)


def tail_decay(signal: Signal, start: Node, end: float) -> float:
    """Re β_peak: the rate at which a tail that leaves `start` carries the energy of the data.

    The model has no freedom in the tail's amplitude, so none is fitted here.
    """
    part, share = signal.window(start.time, max(end, start.time))
    if share.sum() * STEP < SHORTEST_TAIL:
        raise UnseenError(Why.SHORT_FOR_DECAY())
    age = signal.time[part] - start.time
    energy = share @ (signal.amplitude[part] / start.amplitude) ** 2

    def excess(rate: float) -> float:
        return float(share @ np.exp(-2 * rate * age) - energy)

    slowest = LEAST_DECAY / age[-1]
    if not excess(slowest) > 0 > excess(FASTEST_DECAY):
        raise UnseenError(Why.NO_DECAY())
    return float(brentq(excess, slowest, FASTEST_DECAY, xtol=1e-10))
