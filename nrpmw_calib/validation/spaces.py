"""What each validation case may vary, and the template that a point of its space stands for.

Cases (a) to (e) are those of Breschi et al. (arXiv:2205.09112, "Unfaithfulness"):

    (a)  NRPM     nothing
    (b)  NRPM     the tail's decay α and chirp β, and φ_PM
    (c)  NRPM     (b), and a recalibration δ of each of its 13 quantities
    (d)  NRPMw    t_coll, α_peak and φ_PM
    (e)  NRPMw    (d), and a δ of each of its 13 quantities
    (f)  NRPMw    (d), and a step z along each of a few learned directions
    (g)  NRPMw    (e), the extensions such as the slip, and a wider α_peak

A quantity is Q (1 + δ), with δ within four times its relation's error. A space is a box from `low`
to `high`, in which the two are equal for what stays fixed. `kernels.templates` lays its points out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import (
    CALIBRATED,
    EXTENSIONS,
    PAPER_ALPHA_PEAK,
    PARAMETERS,
    ROW,
)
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
    CHIRP,
    COLLAPSE,
    COUNT,
    FIRST_EXTENSION,
    NO_DIRECTIONS,
    NRPM_ROW,
)
from nrpmw_calib.validation.target import Target

MAX_Z = 4.0
NRPM_DECAY_TIME = (1.0, 1000.0)
MAX_NRPM_BETA = 1e-4
Z_COLUMNS = tuple(f"z_{number}" for number in range(1, len(CALIBRATED) + 1))
NRPM_COLUMNS = tuple(f"nrpm_{name}" for name in (*nrpm_template.ERRORS, "alpha", "beta"))


@dataclass(frozen=True)
class NrpmwSpace:
    """Cases (d) to (g)."""

    target: Target
    low: Floats
    high: Floats
    model: templates.Model = templates.NRPMW

    @classmethod
    def between(cls, target: Target, lowest: Floats, highest: Floats) -> "NrpmwSpace":
        """With the 13 quantities between these, as Table I scales them."""
        low = np.append(lowest * geometric_factors(target), [0, -PAPER_ALPHA_PEAK])
        high = np.append(highest * geometric_factors(target), [1, PAPER_ALPHA_PEAK])
        for end in (low, high):  # The first minimum comes by the horizon.
            end[ROW.inv_t_0] = max(end[ROW.inv_t_0], 1 / target.horizon)
        return cls(target, low, high)

    @classmethod
    def of(cls, target: Target, calibration: Calibration, recalibrated: bool) -> "NrpmwSpace":
        """Case (d), or (e). Raises an UnphysicalError where `nrpmw` does."""
        values = calibration.values(target.binary, target.m_max)
        Template.from_table(values, target.binary.nu)
        predicted = np.array([values[name] for name in CALIBRATED])
        space = cls.between(target, predicted, predicted)
        if target.binary.lambda1 == target.binary.lambda2 == 0:
            space.high[COLLAPSE] = 0  # Black holes do not bounce.
        if recalibrated:
            for row, name in enumerate(CALIBRATED):
                deltas = recalibration_bounds(name, calibration.quantities[name].error)
                ends = [space.low[row] * (1 + delta) for delta in deltas]
                space.low[row] = min(ends)  # A negative α_fus swaps them.
                space.high[row] = max(ends)
            space.low[ROW.inv_t_0] = max(space.low[ROW.inv_t_0], 1 / target.horizon)
        return space

    def along(self, directions: Floats) -> "NrpmwSpace":
        """Case (f) from case (d), for rows d over the 13 quantities in Table I's order."""
        low = np.append(self.low, np.full(len(directions), -MAX_Z))
        high = np.append(self.high, np.full(len(directions), MAX_Z))
        model = self.model._replace(directions=np.array(directions, dtype=float, order="C"))
        return replace(self, low=low, high=high, model=model)

    def slipping(self, max_alpha_peak: float = PARAMETERS["alpha_peak"].range[1]) -> "NrpmwSpace":
        """Case (g) from case (e)."""
        low = [*self.low[:CHIRP], -max_alpha_peak]
        high = [*self.high[:CHIRP], max_alpha_peak]
        for each in EXTENSIONS.values():
            ends = np.log(each.range) if each.positive else each.range
            low.append(ends[0])
            high.append(ends[1])
        model = self.model._replace(extended=True)
        return replace(self, low=np.array(low), high=np.array(high), model=model)

    def z(self, point: Floats) -> Floats:
        return point[len(point) - len(self.model.directions) :]

    def template(self, point: Floats, phi_pm: float = 0.0) -> Template:
        moved = point[:COUNT] * np.exp(self.z(point) @ self.model.directions)
        moved[ROW.inv_t_0] = max(moved[ROW.inv_t_0], 1 / self.target.horizon)
        values = dict(zip(CALIBRATED, moved.tolist(), strict=True))
        t_0 = 1 / values["inv_t_0"]
        t_coll = templates.collapse_time.py_func(t_0, self.target.horizon, float(point[COLLAPSE]))
        if self.model.extended:
            for place, (name, each) in enumerate(EXTENSIONS.items(), FIRST_EXTENSION):
                values[name] = math.exp(point[place]) if each.positive else float(point[place])
        return Template(**values, phi_pm=phi_pm, t_coll=t_coll, alpha_peak=float(point[CHIRP]))

    def columns(self, point: Floats, phi_pm: float) -> dict[str, float]:
        """The template as unfaithfulness.csv records it, in Table I's scaling."""
        columns = vars(self.template(point, phi_pm)).copy()
        for name, factor in zip(CALIBRATED, geometric_factors(self.target), strict=True):
            columns[name] /= factor
        if not self.model.extended:
            for name in EXTENSIONS:
                del columns[name]
        if z := self.z(point).tolist():
            columns["directions"] = len(z)
            columns.update(zip(Z_COLUMNS, z, strict=False))
        return columns


