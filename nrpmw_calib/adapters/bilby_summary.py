"""A bilby result in the few lines that people ask of a signal: its fate first."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nrpmw_calib.adapters.bilby_posterior import prompt_share_of_prior
from nrpmw_calib.errors import InputError

FEWEST_SAMPLES = 50
"""With a remnant, for an interval."""
LEVELS = (0.05, 0.5, 0.95)
IF_A_REMNANT = {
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
        Whether the samples hold only one fate, so that the true factor may lie further from 1.
    ln_b_noise : float
        ln of the Bayes factor of any signal against noise. A prompt collapse raises it too.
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
            bound = "" if not self.is_a_bound else "under " if self.prompt_share else "over "
            lines.append(
                f"ln B of a remnant against a prompt collapse: {bound}{self.ln_b_remnant:.1f}"
            )
        if not math.isnan(self.ln_b_noise):
            lines.append(f"ln B of any signal against noise: {self.ln_b_noise:.1f}")
        if not self.intervals:
            return "\n".join([*lines, "No frequency is given, as too few samples have a remnant."])
        lines.append("If there was a remnant, with 90% intervals:")
        labels = IF_A_REMNANT | {"peak_frequency": "the template's peak frequency [Hz]"}
        for name, (low, middle, high) in self.intervals.items():
            lines.append(f"  {labels[name]}: {middle:.4g} ({low:.4g} to {high:.4g})")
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
        To which `add_post_merger` has been applied.
    likelihood : optional
        The one that made the samples, if `add_post_merger` needed it.
    seed : int
        Of the draws from the prior.

    Returns
    -------
    PostMergerSummary

    Examples
    --------
    >>> from nrpmw_calib.model import add_post_merger, post_merger_summary
    >>> add_post_merger(result, likelihood)  # doctest: +SKIP
    >>> print(post_merger_summary(result))  # doctest: +SKIP
    """
    posterior = result.posterior
    if "prompt_collapse" not in posterior:
        raise InputError("the posterior has no column prompt_collapse; call add_post_merger first")
    remnants = posterior[~posterior["prompt_collapse"].astype(bool)]
    prompt = len(posterior) - len(remnants)
    expected, ln_b = prompt_share_of_prior(result, likelihood, seed), math.nan
    if 0 < expected < 1:
        ln_b = math.log(max(len(remnants), 1) / max(prompt, 1) * expected / (1 - expected))
    names = [name for name in IF_A_REMNANT if name in posterior]
    if "peak_frequency_with_error" not in posterior:
        names.insert(0, "peak_frequency")
    enough = len(remnants) >= max(FEWEST_SAMPLES, prompt)
    return PostMergerSummary(
        prompt_share=prompt / len(posterior),
        ln_b_remnant=ln_b,
        is_a_bound=0 in (prompt, len(remnants)),
        ln_b_noise=float(np.nan if result.log_bayes_factor is None else result.log_bayes_factor),
        intervals={name: tuple(remnants[name].quantile(LEVELS)) for name in names if enough},
        _collapsing_share=float(remnants["ends_in_collapse"].mean()),
    )
