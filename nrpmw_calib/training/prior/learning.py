"""From the calibration runs to the joint prior that the refined file holds."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from nrpmw_calib.calibration.joint_prior import OF_THE_BINARY, JointPrior, brevity
from nrpmw_calib.fitting.collapse import Collapse, ln_ends, predictors_of
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.training.prior import width
from nrpmw_calib.training.prior.likelihoods import RunLikelihood, from_features, from_waveform
from nrpmw_calib.training.prior.population import TAIL, GaussianLikelihoods, Population
from nrpmw_calib.validation.inference.likelihood import CutData
from nrpmw_calib.validation.inference.sampler import generator

ROUNDS = (0.25, 0.5)
"""The sampler's effort in each round. The first only finds where the second should look."""
SEARCH_WIDTH = 1.5
"""A run is sampled under a prior this much wider than the scatter known so far."""
FOLDS = 5
FURTHEST = 5.0
"""No coordinate lies more standard deviations than this from the range of its mean at the runs."""
STOP = (float(np.log(3000)), 1.3)
"""Viscosity, which few runs have, may end the signal of any remnant within some tens of ms."""


def gather_likelihoods(
    rows: pd.DataFrame,
    data: Mapping[str, CutData],
    known: Mapping[str, RunLikelihood],
    seed: int = 0,
    effort: float = 1.0,
    cores: int = 1,
) -> dict[str, RunLikelihood]:
    """`known`, and that of each row that has `data`. Other rows guide the search by features."""
    records = rows.to_dict("records")
    found = {row["id"]: known.get(row["id"]) or from_features(row) for row in records}
    predictors = _all_predictors(rows, Collapse.of(rows, with_m_max=False))
    for share in ROUNDS if data else ():
        population = Population.of(_gaussians(rows, predictors, found))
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
    rows: pd.DataFrame, likelihoods: Mapping[str, RunLikelihood], with_m_max: bool, seed: int = 0
) -> JointPrior:
    """All `rows` tell of the remnants' fate, and those with `likelihoods` of the rest."""
    collapse = Collapse.of(rows, with_m_max)
    predictors = _all_predictors(rows, collapse)
    weighed = rows["id"].isin(likelihoods).to_numpy()
    gaussians = _gaussians(rows[weighed], predictors[weighed], likelihoods)
    factor, held_out = width.chosen(_held_out(rows[weighed], gaussians, collapse, seed))
    population = Population.of(gaussians)
    root = np.linalg.cholesky(width.widened(population, factor))
    means = predictors @ population.mean
    reach = FURTHEST * np.linalg.norm(root, axis=1)
    peaks = [likelihoods[name].peak for name in rows["id"][weighed]]
    return JointPrior(
        held=collapse.held,
        mean=population.mean.tolist(),
        root=root.tolist(),
        bounds=np.c_[means.min(axis=0) - reach, means.max(axis=0) + reach].tolist(),
        tail=TAIL,
        leverage=population.leverage.tolist(),
        prompt=collapse.prompt.tolist(),
        lifetime=collapse.lifetime.tolist(),
        lifetime_sigma=collapse.lifetime_sigma,
        stop=STOP,
        peak_error=width.peak_error(np.array([peak for peak in peaks if peak])),
        n=int(weighed.sum()),
        width=factor,
        held_out=held_out,
    )


def _all_predictors(rows: pd.DataFrame, collapse: Collapse) -> Floats:
    """Those of each run's binary, then its brevity, and whether it is prompt.

    A run that ends before its remnant does gets the brevity that is expected of it.
    """
    prompt, ends = (rows["status"] == "prompt_collapse").to_numpy(), ln_ends(rows)
    later = ends[:, None] + np.arange(0.05, 12, 0.1)
    gaps = (later - collapse.ln_median_lifetime(rows)[:, None]) / collapse.lifetime_sigma
    expected = np.sum(softmax(-(gaps**2) / 2, axis=1) * brevity(np.exp(later)), axis=1)
    known = np.where(rows["t_coll"].notna(), brevity(np.exp(ends)), expected)
    return np.column_stack([predictors_of(rows, collapse.held), np.where(prompt, 1, known), prompt])


def _gaussians(
    rows: pd.DataFrame, predictors: Floats, likelihoods: Mapping[str, RunLikelihood]
) -> GaussianLikelihoods:
    matrices, values = zip(*(likelihoods[name].padded() for name in rows["id"]), strict=True)
    groups = groups_of(rows)
    return GaussianLikelihoods(
        predictors, np.array(matrices), np.array(values), np.bincount(groups)[groups] ** -0.5
    )


def _held_out(
    rows: pd.DataFrame, gaussians: GaussianLikelihoods, collapse: Collapse, seed: int
) -> Floats:
    """The posteriors of κ₂ᵀ of the runs with a peak, each from the folds that lack its binary."""
    factors, random = width.KAPPA_FACTORS, np.random.default_rng(seed)
    predictors = np.repeat(gaussians.predictors[:, None], len(factors), axis=1)
    for place, factor in enumerate(factors):
        predictors[:, place, :OF_THE_BINARY] = predictors_of(rows, collapse.held, factor)
    peaked = rows["f_2"].notna().to_numpy()
    found = [
        width.posteriors(
            Population.of(gaussians.take(~fold)), gaussians.take(judged), predictors[judged], random
        )
        for fold in fold_masks(groups_of(rows), variables_of(rows).kappa, FOLDS)
        if (judged := fold & peaked).any() and not fold.all()
    ]
    return np.concatenate(found, axis=1) if found else np.empty((0, 0))


def _sampled(
    job: tuple[CutData, Mapping[Any, Any], Floats], root: Floats, seed: int, effort: float
) -> RunLikelihood:
    data, row, mean = job
    return from_waveform(data, row, mean, root, generator(seed, row["id"]), effort)
