"""The learned directions in physical words, and what the runs show of the free parameters."""

import math
from collections.abc import Mapping

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK
from nrpmw_calib.calibration.priors import (
    TRUSTED_COVERAGE,
    CollapseTime,
    DriftSpread,
    FreeParameters,
    PhaseSpread,
    Priors,
    PromptCollapse,
    Trend,
)

LEADING = 5
MOST_NAMED, NAMED_SHARE = 3, 0.3
"""A direction's words name the quantities that move at least this share of the foremost."""
EFFECTS = {
    "A_mrg": ("a louder merger", "a fainter merger"),
    "A_0": ("a shallower first minimum", "a deeper first minimum"),
    "A_1": ("a louder first bounce", "a fainter first bounce"),
    "A_2": ("a shallower second minimum", "a deeper second minimum"),
    "A_3": ("a louder tail", "a fainter tail"),
    "f_mrg": ("a higher frequency at merger", "a lower frequency at merger"),
    "f_2": ("a higher main peak", "a lower main peak"),
    "f_0": (
        "faster bounces, with side peaks further out",
        "slower bounces, with closer side peaks",
    ),
    "inv_t_0": ("an earlier first minimum", "a later first minimum"),
    "beta_peak": ("a tail that fades sooner", "a tail that lasts longer"),
    "alpha_fus": ("a steeper chirp as the cores fuse", "a gentler chirp as the cores fuse"),
    "delta_fm": ("wider swings of the frequency", "narrower swings of the frequency"),
    "gamma_fm": ("frequency swings that die sooner", "frequency swings that last longer"),
}
"""Of a rise, and of a fall."""
PREDICTORS = {"ln_kappa2T": "ln κ₂ᵀ", "ln_M": "ln(M/M☉)", "X": "X", "S_hat": "Ŝ"}


def section(calibration: Calibration | None) -> dict[str, object] | None:
    """What templates/refinement.html shows; None for a calibration without directions."""
    priors = calibration.recalibration if calibration else None
    if not (calibration and priors and priors.directions):
        return None
    vectors = [dict(zip(priors.names, vector, strict=True)) for vector in priors.directions]
    return {
        "leading": [meaning(vector, calibration) for vector in vectors[:LEADING]],
        "names": priors.names,
        "changes": [[_change(step) for step in vector] for vector in priors.directions],
        "coverage": priors.coverage,
        "trust": trust(priors),
        "findings": findings(priors),
    }


def meaning(direction: Mapping[str, float], calibration: Calibration) -> str:
    """What z = +1 does. The quantities that move most, for their errors, come first."""
    sizes = {
        name: abs(step) / max(calibration.quantities[name].error, 0.01)
        for name, step in direction.items()
    }
    named = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_NAMED]
    return "; ".join(
        f"{EFFECTS[name][int(direction[name] < 0)]} ({name} {_change(direction[name])})"
        for name in named
        if sizes[name] >= NAMED_SHARE * sizes[named[0]]
    )


def trust(priors: Priors) -> str:
    """Whether the unit normal holds on binaries left out, and for which z it does not."""
    if not priors.coverage:
        return "Too few runs came with a waveform to check the z on binaries left out."
    low, high = TRUSTED_COVERAGE
    wanted = f"{low:.0%} to {high:.0%} of the best-fit values of {priors.coverage[0].n} runs"
    failing = [
        f"z_{number} holds {each.share:.1%}, and is too {'narrow' if each.share < low else 'wide'}"
        for number, each in enumerate(priors.coverage, 1)
        if not each.trusted
    ]
    if not failing:
        return f"On binaries left out, the 90% interval of every z holds {wanted}."
    return f"On binaries left out, a 90% interval should hold {wanted}. But {'; '.join(failing)}."


def findings(priors: Priors) -> dict[str, str]:
    """A sentence or two for each free parameter, by its name."""
    free = priors.free_parameters or FreeParameters()
    return {
        "α_peak": _chirp(free.alpha_peak),
        "φ_PM": _phase(free.phi_pm),
        "Prompt collapse": _prompt(free.prompt_collapse),
        "t_coll": _lifetime(free.t_coll),
    }


def _change(step: float) -> str:
    return f"{math.expm1(step):+.{int(abs(step) < 0.095)}%}".replace("-", "−")


def _formula(trend: Trend) -> str:
    terms = (f" {slope:+.3g} {PREDICTORS[name]}" for name, slope in trend.slopes.items())
    return f"{trend.intercept:.3g}{''.join(terms).replace(' +', ' + ').replace(' -', ' − ')}"


def _chirp(spread: DriftSpread | None) -> str:
    if not spread:
        return "Too few runs have a long tail."
    low, high = spread.interval
    return (
        f"In the best templates of {spread.n} runs with a long tail, M²α_peak is {spread.mean:.2g} "
        f"± {spread.sigma:.2g}, and 90% lie between {low:.2g} and {high:.2g}. The paper's prior "
        f"of ±{PAPER_ALPHA_PEAK:g} holds {spread.inside_paper_prior:.0%}."
    )


def _phase(spread: PhaseSpread | None) -> str:
    if not spread:
        return "Too few runs bounce."
    start = f"In the best templates of {spread.n} runs that bounce, φ_PM"
    if not spread.concentration:
        return f"{start} is consistent with a uniform distribution."
    return (
        f"{start} clusters about {spread.mean:.2f} rad, with a von Mises concentration of "
        f"{spread.concentration:.2g}; 90% lie within {spread.interval[1] - spread.mean:.2f} rad."
    )


def _prompt(collapse: PromptCollapse | None) -> str:
    if not collapse:
        return "Too few binaries collapse with no bounce, or too few bounce, for a probability."
    own, plain = collapse.score, collapse.threshold_score
    return (
        f"{collapse.n_prompt} of {collapse.n} runs collapse with no bounce. The log odds are about "
        f"{_formula(collapse.log_odds)}. On binaries left out, the model has a Brier score of "
        f"{own.brier:.3f} and is wrong for {own.wrong}; the threshold κ₂ᵀ < "
        f"{collapse.kappa_threshold:.0f} has {plain.brier:.3f} and is wrong for {plain.wrong}. "
        "Lower is better."
    )


def _lifetime(time: CollapseTime | None) -> str:
    if not time:
        return "Too few remnants are seen to collapse after a bounce."
    return (
        f"Of the remnants that bounce, {time.n_collapsed} collapse, and {time.n_lower_bounds} "
        "outlast their runs, which count as lower bounds. ln(t_coll/M) is taken as normal about "
        f"{_formula(time.ln_median)}, with σ = {time.sigma:.2f}. Beyond {time.longest_run:.0f} M, "
        "the longest run, that is extrapolation."
    )
