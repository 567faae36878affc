"""Which binaries to simulate next: those that would narrow the relations most.

Each relation is linear in its terms θ near the fit, with the gradient g. A new run of the EOS e
would measure g·θ + u_e, with the scatter of a binary and of a run as its noise. The offset u_e of
a known EOS is partly measured already, and is tied to θ through that EOS's runs. So the covariance
of (θ, u) after the new run follows from Kalman's update, whatever value the run will show.

A candidate's gain is the share that it takes from the variance of the curve, averaged over the
realistic binaries by how common they are, times the chance that it shows the quantity at all. The
candidate with the greatest mean gain is chosen, the covariances are updated, and so on.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration, ansatz, forecast, own_quantities
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.candidates import commonness
from nrpmw_calib.fitting.collapse import Collapse
from nrpmw_calib.fitting.kept_rows import kept_rows
from nrpmw_calib.fitting.rows import (
    Runs,
    rows_for,
    scaled_values,
    variables_for,
    with_further_variables,
)
from nrpmw_calib.fitting.smooth.scatter import Covariance, Nesting, Variances
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables
from nrpmw_calib.stars.radii import Radii

SHOWN_BY_A_PROMPT_COLLAPSE = ("A_mrg", "f_mrg")
"""What is assumed of a file that does not keep its runs."""


@dataclass(frozen=True)
class Suggestion:
    candidate: int
    """Its row among the candidates."""
    narrowing: dict[str, float]
    """By relation, the share by which it is expected to lower the error of the curve."""
    prompt_probability: float
    new_eos: bool | None

    @property
    def mean_narrowing(self) -> float:
        return float(np.mean(list(self.narrowing.values())))


class _Knowledge:
    """Of one relation: the covariance of its terms, and then of what is unknown of each u_e."""

    def __init__(
        self, covariance: Floats, measures: Floats, noise: Floats, shown: Floats, usual: Floats
    ) -> None:
        self.covariance, self.noise, self.shown = covariance, noise, shown
        self.measures = measures
        """A row for each candidate: what its run would measure."""
        self.usual = usual
        """The mean of g gᵀ over the realistic binaries."""

    def gains(self) -> Floats:
        terms = len(self.usual)
        tied = self.measures @ self.covariance
        expected = np.sum(tied * self.measures, axis=1) + self.noise
        removed = np.sum(tied[:, :terms] @ self.usual * tied[:, :terms], axis=1) / expected
        variance = np.sum(self.usual * self.covariance[:terms, :terms])
        return np.asarray(np.clip(self.shown * removed / max(variance, 1e-300), 0, 1))

    def observe(self, candidate: int) -> None:
        tied = self.covariance @ self.measures[candidate]
        expected = tied @ self.measures[candidate] + self.noise[candidate]
        self.covariance = self.covariance - self.shown[candidate] * np.outer(tied, tied) / expected


def suggestions(
    calibration: Calibration,
    candidates: pd.DataFrame,
    realistic: pd.DataFrame,
    count: int,
    radii: Radii,
) -> list[Suggestion]:
    """Both tables have the columns of `read_candidates`. The best comes first."""
    own, rows = own_quantities(calibration), kept_rows(calibration)
    candidates, realistic = (with_further_variables(t, own, radii) for t in (candidates, realistic))
    runs = None
    if rows is not None:
        runs = Runs(rows, calibration.box or calibration.domain, calibration.eos_aware, own)
    prompt, usually_prompt = (_prompt_probability(rows, t) for t in (candidates, realistic))
    knowledge = {}
    for name, relation in calibration.quantities.items():
        derivable = all(realistic[variable].notna().any() for variable in relation.powers)
        if derivable and (relation.covariance or (relation.scatter and relation.scatter.parts)):
            chances = [_chance_shown(name, rows, each) for each in (prompt, usually_prompt)]
            knowledge[name] = _knowledge(calibration, name, runs, candidates, realistic, *chances)
    if not knowledge:
        raise InputError(
            "no relation of this calibration has a covariance, or variables that follow from a "
            "binary; give the coefficients.json of a fit, or core1_sacra_v3"
        )

    seen = None if rows is None else set(rows["eos"].str.casefold())
    chosen: list[Suggestion] = []
    for _ in range(min(count, len(candidates))):
        gains = {name: each.gains() for name, each in knowledge.items()}
        merit = np.mean(list(gains.values()), axis=0)
        merit[[each.candidate for each in chosen]] = -1
        best = int(merit.round(12).argmax())  # Of equals the first, whatever the rounding.
        eos = candidates["eos"].iloc[best].casefold()
        narrowing = {name: float(1 - np.sqrt(1 - each[best])) for name, each in gains.items()}
        new_eos = None if seen is None or not eos else eos not in seen
        chosen.append(Suggestion(best, narrowing, float(prompt[best]), new_eos))
        for each in knowledge.values():
            each.observe(best)
        if seen is not None:
            seen.add(eos)
    return chosen


def _prompt_probability(rows: pd.DataFrame | None, binaries: pd.DataFrame) -> Floats:
    """By M_max too, wherever it is known."""
    if rows is None or not (rows["status"] == "prompt_collapse").any():
        # A table with no such row may not say which runs collapse, so nothing is learned from it.
        unseen = binaries.assign(status="failed", inv_t_0=np.nan, t_coll=np.nan, t_end=np.nan)
        return Collapse.of(unseen, with_m_max=False).prompt_probability(binaries)
    chances = Collapse.of(rows, with_m_max=False).prompt_probability(binaries)
    rows, known = rows_for(rows, eos_aware=True), binaries["M_max"].notna().to_numpy()
    if known.any() and (rows["status"] == "prompt_collapse").any():
        chances[known] = Collapse.of(rows, with_m_max=True).prompt_probability(binaries[known])
    return chances


def _chance_shown(name: str, rows: pd.DataFrame | None, prompt: Floats) -> Floats:
    """From the shares of the prompt collapses and of the other runs that show the quantity."""
    if_prompt, otherwise = float(name in SHOWN_BY_A_PROMPT_COLLAPSE), 1.0
    if rows is not None:
        shown, collapsed = rows[name].notna(), rows["status"] == "prompt_collapse"
        # Each assumption counts as one run.
        if_prompt = (shown[collapsed].sum() + if_prompt) / (collapsed.sum() + 1)
        otherwise = (shown[~collapsed].sum() + otherwise) / ((~collapsed).sum() + 1)
    return prompt * if_prompt + (1 - prompt) * otherwise


def _knowledge(
    calibration: Calibration,
    name: str,
    runs: Runs | None,
    candidates: pd.DataFrame,
    realistic: pd.DataFrame,
    shown: Floats,
    usually_shown: Floats,
) -> _Knowledge:
    relation = calibration.quantities[name]
    parts = relation.scatter and relation.scatter.parts
    variances = Variances(*[relation.typical_error**2 / 3] * 3)
    of_terms = np.array(relation.smooth_covariance()[1] if parts else relation.covariance)
    known: dict[str, tuple[Floats, float]] = {}
    if parts:
        variances = Variances(parts.eos**2, parts.binary**2, parts.run**2)
        known = _known_eos(calibration, name, runs, variances) if runs else {}

    def gradient(table: pd.DataFrame) -> tuple[Floats, np.ndarray]:
        further = {variable: scaled_values(table, variable, None) for variable in relation.powers}
        slopes = _gradient(calibration, name, variables_for(table, calibration.eos_aware), further)
        usable = np.isfinite(slopes.sum(axis=1))
        return np.where(usable[:, None], slopes, 0), usable

    slopes, usable = gradient(candidates)
    names = candidates["eos"].str.casefold().to_numpy()
    distinct = sorted(set(names) - {""})
    marks = np.zeros((len(candidates), len(distinct)))
    unknown_parts = []
    for number, eos in enumerate(distinct):
        tie, variance = known.get(eos, (0.0, variances.eos))
        slopes[names == eos] -= tie
        marks[names == eos, number] = 1
        unknown_parts.append(variance)
    covariance = np.diag([*np.zeros(len(of_terms)), *unknown_parts])
    covariance[: len(of_terms), : len(of_terms)] = of_terms
    usual_slopes, usual = gradient(realistic)
    weights = commonness(realistic) * usually_shown * usual
    noise = variances.binary + variances.run + variances.eos * (names == "")
    usual_products = usual_slopes.T * (weights / weights.sum()) @ usual_slopes
    return _Knowledge(covariance, np.hstack([slopes, marks]), noise, shown * usable, usual_products)


def _gradient(
    calibration: Calibration, name: str, variables: AnyVariables, further: Mapping[str, Floats]
) -> Floats:
    relation = calibration.quantities[name]
    expected = forecast(calibration, name, variables, further)
    with np.errstate(all="ignore"):
        if relation.scatter and relation.scatter.parts:
            return expected.gradient()
        slopes = ansatz.gradient(relation.coefficients, expected.held, relation.free_terms)
        return np.asarray(slopes / expected.unit[:, None])


def _known_eos(
    calibration: Calibration, name: str, runs: Runs, variances: Variances
) -> dict[str, tuple[Floats, float]]:
    """For each: how far its offset falls as each term rises, and its variance if they are known."""
    sample = runs.sample(name)
    sample = sample.take(np.lexsort([sample.binary, sample.eos]))
    scatter = Covariance(
        Nesting(sample.binary, sample.eos), variances, np.full(len(sample), variances.run)
    )
    ties = scatter.eos_offsets(_gradient(calibration, name, sample.variables, sample.further))
    return {
        runs.eos_names[number].casefold(): (tie, variance)
        for number, tie, variance in zip(
            np.unique(sample.eos), ties, scatter.eos_variances, strict=True
        )
        if number in runs.eos_names
    }