@dataclass(frozen=True)
class NrpmSpace:
    """Cases (b) and (c)."""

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
        greatest_deltas = sigmas * np.array(list(nrpm_template.ERRORS.values()))
        bounces = binary.kappa2T >= nrpm_template.PROMPT_COLLAPSE_KAPPA
        chirp_factor = nrpm_template.merger_chirp(binary.nu, 1.0)
        least_f_3_over_f_2 = 1.0 if recalibrated else 0.0
        constants = [chirp_factor, least_f_3_over_f_2, 1.0 if bounces else 0.0]
        lowest = values * (1 + np.maximum(-greatest_deltas, SMALLEST_RECALIBRATION))
        highest = values * (1 + greatest_deltas)
        low = np.r_[lowest, NRPM_DECAY_TIME[0], -MAX_NRPM_BETA, constants]
        high = np.r_[highest, NRPM_DECAY_TIME[1], MAX_NRPM_BETA, constants]
        return cls(target, low, high, recalibrated)

    def template(self, point: Floats, phi_pm: float = 0.0) -> NrpmTemplate:
        values = dict(zip(nrpm_template.ERRORS, point.tolist(), strict=False))
        return NrpmTemplate.build(
            self.target.binary,
            values,
            alpha=1 / point[NRPM_ROW.decay_time],
            beta=point[NRPM_ROW.beta],
            phi_pm=phi_pm,
            end=self.target.horizon,
            recalibrated=self.recalibrated,
        )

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
        return NO_DIRECTIONS
    return np.array(priors.directions)[:, [priors.names.index(name) for name in CALIBRATED]]


def geometric_factors(target: Target) -> Floats:
    """What takes the 13 quantities from Table I's scaling to units of M."""
    return np.array([target.binary.nu if each.over_nu else 1.0 for each in CALIBRATED.values()])
