"""NRPMw's exact strain at given times, and the nodes at which its Fourier integral needs it.

`formulas` has the strain, and `pieces` the quadrature. That needs to know how fast the integrand
changes, so `stretches` bounds the frequency and the rate |d ln A/dt| in each stretch of a template.

`fields` are a Template's numbers, in the order of the table of parameters. All of this is compiled,
because a spectrum needs only some hundreds of times, where Python's overhead would be most of the
cost.
"""

import math

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model.formulas import TWO_PI, fusion, prepared, remnant
from nrpmw_calib.model.pieces import (
    BAND_HIGH,
    BAND_LOW,
    END,
    START,
    TAIL_E_FOLDINGS,
    gauss_legendre,
)
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, cos_sin, load, store

NEGLIGIBLE = 1e-7
"""A modulation of the strain by this share of A_3 is over."""
CYCLES_OF_A_CLOSED_FORM = 200
CYCLES_OF_A_FREQUENCY = 0.5
"""A tail's closed form costs as much as quadrature over so many cycles, once and for each value."""
FUSION, PLAIN_TAIL = 0, 4
"""The first and the last row that a table of stretches can have."""


@kernel
def wavelet(fields: Floats, before_t_0: bool, time: Floats) -> Complexes:
    """h = A e^(−iφ), at times that lie all before t_0 or all after it."""
    early, late = prepared(fields)
    strain = np.empty(len(time), dtype=np.complex128)
    eight_times = np.empty(WIDTH)
    real = np.empty(WIDTH)
    imag = np.empty(WIDTH)
    for first in range(0, len(time), WIDTH):
        for lane in range(WIDTH):
            eight_times[lane] = time[min(first + lane, len(time) - 1)]
        t = load(eight_times, 0)
        amplitude, cycles = fusion(early, t) if before_t_0 else remnant(late, t)
        cos, sin = cos_sin(cycles)
        store(real, 0, amplitude * cos)
        store(imag, 0, amplitude * sin)
        for lane in range(min(WIDTH, len(time) - first)):
            strain[first + lane] = complex(real[lane], -imag[lane])
    return strain


@inlined
def _shifted(low: float, high: float, first: float, second: float) -> tuple[float, float]:
    """The band that holds this one, shifted by anything from `first` to `second`."""
    return low + min(first, second), high + max(first, second)


@kernel
def stretches(fields: Floats) -> Floats:
    """A row of start, end, band and rate for each stretch that begins before the collapse.

    They are the fusion, the bounce, the pulsation, the peak until it has settled, and the rest of
    the peak until it has faded. That rest is a plain damped chirp, which has a closed form.
    """
    a_mrg = fields[ROW.A_mrg]
    a_0 = fields[ROW.A_0]
    a_1 = fields[ROW.A_1]
    a_3 = fields[ROW.A_3]
    f_mrg = fields[ROW.f_mrg]
    f_2 = fields[ROW.f_2]
    f_0 = fields[ROW.f_0]
    inv_t_0 = fields[ROW.inv_t_0]
    beta = fields[ROW.beta_peak]
    delta = fields[ROW.delta_fm]
    gamma = fields[ROW.gamma_fm]
    t_coll = fields[ROW.t_coll]
    slip = fields[ROW.slip]
    slip_time = fields[ROW.slip_time]
    t_0 = 1 / inv_t_0
    t_1 = t_0 + 0.5 / f_0
    t_3 = t_0 + 1.5 / f_0

    # How long after t_3 the modulation and the slip still matter, and the tail at all.
    modulation_index = TWO_PI * delta / math.hypot(gamma, TWO_PI * f_0)
    modulated = (math.log(max(modulation_index / NEGLIGIBLE, 1)) - gamma / f_0) / (gamma + beta)
    slipping = math.log(max(abs(slip) / NEGLIGIBLE, 1)) / (beta + 1 / slip_time)
    settled = min(max(modulated, slipping), t_coll - t_3)
    faded = max(min(TAIL_E_FOLDINGS / beta, t_coll - t_3), settled)

    # The frequencies. Those of a modulated tone follow Carson's rule, with room to spare.
    fusion_band = _shifted(f_mrg, f_mrg, 0.0, 2 * fields[ROW.alpha_fus] * t_0)
    low = f_2 - delta - 2 * f_0
    high = f_2 + delta + 2 * f_0
    slipped_low, slipped_high = _shifted(low, high, 0.0, slip / (TWO_PI * slip_time))
    df_dt = fields[ROW.alpha_peak] / math.pi
    settling_band = _shifted(slipped_low, slipped_high, 0.0, df_dt * settled)
    plain_band = _shifted(f_2, f_2, df_dt * settled, df_dt * faded)

    # How fast ln A, or the depth of a modulation, may change.
    fusion_rate = 2 * abs(math.log(a_0 / a_mrg)) * inv_t_0
    bounce_rate = 4 * abs(math.log(a_0 / a_1)) * f_0
    pulsation_rate = abs(math.log(a_3 / a_1)) * f_0 + gamma
    settling_rate = beta + gamma + (4 / slip_time if slip else 0.0)

    rows = (
        (0.0, t_0, *fusion_band, fusion_rate),
        (t_0, t_1, low, high, bounce_rate),
        (t_1, t_3, low, high, pulsation_rate),
        (t_3, t_3 + settled, *settling_band, settling_rate),
        (t_3 + settled, t_3 + faded, *plain_band, beta),
    )
    table = np.empty((len(rows), len(rows[0])))
    for count in range(len(rows)):
        # Later rows may hold NaN, since a prompt collapse needs none of the remnant's quantities.
        if not rows[count][START] < t_coll or (count == PLAIN_TAIL and not faded > settled):
            return table[:count]
        for column in range(len(rows[0])):
            table[count, column] = rows[count][column]
        table[count, END] = min(rows[count][END], t_coll)
    return table


@kernel
def quadrature(
    fields: Floats, lowest: float, highest: float, count: int
) -> tuple[Floats, Complexes, float, bool]:
    """The nodes t_j and the terms w_j h*(t_j), for `count` frequencies from `lowest` to `highest`.

    Then the time from which the tail is left to its closed form, and whether all is feasible.
    """
    table = stretches(fields)
    closed_from = math.inf
    if len(table) > PLAIN_TAIL:
        tail = table[PLAIN_TAIL]
        cycles = (tail[END] - tail[START]) * max(highest - tail[BAND_LOW], tail[BAND_HIGH] - lowest)
        if cycles > CYCLES_OF_A_CLOSED_FORM + count * CYCLES_OF_A_FREQUENCY:
            closed_from = tail[START]
            table = table[:PLAIN_TAIL]
    time, weights, feasible = gauss_legendre(table, lowest, highest)

    in_fusion = 0
    while in_fusion < len(time) and time[in_fusion] < table[FUSION, END]:
        in_fusion += 1
    terms = np.empty(len(time), dtype=np.complex128)
    for before_t_0, start, end in ((True, 0, in_fusion), (False, in_fusion, len(time))):
        for i, h in enumerate(wavelet(fields, before_t_0, time[start:end]), start):
            terms[i] = complex(h.real * weights[i], -h.imag * weights[i])
    return time, terms, closed_from, feasible
