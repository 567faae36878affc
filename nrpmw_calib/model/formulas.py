"""NRPMw in the time domain (Breschi et al., arXiv:2205.09112), with its misprints mended.

The strain is the mode r·h22/M = A e^(−iφ), with φ = 2π·cycles. Time t runs from merger in units of
the total mass M. The amplitude has a minimum A_0 at t_0, a maximum A_1 at t_1 = t_0 + 1/(2 f_0), a
minimum A_2, and a maximum A_3 at t_3 = t_1 + 1/f_0. With u = t − t_1, Ω = 2π f_0 and
μ = 1 − A_2/√(A_1 A_3):

    fusion     0 … t_0     A = A_mrg (A_0/A_mrg)^((t/t_0)²)
    bounce     t_0 … t_1   A = A_1 (A_0/A_1)^((2 f_0 u)²)
    pulsation  t_1 … t_3   A = A_1 (A_3/A_1)^(f_0 u) [1 − μ sin²(π f_0 u)]
    peak       t_3 …       A = A_3 e^(−β_peak (t − t_3))

    before t_0   cycles = f_mrg t + α_fus t²
    after t_0    cycles = cycles(t_0) + φ_PM/2π + f_2 (t − t_0) + F(u)

    F(u) = Δ_fm [e^(−Γu) (Γ cos Ωu − Ω sin Ωu) − Γ] / (Γ² + Ω²)

So the frequency after t_0 is f_2 − Δ_fm e^(−Γu) cos Ωu. Γ is 0 before t_1, and Γ_fm after it. After
t_3, φ also gains the chirp α_peak (t − t_3)², and the slip, slip·(1 − e^(−(t − t_3)/slip_time)),
which the paper's model lacks. All ends at t_coll. Here f_mrg and α_fus are Table I's values times
ν, and f_mrg, α_fus and Δ_fm count cycles, where φ_PM, α_peak and the slip count radians.

The exact transform (`wavelets`) and the even grid (`grid`) both compile these functions in. They
work on plain numbers or on `Lanes`, which are eight numbers that the processor handles at once.
Lanes cannot branch: `choose(a, b, x, y)` is x where a < b and else y, and `larger` and `clamp` are
max and clip. `cos_sin` takes cycles, and `0 - x` stands for −x.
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
    ln_a_curvature: Lanes
    """ln(A_0/A_mrg)/t_0²."""
    f_mrg: Lanes
    alpha_fus: Lanes


class Remnant(NamedTuple):
    """What the strain after t_0 needs of it. Phases are in cycles."""

    t_1: Lanes
    a_1: Lanes
    bounce_exponent: Lanes
    """4 ln(A_0/A_1)."""
    pulsation_exponent: Lanes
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
    """α_peak/2π."""
    slip: Lanes
    slip_rate: Lanes
    """1/slip_time."""


@inlined
def parameter(fields: Floats, row: int) -> Lanes:
    """Of one template, or of the eight in a row of lanes."""
    if fields.ndim == 1:
        return fields[row]
    return load(fields, row)


@inlined
def prepared(fields: Floats) -> tuple[Fusion, Remnant]:
    """What does not depend on the time. `fields` follow the table of parameters, in units of M."""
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
    t_0 = 1 / inv_t_0
    omega = TWO_PI * f_0
    cycles_at_t_0 = t_0 * (f_mrg + alpha_fus * t_0)
    early = Fusion(a_mrg, log(a_0 / a_mrg) * inv_t_0 * inv_t_0, f_mrg, alpha_fus)
    late = Remnant(
        t_1=t_0 + 0.5 / f_0,
        a_1=a_1,
        bounce_exponent=4 * log(a_0 / a_1),
        pulsation_exponent=log(a_3 / a_1),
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
    amplitude = p.a_mrg * exp(p.ln_a_curvature * (time * time))
    cycles = time * (p.f_mrg + p.alpha_fus * time)
    return amplitude, cycles


@inlined
def remnant(p: Remnant, time: Lanes) -> tuple[Lanes, Lanes]:
    """The amplitude and the cycles from t_0 on. The caller applies t_coll.

    One expression covers the bounce, the pulsation and the peak, since each term is held constant
    outside its own stretch. The tests with `any_less` only skip terms that vanish in every lane.
    """
    u = time - p.t_1
    periods = u * p.f_0  # −½ at t_0, 0 at t_1, and 1 at t_3.
    age = larger(u - 1 / p.f_0, 0.0)  # Since t_3.

    # The amplitude is factor·e^exponent, and the modulation is F(u).
    factor = spread(1.0, u) * p.a_1
    exponent = p.pulsation_exponent * clamp(periods, 0.0, 1.0) - p.beta_peak * age
    modulation = spread(0.0, u) - p.damped_factor * p.gamma_fm
    before_t_3 = any_less(periods, 1.0)
    if before_t_3 or any_less(p.gamma_fm * u, MODULATION_E_FOLDINGS):
        cos, sin = cos_sin(periods)
        oscillation = p.gamma_fm * cos - TWO_PI * p.f_0 * sin
        modulation += p.damped_factor * exp(0 - p.gamma_fm * u) * oscillation
        if before_t_3:
            # The bounce, where u < 0 and Γ = 0.
            modulation = choose(u, 0.0, 0 - p.undamped_factor * sin, modulation)
            to_t_1 = clamp(periods, -0.5, 0.0)
            exponent += p.bounce_exponent * to_t_1 * to_t_1
            # The pulsation, where 0 < periods < 1. Its sin²(π f_0 u) is (1 − cos Ωu)/2.
            factor *= choose(0.0, periods * (1 - periods), 1 - 0.5 * p.mu * (1 - cos), 1.0)

    cycles = p.cycles_at_t_1 + modulation + p.chirp * age * age
    if any_less(0.0, p.slip * p.slip):
        cycles += p.slip * (1 - exp(0 - p.slip_rate * age))
    amplitude = factor * exp(exponent)
    return amplitude, cycles + p.f_2 * u
