"""The `fit` and `drift` sections of the configuration."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.plumbing.settings import Section


class FitSettings(Section):
    form: Literal["selected", "paper"] = "selected"
    """With `selected`, cross-validation chooses each relation's terms. With `paper`, they are those
    of the paper's Table I."""
    eos_aware: bool = False
    """Offer M/M_max as a fourth variable, beyond the paper. Runs with no M_max are left out."""
    loss: Literal["auto", "relative", "robust", "log"] = "auto"
    """What the fit minimises: `relative` for the paper's squared residuals, `robust` for Huber's
    loss of them, or `log` for the squares of ln(fit/measured). `auto` is robust for a selected
    relation that scatters by over 10%, and otherwise relative."""
    weights: Literal["auto", "run", "binary"] = "auto"
    """Whether each `run` counts equally, as in the paper, or each `binary`. With this and `loss` at
    `auto`, binaries do where a selected relation is robust or EOS-aware."""
    folds: int = Field(default=10, ge=2, le=100)
    """Into how many groups cross-validation divides the binaries."""
    bootstrap: int = Field(default=200, ge=0, le=10_000)
    """How often the binaries are resampled for the 90% bootstrap bands. 0 gives no bands."""
    min_binaries: int = Field(default=6, ge=4)
    """A quantity that fewer binaries show gets no relation."""
    outlier_sigmas: float = Field(default=3.5, gt=1)
    """A run is an outlier beyond this many robust standard deviations."""
    drop_outliers: bool = False
    """Fit again without the outliers. They are named either way."""
    domain: Domain | None = None
    """The box: ranges of X, S_hat and kappa2T over which the relations are sound. Runs outside
    it widen it. null is q up to 2 (X = 1/9), |S_hat| up to 0.2 and kappa2T from 0 to 1000."""
    seed: int = Field(default=0, ge=0)
    """The seed of the bootstrap and of the fit's starting points."""


class DriftSettings(Section):
    baseline: str | None = None
    """The coefficients file that the workflow holds its result against; null for no gate."""
    shift: float = Field(default=0.01, ge=0)
    """A relation may move by this share of its value, as a root mean square over the domain."""
    shift_over_error: float = Field(default=0.5, ge=0)
    """It may also move by this share of its error, if that is more."""
    shift_by_quantity: dict[str, Annotated[float, Field(ge=0)]] = Field(default={"f_2": 0.015})
    """This replaces the two settings above for the quantities that it names."""
    peak_factor: float = Field(default=4.0, ge=1)
    """At its worst point, a relation may move this many times as far."""
    error_change: float = Field(default=0.25, ge=0)
    """A relation's error may change by this share of itself, or by 0.002."""

    @field_validator("shift_by_quantity")
    @classmethod
    def _known(cls, shifts: dict[str, float]) -> dict[str, float]:
        if unknown := shifts.keys() - QUANTITIES.keys():
            raise ValueError(f"{', '.join(sorted(unknown))} is not one of {', '.join(QUANTITIES)}")
        return shifts
