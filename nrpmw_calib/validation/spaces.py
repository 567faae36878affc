"""What each validation case may vary, and the template that a point of its space stands for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import CALIBRATED, PAPER_ALPHA_PEAK, PARAMETERS, ROW
from nrpmw_calib.calibration.priors import (
    RECALIBRATION_SIGMAS,
    SMALLEST_RECALIBRATION,
    recalibration_bounds,
)
from nrpmw_calib.model import nrpm_template
from nrpmw_calib.model.nrpm_template import NrpmTemplate
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.validation.kernels import templates
from nrpmw_calib.validation.kernels.templates import (
    COLLAPSE,
    COUNT,
    DRIFT,
    LN_SLIP_TIME,
    NRPM_ROW,
    SLIP,
)
from nrpmw_calib.validation.target import Target

MAX_Z = 4.0
NRPM_DECAY_TIME = (1.0, 1000.0)
MAX_NRPM_BETA = 1e-4
Z_COLUMNS = tuple(f"z_{number}" for number in range(1, len(CALIBRATED) + 1))
NRPM_COLUMNS = tuple(f"nrpm_{name}" for name in (*nrpm_template.ERRORS, "alpha", "beta"))


@dataclass(frozen=True)
class NrpmwSpace:
    """A point is the 13 quantities in units of M, the collapse's share, and α_peak.

    In case (f) the z follow, and the 13 are those at z = 0. In case (g) the slip and the logarithm
    of its time do.
    """

    target: Target
    low: Floats
    high: Floats
    model: templates.Model = templates.NRPMW

    @classmethod
    def at(cls, target: Target, scaled: Floats) -> "NrpmwSpace":
        """Case (d), for the 13 quantities as Table I scales them."""
        values = scaled * geometric_factors(target)
        values[ROW.inv_t_0] = max(values[ROW.inv_t_0], 1 / target.horizon)
        return cls(target, np.r_[values, 0, -PAPER_ALPHA_PEAK], np.r_[values, 1, PAPER_ALPHA_PEAK])

    @classmethod
    def of(cls, target: Target, calibration: Calibration, recalibrated: bool) -> "NrpmwSpace":
        """Raises an UnphysicalError where `nrpmw` does: no other template stands in."""
        values = calibration.values(target.binary, target.m_max)
        Template.from_table(values, target.binary.nu)
        space = cls.at(target, np.array([values[name] for name in CALIBRATED]))
        if target.binary.lambda1 == target.binary.lambda2 == 0:
            space.high[COLLAPSE] = 0  # Black holes do not bounce.
        if recalibrated:
            errors = ((name, calibration.quantities[name].error) for name in CALIBRATED)
            ends = space.low[:COUNT, None] * (
                1 + np.array([recalibration_bounds(*e) for e in errors])
            )
            space.low[:COUNT], space.high[:COUNT] = ends.min(axis=1), ends.max(axis=1)
            space.low[ROW.inv_t_0] = max(space.low[ROW.inv_t_0], 1 / target.horizon)
        return space

    def along(self, directions: Floats) -> "NrpmwSpace":
        """Case (f) from case (d), for rows d over the 13 quantities in Table I's order."""
        reach = np.full(len(directions), MAX_Z)
        model = templates.Model(False, np.array(directions, dtype=float, order="C"))
        return replace(self, low=np.r_[self.low, -reach], high=np.r_[self.high, reach], model=model)

    def slipping(self, max_alpha_peak: float = PARAMETERS["alpha_peak"].range[1]) -> "NrpmwSpace":
        """Case (g) from case (e)."""
        ranges = (
            (-max_alpha_peak, max_alpha_peak),
            PARAMETERS["slip"].range,
            np.log(PARAMETERS["slip_time"].range),
        )
        low, high = np.c_[[self.low[:DRIFT], self.high[:DRIFT]], np.array(ranges).T]
        return replace(self, low=low, high=high, model=self.model._replace(slips=True))

    def z(self, point: Floats) -> Floats:
        return point[len(point) - len(self.model.directions) :]

    def template(self, point: Floats, phi_pm: float = 0.0) -> Template:
        moved = point[:COUNT] * np.exp(self.z(point) @ self.model.directions)
        moved[ROW.inv_t_0] = max(moved[ROW.inv_t_0], 1 / self.target.horizon)
        values = dict(zip(CALIBRATED, moved.tolist(), strict=True))
        t_0, share = 1 / values["inv_t_0"], float(point[COLLAPSE])
        t_coll = templates.collapse_time.py_func(t_0, self.target.horizon, share)
        if self.model.slips:
            values |= {"slip": float(point[SLIP]), "slip_time": math.exp(point[LN_SLIP_TIME])}
        return Template(**values, phi_pm=phi_pm, t_coll=t_coll, alpha_peak=float(point[DRIFT]))

    def columns(self, point: Floats, phi_pm: float) -> dict[str, float]:
        columns = vars(self.template(point, phi_pm)).copy()
        for name, factor in zip(CALIBRATED, geometric_factors(self.target), strict=True):
            columns[name] /= factor
        if not self.model.slips:
            del columns["slip"], columns["slip_time"]
        if z := self.z(point).tolist():
            columns |= {"directions": len(z), **dict(zip(Z_COLUMNS, z, strict=False))}
        return columns


