"""Which terms a relation uses, and the best fit with those terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from nrpmw_calib.calibration import ansatz, load_calibration
from nrpmw_calib.calibration.quantities import (
    BLACK_HOLE_TERMS,
    COEFFICIENT_NAMES,
    EOS_TERM,
    TERM_NAMES,
)
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.solver import ROUGH, Problem, solve, to_coefficients, to_theta
from nrpmw_calib.plumbing.arrays import Floats, Integers

TIDAL_TERMS = ((), ("a1T",), ("a3T",), ("a1T", "a3T"), ("a1T", "a2T", "a3T"))
BINARIES_PER_TERM = 3
RANDOM_STARTS = 24
PAPER_TOLERANCE = 1e-6
"""Its terms are nearly degenerate, and a rough search would stop part of the way down."""
PHYSICAL_PREFERENCE = 1.01
"""Among the paper form's minima, a physical one wins if its cost is within this factor."""


@dataclass(frozen=True)
class Form:
    terms: tuple[str, ...]
    """The free ones."""
    pinned: bool = False
    """Whether the black-hole limit fixes BLACK_HOLE_TERMS."""
    fenced: bool = True

    @cached_property
    def free(self) -> Integers:
        return np.array([TERM_NAMES.index(term) for term in self.terms], dtype=np.int64)

    @cached_property
    def term_set(self) -> frozenset[str]:
        return frozenset(self.terms)

    def problem(self, sample: Sample) -> Problem:
        """A pinned form is not shrunk: its terms must be large, to bend away from the pin."""
        if not self.fenced:
            return sample.unfenced
        return sample.fenced if self.pinned else sample.shrunk


def paper_form(sample: Sample) -> Form:
    quantity = sample.quantity
    fixed = {
        *sample.unconstrained,
        *(BLACK_HOLE_TERMS if quantity.black_hole_limit else ()),
    }
    terms = tuple(term for term in quantity.paper_terms if term not in fixed)
    return Form(terms, pinned=quantity.black_hole_limit, fenced=False)


def modest_form(sample: Sample) -> Form:
    """One that follows the bulk of any quantity."""
    held = sample.unconstrained
    return Form(tuple(term for term in ("a0", "a1M", "a1T", "a3T") if term not in held))


def candidate_forms(sample: Sample) -> list[Form]:
    """The forms that the runs can support, the simplest first."""
    pinned = replace(paper_form(sample), fenced=True) if sample.quantity.black_hole_limit else None
    forms = _forms(frozenset(sample.unconstrained), takes_eos_term(sample), pinned)
    most_terms = max(sample.n_binaries // BINARIES_PER_TERM, 2)
    return [form for form in forms if 0 < len(form.terms) <= most_terms]


def takes_eos_term(sample: Sample) -> bool:
    """Only a form that is not pinned does: a black hole has no EOS."""
    return sample.eos_aware and EOS_TERM not in sample.unconstrained


@cache
def _forms(held: frozenset[str], with_eos_term: bool, pinned: Form | None) -> list[Form]:
    forms = {
        Form(tuple(term for term in COEFFICIENT_NAMES if term in terms and term not in held))
        for terms in _term_sets()
    }
    forms |= {Form((*form.terms, EOS_TERM)) for form in forms if with_eos_term}
    forms |= {pinned} if pinned else set()
    return sorted(forms, key=lambda form: (len(form.terms), form.free.tolist()))


def _term_sets() -> Iterator[set[str]]:
    for tidal in TIDAL_TERMS:
        slopes = [term.replace("a", "b") for term in tidal if term != "a2T"]
        # X in the denominator makes a fall that flattens, where a1M would run through zero.
        masses = [[], ["a1M"], ["a1M", *slopes], *[["b3T"]] * (tidal[-1:] == ("a3T",))]
        for mass, spin in product(masses, ([], ["a1S"], ["a1S", "b1S"])):
            if mass or len(spin) < 2:
                yield {"a0", *tidal, *mass, *spin}


def best_fit(sample: Sample, form: Form, simpler: Floats | None = None) -> tuple[Floats, float]:
    """The lowest minimum from several starts. `simpler` is a fit with some of the form's terms."""
    starts = _plain_starts(sample, form)
    if simpler is not None:
        # It is the flat start, further on. Only the paper's form is worth both.
        starts = [*starts[form.fenced and not form.pinned :], simpler]
    if not form.fenced:
        generator = np.random.default_rng(sample.settings.seed)
        starts += [_random_start(starts[0], form, generator) for _ in range(RANDOM_STARTS)]
    problem, tolerance = form.problem(sample), ROUGH if form.fenced else PAPER_TOLERANCE
    minima = sorted((solve(start, form.free, problem, tolerance) for start in starts),
                    key=lambda minimum: minimum[1])  # fmt: skip
    if not form.fenced:
        for theta, cost in minima:
            close = cost <= PHYSICAL_PREFERENCE * minima[0][1]
            runs, positive = sample.span, sample.quantity.positive
            if close and not ansatz.defects(to_coefficients(theta), runs, positive):
                return theta, cost
    return minima[0]


def _plain_starts(sample: Sample, form: Form) -> list[Floats]:
    published = _published_theta(sample.quantity.name)
    flat = np.zeros(len(COEFFICIENT_NAMES) + sample.eos_aware)
    flat[0] = sample.mean
    if form.pinned:
        flat[:4] = published[:4]
    starts: list[Floats] = [flat]
    if not form.fenced or form.pinned:
        starts.append(flat.copy())
        starts[-1][form.free] = published[form.free]
    if {"a1T", "a3T"} <= set(form.terms):
        # The flat start is a saddle for a ratio; this one bends, and meets the data at κ = 100.
        starts.append(flat.copy())
        starts[-1][[4, 6]] = (3 * sample.mean / flat[0] - 1, 2) if form.pinned else (1, 1)
    x = sample.points[:, 0]
    if form.fenced and "a1M" in form.terms and sample.measured.min() < 0 and np.ptp(x):
        # Relative residuals bar the way from the flat start to a curve that passes through zero.
        slope, level = np.polyfit(x, sample.measured, 1)
        if level * (level + slope * x.max()) < 0:
            starts.append(flat.copy())
            starts[-1][:2] = level, slope / level
    return starts


def _random_start(flat: Floats, form: Form, generator: np.random.Generator) -> Floats:
    theta = flat.copy()
    sizes = np.array([0, 0.3, 0.1, 0.1, 2, 0.2, 2, 0.2, 2, 0.2, 2, 0.2, 0.3])[: len(flat)]
    draw = sizes * generator.normal(size=len(flat)) * np.exp(generator.normal())
    draw[6:8], draw[10:12] = np.abs(draw[6:8]), np.abs(draw[10:12])  # No pole to begin with.
    theta[form.free] += draw[form.free]
    return theta


@cache
def _published_theta(name: str) -> Floats:
    return to_theta(load_calibration("published").quantities[name].coefficients | {EOS_TERM: 0.0})
