"""Templates on an even grid of times, eight at once. `pieces` has the exact transform instead.

Searches and likelihoods need millions of templates, to a few digits only, and take the FFT of these
samples. `formulas` and `nrpm_formulas` give the amplitude A and the phase φ. Sample n is

    x_n = w_n A(t_n) e^(+iφ(t_n)),    t_n = start + (n + ½)·step.

That is the conjugate strain, whose power lies at positive frequencies. The weight w_n is the share
of the step that the signal covers, so that the jumps at t_0 and t_coll move smoothly through the
grid. Here t_0 is the amplitude's first minimum, and t_coll the collapse. All is in single precision
and in units of M, so A is |r·h22|/M. The code counts phases in cycles, φ/2π.

A lane is one of the eight numbers that a processor handles at once, and each template has one. A
signal is an array of lanes: row 2n holds the real part of sample n, and row 2n + 1 the imaginary
part. The parts before and after t_0 go to `early` and `late`, so that a search can still vary the
jump in phase φ_PM between them. A caller that wants their sum gives the same array twice.
"""

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model import formulas, nrpm_formulas
from nrpmw_calib.model.nrpm_formulas import LAST_NODE, Nrpm
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined
from nrpmw_calib.plumbing.lanes import (
    WIDTH,
    Lanes,
    any_less,
    choose,
    clamp,
    cos_sin,
    larger,
    load,
    spread,
    store,
)

Pair = tuple[Lanes, Lanes]
"""A complex number in each lane: its real and its imaginary part."""
EDGE_WEIGHTS = (13 / 12, 7 / 8, 25 / 24)
"""They correct the midpoint rule of a Fourier sum at a jump (Euler–Maclaurin)."""


@inlined
def lanes(rows: int) -> Floats:
    """An empty array of so many rows of lanes."""
    return np.empty((rows, WIDTH), dtype=np.float32)


@inlined
def get(signal: Floats, sample: int) -> Pair:
    return load(signal, 2 * sample), load(signal, 2 * sample + 1)


@inlined
def put(signal: Floats, sample: int, value: Pair) -> None:
    store(signal, 2 * sample, value[0])
    store(signal, 2 * sample + 1, value[1])


@inlined
def product(a: Pair, real: Lanes, imaginary: Lanes) -> Pair:
    """The complex product of a and real + i·imaginary."""
    return a[0] * real - a[1] * imaginary, a[0] * imaginary + a[1] * real


@inlined
def clear(signal: Floats) -> None:
    for row in range(len(signal)):
        store(signal, row, 0.0)


@inlined
def correct_first_edge(signal: Floats) -> None:
    """For the Fourier transform of a signal that starts sharply at merger."""
    for sample in range(len(EDGE_WEIGHTS)):
        put(signal, sample, product(get(signal, sample), EDGE_WEIGHTS[sample], 0.0))


@inlined
def _share_before(edge: Lanes, time: Lanes, step: float) -> Lanes:
    """The share of the step about `time` that lies before `edge`."""
    return clamp((edge - time) * (1 / step) + 0.5, 0.0, 1.0)


@inlined
def _add(signal: Floats, sample: int, amplitude: Lanes, cycles: Lanes) -> None:
    cos, sin = cos_sin(cycles)
    real, imaginary = get(signal, sample)
    put(signal, sample, (real + amplitude * cos, imaginary + amplitude * sin))


@inlined
def add_nrpmw(
    fields: Floats, start: Lanes, end: Lanes, step: float, early: Floats, late: Floats
) -> int:
    """`fields` has a row of lanes for each parameter. Returns how many samples were written.

    It stops at the latest `end` of any lane. Only t_coll cuts a lane's signal.
    """
    of_fusion, of_remnant = formulas.prepared(fields)
    t_coll = load(fields, ROW.t_coll)
    t_0 = clamp(1 / load(fields, ROW.inv_t_0), 0.0, t_coll)
    for n in range(len(early) // 2):
        if not any_less(start + n * step, end):
            return n
        time = start + (n + 0.5) * step
        early_share = _share_before(t_0, time, step)
        if any_less(0.0, early_share):
            amplitude, cycles = formulas.fusion(of_fusion, time)
            _add(early, n, amplitude * early_share, cycles)
        late_share = _share_before(t_coll, time, step) - early_share
        amplitude, cycles = formulas.remnant(of_remnant, time)
        _add(late, n, amplitude * late_share, cycles)
    return len(early) // 2


@inlined
def add_nrpm(p: Nrpm, bounces: Lanes, end: float, step: float, early: Floats, late: Floats) -> None:
    """From merger on. `bounces` is 0 for a prompt collapse, and else 1.

    The phase of `late` starts from zero at t_0, which only shifts the φ_PM that a search finds.
    """
    t_0 = p.times[1]
    t_3 = p.times[LAST_NODE]
    nodal_amplitude = spread(0.0, t_0)
    nodal_cycles = spread(0.0, t_0)
    for n in range(int(end / step) + 1):
        time = (n + 0.5) * step
        early_share = _share_before(t_0, time, step)
        if any_less(0.0, early_share):
            amplitude, cycles = nrpm_formulas.fusion(p, time / t_0)
            _add(early, n, amplitude * early_share, cycles)
        if any_less(time - 2 * step, t_3):  # After that, both keep their values.
            nodal_amplitude, nodal_cycles = _through_nodes(p, time, step)
        decay, tail_cycles = nrpm_formulas.tail(p, larger(time - t_3, 0.0))
        late_share = larger(_share_before(end, time, step) - early_share, 0.0)
        _add(late, n, nodal_amplitude * decay * late_share * bounces, nodal_cycles + tail_cycles)


@inlined
def _through_nodes(p: Nrpm, time: float, step: float) -> tuple[Lanes, Lanes]:
    """NRPM's amplitude and cycles from t_0 to t_3, as the sum of what each interval has added."""
    amplitude = p.amplitudes[1]
    cycles = spread(0.0, amplitude)
    for node in range(1, LAST_NODE):
        length = p.times[node + 1] - p.times[node]
        elapsed = clamp((time - p.times[node]) / larger(length, 1e-6), 0.0, 1.0)
        smooth_share, added_cycles = nrpm_formulas.between_nodes(p, node, elapsed)
        # An interval that is shorter than a step is a jump, one step wide on the grid.
        jump_share = 1 - _share_before(p.times[node] + 0.5 * length, time, step)
        change = p.amplitudes[node + 1] - p.amplitudes[node]
        amplitude += change * choose(length, step, jump_share, smooth_share)
        cycles += added_cycles
    return amplitude, cycles
