"""NRPM, the older model (Breschi et al., arXiv:1908.11418): its relations and its template.

Each of its quantities is a function of ξ = κ₂ᵀ + c·X, with its own c, and X = 1 − 4ν:

    linear     Q = a + bξ, and at least 0
    rational   Q = q (1 + n1 ξ + n2 ξ²)/(1 + d1 ξ + d2 ξ²)

The coefficients and errors are those of bajes 1.3.0, and `nrpm_formulas` has the waveform. It
starts sharply at merger, like NRPMw, without bajes' taper before it.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.model import nrpm_formulas
from nrpmw_calib.model.nrpm_formulas import LAST_NODE, Nrpm
from nrpmw_calib.model.pieces import Piece, Tail
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import kernel
from nrpmw_calib.stars.binary import Binary

PROMPT_COLLAPSE_KAPPA = 60.0
"""Below this κ₂ᵀ, the signal ends at t_0."""
ERRORS = {
    "A_mrg": 0.02461135167475065,
    "A_0": 0.5527843810575392,
    "A_1": 0.08971658178398943,
    "A_2": 0.23153047531626625,
    "A_3": 0.18661598126308693,
    "t_0": 0.0626817005527513,
    "t_1": 0.13951354610920094,
    "t_2": 0.33359134596173096,
    "t_3": 0.28587568610893244,
    "f_mrg": 0.02868438522534468,
    "f_1": 0.06513278643287955,
    "f_2": 0.05115187749122023,
    "f_3": 0.10417580565652033,
}
"""Each relation's relative error."""
# c, q, n1, n2, d1, d2
_RATIONAL = {
    "A_mrg": (5215, 0.3491, 0.019272, -4.3729e-6, 0.028266, 9.3643e-6),
    "f_mrg": (3199.75613, 0.033184, 0.0013067, 0, 0.0050064, 0),
    "f_1": (5767.6, 0.052182, 0.002843, 0, 0.012868, 0),
    "f_2": (-52.655, 7.6356, 0.066645, 4.0146e-5, 10.949, 0.040276),
    "f_3": (1875.5, 4.5722, 0.060385, 1.0661e-4, 4.1506, 0.027552),
}
# c, a, b
_LINEAR = {
    "A_0": (-6735.8, 0.032454, -6.8029e-5),
    "A_1": (58542, 0.17657, -3.7794e-5),
    "A_2": (-623.09, 0.11601, -1.7376e-4),
    "A_3": (4486.2, 0.15894, -1.7317e-4),
    "t_0": (-562.36, 36.614, 0.093684),
    "t_1": (-4951.6, 83.778, 0.16026),
    "t_2": (-6100.2, 123.01, 0.30531),
    "t_3": (-6471.9, 161.54, 0.45635),
    "t_end": (33005, 1751.7, 0.81406),
}
_F_1_LINEAR_FROM = 500.0
"""Beyond this κ₂ᵀ, f_1 follows its tangent."""


def nrpm_relations(binary: Binary) -> dict[str, float]:
    """The keys of ERRORS, and t_end, when the tail has fallen to a hundredth of A_mrg."""
    x = float(binary.variables.x)
    kappa = binary.kappa2T
    values = {name: max(a + b * (kappa + c * x), 0.0) for name, (c, a, b) in _LINEAR.items()}
    for name, (c, q, n1, n2, d1, d2) in _RATIONAL.items():
        on_tangent = name == "f_1" and kappa > _F_1_LINEAR_FROM
        xi = (_F_1_LINEAR_FROM if on_tangent else kappa) + c * x
        values[name] = q * (1 + xi * (n1 + xi * n2)) / (1 + xi * (d1 + xi * d2))
        if on_tangent:
            slope = q * (n1 - d1) / (1 + d1 * xi) ** 2
            values[name] += slope * (kappa - _F_1_LINEAR_FROM)
    return values


def merger_chirp(nu: float, f_mrg: float) -> float:
    """df/dt at merger, from the inspiral's leading order with NRPM's prefactor."""
    return float(16 * math.pi ** (8 / 3) * nu * f_mrg ** (11 / 3))


