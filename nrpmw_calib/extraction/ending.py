"""Where trustworthy data ends: before a closing taper, or where a simulation stops dead.

A file does not say how long its taper is, and a remnant fades and pulsates by itself too. So every
plausible window W is divided out of the amplitude, and weighed by how much the rest looks like a
remnant. At an age t after merger, the residual

    r(t) = ln[A/(W·A_mrg)] − ln FIRST_AMPLITUDE + DECAY·t

is taken for a Gaussian process with the covariance K: a constant, a slow and a fast Matérn-3/2
term, and white noise. A window's posterior is its prior times exp(−½ rᵀK⁻¹r). The taper's length is
the CAUTION quantile of that posterior, so the answer errs towards an early end.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import grey_closing

from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.signal import STEP, Signal, highest_before, highest_to_come
from nrpmw_calib.plumbing.arrays import Floats

LOOK_BACK, SILENT = 150.0, 0.06
"""No remnant falls to this share of its amplitude, for good, within this time."""
EDGE = 10.0
"""The filters feel an abrupt end this long before it."""
PULSATION = 70.0
"""Narrower dips are filled in, as the logarithm would make too much of them."""
FINEST_SPACING, SPACING_GROWTH = 6.0, 1.04
"""The samples of r lie so far apart at the end, and each earlier gap is wider by this factor."""

FIRST_AMPLITUDE, DECAY = 0.55, 1.5e-3
"""A typical remnant's amplitude, as a share of A_mrg, and its rate of decay."""
SLOW_CHANGE, SLOW_TIME = 0.5, 600.0
FAST_CHANGE, FAST_TIME, SETTLING, SETTLED = 0.17, 45.0, 300.0, 0.4
"""How far ln A strays from that and over what times. The fast part settles to a share of itself."""
FIRST_SPREAD = 0.3
"""The standard deviation of the constant term."""
RIPPLE, FLOOR = 0.03, 0.012
"""The white noise in ln A, and a further one in A as a share of the amplitude near the end."""

LENGTHS = np.geomspace(15, 3000, 64)
LAST_SHARES = np.geomspace(0.01, 0.8, 28)
"""Of the taper's window, at the last sample that is not silent."""
LONG_TAPER, ANY_LENGTH = 200.0, 0.06
"""Longer ones are less likely, down to this share of a short one's odds."""
ALWAYS_POSSIBLE, LONGEST_SHARE = 330.0, 0.65
"""A taper over more of a long record cannot be told from a remnant that fades by itself."""
UNFINISHED = 0.02
"""The odds of a taper that the file ends before it falls silent."""
UNTOUCHED = 0.96
"""A taper starts where its window has this value."""
CAUTION = 0.7
"""The probability that the taper starts no earlier than is said. It keeps a taper out of β_peak."""


def trusted_until(signal: Signal, merger: Merger) -> float:
    """On the file's time axis. It can lie before the merger."""
    after = signal.between(merger.time, signal.time[-1])
    age = signal.time[after] - merger.time
    level = signal.oscillation_amplitude[after] / merger.amplitude
    recent = highest_before(np.minimum(level, FIRST_AMPLITUDE), LOOK_BACK)
    silent = np.flatnonzero(highest_to_come(level) < SILENT * recent)
    last = max(int(silent[0]) - 1, 0) if len(silent) else len(level) - 1
    if not len(silent) and level[last] > recent[last] / 2:
        return float(signal.time[-1])  # The file ends in mid-signal.
    if level[last] < level[max(last - round(EDGE / STEP), 0) : last + 1].max() / 5:
        return float(merger.time + age[last] - 2.5 * EDGE)  # The simulation stops dead.

    width = 2 * round(PULSATION / STEP / 2) + 1
    outline = grey_closing(np.pad(level[: last + 1], (0, width)), width)[: last + 1]
    back = np.cumsum(FINEST_SPACING * SPACING_GROWTH ** np.arange(200)) - FINEST_SPACING
    chosen = last - np.rint(back[back < max(age[last] - PULSATION, 1)] / STEP).astype(int)
    length = _taper_length(age[chosen], outline[chosen], 1.0 if len(silent) else UNFINISHED)
    return float(merger.time + age[last] - length)


def _taper_length(age: Floats, level: Floats, odds: float) -> float:
    """How long before the first of these samples, which run backwards, a taper sets in."""
    windows, lengths, prior = _tapers(age[0] - age)
    possible = lengths < max(ALWAYS_POSSIBLE, LONGEST_SHARE * age[0])
    prior = prior * np.where(lengths > 0, np.where(possible, odds, 0), 1)
    residuals = np.log(level) - np.log(windows) - np.log(FIRST_AMPLITUDE) + DECAY * age
    # The floor stands for noise and slow trends, which no window takes away.
    noise = RIPPLE + FLOOR * np.maximum.accumulate(level)[min(len(age) - 1, 15)] / level
    root = cholesky(_covariance(age) + np.diag(noise**2), lower=True)
    chi2 = np.sum(solve_triangular(root, residuals.T, lower=True) ** 2, axis=0)
    posterior = prior * np.exp((chi2.min() - chi2) / 2)
    # Each length stands for the interval about it, so that the answer does not jump between them.
    edges = np.r_[0, LENGTHS * np.sqrt(LENGTHS[1] / LENGTHS[0])]
    cumulative = (lengths <= edges[:, None]) @ posterior / posterior.sum()
    return float(np.interp(CAUTION, cumulative, edges))


def _tapers(back: Floats) -> tuple[Floats, Floats, Floats]:
    """Each candidate's window at these times before the end, its length and its prior weight."""
    length, share = (grid.reshape(-1, 1) for grid in np.meshgrid(LENGTHS, LAST_SHARES))
    # Hann's window and a hyperbolic tangent, which Planck's resembles, from `share` to UNTOUCHED.
    first, final = np.arcsin(np.sqrt(share)), np.arcsin(np.sqrt(UNTOUCHED))
    hann = np.sin(np.minimum(first + (final - first) * back / length, np.pi / 2)) ** 2
    first, final = np.log(share / (1 - share)), np.log(UNTOUCHED / (1 - UNTOUCHED))
    tangent = 1 / (1 + np.exp(-first - (final - first) * back / length))
    prior = np.tile(np.minimum(LONG_TAPER / length.ravel(), 1) ** 4 + ANY_LENGTH, 2)
    # The last candidate is no taper at all, which is as likely as all the others together.
    windows = np.vstack([hann, tangent, np.ones(len(back))])
    return windows, np.r_[length.ravel(), length.ravel(), 0], np.r_[prior, prior.sum()]


def _covariance(age: Floats) -> Floats:
    """Of ln A. The slow part starts near zero at merger, and grows."""
    apart = np.abs(age - age[:, None])

    def matern(time: float) -> Floats:
        return np.asarray((1 + np.sqrt(3) * apart / time) * np.exp(-np.sqrt(3) * apart / time))

    slow = SLOW_CHANGE * np.sqrt(age / SLOW_TIME)
    fast = FAST_CHANGE * (SETTLED + (1 - SETTLED) * np.exp(-age / SETTLING))
    return (
        FIRST_SPREAD**2
        + np.outer(slow, slow) * matern(SLOW_TIME)
        + np.outer(fast, fast) * matern(FAST_TIME)
    )
