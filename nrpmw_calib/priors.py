"""What a calibration says beyond its relations: their priors, and how they were refined."""

from collections.abc import Mapping

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.quantities import QUANTITIES

RECALIBRATION_SIGMAS = 4.0
SMALLEST_RECALIBRATION = -0.99
"""Keeps a positive quantity positive."""


class Priors(Record):
    """Q = Q_fit (1 + delta), where delta is normal with zero mean, cut to its bounds."""

    names: list[str]
    sigma: list[float]
    bounds: list[tuple[float, float]]
    correlation: list[list[float]]
    directions: list[list[float]] = []
    """Vectors d over `names`, the most useful first: Q = Q_fit exp(sum z d), z a unit normal."""

    @classmethod
    def of(cls, errors: Mapping[str, float], correlation: Floats) -> "Priors":
        return cls(
            names=list(errors),
            sigma=list(errors.values()),
            bounds=[recalibration_bounds(name, error) for name, error in errors.items()],
            correlation=correlation.tolist(),
        )


class Refinement(Record):
    """How coefficients were adjusted to the waveforms, judged on calibration binaries alone."""

    helped: bool
    verdict: str
    penalty: float | None = None
    rounds: int = 0
    held_out_fitted: float | None = None
    """The median unfaithfulness in case (d) on the binaries left out, before refinement."""
    held_out_refined: float | None = None
    """The same after it, for the best of the penalties and rounds that were tried."""
    moved: dict[str, float] = {}
    """Each relation's root-mean-square relative change, over the calibration runs."""
    amplitude_ratio: dict[str, float] = {}
    """The median of the model's signal-to-noise ratio over NR's, for fitted and refined."""


def recalibration_bounds(name: str, sigma: float) -> tuple[float, float]:
    reach = RECALIBRATION_SIGMAS * sigma
    return max(-reach, SMALLEST_RECALIBRATION) if QUANTITIES[name].positive else -reach, reach
