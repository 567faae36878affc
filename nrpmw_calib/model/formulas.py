"""NRPMw in the time domain (Breschi et al., arXiv:2205.09112), with its misprints mended.

Time t runs from merger in units of M, and h = A e^(−iφ) with φ = 2π·cycles. The amplitude has a
minimum A_0 at t_0, a maximum A_1 at t_1 = t_0 + 1/(2 f_0), a minimum A_2, and a maximum A_3 at
t_3 = t_1 + 1/f_0. With u = t − t_1, Ω = 2π f_0 and μ = 1 − A_2/√(A_1 A_3):

    fusion     0 … t_0     A = A_mrg (A_0/A_mrg)^((t/t_0)²)
    bounce     t_0 … t_1   A = A_1 (A_0/A_1)^((2 f_0 u)²)
    pulsation  t_1 … t_3   A = A_1 (A_3/A_1)^(f_0 u) [1 − μ sin²(π f_0 u)]
    peak       t_3 …       A = A_3 e^(−β_peak (t − t_3))

    before t_0   cycles = f_mrg t + α_fus t²
    after t_0    cycles = cycles(t_0) + φ_PM/2π + f_2 (t − t_0) + F(u)

    F(u) = Δ_fm [e^(−Γu) (Γ cos Ωu − Ω sin Ωu) − Γ] / (Γ² + Ω²)

Γ is 0 before t_1, and Γ_fm after it. After t_3, φ also gains the chirp α_peak (t − t_3)², and the
slip, slip·(1 − e^(−(t − t_3)/slip_time)), which the paper's model lacks. All ends at t_coll.

The exact transform and the grid both compile these in, for plain numbers or for lanes. In that
arithmetic, `choose(a, b, x, y)` is x where a < b and else y, and `cos_sin` takes cycles.
"""

import math
from typing import NamedTuple

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined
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
    sqrt,
)

TWO_PI = 2 * math.pi
MODULATION_E_FOLDINGS = 25.0
"""After this many e-foldings, nothing is left of the frequency modulation."""


class Fusion(NamedTuple):
    """What the strain before t_0 needs of a template."""

    a_mrg: Lanes
    fall: Lanes
    """ln(A_0/A_mrg)/t_0²."""
    f_mrg: Lanes
    alpha_fus: Lanes


class Remnant(NamedTuple):
    """What the strain after t_0 needs of it. Phases are in cycles."""

    t_1: Lanes
    a_1: Lanes
    rise: Lanes
    """4 ln(A_0/A_1)."""
    trend: Lanes
    """ln(A_3/A_1)."""
    mu: Lanes
    beta_peak: Lanes
    f_2: Lanes
    f_0: Lanes
    gamma_fm: Lanes
    undamped_factor: Lanes
    """Δ_fm/Ω."""
    damped_factor: Lanes
    """Δ_fm/(Γ² + Ω²)."""
    cycles_at_t_1: Lanes
    chirp: Lanes
    slip: Lanes
    slip_rate: Lanes


@inlined
def parameter(fields: Floats, row: int) -> Lanes:
    """Of one template, or of the eight in a row of lanes."""
    if fields.ndim == 1:
        return fields[row]
    return load(fields, row)


@inlined
def prepared(fields: Floats) -> tuple[Fusion, Remnant]:
    """What does not depend on the time. The caller applies t_coll."""
    a_mrg = parameter(fields, ROW.A_mrg)
    a_0 = parameter(fields, ROW.A_0)
    a_1 = parameter(fields, ROW.A_1)
    a_3 = parameter(fields, ROW.A_3)
    f_mrg = parameter(fields, ROW.f_mrg)
    f_2 = parameter(fields, ROW.f_2)
    f_0 = parameter(fields, ROW.f_0)
    inv_t_0 = parameter(fields, ROW.inv_t_0)
    alpha_fus = parameter(fields, ROW.alpha_fus)
    delta_fm = parameter(fields, ROW.delta_fm)
    gamma_fm = parameter(fields, ROW.gamma_fm)
    t_0, omega = 1 / inv_t_0, TWO_PI * f_0
    cycles_at_t_0 = t_0 * (f_mrg + alpha_fus * t_0)
    early = Fusion(a_mrg, log(a_0 / a_mrg) * inv_t_0 * inv_t_0, f_mrg, alpha_fus)
    late = Remnant(
        t_1=t_0 + 0.5 / f_0,
        a_1=a_1,
        rise=4 * log(a_0 / a_1),
        trend=log(a_3 / a_1),
        mu=1 - parameter(fields, ROW.A_2) / sqrt(a_1 * a_3),
        beta_peak=parameter(fields, ROW.beta_peak),
        f_2=f_2,
        f_0=f_0,
        gamma_fm=gamma_fm,
        undamped_factor=delta_fm / omega,
        damped_factor=delta_fm / (gamma_fm * gamma_fm + omega * omega),
        cycles_at_t_1=cycles_at_t_0 + parameter(fields, ROW.phi_pm) / TWO_PI + 0.5 * f_2 / f_0,
        chirp=parameter(fields, ROW.alpha_peak) / TWO_PI,
        slip=parameter(fields, ROW.slip) / TWO_PI,
        slip_rate=1 / parameter(fields, ROW.slip_time),
    )
    return early, late


@inlined
def fusion(p: Fusion, time: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles, from merger to t_0."""
    return p.a_mrg * exp(p.fall * (time * time)), time * (p.f_mrg + p.alpha_fus * time)


@inlined
def remnant(p: Remnant, time: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles from t_0 on: the bounce, the pulsation and the peak."""
    u = time - p.t_1
    periods = u * p.f_0  # −½ at t_0, 0 at t_1, and 1 at t_3.
    age = larger(u - 1 / p.f_0, 0.0)  # Since t_3.
    log_size = p.trend * clamp(periods, 0.0, 1.0) - p.beta_peak * age
    size = spread(1.0, u) * p.a_1
    # F(u) is the integral of −Δ_fm e^(−Γu) cos(Ωu): the frequency is least where A is greatest.
    modulation = spread(0.0, u) - p.damped_factor * p.gamma_fm
    pulsing = any_less(periods, 1.0)  # The tests only skip what is zero in every lane.
    if pulsing or any_less(p.gamma_fm * u, MODULATION_E_FOLDINGS):
        cos, sin = cos_sin(periods)
        swing = p.gamma_fm * cos - TWO_PI * p.f_0 * sin
        modulation += p.damped_factor * exp(0 - p.gamma_fm * u) * swing
        if pulsing:
            modulation = choose(u, 0.0, 0 - p.undamped_factor * sin, modulation)
            rising = clamp(periods, -0.5, 0.0)
            log_size += p.rise * rising * rising
            size *= choose(0.0, periods * (1 - periods), 1 - 0.5 * p.mu * (1 - cos), 1.0)
    cycles = p.cycles_at_t_1 + modulation + p.chirp * age * age
    if any_less(0.0, p.slip * p.slip):
        cycles += p.slip * (1 - exp(0 - p.slip_rate * age))
    return size * exp(log_size), cycles + p.f_2 * u
