"""What one run says of a template's coordinates: its likelihood, approximated by a normal.

The run's posterior is sampled under a broad normal prior, and that prior is divided out again, as
in expectation propagation. So a coordinate that the run does not pin gets no weight at all.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from nrpmw_calib.calibration.joint_prior import ALPHA_FUS_UNIT, parameters_at
from nrpmw_calib.calibration.parameters import COORDINATES
from nrpmw_calib.calibration.priors import Z_90
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.template_prior import in_units_of_mass
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.validation.inference.likelihood import CutData, posterior

COUNT = len(COORDINATES)
SNR = 20.0
"""At which runs are weighed. Far above it, what the model cannot match would pull on all else."""
KNOWN_DISTANCE = 1.01
PINNED = 0.75
"""A direction whose variance the run leaves above this share of the prior's is not measured."""
END_SCATTER, USUAL_TAPER = 0.3, 100.0
"""The template ends near the run's end: within this of it in ln t, and half a taper later."""
FEATURE_ERROR = 0.03
PEAK_SAMPLES = 200


class RunLikelihood(Record):
    """The likelihood of coordinates c is exp(−|rows·(c − centre) − values|²/2)."""

    centre: list[float]
    rows: list[list[float]]
    values: list[float]
    peak: tuple[float, float] | None = None
    """The median and the deviation of ln(the template's peak frequency / the measured f_2)."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        widths = {len(self.centre), *map(len, self.rows)}
        if widths != {COUNT} or not len(self.rows) == len(self.values) <= COUNT:
            raise ValueError(f"it needs {COUNT} numbers to a row, and a value for each row")
        return self

    def padded(self) -> tuple[Floats, Floats]:
        """A square matrix A and a vector y, for exp(−|A c − y|²/2)."""
        rows, values = np.zeros((COUNT, COUNT)), np.zeros(COUNT)
        rows[: len(self.rows)] = np.reshape(self.rows, (-1, COUNT))
        values[: len(self.values)] = self.values
        return rows, values + rows @ self.centre


def from_features(row: Mapping[Any, Any]) -> RunLikelihood:
    """A first guess, from what extraction has measured."""
    with np.errstate(all="ignore"):
        found = np.log([row.get(name.removeprefix("ln_"), math.nan) for name in COORDINATES])
        for name, low, above in (("A_0", "A_mrg", "A_1"), ("A_2", "A_1", "A_3")):
            gap = np.minimum(row[low], row[above]) - row[name]
            found[COORDINATES.index(f"logit_{name}")] = np.log(row[name] / gap)
    found[COORDINATES.index("ln_f_tail")] = np.log(row["f_2"])
    found[COORDINATES.index("asinh_alpha_fus")] = np.arcsinh(row["alpha_fus"] / ALPHA_FUS_UNIT)
    seen = np.isfinite(found)
    rows = np.eye(COUNT)[seen] / FEATURE_ERROR
    centre = np.where(seen, found, 0).tolist()
    return RunLikelihood(centre=centre, rows=rows.tolist(), values=[0.0] * len(rows))


def from_waveform(
    data: CutData,
    row: Mapping[Any, Any],
    mean: Floats,
    root: Floats,
    random: np.random.Generator,
    effort: float,
) -> RunLikelihood:
    """From `data` without noise, under the prior mean + root·normals."""
    nu = row["m1"] * row["m2"] / (row["m1"] + row["m2"]) ** 2
    end = row["t_end"] + USUAL_TAPER if math.isnan(row["t_coll"]) else row["t_coll"]
    life = 0.0 if row["status"] == "prompt_collapse" else end

    def fields(normals: Floats) -> Floats:
        lives = life * np.exp(END_SCATTER * normals[-1])
        return in_units_of_mass(parameters_at(mean[:, None] + root @ normals[:-1], lives), nu)

    found = posterior(data.at(SNR), fields, COUNT + 1, random, effort, KNOWN_DISTANCE)
    normals = found.normals[:-1]
    variances, axes = np.linalg.eigh(np.cov(normals, aweights=found.weights, ddof=0))
    pinned = variances < PINNED
    variances, axes = np.maximum(variances[pinned], 1e-6), axes[:, pinned].T
    middle, strength = normals @ found.weights, np.sqrt(1 / variances - 1)
    rows = strength[:, None] * axes @ np.linalg.inv(root)
    return RunLikelihood(
        centre=np.round(mean + root @ middle, 4).tolist(),
        rows=[[float(f"{number:.4g}") for number in line] for line in rows],
        values=np.round(axes @ middle / strength, 3).tolist(),
        peak=_peak(fields(found.normals[:, :PEAK_SAMPLES]), row["f_2"]),
    )


def _peak(fields: Floats, f_2: float) -> tuple[float, float] | None:
    gaps = np.log(peak_frequencies(fields.T) / f_2)
    if not np.isfinite(gaps).all():
        return None
    low, middle, high = np.quantile(gaps, (0.05, 0.5, 0.95)).tolist()
    return round(middle, 5), round((high - low) / (2 * Z_90), 5)
