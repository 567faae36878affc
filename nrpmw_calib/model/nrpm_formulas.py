"""NRPM in the time domain (Breschi et al., arXiv:1908.11418), for plain numbers or for lanes.

Five nodes, at merger and at t_0 to t_3, each have an amplitude A and a frequency f. With s going
from 0 to 1 between two nodes, both change as sin²(πs/2). Up to t_0 the frequency is instead the
cubic that starts with the inspiral's slope ḟ and ends flat,

    f = f_mrg + (f_1 − f_mrg) s² (3 − 2s) + ḟ t_0 s (1 − s)².

The phase is 2π times the integral of f, which is `cycles`. At an age u after t_3,

    A = A_3 e^(−αu),    cycles = f_2 u (1 + βu).

Time is in units of M, and h = A e^(−2πi·cycles).
"""

import math
from typing import NamedTuple

from nrpmw_calib.plumbing.jit import inlined
from nrpmw_calib.plumbing.lanes import Lanes, cos_sin, exp

LAST_NODE = 4
"""That at t_3. Node 0 is the merger."""


class Nrpm(NamedTuple):
    """The first three have an entry for each of the five nodes."""

    amplitudes: Lanes
    times: Lanes
    frequencies: Lanes
    """f_mrg, f_1, f_1, f_3 and f_2."""
    chirp: Lanes
    """df/dt at merger."""
    alpha: Lanes
    beta: Lanes


@inlined
def fusion(p: Nrpm, s: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles, at the share s of the time from merger to t_0."""
    t_0 = p.times[1]
    f_mrg = p.frequencies[0]
    f_1 = p.frequencies[1]
    change = p.amplitudes[1] - p.amplitudes[0]
    amplitude = p.amplitudes[0] + change * 0.5 * (1 - cos_sin(0.5 * s)[0])
    from_slope = p.chirp * t_0 * s * s * (1 / 2 + s * (s * (1 / 4) - 2 / 3))
    from_rise = (f_1 - f_mrg) * s * s * s * (1 - 0.5 * s)
    return amplitude, t_0 * (f_mrg * s + from_rise + from_slope)


@inlined
def between_nodes(p: Nrpm, node: int, s: Lanes) -> tuple[Lanes, Lanes]:
    """The share of its change that the amplitude has made since `node`, and the cycles since."""
    cos, sin = cos_sin(0.5 * s)
    length = p.times[node + 1] - p.times[node]
    first = p.frequencies[node]
    last = p.frequencies[node + 1]
    cycles = length * 0.5 * ((first + last) * s + (first - last) * sin * (1 / math.pi))
    return 0.5 * (1 - cos), cycles


@inlined
def tail(p: Nrpm, age: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude over A_3, and the cycles since t_3."""
    return exp(0 - age * p.alpha), p.frequencies[LAST_NODE] * age * (1 + p.beta * age)
