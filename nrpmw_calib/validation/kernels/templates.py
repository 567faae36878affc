"""The conjugate strain of NRPMw and NRPM on an even grid, eight templates at a time.

Each template comes in two parts, before and after t_0, between which φ_PM is still free. Sample
n lies at (n + ½)·step and is weighted by the share of its step that the part covers, so that
the jumps at t_0 and t_coll move smoothly through the grid. Phases are in cycles.
"""

import math
from typing import NamedTuple

import numpy as np

from nrpmw_calib.model import formulas
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import (
    Lanes,
    any_less,
    choose,
    clamp,
    cos_sin,
    exp,
    larger,
    load,
    log,
    spread,
    store,
)
from nrpmw_calib.validation.kernels.fourier import get, put, times

EDGE_WEIGHTS = (13 / 12, 7 / 8, 25 / 24)
"""Correct the midpoint rule at the jump at merger (Euler–Maclaurin)."""


class Model(NamedTuple):
    """What the rows of a population stand for."""

    older: bool
    """NRPM, and not NRPMw."""
    directions: Floats
    """A row ends in one z for each of these, and its first 13 numbers gain exp(Σ z d)."""
    slips: bool = False
    """The slip and the logarithm of its time follow α_peak."""


NRPMW, NRPM = Model(False, np.zeros((0, 13))), Model(True, np.zeros((0, 13)))


@inlined
def collapse_time(t_0: Lanes, horizon: float, share: Lanes) -> Lanes:
    """From t_0 to the horizon as `share` goes from 0 to 1, more slowly at first."""
    return t_0 + (horizon - t_0) * share * share


@kernel
def draw(model: Model, p: Floats, horizon: float, step: float, early: Floats, late: Floats) -> None:
    """The two parts of the templates whose parameters are the rows of `p`."""
    for row in range(len(early)):
        store(early, row, 0.0)
        store(late, row, 0.0)
    if model.older:
        _nrpm(p, horizon, step, early, late)
    else:
        _nrpmw(model, p, horizon, step, early, late)
    for sample in range(len(EDGE_WEIGHTS)):
        put(early, sample, times(get(early, sample), EDGE_WEIGHTS[sample], 0.0))


@inlined
def _before(edge: Lanes, time: float, step: float) -> Lanes:
    return clamp((edge - time) * (1 / step) + 0.5, 0.0, 1.0)


@inlined
def _put_polar(signal: Floats, sample: int, amplitude: Lanes, cycles: Lanes) -> None:
    cos, sin = cos_sin(cycles)
    put(signal, sample, (amplitude * cos, amplitude * sin))


@inlined
def _moved(p: Floats, directions: Floats, row: int) -> Lanes:
    value = load(p, row)
    for k in range(len(directions)):
        value *= exp(directions[k, row] * load(p, len(p) - len(directions) + k))
    return value


@inlined
def _nrpmw(
    model: Model, p: Floats, horizon: float, step: float, early: Floats, late: Floats
) -> None:
    """The rows of `p` are the 13 quantities in units of M, the collapse's share, and α_peak."""
    q = late  # Its first rows hold the quantities until they are read.
    for row in range(13):
        store(q, row, _moved(p, model.directions, row))
    inv_t_0 = larger(load(q, 8), 1 / horizon)
    t_0 = 1 / inv_t_0
    t_coll, zero = collapse_time(t_0, horizon, load(p, 13)), spread(0.0, t_0)
    slip, slip_time = (load(p, 15), exp(load(p, 16))) if model.slips else (zero, t_0)
    fusion, remnant = formulas.prepared((
        load(q, 0), load(q, 1), load(q, 2), load(q, 3), load(q, 4), load(q, 5), load(q, 6),
        load(q, 7), inv_t_0, load(q, 9), load(q, 10), load(q, 11), load(q, 12),
        zero, t_coll, load(p, 14), slip, slip_time,
    ))  # fmt: skip
    for row in range(13):
        store(q, row, 0.0)

    for n in range(int(horizon / step) + 1):
        time = (n + 0.5) * step
        inside = _before(t_0, time, step)
        if any_less(0.0, inside):
            amplitude, cycles = formulas.fusion(fusion, time)
            _put_polar(early, n, amplitude * inside, cycles)
        elif not any_less(n * step, t_coll):
            break
        amplitude, cycles = formulas.remnant(remnant, time)
        _put_polar(late, n, amplitude * (_before(t_coll, time, step) - inside), cycles)


@inlined
def _nrpm(p: Floats, horizon: float, step: float, early: Floats, late: Floats) -> None:
    """The rows of `p`: A_mrg, A_0 to A_3, t_0 to t_3, f_mrg, f_1 to f_3, then 1/α, β, the chirp
    over f_mrg^(11/3), the least f_3/f_2, and 0 for a prompt collapse or else 1.
    """
    t_0, f_mrg, f_1, f_2 = load(p, 5), load(p, 9), load(p, 10), load(p, 11)
    t_1 = larger(load(p, 6), t_0)
    t_2 = larger(load(p, 7), t_1)
    t_3 = larger(load(p, 8), t_2)
    nodes = (t_0, t_1, t_2, t_3)
    frequencies = (f_1, f_1, larger(load(p, 12), f_2 * load(p, 16)), f_2)
    slope, decay = load(p, 15) * exp(log(f_mrg) * (11 / 3)) * t_0, 1 / load(p, 13)

    size, turned = t_0, t_0
    for n in range(int(horizon / step) + 1):
        time = (n + 0.5) * step
        inside, within = _before(t_0, time, step), _before(horizon, time, step)
        if any_less(0.0, inside):
            s = time / t_0
            amplitude = load(p, 0) + (load(p, 1) - load(p, 0)) * 0.5 * (1 - cos_sin(0.5 * s)[0])
            from_slope = slope * s * s * (1 / 2 + s * (s * (1 / 4) - 2 / 3))
            cycles = t_0 * (f_mrg * s + (f_1 - f_mrg) * s * s * s * (1 - 0.5 * s) + from_slope)
            _put_polar(early, n, amplitude * inside, cycles)
        if any_less(time - 2 * step, t_3):
            size, turned = load(p, 1), spread(0.0, t_0)
            for node in range(3):
                length = nodes[node + 1] - nodes[node]
                # An interval that the ordering has closed is a jump, one step wide on the grid.
                s = clamp((time - nodes[node]) / larger(length, 1e-6), 0.0, 1.0)
                cos, sin = cos_sin(0.5 * s)
                jump = 1 - _before(nodes[node] + 0.5 * length, time, step)
                done = choose(length, step, jump, 0.5 * (1 - cos))
                size += (load(p, node + 2) - load(p, node + 1)) * done
                first, last = frequencies[node], frequencies[node + 1]
                turned += length * 0.5 * ((first + last) * s + (first - last) * sin * (1 / math.pi))
        age = larger(time - t_3, 0.0)
        amplitude = size * exp(0 - age * decay) * larger(within - inside, 0.0) * load(p, 17)
        _put_polar(late, n, amplitude, turned + f_2 * age * (1 + load(p, 14) * age))
