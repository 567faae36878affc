"""One distribution of a template's 18 numbers, given the binary: its record, and its draws.

Seventeen of them follow from coordinates that are jointly normal, up to a shared random scale
that gives heavy tails. Any coordinates give a valid template. The last number is t_coll.
"""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import Variables

UNCALIBRATED = ("phi_pm", "t_coll", "alpha_peak", "slip", "slip_time")
PARAMETERS = (*QUANTITIES, *UNCALIBRATED)
"""In the order of a Template's fields."""
COORDINATES = (
    "ln_A_mrg", "logit_A_0", "ln_A_1", "logit_A_2", "ln_A_3", "ln_f_mrg", "ln_f_tail", "ln_f_0",
    "ln_inv_t_0", "ln_beta_peak", "asinh_alpha_fus", "ln_delta_fm", "ln_gamma_fm", "phi_pm",
    "chirp_phase", "slip_phase", "ln_slip_time",
)  # fmt: skip
PREDICTORS = (
    "one", "L", "L_bend", "X", "X_L", "S_hat", "ln_M", "ln_M_over_M_max", "brevity", "prompt",
)  # fmt: skip
OF_THE_BINARY = PREDICTORS.index("brevity")
"""So many predictors depend on the binary alone. The others follow from the remnant's fate."""
SIZE = len(COORDINATES) + 4
SCALE, BRANCH, LIFETIME, STOP = range(len(COORDINATES), SIZE)
"""The places of the normal numbers that follow those of the coordinates."""

TAIL = 400.0
"""In M. Data measure the phase that chirp and slip have added by this time, and the mean
frequency up to it, far better than they measure alpha_peak, slip or f_2."""
ALPHA_FUS_UNIT = 3e-4
BRIEF = 500.0
"""In M: the lifetime whose brevity is one half."""
LONGEST_LIFE = 1e7
LONGEST_SIGNAL = 3e4
"""In M, about 0.4 s. A longer one could outlast a segment of data, or the quadrature's limit."""

Held = Literal["X", "S_hat", "kappa2T", "M", "M_over_M_max"]


class HeldOut(Record):
    """How the 90% intervals of kappa2T fare on binaries left out, by the runs' likelihoods."""

    n: int
    inside: float
    half_width: float


class JointPrior(Record):
    """The distribution of all 18 parameters. The manual's page on files has the recipe."""

    coordinates: tuple[str, ...] = COORDINATES
    predictors: tuple[str, ...] = PREDICTORS
    held: dict[Held, tuple[float, float]]
    """Beyond these ranges a variable is held at the edge. M is in solar masses."""
    mean: list[list[float]]
    """By predictor and coordinate: the mean of the coordinates is predictors @ mean."""
    root: list[list[float]]
    """The coordinates scatter about their mean by scale * root @ normals."""
    bounds: list[tuple[float, float]]
    """Each coordinate is cut to these."""
    tail: float = Field(ge=0)
    """scale = exp(tail * normal) * sqrt(1 + predictors @ leverage @ predictors)."""
    leverage: list[list[float]]
    """The uncertainty of the mean, which widens the prior away from the runs."""
    prompt: list[float]
    """The collapse is prompt, at t_0, if normal < predictors @ prompt."""
    lifetime: list[float]
    """Else ln(T/M) = predictors @ lifetime + lifetime_sigma * normal."""
    lifetime_sigma: PositiveFloat
    stop: tuple[float, PositiveFloat]
    """The mean and the deviation of ln(T/M) for a signal that stops for any other reason."""
    peak_error: float = Field(default=0.0, ge=0)
    """How far, in ln f, a real spectrum's peak scatters about that of a template which fits it."""
    n: int = 0
    """The number of runs that it was learned from."""
    width: float = 1.0
    """The factor, already in `root`, that binaries left out asked for."""
    held_out: HeldOut | None = None

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        if (self.coordinates, self.predictors) != (COORDINATES, PREDICTORS):
            raise ValueError("its coordinates or predictors are not this release's")
        count, terms = len(COORDINATES), len(PREDICTORS)
        shapes = {
            "mean": (terms, count), "root": (count, count), "bounds": (count, 2),
            "leverage": (terms, terms), "prompt": (OF_THE_BINARY,), "lifetime": (OF_THE_BINARY,),
        }  # fmt: skip
        for key, shape in shapes.items():
            if np.array(getattr(self, key), dtype=object).shape != shape:
                raise ValueError(f"{key} must have the shape {shape}")
        return self


