"""NRPMw's strain at many times, and how finely its quadrature must sample each stretch of it.

`fields` are those of a Template, in order. All of this is compiled, because a spectrum needs only
some hundreds of times, where Python's and NumPy's overhead would be most of the cost.
"""

import math

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model.formulas import TWO_PI, fusion, prepared, remnant
from nrpmw_calib.model.pieces import TAIL_E_FOLDINGS, quadrature
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, cos_sin, load, store

NEGLIGIBLE = 1e-7
"""A modulation of the strain by this share of A_3 is over."""
CYCLES_OF_A_CLOSED_FORM = 200
CYCLES_OF_A_FREQUENCY = 0.5
"""A tail's closed form costs as much as quadrature over so many cycles, once and for each value."""


@kernel
def wavelet(fields: Floats, fusing: bool, time: Floats) -> Complexes:
    """h = A e^(−iφ), at times that are all before t_0 if `fusing`, and otherwise none."""
    early, late = prepared(fields)
    strain = np.empty(len(time), dtype=np.complex128)
    times, real, imag = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    for first in range(0, len(time), WIDTH):
        for lane in range(WIDTH):
            times[lane] = time[min(first + lane, len(time) - 1)]
        t = load(times, 0)
        amplitude, cycles = fusion(early, t) if fusing else remnant(late, t)
        cos, sin = cos_sin(cycles)
        store(real, 0, amplitude * cos)
        store(imag, 0, amplitude * sin)
        for lane in range(min(WIDTH, len(time) - first)):
            strain[first + lane] = complex(real[lane], -imag[lane])
    return strain


@inlined
def _spanned(low: float, high: float, first: float, second: float) -> tuple[float, float]:
    """The band, once it has been shifted by anything from `first` to `second`."""
    return low + min(first, second), high + max(first, second)


@kernel
def stretches(fields: Floats) -> Floats:
    """Rows of a Piece's start, end, band and rate, for the stretches that precede the collapse.

    They are the fusion, the bounce, the pulsation, the peak until its modulation and its slip are
    over, and the rest of the peak until it has faded.
    """
    a_mrg, a_0, a_1, a_3 = fields[ROW.A_mrg], fields[ROW.A_0], fields[ROW.A_1], fields[ROW.A_3]
    f_mrg, f_2, f_0 = fields[ROW.f_mrg], fields[ROW.f_2], fields[ROW.f_0]
    inv_t_0, t_coll = fields[ROW.inv_t_0], fields[ROW.t_coll]
    alpha_fus, alpha_peak = fields[ROW.alpha_fus], fields[ROW.alpha_peak]
    beta, delta, gamma = fields[ROW.beta_peak], fields[ROW.delta_fm], fields[ROW.gamma_fm]
    slip, slip_time = fields[ROW.slip], fields[ROW.slip_time]
    t_0 = 1 / inv_t_0
    t_1, t_3 = t_0 + 0.5 / f_0, t_0 + 1.5 / f_0

    # How long after t_3 the modulation and the slip still matter, and the tail at all.
    index = TWO_PI * delta / math.hypot(gamma, TWO_PI * f_0)
    modulated = (math.log(max(index / NEGLIGIBLE, 1)) - gamma / f_0) / (gamma + beta)
    slipping = math.log(max(abs(slip) / NEGLIGIBLE, 1)) / (beta + 1 / slip_time)
    plain = min(max(modulated, slipping), t_coll - t_3)
    faded = max(min(TAIL_E_FOLDINGS / beta, t_coll - t_3), plain)

    # The band of a modulated tone, by Carson's rule and with room to spare.
    low, high = f_2 - delta - 2 * f_0, f_2 + delta + 2 * f_0
    slipped = _spanned(low, high, 0.0, slip / (TWO_PI * slip_time))
    drift = alpha_peak / math.pi
    # How fast ln A may change in each stretch.
    fall = 2 * abs(math.log(a_0 / a_mrg)) * inv_t_0
    rise = 4 * abs(math.log(a_0 / a_1)) * f_0
    trend = abs(math.log(a_3 / a_1)) * f_0 + gamma
    decay = beta + gamma + (4 / slip_time if slip else 0.0)
    rows = (
        (0.0, t_0, *_spanned(f_mrg, f_mrg, 0.0, 2 * alpha_fus * t_0), fall),
        (t_0, t_1, low, high, rise),
        (t_1, t_3, low, high, trend),
        (t_3, t_3 + plain, *_spanned(slipped[0], slipped[1], 0.0, drift * plain), decay),
        (t_3 + plain, t_3 + faded, *_spanned(f_2, f_2, drift * plain, drift * faded), beta),
    )
    table, count = np.empty((5, 5)), 0
    # Before t_0, the later rows may be NaN: a prompt collapse needs no remnant's quantities.
    while count < 5 and rows[count][0] < t_coll and (count < 4 or faded > plain):
        for column in range(5):
            table[count, column] = rows[count][column]
        table[count, 1] = min(rows[count][1], t_coll)
        count += 1
    return table[:count]


@kernel
def sampled(
    fields: Floats, lowest: float, highest: float, count: int
) -> tuple[Floats, Complexes, float, bool]:
    """The quadrature's times and terms, for `count` frequencies from `lowest` to `highest`.

    Then the time from which the tail is left to its closed form, and whether all is feasible.
    """
    rows, closed_from = stretches(fields), math.inf
    if len(rows) == 5:
        cycles = (rows[4, 1] - rows[4, 0]) * max(highest - rows[4, 2], rows[4, 3] - lowest)
        if cycles > CYCLES_OF_A_CLOSED_FORM + count * CYCLES_OF_A_FREQUENCY:
            rows, closed_from = rows[:4], rows[4, 0]
    time, weights, feasible = quadrature(rows, lowest, highest)
    fused = 0
    while fused < len(time) and time[fused] < rows[0, 1]:
        fused += 1
    terms = np.empty(len(time), dtype=np.complex128)
    for fusing, start, end in ((True, 0, fused), (False, fused, len(time))):
        for i, h in enumerate(wavelet(fields, fusing, time[start:end]), start):
            terms[i] = complex(h.real * weights[i], -h.imag * weights[i])
    return time, terms, closed_from, feasible
