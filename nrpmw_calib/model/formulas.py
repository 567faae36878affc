"""NRPMw in the time domain: the paper's equations with their misprints mended, and the slip.

They stand here alone. The exact transform and the validation's search both compile them in, for
plain numbers or for lanes. Time runs from merger in units of M, and h = A e^(−2πi·cycles).
"""

import math
from typing import NamedTuple

from nrpmw_calib.plumbing.jit import inlined
from nrpmw_calib.plumbing.lanes import (
    Lanes,
    any_less,
    choose,
    clamp,
    cos_sin,
    exp,
    larger,
    log,
    spread,
    sqrt,
)

TWO_PI = 2 * math.pi
FADED = 25.0
"""After this many e-foldings, nothing is left of the frequency modulation."""


class Fusion(NamedTuple):
    """What the strain before t_0 needs of a template."""

    a_mrg: Lanes
    fall: Lanes
    f_mrg: Lanes
    alpha_fus: Lanes


class Remnant(NamedTuple):
    """What the strain after t_0 needs of it. Phases are in cycles."""

    t_1: Lanes
    a_1: Lanes
    rise: Lanes
    trend: Lanes
    depth: Lanes
    beta_peak: Lanes
    f_2: Lanes
    f_0: Lanes
    gamma_fm: Lanes
    free_swing: Lanes
    damped_swing: Lanes
    cycles_at_t_1: Lanes
    drift: Lanes
    slip: Lanes
    slip_rate: Lanes


@inlined
def prepared(fields: tuple[Lanes, ...]) -> tuple[Fusion, Remnant]:
    """From the fields of a Template in order, as a tuple or an array. The caller applies t_coll."""
    a_mrg, a_0, a_1, a_2, a_3, f_mrg, f_2, f_0, inv_t_0 = fields[:9]
    beta_peak, alpha_fus, delta_fm, gamma_fm, phi_pm, _, alpha_peak, slip, slip_time = fields[9:]
    t_0, omega = 1 / inv_t_0, TWO_PI * f_0
    return Fusion(a_mrg, log(a_0 / a_mrg) * inv_t_0 * inv_t_0, f_mrg, alpha_fus), Remnant(
        t_1=t_0 + 0.5 / f_0,
        a_1=a_1,
        rise=4 * log(a_0 / a_1),
        trend=log(a_3 / a_1),
        depth=1 - a_2 / sqrt(a_1 * a_3),
        beta_peak=beta_peak,
        f_2=f_2,
        f_0=f_0,
        gamma_fm=gamma_fm,
        free_swing=delta_fm / omega,
        damped_swing=delta_fm / (gamma_fm * gamma_fm + omega * omega),
        cycles_at_t_1=t_0 * (f_mrg + alpha_fus * t_0) + phi_pm / TWO_PI + 0.5 * f_2 / f_0,
        drift=alpha_peak / TWO_PI,
        slip=slip / TWO_PI,
        slip_rate=1 / slip_time,
    )


@inlined
def fusion(p: Fusion, time: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles, from merger to t_0."""
    return p.a_mrg * exp(p.fall * (time * time)), time * (p.f_mrg + p.alpha_fus * time)


@inlined
def remnant(p: Remnant, time: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles from t_0 on: the bounce, the pulsation and the peak."""
    u = time - p.t_1
    periods = u * p.f_0
    age = larger(u - 1 / p.f_0, 0.0)
    log_size = p.trend * clamp(periods, 0.0, 1.0) - p.beta_peak * age
    size = spread(1.0, u) * p.a_1
    # The integral from t_1 of −Δ e^(−Γu) cos(Ωu): the frequency is least where A is greatest.
    modulation = spread(0.0, u) - p.damped_swing * p.gamma_fm
    pulsing = any_less(periods, 1.0)
    if pulsing or any_less(p.gamma_fm * u, FADED):
        cos, sin = cos_sin(periods)
        swing = p.gamma_fm * cos - TWO_PI * p.f_0 * sin
        modulation += p.damped_swing * exp(0 - p.gamma_fm * u) * swing
        if pulsing:
            modulation = choose(u, 0.0, 0 - p.free_swing * sin, modulation)
            rising = clamp(periods, -0.5, 0.0)
            log_size += p.rise * rising * rising
            size *= choose(0.0, periods * (1 - periods), 1 - 0.5 * p.depth * (1 - cos), 1.0)
    cycles = p.cycles_at_t_1 + modulation + p.drift * age * age
    if any_less(0.0, p.slip * p.slip):
        cycles += p.slip * (1 - exp(0 - p.slip_rate * age))
    return size * exp(log_size), cycles + p.f_2 * u
