"""The runs that show one quantity, as arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, EOS_TERM, Quantity
from nrpmw_calib.fitting.statistics import median
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.binary import AnyVariables, EosVariables, as_variables

FLOOR_OVER_MEDIAN = 0.5
FEWEST_TO_CONSTRAIN = 2
NOTICEABLE_X = 0.002
NOTICEABLE_SPIN = 0.005
NOTICEABLE_KAPPA_RATIO = 0.05
NOTICEABLE_M_OVER_M_MAX = 0.01


@dataclass(frozen=True)
class Sample:
    quantity: Quantity
    box: Domain
    ids: np.ndarray
    variables: AnyVariables
    measured: Floats
    own_errors: Floats
    """A standard deviation in the unit of `measured`, or NaN where the table gives none."""
    binary: Integers
    """Runs of one binary share a number."""
    eos: Integers
    """So do the runs of one EOS. A binary whose EOS has no name has a number to itself."""
    further: Mapping[str, Floats] = field(default_factory=dict)
    """The further variables of a user's own quantity. All are positive."""

    def __len__(self) -> int:
        return len(self.measured)

    @property
    def eos_aware(self) -> bool:
        return isinstance(self.variables, EosVariables)

    def take(self, rows: np.ndarray) -> "Sample":
        return replace(
            self,
            ids=self.ids[rows],
            variables=as_variables(values[rows] for values in self.variables),
            measured=self.measured[rows],
            own_errors=self.own_errors[rows],
            binary=self.binary[rows],
            eos=self.eos[rows],
            further={name: values[rows] for name, values in self.further.items()},
        )

    @cached_property
    def runs_of_binary(self) -> Integers:
        """For each run, how many its binary has."""
        return np.bincount(self.binary)[self.binary]

    @cached_property
    def first_runs(self) -> Integers:
        """The row of one run of each binary."""
        return np.unique(self.binary, return_index=True)[1]

    @property
    def n_binaries(self) -> int:
        return len(self.first_runs)

    @cached_property
    def unconstrained(self) -> dict[str, str]:
        return unconstrained_terms(as_variables(v[self.first_runs] for v in self.variables))

    @cached_property
    def span(self) -> Domain:
        return Domain.spanning(self.variables)

    @cached_property
    def floor(self) -> float:
        """Keeps the relative residual finite where a quantity changes sign."""
        if self.quantity.positive:
            return 0.0
        sizes = np.abs(self.measured)
        return FLOOR_OVER_MEDIAN * (median(sizes) or float(sizes.mean()))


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