class Draws:
    """A JointPrior as arrays. Every array has the draws along its last axis."""

    def __init__(self, prior: JointPrior) -> None:
        self.prior = prior
        self.mean, self.root = np.array(prior.mean).T, np.array(prior.root)
        self.leverage, self.fate = (
            np.array(prior.leverage),
            np.array([prior.prompt, prior.lifetime]),
        )
        self.low, self.high = np.array(prior.bounds).T[:, :, None]

    def __call__(self, normals: Floats, of_binary: Floats) -> Floats:
        """The 18 parameters, from SIZE rows of unit normals and the binary's predictors."""
        prior, (threshold, ln_median) = self.prior, self.fate @ of_binary
        prompt = normals[BRANCH] < threshold
        ln_life = ln_median + prior.lifetime_sigma * normals[LIFETIME]
        life = np.exp(np.clip(ln_life, 0, np.log(LONGEST_LIFE))) * ~prompt
        predictors = np.empty((len(PREDICTORS), len(life)))
        predictors[:OF_THE_BINARY], predictors[OF_THE_BINARY:] = of_binary, (brevity(life), prompt)
        leverage = np.einsum("in,in->n", predictors, self.leverage @ predictors)
        coordinates = self.root @ normals[:SCALE]
        coordinates *= np.exp(prior.tail * normals[SCALE]) * np.sqrt(1 + leverage)
        coordinates += self.mean @ predictors
        stop = np.minimum(np.exp(prior.stop[0] + prior.stop[1] * normals[STOP]), LONGEST_SIGNAL)
        return parameters_at(self.bounded(coordinates), np.minimum(life, stop))

    def bounded(self, coordinates: Floats) -> Floats:
        return np.minimum(np.maximum(coordinates, self.low), self.high)


def brevity(life: Floats) -> Floats:
    """From 0 for a remnant that lasts to 1 for one that collapses at once."""
    return BRIEF / (BRIEF + life)


def binary_predictors(
    held: Mapping[Held, tuple[float, float]], variables: Variables, mass: Floats,
    m_max: Floats | None = None,
) -> Floats:  # fmt: skip
    """A row for each of the first OF_THE_BINARY predictors. Each is about 0 for a usual binary."""
    x, spin = np.clip(variables.x, *held["X"]), np.clip(variables.spin, *held["S_hat"])
    x = x / (1 + x / 0.05)  # The effects of unequal masses level off.
    tidal = np.log((np.clip(variables.kappa, *held["kappa2T"]) + 10) / 170)
    bend = np.sqrt(1 + tidal * tidal) - 1  # Unlike a square, it leaves the runs on a straight line.
    heavy = np.log(np.clip(mass, *held["M"]) / 2.7)
    near = 0.0 if m_max is None else np.log(np.clip(mass / m_max, *held["M_over_M_max"]) / 1.2)
    return np.array(np.broadcast_arrays(1.0, tidal, bend, x, x * tidal, spin, heavy, near))


def parameters_at(coordinates: Floats, life: Floats) -> Floats:
    """A row for each of PARAMETERS, in Table I's scaling. A `life` of 0 ends the signal at t_0."""
    rows = np.empty((len(PARAMETERS), coordinates.shape[1]))
    np.exp(coordinates[:13], out=rows[:13])
    a_mrg, a_0, a_1, a_2, a_3, _, f_2, _, inv_t_0, _, alpha_fus = rows[:11]
    phi_pm, chirp, slip, ln_slip_time = coordinates[13:]
    a_0 *= np.minimum(a_mrg, a_1) / (1 + a_0)
    a_2 *= np.minimum(a_1, a_3) / (1 + a_2)
    alpha_fus[:] = ALPHA_FUS_UNIT / 2 * (alpha_fus - 1 / alpha_fus)
    f_2[:] = np.maximum(f_2 - (chirp + slip) / (2 * np.pi * TAIL), f_2 / 2)
    rows[13] = phi_pm - 2 * np.pi * np.floor(phi_pm / (2 * np.pi))
    rows[14] = np.where(life > 0, np.sqrt(inv_t_0**-2 + life * life), 1 / inv_t_0)
    rows[15], rows[17] = chirp / TAIL**2, np.exp(ln_slip_time)
    rows[16] = slip / -np.expm1(-TAIL / rows[17])
    return rows
