"""A bilby result in the few lines that people ask of a signal: its fate first."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nrpmw_calib.adapters.bilby_posterior import (
    is_learned,
    posterior_signals,
    prompt_share_of_prior,
    remnant_columns,
)
from nrpmw_calib.adapters.bilby_setup import setup_of

FEWEST_SAMPLES = 50
"""With a remnant, for an interval."""
LEVELS = (0.05, 0.5, 0.95)
IF_A_REMNANT = {
    "peak_frequency": "the template's peak frequency [Hz]",
    "peak_frequency_with_error": "peak frequency, as observed [Hz]",
    "peak_frequency_source": "peak frequency, in the source's frame [Hz]",
    "duration_ms": "duration of the signal [ms]",
}


@dataclass(frozen=True)
class PostMergerSummary:
    """What `post_merger_summary` found. Print it.

    Attributes
    ----------
    prompt_share : float
        The share of the posterior in which the collapse is prompt.
    ln_b_remnant : float
        ln of the Bayes factor of a remnant against a prompt collapse. NaN if the prior allows only
        one of the two.
    is_a_bound : bool
        Whether the samples hold only one fate. The other then counts as one sample, and the true
        factor may lie much further from 1.
    ln_b_noise : float
        ln of the Bayes factor of any signal against noise. A prompt collapse raises it too. NaN
        after `reweight`, which leaves it as it was.
    intervals : dict
        By column, the 5%, 50% and 95% quantiles of the samples with a remnant. It is empty if a
        prompt collapse is the likelier fate, or if too few samples have a remnant.
    """

    prompt_share: float
    ln_b_remnant: float
    is_a_bound: bool
    ln_b_noise: float
    intervals: dict[str, tuple[float, ...]]
    _collapsing_share: float = math.nan

    def __str__(self) -> str:
        lines = [f"The collapse is prompt in {self.prompt_share:.0%} of the samples."]
        if not math.isnan(self.ln_b_remnant):
            figure = f"{self.ln_b_remnant:.1f}"
            if self.is_a_bound:
                figure = f"under {figure}" if self.prompt_share else f"over {figure}"
            lines.append(f"ln B of a remnant against a prompt collapse: {figure}")
        if not math.isnan(self.ln_b_noise):
            lines.append(f"ln B of any signal against noise: {self.ln_b_noise:.1f}")
        if not self.intervals:
            return "\n".join([*lines, "No frequency is given, as too few samples have a remnant."])
        lines.append("If there was a remnant, with 90% intervals:")
        for name, (low, middle, high) in self.intervals.items():
            lines.append(f"  {IF_A_REMNANT[name]}: {middle:.4g} ({low:.4g} to {high:.4g})")
        lines.append(
            f"  a collapse ends the signal in {self._collapsing_share:.0%}; the others fade"
        )
        return "\n".join(lines)


def post_merger_summary(result: Any, likelihood: Any = None, *, seed: int = 0) -> PostMergerSummary:
    """Whether there was a remnant, and only then its frequency and its duration.

    The Bayes factor is the posterior's odds of a remnant over the prior's.

    Parameters
    ----------
    result : bilby.result.Result
        Of any of our sources, fresh or read from its file.
    likelihood : optional
        The one that the samples follow. It is needed after `reweight`.
    seed : int
        Of the draws from the prior, and of the scatter as in `add_post_merger`.

    Returns
    -------
    PostMergerSummary

    Examples
    --------
    >>> from nrpmw_calib.model import post_merger_summary
    >>> print(post_merger_summary(result))  # doctest: +SKIP
    """
    setup = setup_of(result, likelihood)
    columns = remnant_columns(*posterior_signals(result, setup), is_learned(setup), seed)
    lives = ~columns["prompt_collapse"]
    remnants, prompt = int(lives.sum()), int((~lives).sum())
    expected, ln_b = prompt_share_of_prior(result, setup, seed), math.nan
    if 0 < expected < 1:
        ln_b = math.log(max(remnants, 1) / max(prompt, 1) * expected / (1 - expected))
    intervals, collapsing_share = {}, math.nan
    if remnants >= max(FEWEST_SAMPLES, prompt):
        if "peak_frequency_with_error" in columns:
            del columns["peak_frequency"]
        for name in IF_A_REMNANT:
            if name in columns:
                intervals[name] = tuple(np.nanquantile(columns[name][lives], LEVELS).tolist())
        collapsing_share = float(columns["ends_in_collapse"][lives].mean())
    ln_b_noise = result.log_bayes_factor
    if ln_b_noise is None or (result.meta_data or {}).get("reweighted_using_rejection_sampling"):
        ln_b_noise = math.nan
    return PostMergerSummary(
        prompt_share=prompt / len(lives),
        ln_b_remnant=ln_b,
        is_a_bound=0 in (prompt, remnants),
        ln_b_noise=float(ln_b_noise),
        intervals=intervals,
        _collapsing_share=collapsing_share,
    )
