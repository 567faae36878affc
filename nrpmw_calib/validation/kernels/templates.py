"""From the points of a search to their templates on a grid, eight at a time.

A point of NRPMw holds the calibrated parameters in units of M, then the collapse's share of the
time up to the horizon, and α_peak. In case (g) the slip and the logarithm of its time follow, and
in case (f) the z. A point of NRPM holds the numbers that NRPM_ROW names.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS, PARAMETERS, ROW
from nrpmw_calib.model import grid
from nrpmw_calib.model.nrpm_formulas import Nrpm
from nrpmw_calib.model.nrpm_template import ERRORS
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import Lanes, exp, larger, load, log, spread, store

COUNT = len(CALIBRATED)
COLLAPSE, DRIFT, SLIP, LN_SLIP_TIME = range(COUNT, COUNT + 4)
"""The places in a point of NRPMw that follow the calibrated parameters."""
_DEFAULTS = np.array([DEFAULTS.get(name, np.nan) for name in PARAMETERS])
_OF_NRPM = (*ERRORS, "decay_time", "beta", "chirp_factor", "least_f_3_over_f_2", "bounces")
NRPM_ROW: Any = namedtuple("NrpmRow", _OF_NRPM)(*range(len(_OF_NRPM)))
"""The last three are constants. The chirp at merger is chirp_factor·f_mrg^(11/3)."""


class Model(NamedTuple):
    """What the rows of a population stand for."""

    older: bool
    """NRPM, and not NRPMw."""
    directions: Floats
    """A row ends in one z for each of these, and its calibrated parameters gain exp(Σ z d)."""
    slips: bool = False


NRPMW, NRPM = Model(False, np.zeros((0, COUNT))), Model(True, np.zeros((0, COUNT)))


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
    if model.older:
        grid.add_nrpm(_nrpm(points), load(points, NRPM_ROW.bounces), horizon, step, early, late)
    else:
        fields = _fields(model, points, horizon)
        grid.add_nrpmw(fields, 0.0, load(fields, ROW.t_coll), step, early, late)
    grid.correct_first_edge(early)


@inlined
def _fields(model: Model, points: Floats, horizon: float) -> Floats:
    fields, first_z = grid.lanes(len(_DEFAULTS)), len(points) - len(model.directions)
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
    store(fields, ROW.alpha_peak, load(points, DRIFT))
    if model.slips:
        store(fields, ROW.slip, load(points, SLIP))
        store(fields, ROW.slip_time, exp(load(points, LN_SLIP_TIME)))
    return fields


@inlined
def _nrpm(p: Floats) -> Nrpm:
    at = NRPM_ROW
    t_0 = load(p, at.t_0)
    t_1 = larger(load(p, at.t_1), t_0)
    t_2 = larger(load(p, at.t_2), t_1)
    t_3 = larger(load(p, at.t_3), t_2)
    f_mrg, f_1, f_2 = load(p, at.f_mrg), load(p, at.f_1), load(p, at.f_2)
    f_3 = larger(load(p, at.f_3), f_2 * load(p, at.least_f_3_over_f_2))
    return Nrpm(
        (load(p, at.A_mrg), load(p, at.A_0), load(p, at.A_1), load(p, at.A_2), load(p, at.A_3)),
        (spread(0.0, t_0), t_0, t_1, t_2, t_3),
        (f_mrg, f_1, f_1, f_3, f_2),
        load(p, at.chirp_factor) * exp(log(f_mrg) * (11 / 3)),
        1 / load(p, at.decay_time),
        load(p, at.beta),
    )
