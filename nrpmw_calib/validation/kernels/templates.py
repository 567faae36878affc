"""The conjugate strain of NRPMw and NRPM on an even grid, eight templates at a time.

Each template comes in two parts, before and after t_0, between which φ_PM is still free. Sample
n lies at (n + ½)·step and is weighted by the share of its step that the part covers, so that
the jumps at t_0 and t_coll move smoothly through the grid. Phases are in cycles.
"""

import math
from typing import NamedTuple

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.validation.kernels.fourier import put
from nrpmw_calib.validation.kernels.lanes import (
    WIDTH,
    Lanes,
    choose,
    clamp,
    cos_sin,
    exp,
    larger,
    load,
)


class Model(NamedTuple):
    """What the rows of a population stand for."""

    older: bool
    """NRPM, and not NRPMw."""
    directions: Floats
    """A row ends in one z for each of these, and its first 13 numbers gain exp(Σ z d)."""


NRPMW, NRPM = Model(False, np.zeros((0, 13))), Model(True, np.zeros((0, 13)))
CONSTANTS = 9
"""Rows of scratch space that a model may use."""


@inlined
def collapse_time(t_0: float, horizon: float, share: float) -> float:
    """From t_0 to the horizon as `share` goes from 0 to 1, more slowly at first."""
    return t_0 + (horizon - t_0) * share**2


@inlined
def _before(edge: Lanes, time: float, step: float) -> Lanes:
    return clamp((edge - time) * (1 / step) + 0.5, 0.0, 1.0)


@inlined
def _put_polar(signal: Floats, sample: int, amplitude: Lanes, cycles: Lanes) -> None:
    cos, sin = cos_sin(cycles)
    put(signal, sample, (amplitude * cos, amplitude * sin))


@inlined
def _samples_until(times_of_lanes: Floats, step: float) -> int:
    return int(times_of_lanes.max() / step) + 1


@kernel
def nrpmw(p: Floats, horizon: float, step: float, c: Floats, early: Floats, late: Floats) -> None:
    """The rows of `p` are the 13 quantities in units of M, the collapse's share, and α_peak."""
    for lane in range(WIDTH):
        a_mrg, a_0, a_1, a_2, a_3 = p[0, lane], p[1, lane], p[2, lane], p[3, lane], p[4, lane]
        p[8, lane] = max(p[8, lane], 1 / horizon)
        c[0, lane] = 1 / p[8, lane]
        c[1, lane] = collapse_time(c[0, lane], horizon, p[13, lane])
        c[2, lane], c[3, lane] = math.log(a_0 / a_mrg), math.log(a_0 / a_1)
        c[4, lane], c[5, lane] = math.log(a_3 / a_1), 1 - a_2 / math.sqrt(a_1 * a_3)
    t_0, t_coll = load(c, 0), load(c, 1)

    for n in range(_samples_until(c[0], step)):
        time = (n + 0.5) * step
        share = clamp(time * load(p, 8), 0.0, 1.0)
        amplitude = load(p, 0) * exp(load(c, 2) * share * share) * _before(t_0, time, step)
        _put_polar(early, n, amplitude, time * (load(p, 5) + time * load(p, 10)))

    f_2, f_0, beta, delta, gamma = load(p, 6), load(p, 7), load(p, 9), load(p, 11), load(p, 12)
    omega = 2 * math.pi * f_0
    t_1, period = t_0 + 0.5 / f_0, 1 / f_0
    damped_size, free_size = delta / (gamma * gamma + omega * omega), delta / omega
    drift = load(p, 14) * (0.5 / math.pi)
    for n in range(_samples_until(c[1], step)):
        time = (n + 0.5) * step
        u = time - t_1
        periods, age = u * f_0, larger(u - period, 0.0)
        cos, sin = cos_sin(periods)
        damped = damped_size * (exp(0 - gamma * u) * (gamma * cos - omega * sin) - gamma)
        cycles = f_2 * u + choose(u, 0.0, 0 - free_size * sin, damped) + drift * age * age
        rising, pulsing = clamp(2 * periods, -1.0, 0.0), clamp(periods, 0.0, 1.0)
        log_size = load(c, 3) * rising * rising + load(c, 4) * pulsing - beta * age
        dip = choose(0.0, pulsing * (1 - pulsing), 1 - load(c, 5) * 0.5 * (1 - cos), 1.0)
        inside = _before(t_coll, time, step) - _before(t_0, time, step)
        _put_polar(late, n, load(p, 2) * exp(log_size) * dip * inside, cycles)


@kernel
def nrpm(p: Floats, horizon: float, step: float, c: Floats, early: Floats, late: Floats) -> None:
    """The rows of `p`: A_mrg, A_0 to A_3, t_0 to t_3, f_mrg, f_1 to f_3, then 1/α, β, the chirp
    over f_mrg^(11/3), the least f_3/f_2, and 0 for a prompt collapse or else 1.
    """
    for lane in range(WIDTH):
        for node in range(4):
            c[node, lane] = max(p[5 + node, lane], c[node - 1, lane] if node else 0.0)
        c[4, lane] = c[5, lane] = p[10, lane]
        c[6, lane], c[7, lane] = max(p[12, lane], p[11, lane] * p[16, lane]), p[11, lane]
        c[8, lane] = p[15, lane] * p[9, lane] ** (11 / 3) * c[0, lane]
    t_0, f_mrg, f_2 = load(c, 0), load(p, 9), load(p, 11)

    for n in range(min(_samples_until(c[0], step), int(horizon / step) + 1)):
        time = (n + 0.5) * step
        s = time / t_0
        amplitude = load(p, 0) + (load(p, 1) - load(p, 0)) * 0.5 * (1 - cos_sin(0.5 * s)[0])
        from_slope = load(c, 8) * s * s * (1 / 2 + s * (s * (1 / 4) - 2 / 3))
        cycles = t_0 * (f_mrg * s + (load(p, 10) - f_mrg) * s * s * s * (1 - 0.5 * s) + from_slope)
        _put_polar(early, n, amplitude * _before(t_0, time, step), cycles)

    for n in range(int(horizon / step) + 1):
        time = (n + 0.5) * step
        age = larger(time - load(c, 3), 0.0)
        amplitude, cycles = load(p, 1), f_2 * age * (1 + load(p, 14) * age)
        for node in range(3):
            length = load(c, node + 1) - load(c, node)
            # An interval that the ordering has closed is a jump, one step wide on the grid.
            s = clamp((time - load(c, node)) / larger(length, 1e-6), 0.0, 1.0)
            cos, sin = cos_sin(0.5 * s)
            jump = 1 - _before(load(c, node) + 0.5 * length, time, step)
            done = choose(length, step, jump, 0.5 * (1 - cos))
            amplitude += (load(p, node + 2) - load(p, node + 1)) * done
            first, last = load(c, 4 + node), load(c, 5 + node)
            cycles += length * 0.5 * ((first + last) * s + (first - last) * sin * (1 / math.pi))
        inside = larger(
            min(max((horizon - time) / step + 0.5, 0.0), 1.0) - _before(t_0, time, step), 0.0
        )
        _put_polar(late, n, amplitude * exp(0 - age / load(p, 13)) * inside * load(p, 17), cycles)
