"""The whole procedure for quantities that depend on each other, and its errors out of sample.

The order of the amplitudes ties their five relations together, so a binary that is left out of
one is left out of all. Every other quantity is a family by itself.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, TERM_NAMES
from nrpmw_calib.fitting.order import Curve, ordered
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.selection import Fit, fit_sample
from nrpmw_calib.plumbing.arrays import Floats, Integers

Family = Mapping[str, Sample]
Member = TypeVar("Member")
FEWEST_TO_TRAIN = 2
LEAST_SCATTER = 1e-3


def families(samples: Mapping[str, Member]) -> list[dict[str, Member]]:
    """The largest first."""
    tied = {name: samples[name] for name in samples if name in np.ravel(AMPLITUDE_ORDER)}
    return [tied] * bool(tied) + [{name: samples[name]} for name in samples if name not in tied]


def fit_together(samples: Family, finish: Callable[[Fit], Fit] = replace) -> dict[str, Fit]:
    """The paper's form is fitted as the paper fits it, with no regard to the order."""
    fits = {name: finish(fit_sample(sample)) for name, sample in samples.items()}
    if len(fits) < 2 or not all(fit.form.fenced for fit in fits.values()):
        return fits
    curves = {
        name: Curve(fit.theta, fit.form.free, fit.form.problem(fit.sample), _variance(fit))
        for name, fit in fits.items()
    }
    for name, curve in ordered(curves, next(iter(samples.values())).box).items():
        form = replace(fits[name].form, terms=tuple(TERM_NAMES[term] for term in curve.free))
        fits[name] = replace(fits[name], form=form, theta=curve.theta)
    return fits


def binary_folds(samples: Family) -> list[Integers]:
    """The binaries of each fold. They are dealt out by what they show, and then in order of κ."""
    members = sorted(samples.values(), key=lambda sample: -sample.n_binaries)
    binaries, first = np.unique(np.hstack([each.groups for each in members]), return_index=True)
    kappa = np.hstack([each.variables.kappa for each in members])[first]
    dealt = binaries[np.lexsort([kappa, *(np.isin(binaries, each.groups) for each in members)])]
    count = members[0].settings.folds
    return [dealt[fold::count] for fold in range(min(count, len(dealt)))]


def held_out_residuals(samples: Family, folds: Iterable[Integers]) -> dict[str, Floats]:
    """Each fold's residuals under fits, and choices of terms, that never saw its binaries."""
    residuals = {name: np.full(len(sample.measured), np.nan) for name, sample in samples.items()}
    for binaries in folds:
        out = {name: np.isin(sample.groups, binaries) for name, sample in samples.items()}
        if not any(rows.any() for rows in out.values()):
            continue
        rest = {name: sample.take(~out[name]) for name, sample in samples.items()}
        training = {
            name: sample
            for name, sample in rest.items()
            if sample.n_binaries >= FEWEST_TO_TRAIN and sample.measured.any()
        }
        for name, fit in fit_together(training).items():
            left_out = samples[name].take(out[name])
            residuals[name][out[name]] = left_out.residuals(fit.theta, fit.sample.floor)
    return residuals


def _variance(fit: Fit) -> float:
    """A binary's runs count as one."""
    return max(fit.cost / fit.sample.n_binaries, LEAST_SCATTER**2)
