"""The runs that show one quantity, and the least-squares problem that they pose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from nrpmw_calib.calibration.ansatz import Domain, relative_residual
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, EOS_TERM, Quantity
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.solver import Problem, predict, scaled
from nrpmw_calib.fitting.statistics import median
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.binary import AnyVariables, EosVariables, as_variables

FLOOR_OVER_MEDIAN = 0.5
FENCE_FACTOR = 3.0
"""A selected relation stays within this factor of the bulk of the measured values."""
LEVEL_CHANGE = 0.15
"""The width of its normal prior on how far ln Q moves, from the runs' range out to the box."""
KAPPA_POSTS = np.array([0, 0.03, 0.12, 0.4, 1])
"""As shares of the box. A relation bends most at small κ."""
TERM_SIZE = 3.0
"""The width of a selected relation's normal prior on θ, whose terms are of order one."""
FEWEST_TO_CONSTRAIN = 2
NOTICEABLE_X, NOTICEABLE_SPIN, NOTICEABLE_KAPPA_RATIO = 0.002, 0.005, 0.05
NOTICEABLE_M_OVER_M_MAX = 0.01


@dataclass(frozen=True)
class Sample:
    quantity: Quantity
    variables: AnyVariables
    measured: Floats
    groups: Integers
    """Runs of one binary share a number."""
    box: Domain
    settings: FitSettings
    huber_scale: float = np.inf

    @property
    def eos_aware(self) -> bool:
        return isinstance(self.variables, EosVariables)

    def take(self, rows: np.ndarray) -> "Sample":
        variables = as_variables(values[rows] for values in self.variables)
        return replace(
            self, variables=variables, measured=self.measured[rows], groups=self.groups[rows]
        )

    def folds(self, count: int) -> Iterator[np.ndarray]:
        return fold_masks(self.groups, self.variables.kappa, count)

    def residuals(self, theta: Floats, floor: float) -> Floats:
        return relative_residual(predict(theta, self.points)[0], self.measured, floor)

    @cached_property
    def n_binaries(self) -> int:
        return int(np.count_nonzero(np.bincount(self.groups)))

    @cached_property
    def members(self) -> list[Integers]:
        """The rows of each binary."""
        order = np.argsort(self.groups, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.groups[order])) + 1)

    @cached_property
    def binaries(self) -> AnyVariables:
        """The variables of one run of each binary."""
        _, first = np.unique(self.groups, return_index=True)
        return as_variables(values[first] for values in self.variables)

    @cached_property
    def unconstrained(self) -> dict[str, str]:
        return unconstrained_terms(self.binaries)

    @cached_property
    def mean(self) -> float:
        return float(self.measured.mean())

    @cached_property
    def span(self) -> Domain:
        return Domain.spanning(self.variables)

    @cached_property
    def points(self) -> Floats:
        return scaled(*self.variables)

    @cached_property
    def floor(self) -> float:
        """Keeps the relative residual finite where a quantity changes sign."""
        if self.quantity.positive:
            return 0.0
        return FLOOR_OVER_MEDIAN * median(np.abs(self.measured))

    @cached_property
    def unfenced(self) -> Problem:
        runs_of_binary = np.bincount(self.groups)[self.groups]
        by_binary = self.settings.weights == "binary"
        weight = 1 / runs_of_binary if by_binary else np.ones(len(self.groups))
        return Problem(
            points=self.points,
            measured=np.array(self.measured, dtype=float),
            weight=np.sqrt(weight / weight.mean()),
            floor=self.floor,
            log_loss=self.settings.loss == "log" and self.quantity.positive,
            huber_scale=self.huber_scale,
            limits=(-np.inf, np.inf),
            box=np.empty((0, 2)),
            posts=self.points[:0],
            anchors=self.points[:0],
        )

    @cached_property
    def fenced(self) -> Problem:
        """The problem whose solutions are physical throughout the box, and level off in it."""
        sizes = np.sort(np.abs(self.measured[self.measured != 0]))
        # The quantiles, at a tenth of the cost of np.quantile.
        low, high = np.interp((0.05, 0.95), np.arange(len(sizes)) / max(len(sizes) - 1, 1), sizes)
        high = float(high * FENCE_FACTOR)
        posts, box = fence(self.box)
        anchors = np.clip(posts, self.points.min(axis=0), self.points.max(axis=0))
        anchors[:, 3:] = posts[:, 3:]  # A power of M/M_max cannot level off; the fence bounds it.
        return self.unfenced._replace(
            limits=(float(low / FENCE_FACTOR) if self.quantity.positive else -high, high),
            box=box,
            posts=posts,
            anchors=anchors,
            levelling=1 / (self.n_binaries * len(posts) * LEVEL_CHANGE**2),
        )

    @cached_property
    def shrunk(self) -> Problem:
        """The fenced problem, with a weak prior that keeps terms from growing to fit one run."""
        return self.fenced._replace(ridge=1 / (self.n_binaries * TERM_SIZE**2))


def unconstrained_terms(variables: AnyVariables) -> dict[str, str]:
    """The terms about which these runs can say nothing, with the reason."""
    x, spin, kappa = variables[:3]

    def varies(values: Floats, noticeable: float) -> bool:
        spread = np.abs(values - median(values)) if len(values) else values
        return bool(np.sum(spread > noticeable) >= FEWEST_TO_CONSTRAIN)

    held: dict[str, str] = {}
    if not varies(x[np.abs(spin) > NOTICEABLE_SPIN], NOTICEABLE_X):
        held["b1S"] = "the spinning binaries do not vary in mass ratio"
    if not varies(x, NOTICEABLE_X):
        terms = ("a1M", "b1S", "b1T", "b2T", "b3T", "b4T")
        held.update(dict.fromkeys(terms, "the binaries do not vary in mass ratio"))
    if not varies(spin, NOTICEABLE_SPIN):
        held.update(dict.fromkeys(("a1S", "b1S"), "the binaries do not vary in spin"))
    if not varies(np.log1p(kappa), NOTICEABLE_KAPPA_RATIO):
        held.update(dict.fromkeys(COEFFICIENT_NAMES[4:], "the binaries do not vary in kappa2T"))
    if isinstance(variables, EosVariables) and not varies(
        variables.m_over_m_max, NOTICEABLE_M_OVER_M_MAX
    ):
        held[EOS_TERM] = "the binaries do not vary in M/M_max"
    return held


def fold_masks(groups: Integers, kappa: Floats, count: int) -> Iterator[np.ndarray]:
    """The rows of each fold. Binaries are dealt out in order of κ, so every fold spans it."""
    _, first, binary = np.unique(groups, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(kappa[first], kind="stable"))
    return (rank[binary] % count == fold for fold in range(min(count, len(first))))


@lru_cache(maxsize=8)
def fence(box: Domain) -> tuple[Floats, Floats]:
    """Posts along the box's edges, and its ranges of X, Ŝ and κ, both scaled."""
    kappa = np.interp(KAPPA_POSTS, (0, 1), box.kappa2T)
    posts = (axis.ravel() for axis in np.meshgrid(box.X, box.S_hat, kappa, *box.ranges[3:]))
    return scaled(*posts), scaled(*np.array(box.ranges[:3])).T.copy()
