"""A run's best template of case (g), which stands in for its waveform where that is not at hand.

A base may hold no sample of a waveform, but it holds these 18 numbers. They are searched over the
parameters' whole ranges, so they depend on no calibration, and the amplitudes are scaled to the
waveform's signal-to-noise ratio. What the stand-in misses of the waveform is taken to be out of
every template's reach. So a template's overlap with the waveform is taken as

    (its overlap with the stand-in) × (1 − F̄ of the stand-in).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from nrpmw_calib.calibration.parameters import ALWAYS_STORED, CALIBRATED, DEFAULTS, PARAMETERS
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.model.pieces import strain_of
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.sources.waveform import MIN_SAMPLES, Waveform
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.training.refinement.examples import Example
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.spaces import NrpmwSpace
from nrpmw_calib.validation.target import SHORTEST_HORIZON, Target

AMPLITUDES = [name for name in CALIBRATED if QUANTITIES[name].unit == "m"]
NEAR_MEASURED = {"A_mrg": 0.1, "f_mrg": 0.12, "f_2": 0.15, "inv_t_0": 0.4}
"""Where one of these is measured, the search keeps within this share of it."""
EFFORT = 1.0
DIGITS = 7


class StandIn(Record):
    """What is kept of a run's waveform. It depends on that run alone, and on no calibration."""

    template: dict[str, float]
    """The 18 numbers of case (g), named and scaled as in unfaithfulness.csv, and as loud as NR."""
    duration: float = Field(gt=0, le=1e6)
    """How much of the waveform was compared, from merger and over M."""
    unfaithfulness: float = Field(ge=0, le=1)
    """Of the template to the waveform."""
    noise: str
    """The curve and band under which it was fitted."""

    @field_validator("template")
    @classmethod
    def _is_a_signal(cls, template: dict[str, float]) -> dict[str, float]:
        if missing := [key for key in ALWAYS_STORED if key not in template]:
            raise ValueError(f"the template lacks {', '.join(missing)}")
        for key, each in PARAMETERS.items():
            if each.positive and key in template and template[key] <= 0:
                raise ValueError(f"{key} is {template[key]:.3g}, and must be positive")
        return template

    @classmethod
    def of(cls, target: Target, features: Mapping[Any, Any]) -> "StandIn":
        """From a waveform and its row of features.csv."""
        lowest, highest = np.transpose([_range(name, features[name]) for name in CALIBRATED])
        space = NrpmwSpace.between(target, lowest, highest).slipping()
        comparison = Comparison(target)
        best = Search(comparison, EFFORT, seed=0).minimise(space)
        snr_ratio = comparison.snr_ratio(space.template(best.point, best.phi_pm).pieces())
        found = space.columns(best.point, best.phi_pm)
        found |= {name: found[name] / snr_ratio for name in AMPLITUDES}
        return cls(
            template={key: _rounded(found[key]) for key in PARAMETERS},
            duration=_rounded(target.duration),
            unfaithfulness=_rounded(best.unfaithfulness),
            noise=str(target.noise),
        )

    def signal(self, nu: float) -> Template:
        free = {key: self.template[key] for key in DEFAULTS if key in self.template}
        return Template.from_table(self.template, nu, **free)

    def target(self, binary: Binary, noise: Noise) -> Target:
        """To learn from, under any noise, and never to score by. Its merger is at time 0."""
        signal = self.signal(binary.nu)
        end = max(self.duration, min(signal.t_coll, SHORTEST_HORIZON))
        time = np.linspace(0, end, max(round(end), MIN_SAMPLES))
        strain = strain_of(signal.pieces().values(), np.minimum(time, end * (1 - 1e-9)))
        return Target(binary, Waveform(time, strain), 0.0, noise, match=1 - self.unfaithfulness)


def examples_of(
    rows: pd.DataFrame, stand_ins: Mapping[str, StandIn], noise: Noise
) -> dict[str, Example]:
    """For the rows of a feature table that have a stand-in."""
    return {
        name: Example.of(stand_ins[name].target(Binary(*binary), noise))
        for name, binary in zip(rows["id"], rows[list(BINARY_COLUMNS)].to_numpy(), strict=True)
        if name in stand_ins
    }


def _range(name: str, measured: float) -> Floats:
    """A measured value outside the parameter's own range widens it."""
    low, high = PARAMETERS[name].range
    if pd.isna(measured):
        return np.array([low, high])
    if name in NEAR_MEASURED:
        return measured * (1 + np.array([-1, 1]) * NEAR_MEASURED[name])
    return np.array([min(low, measured), max(high, 1.5 * measured)])


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
