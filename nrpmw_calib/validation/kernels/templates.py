"""From the points of a search to their templates on a grid, eight at a time.

A point of NRPMw holds, in this order:

- the calibrated parameters, in units of M;
- s from 0 to 1, which sets t_coll = t_0 + (horizon − t_0) s², and then α_peak;
- in case (g) the extensions, such as the slip, each positive one as its logarithm;
- in case (f) the z, which multiply the calibrated parameters by exp(Σ z d).

It lacks φ_PM, which the overlap maximises in closed form. A point of NRPM holds the numbers that
NRPM_ROW names. `validation.spaces` makes the exact template of a point.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS, EXTENSIONS, PARAMETERS, ROW
from nrpmw_calib.model import grid
from nrpmw_calib.model.nrpm_formulas import Nrpm
from nrpmw_calib.model.nrpm_template import ERRORS
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import Lanes, clamp, exp, larger, load, log, spread, store

COUNT = len(CALIBRATED)
COLLAPSE, CHIRP, FIRST_EXTENSION = range(COUNT, COUNT + 3)
"""The places in a point of NRPMw that follow the calibrated parameters."""
_DEFAULTS = np.array([DEFAULTS.get(name, np.nan) for name in PARAMETERS])
_EXTENSION_ROWS = tuple(getattr(ROW, name) for name in EXTENSIONS)
_IS_LOGARITHM = tuple(each.positive for each in EXTENSIONS.values())
_OF_NRPM = (*ERRORS, "decay_time", "beta", "chirp_factor", "least_f_3_over_f_2", "bounces")
NRPM_ROW: Any = namedtuple("NrpmRow", _OF_NRPM)(*range(len(_OF_NRPM)))
"""The last three are constants. The chirp at merger is chirp_factor·f_mrg^(11/3)."""


class Model(NamedTuple):
    """What the rows of a population stand for."""

    is_nrpm: bool
    directions: Floats
    """A row d for each z."""
    extended: bool = False


NO_DIRECTIONS = np.zeros((0, COUNT))
NRPMW = Model(is_nrpm=False, directions=NO_DIRECTIONS)
NRPM = Model(is_nrpm=True, directions=NO_DIRECTIONS)


@inlined
def collapse_time(t_0: Lanes, horizon: float, share: Lanes) -> Lanes:
    """From t_0 to the horizon as `share` goes from 0 to 1, more slowly at first."""
    return t_0 + (horizon - t_0) * share * share


@kernel
def draw(
    model: Model, points: Floats, horizon: float, step: float, early: Floats, late: Floats
) -> None:
    """The parts before and after t_0, between which φ_PM is still free."""
    grid.clear(early)
    grid.clear(late)
    if model.is_nrpm:
        grid.add_nrpm(_nrpm(points), load(points, NRPM_ROW.bounces), horizon, step, early, late)
    else:
        fields = _fields(model, points, horizon)
        end = clamp(load(fields, ROW.t_coll), 0.0, horizon)  # A finite difference may pass it.
        grid.add_nrpmw(fields, 0.0, end, step, early, late)
    grid.correct_first_edge(early)


@inlined
def _fields(model: Model, points: Floats, horizon: float) -> Floats:
    """A row of lanes for each parameter of the table."""
    fields = grid.lanes(len(_DEFAULTS))
    first_z = len(points) - len(model.directions)
    for row in range(COUNT, len(_DEFAULTS)):
        store(fields, row, _DEFAULTS[row])
    for row in range(COUNT):
        value = load(points, row)
        for k in range(len(model.directions)):
            value *= exp(model.directions[k, row] * load(points, first_z + k))
        store(fields, row, value)
    inv_t_0 = larger(load(fields, ROW.inv_t_0), 1 / horizon)
    store(fields, ROW.inv_t_0, inv_t_0)
    store(fields, ROW.t_coll, collapse_time(1 / inv_t_0, horizon, load(points, COLLAPSE)))
    store(fields, ROW.alpha_peak, load(points, CHIRP))
    if model.extended:
        for k in range(len(_EXTENSION_ROWS)):
            value = load(points, FIRST_EXTENSION + k)
            store(fields, _EXTENSION_ROWS[k], exp(value) if _IS_LOGARITHM[k] else value)
    return fields


@inlined
def _nrpm(p: Floats) -> Nrpm:
    """As `NrpmTemplate.build` makes it."""
    at = NRPM_ROW
    t_0 = load(p, at.t_0)
    t_1 = larger(load(p, at.t_1), t_0)
    t_2 = larger(load(p, at.t_2), t_1)
    t_3 = larger(load(p, at.t_3), t_2)
    f_mrg = load(p, at.f_mrg)
    f_1 = load(p, at.f_1)
    f_2 = load(p, at.f_2)
    f_3 = larger(load(p, at.f_3), f_2 * load(p, at.least_f_3_over_f_2))
    return Nrpm(
        (load(p, at.A_mrg), load(p, at.A_0), load(p, at.A_1), load(p, at.A_2), load(p, at.A_3)),
        (spread(0.0, t_0), t_0, t_1, t_2, t_3),
        (f_mrg, f_1, f_1, f_3, f_2),
        load(p, at.chirp_factor) * exp(log(f_mrg) * (11 / 3)),
        1 / load(p, at.decay_time),
        load(p, at.beta),
    )
