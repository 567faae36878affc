"""The fitted features: the fusion's chirp, the frequency modulation and the tail's decay."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.plumbing.arrays import Floats

MODULATION_PERIODS = (1.25, 3.0)
"""The fewest that show a damping, and the most over which f_0 holds still."""
PERIOD_FREEDOM = 0.25
DAMPING_PER_PERIOD = (0.01, 6.0)
MIN_EXPLAINED = 0.25
SHORTEST_TAIL = 100.0
FASTEST_DECAY = 0.05
FADED = 0.02


@dataclass(frozen=True)
class Modulation:
    displacement: float
    damping: float | None


def fusion_chirp(signal: Signal, merger: Merger, t_0: float) -> float:
    """Im α_fus: half the slope of the line from f_mrg that follows the frequency to t_0."""
    part, share = signal.window(merger.time, t_0)
    age = signal.time[part] - merger.time
    weight = share * signal.amplitude[part] ** 2 * age
    return float(weight @ (signal.frequency[part] - merger.frequency) / (2 * weight @ age))


def modulation(signal: Signal, t_1: float, f_0: float, end: float) -> Modulation | None:
    """Fit a damped sinusoid about a constant to the frequency after t_1, weighted by amplitude."""
    periods = min((end - t_1) * f_0, MODULATION_PERIODS[1])
    if periods < MODULATION_PERIODS[0]:
        return None
    part, share = signal.window(t_1, t_1 + periods / f_0)
    cycles = (signal.time[part] - t_1) * f_0
    weight = np.sqrt(share) * signal.amplitude[part] / signal.amplitude[part].max()
    target = weight * signal.frequency[part] / f_0

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        wave = np.exp((2j * np.pi * shape[1] - shape[0]) * cycles)
        basis = np.column_stack([weight, weight * wave.real, weight * wave.imag])
        sizes = np.linalg.lstsq(basis, target)[0]
        return sizes, basis @ sizes - target

    bounds = ((0.0, 1 - PERIOD_FREEDOM), (DAMPING_PER_PERIOD[1], 1 + PERIOD_FREEDOM))
    best = least_squares(lambda shape: solve(shape)[1], (1.0, 1.0), bounds=bounds, ftol=1e-10)
    sizes, residual = solve(best.x)
    about_mean = target - weight * (weight @ target) / (weight @ weight)
    if residual @ residual >= (1 - MIN_EXPLAINED) * (about_mean @ about_mean):
        return None
    resolved = DAMPING_PER_PERIOD[0] < best.x[0] < 0.99 * DAMPING_PER_PERIOD[1]
    return Modulation(f_0 * float(np.hypot(*sizes[1:])), f_0 * best.x[0] if resolved else None)


def tail_decay(signal: Signal, start: float, end: float) -> float | None:
    """Re β_peak: the rate of the exponential that fits the amplitude from `start` to `end`."""
    if end - start < SHORTEST_TAIL:
        return None
    part, share = signal.window(start, end)
    rate, _ = _fit_decay(signal.time[part] - start, signal.amplitude[part], share, 1.0)
    # Under one per cent over the whole tail is no decay that the data show.
    return rate if 0.01 / (end - start) < rate < 0.99 * FASTEST_DECAY else None


def taper_start(signal: Signal, start: float) -> float:
    """Where a taper sets in, if the file fades to nothing; otherwise the file's end."""
    part = signal.between(start, signal.time[-1])
    age, amplitude = signal.time[part] - start, signal.envelope[part]
    last = int(np.flatnonzero(amplitude >= FADED * amplitude.max())[-1])
    if last == len(age) - 1:
        return float(signal.time[-1])
    faded = float(np.interp(-FADED * amplitude.max(), -amplitude[last:][:2], age[last:][:2]))

    def misfit(length: float) -> float:
        window = np.sin(np.pi / 2 * np.clip((faded - age) / length, 0, 1)) ** 2
        return _fit_decay(age, amplitude, 1.0, window)[1]

    bounds = (10.0, max(0.6 * faded, 20.0))
    return start + faded - float(minimize_scalar(misfit, bounds=bounds, method="bounded").x)


def _fit_decay(
    age: Floats, amplitude: Floats, weight: Floats | float, window: Floats | float
) -> tuple[float, float]:
    def misfit(rate: float) -> float:
        shape = np.exp(-rate * (age - age[0])) * window
        return float(-((weight * shape @ amplitude) ** 2) / (weight * shape @ shape + 1e-300))

    bounds = (-1 / age[-1], FASTEST_DECAY)
    best = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-8})
    return float(best.x), float(best.fun)
