"""Whether the runs allow refinement, whether their waveforms can judge it, and what they find.

A run that was held out gains ln(F̄_fitted + LOSS_OFFSET) − ln(F̄_refined + LOSS_OFFSET), in case (d).
The verdict rests on the mean gain, its standard error, and the median unfaithfulness F̄.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nrpmw_calib.calibration.priors import Refinement
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.directions import loss
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.noise import Noise

FEWEST_BINARIES_TO_JUDGE = 10
"""Binaries with a waveform, where other runs have none."""
FEWEST_RUNS = 20
"""With a stand-in, where other runs have none."""
CLEAR = 2.0
"""A gain or a loss of so many standard errors is beyond doubt."""
KEPT = "These are the fitted coefficients."


@dataclass(frozen=True)
class Inventory:
    """What there is of the calibration runs."""

    runs: int
    """Those with a stand-in."""
    waveforms: int
    can_judge: bool
    """Whether enough runs have a waveform to tell if refinement helps."""
    left_out: list[str]
    other_noise: list[str]
    """For each stand-in that was fitted under another curve or band, which."""

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        stand_ins: Mapping[str, StandIn],
        waveforms: Collection[str],
        noise: Noise,
    ) -> "Inventory":
        known = rows["id"].isin(list(stand_ins)).to_numpy()
        real = rows["id"].isin(list(waveforms)).to_numpy()
        curves = (stand_ins[name].noise for name in rows["id"][known])
        return cls(
            runs=int(known.sum()),
            waveforms=int(real.sum()),
            can_judge=bool(real.all())
            or len(set(groups_of(rows)[real])) >= FEWEST_BINARIES_TO_JUDGE,
            left_out=sorted(rows["id"][~known]),
            other_noise=[curve for curve in curves if curve != str(noise)],
        )

    @property
    def too_little(self) -> bool:
        """A minority would pull the relations to its own corner, away from all the other runs."""
        return bool(self.left_out) and self.runs < max(len(self.left_out), FEWEST_RUNS)

    def refusal(self) -> Refinement:
        return self._noted(
            not_run(
                f"Refinement did not run, as only {self.runs} of {self.runs + len(self.left_out)} "
                "runs have a waveform or a stand-in; rerun the base from its waveforms with this "
                "release, or use a shipped base"
            )
        )

    def verdict(self, scores: Floats, settings: RefinementSettings) -> tuple[int, Refinement]:
        """Which candidate to keep, from the unfaithfulness of each to the waveforms held out."""
        if self.can_judge:
            choice, record = judged(scores, settings, few=2 * self.waveforms < self.runs)
            words = record.verdict
            if self.waveforms < self.runs:
                words += f" Only the {self.waveforms} runs with a waveform were scored."
        else:
            choice = 1  # That of the first penalty.
            record = _using(choice, Refinement(helped=False, verdict=""), settings)
            words = (
                "The relations are refined, but nothing judged whether that helped: a stand-in is "
                f"never scored, and {self.waveforms or 'none'} of the {self.runs} runs came with a "
                f"waveform. A verdict needs those of {FEWEST_BINARIES_TO_JUDGE} binaries."
            )
        if self.left_out:
            words += f" It left out {len(self.left_out)} with neither a waveform nor a stand-in."
        if self.other_noise:
            words += (
                f" {len(self.other_noise)} of the stand-ins were fitted under other noise "
                f"({'; '.join(sorted(set(self.other_noise)))}), so they may be less faithful."
            )
        return choice, self._noted(record.model_copy(update={"verdict": words}))

    def _noted(self, record: Refinement) -> Refinement:
        scored = self.waveforms if record.held_out_fitted is not None else 0
        return record.model_copy(update={"n_scored": scored, "left_out": self.left_out})


def not_run(reason: str) -> Refinement:
    return Refinement(helped=False, verdict=f"{reason}. {KEPT}")


def judged(
    scores: Floats, settings: RefinementSettings, few: bool = False
) -> tuple[int, Refinement]:
    """The row of `scores` to keep, and why.

    Row 0 is the fit to the features, and each further row a penalty. `few` waveforms undo what far
    more runs have taught only by a loss that is beyond doubt.
    """
    gains = loss(scores[0]) - loss(scores)
    best = 1 + int(gains[1:].mean(axis=1).argmax())
    before = float(np.median(scores[0]))
    after = float(np.median(scores[best]))
    gain = gains[best].mean()
    margin = CLEAR * gains[best].std() / np.sqrt(scores.shape[1])
    # A median is noisy, so it cannot veto a gain that is beyond doubt.
    helped = bool(gain > (0.0 if after < before else margin))
    change = (
        f"the median unfaithfulness on binaries held out went from {before:.3f} to {after:.3f}, "
        f"and {np.sum(gains[best] > 0)} of {scores.shape[1]} runs gained"
    )
    if helped:
        verdict = f"Refinement helped: {change}."
    elif few and gain > -margin:
        verdict = f"The relations are refined, but neither a gain nor a loss shows: {change}."
    else:
        best = 0
        verdict = f"Refinement did not help: {change}. {KEPT}"
    record = Refinement(
        helped=helped, verdict=verdict, held_out_fitted=before, held_out_refined=after
    )
    return best, _using(best, record, settings)


def _using(choice: int, record: Refinement, settings: RefinementSettings) -> Refinement:
    if choice == 0:
        return record
    used = {"penalty": settings.penalties[choice - 1], "rounds": settings.rounds}
    return record.model_copy(update=used)
