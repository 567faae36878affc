"""What each validation case may vary, and the template that a point of its space stands for."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.model import nrpm_template
from nrpmw_calib.model.nrpm_template import NrpmTemplate
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.priors import (
    RECALIBRATION_SIGMAS,
    SMALLEST_RECALIBRATION,
    recalibration_bounds,
)
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.validation.kernels import templates
from nrpmw_calib.validation.target import Target

MAX_ALPHA_PEAK = 1e-5
NRPM_DECAY_TIME = (1.0, 1000.0)
MAX_NRPM_BETA = 1e-4
INV_T_0 = list(QUANTITIES).index("inv_t_0")


@dataclass(frozen=True)
class NrpmwSpace:
    """A point is the 13 quantities in units of M, the collapse's share, and α_peak."""

    model: ClassVar[int] = templates.NRPMW
    target: Target
    low: Floats
    high: Floats
    note: str = ""

    @classmethod
    def at(cls, target: Target, scaled: Floats) -> "NrpmwSpace":
        """Case (d), for the 13 quantities as Table I scales them."""
        values = scaled * geometric_factors(target)
        values[INV_T_0] = max(values[INV_T_0], 1 / target.horizon)
        return cls(target, np.r_[values, 0, -MAX_ALPHA_PEAK], np.r_[values, 1, MAX_ALPHA_PEAK])

    @classmethod
    def of(cls, target: Target, calibration: Calibration, recalibrated: bool) -> "NrpmwSpace":
        variables = target.binary.variables
        values, notes = {}, []
        for name, quantity in QUANTITIES.items():
            relation = calibration.quantities[name]
            values[name] = float(relation(variables))
            if quantity.positive and not values[name] > 0:
                values[name] = max(relation.range[0] if relation.range else 0.0, 1e-6)
                notes.append(f"{name} is not positive here, so its least measured value stands in")
        if not calibration.domain.contains(variables):
            notes.append("outside the calibrated domain")
        space = replace(cls.at(target, np.array(list(values.values()))), note="; ".join(notes))
        if recalibrated:
            errors = ((name, calibration.quantities[name].error) for name in QUANTITIES)
            ends = space.low[:13, None] * (1 + np.array([recalibration_bounds(*e) for e in errors]))
            space.low[:13], space.high[:13] = ends.min(axis=1), ends.max(axis=1)
            space.low[INV_T_0] = max(space.low[INV_T_0], 1 / target.horizon)
        return space

    def template(self, point: Floats, phi_pm: float = 0.0) -> Template:
        values = dict(zip(QUANTITIES, point.tolist(), strict=False))
        t_0, share = 1 / values["inv_t_0"], float(point[13])
        t_coll = templates.collapse_time.py_func(t_0, self.target.horizon, share)
        return Template(**values, phi_pm=phi_pm, t_coll=t_coll, alpha_peak=float(point[14]))

    def columns(self, point: Floats, phi_pm: float) -> dict[str, float]:
        scaled = dict(zip(QUANTITIES, point[:13] / geometric_factors(self.target), strict=True))
        return {**vars(self.template(point, phi_pm)), **scaled}


@dataclass(frozen=True)
class NrpmSpace:
    """A point is NRPM's 13 quantities, 1/α, β, and three constants that its kernel names."""

    model: ClassVar[int] = templates.NRPM
    target: Target
    low: Floats
    high: Floats
    recalibrated: bool
    note: str = ""

    @classmethod
    def of(cls, target: Target, recalibrated: bool) -> "NrpmSpace":
        binary = target.binary
        relations = nrpm_template.nrpm_relations(binary)
        values = np.array([relations[name] for name in nrpm_template.ERRORS])
        reach = recalibrated * RECALIBRATION_SIGMAS * np.array(list(nrpm_template.ERRORS.values()))
        bounces = binary.kappa2T >= nrpm_template.PROMPT_COLLAPSE_KAPPA
        constants = [nrpm_template.merger_chirp(binary.nu, 1.0), recalibrated, bounces]
        lowest = values * (1 + np.maximum(-reach, SMALLEST_RECALIBRATION))
        low = np.r_[lowest, NRPM_DECAY_TIME[0], -MAX_NRPM_BETA, constants]
        high = np.r_[values * (1 + reach), NRPM_DECAY_TIME[1], MAX_NRPM_BETA, constants]
        return cls(target, low, high, recalibrated)

    def template(self, point: Floats, phi_pm: float = 0.0) -> NrpmTemplate:
        values = dict(zip(nrpm_template.ERRORS, point.tolist(), strict=False))
        free = (1 / point[13], point[14], phi_pm, self.target.horizon)
        return NrpmTemplate.build(self.target.binary, values, *free, recalibrated=self.recalibrated)

    def columns(self, point: Floats, phi_pm: float) -> dict[str, float]:
        return {"phi_pm": phi_pm}


def geometric_factors(target: Target) -> Floats:
    return np.array(
        [quantity.geometric_factor(target.binary.nu) for quantity in QUANTITIES.values()]
    )
