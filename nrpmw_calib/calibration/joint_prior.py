"""One distribution of a template's 18 parameters, given the binary: its record, and its draws.

Seventeen parameters follow from coordinates c, such as ln A_1, of which any values give a valid
template. With the predictors x, which are functions of the binary and of the remnant's fate,

    c = x·mean + scale · root · (unit normals),    scale = e^(tail·normal) √(1 + x·leverage·x).

The shared random scale gives heavy tails. The last parameter, t_coll, is the earlier of the
collapse, as `fitting.collapse` models it, and of an assumed time at which any signal fades.
"""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from nrpmw_calib.calibration.parameters import COORDINATES, DEFAULTS, PARAMETERS, ROW
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import Variables

PREDICTORS = (
    "one", "L", "L_bend", "X", "X_L", "S_hat", "ln_M", "ln_M_over_M_max", "brevity", "prompt",
)  # fmt: skip
OF_THE_BINARY = PREDICTORS.index("brevity")
"""So many predictors depend on the binary alone. The others follow from the remnant's fate."""
SIZE = len(COORDINATES) + 4
SCALE, BRANCH, LIFETIME, STOP = range(len(COORDINATES), SIZE)
"""The places of the normal numbers that follow those of the coordinates."""

TAIL_TIME = 400.0
"""In M. Data measure the phase that chirp and slip have added by this time, and the mean
frequency up to it, far better than they measure alpha_peak, slip or f_2."""
ALPHA_FUS_UNIT = 3e-4
BRIEF = 500.0
"""In M: the lifetime whose brevity is one half."""
LONGEST_LIFE = 1e7
LONGEST_SIGNAL = 3e4
"""In M, about 0.4 s. A longer one could outlast a segment of data, or the quadrature's limit."""

_PHASES = [COORDINATES.index(name) for name in ("phi_pm", "chirp_phase", "slip_phase")]
_EXPONENTIAL_COORDINATES = [place for place in range(len(COORDINATES)) if place not in _PHASES]
_ROWS = [row for row, each in enumerate(PARAMETERS.values()) if each.coordinate]
_EXPONENTIAL = [_ROWS[place] for place in _EXPONENTIAL_COORDINATES]
_WITHOUT_COORDINATE = [row for row in range(len(PARAMETERS)) if row not in _ROWS]
_THEIR_DEFAULTS = np.array([[DEFAULTS[list(PARAMETERS)[row]]] for row in _WITHOUT_COORDINATE])

Held = Literal["X", "S_hat", "kappa2T", "M", "M_over_M_max"]


class HeldOut(Record):
    """How `width` was chosen, on binaries left out. It is no test of the prior."""

    n: int
    inside: float
    """The share of true kappa2T in the 90% intervals that `width` was solved for: an aim, and not
    a measurement."""
    half_width: float
    """The median for those intervals, over the true value, at that width."""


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
            "mean": (terms, count),
            "root": (count, count),
            "bounds": (count, 2),
            "leverage": (terms, terms),
            "prompt": (OF_THE_BINARY,),
            "lifetime": (OF_THE_BINARY,),
        }
        for key, shape in shapes.items():
            if np.array(getattr(self, key), dtype=object).shape != shape:
                raise ValueError(f"{key} must have the shape {shape}")
        return self


class Draws:
    """A JointPrior as arrays. Every array has the draws along its last axis."""

    def __init__(self, prior: JointPrior) -> None:
        self.prior = prior
        self.mean, self.root = np.array(prior.mean).T, np.array(prior.root)
        self.leverage = np.array(prior.leverage)
        self.fate = np.array([prior.prompt, prior.lifetime])
        self.low, self.high = np.array(prior.bounds).T[:, :, None]

    def __call__(self, normals: Floats, of_binary: Floats) -> Floats:
        """The 18 parameters, from SIZE rows of unit normals and the binary's predictors."""
        life, fading = self.ends(normals, of_binary)
        predictors = np.empty((len(PREDICTORS), len(life)))
        predictors[:OF_THE_BINARY] = of_binary
        predictors[OF_THE_BINARY:] = brevity(life), life == 0
        leverage = np.einsum("in,in->n", predictors, self.leverage @ predictors)
        coordinates = self.root @ normals[:SCALE]
        coordinates *= np.exp(self.prior.tail * normals[SCALE]) * np.sqrt(1 + leverage)
        coordinates += self.mean @ predictors
        return parameters_at(self.bounded(coordinates), np.minimum(life, fading))

    def ends(self, normals: Floats, of_binary: Floats) -> tuple[Floats, Floats]:
        """In M: the remnant's life, which is 0 for a prompt collapse, and when its signal fades."""
        prior = self.prior
        threshold, ln_median = self.fate @ of_binary
        ln_life = ln_median + prior.lifetime_sigma * normals[LIFETIME]
        life = np.exp(np.clip(ln_life, 0, np.log(LONGEST_LIFE)))
        fading = np.exp(prior.stop[0] + prior.stop[1] * normals[STOP])
        return np.where(normals[BRANCH] < threshold, 0, life), np.minimum(fading, LONGEST_SIGNAL)

    def bounded(self, coordinates: Floats) -> Floats:
        return np.minimum(np.maximum(coordinates, self.low), self.high)


def brevity(life: Floats) -> Floats:
    """From 0 for a remnant that lasts to 1 for one that collapses at once."""
    return BRIEF / (BRIEF + life)


def binary_predictors(
    held: Mapping[Held, tuple[float, float]],
    variables: Variables,
    mass: Floats,
    m_max: Floats | None = None,
) -> Floats:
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
    rows[_WITHOUT_COORDINATE] = _THEIR_DEFAULTS
    rows[_EXPONENTIAL] = np.exp(coordinates[_EXPONENTIAL_COORDINATES])
    a_mrg, a_1, a_3 = rows[ROW.A_mrg], rows[ROW.A_1], rows[ROW.A_3]
    # A logit is that of a minimum over the lower of its two maxima.
    rows[ROW.A_0] *= np.minimum(a_mrg, a_1) / (1 + rows[ROW.A_0])
    rows[ROW.A_2] *= np.minimum(a_1, a_3) / (1 + rows[ROW.A_2])
    rows[ROW.alpha_fus] = ALPHA_FUS_UNIT / 2 * (rows[ROW.alpha_fus] - 1 / rows[ROW.alpha_fus])

    phase, chirp, slip = (coordinates[place] for place in _PHASES)
    f_tail = rows[ROW.f_2]
    rows[ROW.f_2] = np.maximum(f_tail - (chirp + slip) / (2 * np.pi * TAIL_TIME), f_tail / 2)
    rows[ROW.phi_pm] = phase - 2 * np.pi * np.floor(phase / (2 * np.pi))
    rows[ROW.alpha_peak] = chirp / TAIL_TIME**2
    rows[ROW.slip] = slip / -np.expm1(-TAIL_TIME / rows[ROW.slip_time])
    inv_t_0 = rows[ROW.inv_t_0]
    rows[ROW.t_coll] = np.where(life > 0, np.sqrt(inv_t_0**-2 + life * life), 1 / inv_t_0)
    return rows