@dataclass(frozen=True)
class NrpmSpace:
    """A point is NRPM's 13 quantities, 1/α, β, and three constants that its kernel names."""

    target: Target
    low: Floats
    high: Floats
    recalibrated: bool
    model: templates.Model = templates.NRPM

    @classmethod
    def of(cls, target: Target, recalibrated: bool) -> "NrpmSpace":
        binary = target.binary
        relations = nrpm_template.nrpm_relations(binary)
        values = np.array([relations[name] for name in nrpm_template.ERRORS])
        sigmas = RECALIBRATION_SIGMAS if recalibrated else 0.0
        reach = sigmas * np.array(list(nrpm_template.ERRORS.values()))
        bounces = binary.kappa2T >= nrpm_template.PROMPT_COLLAPSE_KAPPA
        constants = [nrpm_template.merger_chirp(binary.nu, 1.0), recalibrated, bounces]
        lowest = values * (1 + np.maximum(-reach, SMALLEST_RECALIBRATION))
        low = np.r_[lowest, NRPM_DECAY_TIME[0], -MAX_NRPM_BETA, constants]
        high = np.r_[values * (1 + reach), NRPM_DECAY_TIME[1], MAX_NRPM_BETA, constants]
        return cls(target, low, high, recalibrated)

    def template(self, point: Floats, phi_pm: float = 0.0) -> NrpmTemplate:
        values = dict(zip(nrpm_template.ERRORS, point.tolist(), strict=False))
        free = (1 / point[NRPM_ROW.decay_time], point[NRPM_ROW.beta], phi_pm, self.target.horizon)
        return NrpmTemplate.build(self.target.binary, values, *free, recalibrated=self.recalibrated)

    def columns(self, point: Floats, phi_pm: float) -> dict[str, float]:
        return nrpm_columns(self.template(point, phi_pm))


Space = NrpmwSpace | NrpmSpace


def nrpm_columns(template: NrpmTemplate) -> dict[str, float]:
    """The numbers that the template is drawn with: its times are ordered, and its f_3 is final."""
    f_mrg, f_1, _, f_3, f_2 = template.frequencies
    numbers = (*template.amplitudes, *template.times[1:], f_mrg, f_1, f_2, f_3)
    recorded = zip(NRPM_COLUMNS, (*numbers, template.alpha, template.beta), strict=True)
    return {**dict(recorded), "phi_pm": template.phi_pm, "t_coll": template.end}


def directions_of(calibration: Calibration) -> Floats:
    """Its learned directions, if any, as rows over the 13 quantities in Table I's order."""
    priors = calibration.recalibration
    if not (priors and priors.directions):
        return np.zeros((0, len(CALIBRATED)))
    return np.array(priors.directions)[:, [priors.names.index(name) for name in CALIBRATED]]


def geometric_factors(target: Target) -> Floats:
    return np.array([target.binary.nu if each.over_nu else 1.0 for each in CALIBRATED.values()])
