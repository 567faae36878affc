"""From the calibration runs to the joint prior that the refined file holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.calibration.joint_prior import OF_THE_BINARY, Held, JointPrior, binary_predictors
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.training.prior import width
from nrpmw_calib.training.prior.evidence import Evidence, from_features, from_waveform
from nrpmw_calib.training.prior.fate import fate_predictors, lifetime_weights, prompt_weights
from nrpmw_calib.training.prior.population import TAIL, Lessons, Population
from nrpmw_calib.validation.inference.likelihood import Data
from nrpmw_calib.validation.inference.sampler import generator

ROUNDS = (0.25, 0.5)
"""The sampler's effort in each round. The first only finds where the second should look."""
SEARCH_WIDTH = 1.5
"""A run is sampled under a prior this much wider than the scatter known so far."""
FOLDS = 5
BOX: dict[Held, tuple[float, float]] = {"X": (0, 1 / 9), "S_hat": (-0.2, 0.2), "kappa2T": (0, 1000)}
"""With a margin about the runs' masses, and widened by any run outside it."""
MASS_MARGIN = 1.1
FURTHEST = 5.0
"""No coordinate lies more standard deviations than this from the range of its mean at the runs."""
STOP = (float(np.log(3000)), 1.3)
"""Viscosity, which few runs have, may end the signal of any remnant within some tens of ms."""


def gather_evidence(
    rows: pd.DataFrame, data: Mapping[str, Data], known: Mapping[str, Evidence], seed: int = 0,
    effort: float = 1.0, cores: int = 1,
) -> dict[str, Evidence]:  # fmt: skip
    """`known`, and that of each row that has `data`. Other rows guide the search by features."""
    records = rows.to_dict("records")
    found = {row["id"]: known.get(row["id"]) or from_features(row) for row in records}
    predictors = _Design.of(rows, with_m_max=False).predictors
    for share in ROUNDS if data else ():
        population = Population.of(_lessons(rows, predictors, found))
        root = SEARCH_WIDTH * np.linalg.cholesky(population.covariance)
        jobs = [
            (data[row["id"]], row, mean)
            for row, mean in zip(records, predictors @ population.mean, strict=True)
            if row["id"] in data
        ]
        work = partial(_sampled, root=root, seed=seed, effort=share * effort)
        sampled = map_processes(work, jobs, cores, "Weighing the runs")
        found |= {job[1]["id"]: each for job, each in zip(jobs, sampled, strict=True)}
    return {name: each for name, each in found.items() if name in data or name in known}


def joint_prior(
    rows: pd.DataFrame, evidence: Mapping[str, Evidence], with_m_max: bool, seed: int = 0
) -> JointPrior:
    """All `rows` tell of the remnants' fate, and those with `evidence` of the rest."""
    design = _Design.of(rows, with_m_max)
    weighed = rows["id"].isin(evidence).to_numpy()
    lessons = _lessons(rows[weighed], design.predictors[weighed], evidence)
    factor, held_out = width.chosen(_held_out(rows[weighed], lessons, design, seed))
    population = Population.of(lessons)
    root = np.linalg.cholesky(width.widened(population, factor))
    means, reach = design.predictors @ population.mean, FURTHEST * np.linalg.norm(root, axis=1)
    peaks = [evidence[name].peak for name in rows["id"][weighed]]
    return JointPrior(
        held=design.held,
        mean=population.mean.tolist(),
        root=root.tolist(),
        bounds=np.c_[means.min(axis=0) - reach, means.max(axis=0) + reach].tolist(),
        tail=TAIL,
        leverage=population.leverage.tolist(),
        prompt=prompt_weights(rows, design.predictors[:, :OF_THE_BINARY]).tolist(),
        lifetime=design.lifetime.tolist(),
        lifetime_sigma=design.lifetime_sigma,
        stop=STOP,
        peak_error=width.peak_error(np.array([peak for peak in peaks if peak])),
        n=int(weighed.sum()),
        width=factor,
        held_out=held_out,
    )


@dataclass(frozen=True)
class _Design:
    """A row of predictors for each run, and the lifetime that their brevity rests on."""

    held: dict[Held, tuple[float, float]]
    predictors: Floats
    lifetime: Floats
    lifetime_sigma: float

    @classmethod
    def of(cls, rows: pd.DataFrame, with_m_max: bool) -> "_Design":
        held = {
            name: (min(low, float(values.min())), max(high, float(values.max())))
            for (name, (low, high)), values in zip(BOX.items(), variables_of(rows), strict=True)
        }
        masses: dict[Held, pd.Series] = {"M": rows["m1"] + rows["m2"]}
        if with_m_max:
            masses["M_over_M_max"] = masses["M"] / rows["M_max"]
        held |= {k: (v.min() / MASS_MARGIN, v.max() * MASS_MARGIN) for k, v in masses.items()}
        of_binary = _of_binary(rows, held, np.ones(1))[:, 0]
        lifetime, sigma = lifetime_weights(rows, of_binary)
        fate = fate_predictors(rows, of_binary @ lifetime, sigma)
        return cls(held, np.hstack([of_binary, fate]), lifetime, sigma)


def _of_binary(
    rows: pd.DataFrame, held: dict[Held, tuple[float, float]], factors: Floats
) -> Floats:
    """The binary's predictors, by run and by a factor on its κ₂ᵀ."""
    variables, mass = variables_of(rows), (rows["m1"] + rows["m2"]).to_numpy()
    scaled = variables._replace(kappa=variables.kappa * factors[:, None])
    m_max = rows["M_max"].to_numpy() if "M_over_M_max" in held else None
    return binary_predictors(held, scaled, mass, m_max).T


def _lessons(rows: pd.DataFrame, predictors: Floats, evidence: Mapping[str, Evidence]) -> Lessons:
    matrices, values = zip(*(evidence[name].padded() for name in rows["id"]), strict=True)
    groups = groups_of(rows)
    return Lessons(
        predictors, np.array(matrices), np.array(values), np.bincount(groups)[groups] ** -0.5
    )


def _held_out(rows: pd.DataFrame, lessons: Lessons, design: _Design, seed: int) -> Floats:
    """The posteriors of κ₂ᵀ of the runs with a peak, each from the folds that lack its binary."""
    factors, random = width.KAPPA_FACTORS, np.random.default_rng(seed)
    predictors = np.repeat(lessons.predictors[:, None], len(factors), axis=1)
    predictors[..., :OF_THE_BINARY] = _of_binary(rows, design.held, factors)
    peaked = rows["f_2"].notna().to_numpy()
    found = [
        width.posteriors(
            Population.of(lessons.take(~fold)), lessons.take(judged), predictors[judged], random
        )
        for fold in fold_masks(groups_of(rows), variables_of(rows).kappa, FOLDS)
        if (judged := fold & peaked).any() and not fold.all()
    ]
    return np.concatenate(found, axis=1) if found else np.empty((0, 0))


def _sampled(
    job: tuple[Data, Mapping[Any, Any], Floats], root: Floats, seed: int, effort: float
) -> Evidence:
    data, row, mean = job
    return from_waveform(data, row, mean, root, generator(seed, row["id"]), effort)