@dataclass(frozen=True)
class NrpmTemplate:
    amplitudes: tuple[float, ...]
    """At merger and at t_0 to t_3."""
    times: tuple[float, ...]
    """0, then t_0 to t_3."""
    frequencies: tuple[float, ...]
    """Likewise: f_mrg, f_1, f_1, f_3, f_2."""
    chirp: float
    """df/dt at merger."""
    alpha: float
    """The tail's decay rate."""
    beta: float
    """The relative change of the tail's frequency is 2β for each M."""
    phi_pm: float
    end: float

    @classmethod
    def build(
        cls,
        binary: Binary,
        values: Mapping[str, float],
        alpha: float | None = None,
        beta: float = 0.0,
        phi_pm: float = 0.0,
        end: float = math.inf,
        *,
        recalibrated: bool = False,
    ) -> "NrpmTemplate":
        """From the (recalibrated) relations. Without `alpha`, t_end sets the decay."""
        nodal_times = [0.0] + [values[f"t_{node}"] for node in range(LAST_NODE)]
        times = tuple(accumulate(nodal_times, max))  # No node comes before an earlier one.
        if alpha is None:
            e_foldings = math.log(max(100 * values["A_3"] / values["A_mrg"], 1))
            alpha = e_foldings / (values["t_end"] - times[-1])
        prompt = binary.kappa2T < PROMPT_COLLAPSE_KAPPA
        ends = alpha > 0 or prompt or values["A_3"] == 0 or math.isfinite(end)
        if alpha < 0 or not ends:
            raise InputError(f"alpha is {alpha:g}, so NRPM never ends; give a positive decay rate")
        f_3 = max(values["f_2"], values["f_3"]) if recalibrated else values["f_3"]
        return cls(
            amplitudes=(values["A_mrg"], *(values[f"A_{node}"] for node in range(4))),
            times=times,
            frequencies=(values["f_mrg"], values["f_1"], values["f_1"], f_3, values["f_2"]),
            chirp=merger_chirp(binary.nu, values["f_mrg"]),
            alpha=alpha,
            beta=beta,
            phi_pm=phi_pm,
            end=min(times[1], end) if prompt else end,
        )

    def pieces(self) -> dict[str, Piece]:
        band = (0.0, max(self.frequencies) + self.chirp * self.times[1])
        pieces = {}
        for node, name in enumerate(("fusion", "bounce", "first_dip", "second_rise")):
            start, end = self.times[node : node + 2]
            if start < min(end, self.end):
                strain = partial(self._strain, node)
                pieces[name] = Piece(strain, start, min(end, self.end), band, 2 / (end - start))
        t_3 = self.times[LAST_NODE]
        f_2 = self.frequencies[LAST_NODE]
        if t_3 < self.end and self.amplitudes[LAST_NODE] > 0:
            decay = max(self.alpha, 1e-9)  # The closed form needs some, however slow.
            tail = Tail(t_3, f_2, decay, chirp=2 * math.pi * f_2 * self.beta)
            pieces["peak"] = Piece(partial(self._strain, LAST_NODE), t_3, self.end, band, tail=tail)
        return pieces

    def _strain(self, node: int, time: Floats) -> Complexes:
        numbers = np.array([self.amplitudes, self.times, self.frequencies], dtype=float)
        strain = _stretch(
            numbers, float(self.chirp), float(self.alpha), float(self.beta), node, time
        )
        return np.asarray(strain * np.exp(-1j * self.phi_pm) if node else strain)


@kernel
def _stretch(
    numbers: Floats, chirp: float, alpha: float, beta: float, node: int, time: Floats
) -> Complexes:
    """The strain without φ_PM, at times between `node` and the next one."""
    p = Nrpm(numbers[0], numbers[1], numbers[2], chirp, alpha, beta)
    cycles_at_node = nrpm_formulas.fusion(p, 1.0)[1] if node > 0 else 0.0
    for earlier in range(1, node):
        cycles_at_node += nrpm_formulas.between_nodes(p, earlier, 1.0)[1]
    strain = np.empty(len(time), dtype=np.complex128)
    for i in range(len(time)):
        elapsed = time[i] - p.times[node]
        if node == LAST_NODE:
            fading, cycles = nrpm_formulas.tail(p, elapsed)
            amplitude = p.amplitudes[node] * fading
        elif node == 0:
            amplitude, cycles = nrpm_formulas.fusion(p, elapsed / p.times[1])
        else:
            share = elapsed / (p.times[node + 1] - p.times[node])
            changed, cycles = nrpm_formulas.between_nodes(p, node, share)
            amplitude = p.amplitudes[node] + (p.amplitudes[node + 1] - p.amplitudes[node]) * changed
        strain[i] = cmath.rect(amplitude, -2 * math.pi * (cycles_at_node + cycles))
    return strain
