"""The `fit` and `drift` sections of the configuration."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.settings import Section


class FitSettings(Section):
    form: Literal["smooth", "paper"] = "smooth"
    """With `smooth`, every relation has the same eight terms, and priors hold those of which the
    runs say little. With `paper`, the terms are those of the paper's Table I. `selected` means
    `smooth`."""
    eos_aware: bool = False
    """Give each relation a power of M/M_max, beyond the paper. Runs with no M_max are left out."""
    loss: Literal["auto", "relative", "robust", "log"] = "auto"
    """What the paper's form minimises: `relative` or `auto` for its squared residuals, `robust`
    for Huber's loss of them, or `log` for the squares of ln(fit/measured)."""
    weights: Literal["auto", "run", "binary"] = "auto"
    """What counts equally in the paper's form: each `run`, as with `auto`, or each `binary`."""
    folds: int = Field(default=10, ge=2, le=100)
    """Into how many groups cross-validation divides the binaries."""
    bootstrap: int = Field(default=200, ge=0, le=10_000)
    """How often the paper's form resamples the binaries for its bands. 0 switches bands off."""
    min_binaries: int = Field(default=6, ge=4)
    """A quantity that fewer binaries show gets no relation."""
    outlier_sigmas: float = Field(default=3.5, gt=1)
    """A run is an outlier beyond this many standard deviations."""
    drop_outliers: bool = False
    """Fit again without the outliers, in each fold too. They are named either way."""
    domain: Domain | None = None
    """The box: ranges of X, S_hat and kappa2T over which the relations are sound. Runs outside
    it widen it. null is q up to 2 (X = 1/9), |S_hat| up to 0.2 and kappa2T from 0 to 1000."""
    seed: int = Field(default=0, ge=0)
    """The seed of the paper's form, for its bootstrap and its starting points."""

    @field_validator("form", mode="before")
    @classmethod
    def _by_its_present_name(cls, form: object) -> object:
        return "smooth" if form == "selected" else form

    def without_effect(self) -> list[str]:
        """A note, if settings were changed that only the paper's form reads."""
        usual = FitSettings()
        changed = [k for k in ("loss", "weights", "seed") if getattr(self, k) != getattr(usual, k)]
        if self.bootstrap not in (0, usual.bootstrap):
            changed.append("bootstrap")
        if self.form == "paper" or not changed:
            return []
        named = ", ".join(f"fit.{key}" for key in changed)
        return [f"the smooth form makes no use of {named}; only fit.form: paper does"]


class DriftSettings(Section):
    baseline: str | None = None
    """The calibration that the workflow holds its result against; null for no gate."""
    shift: float = Field(default=0.01, ge=0)
    """A relation may move by this share of its value, as a root mean square over the runs."""
    shift_over_error: float = Field(default=0.5, ge=0)
    """It may also move by this share of its error, if that is more."""
    shift_by_quantity: dict[str, Annotated[float, Field(ge=0)]] = Field(default={"f_2": 0.015})
    """This replaces the two settings above for the quantities that it names."""
    peak_factor: float = Field(default=4.0, ge=1)
    """At its worst run, a relation may move this many times as far."""
    error_change: float = Field(default=0.25, ge=0)
    """A relation's error may change by this share of itself, or by 0.002."""
    explained: float = Field(default=3.0, ge=0)
    """Added and removed runs may move a relation by so many times what chance would, if that is
    more. This does not apply to a tolerance that you have set below its default."""


def check_tolerances(settings: DriftSettings, quantities: Sequence[str]) -> None:
    """Which quantities there are depends on the calibration, so the section cannot tell itself."""
    if unknown := sorted(settings.shift_by_quantity.keys() - set(quantities)):
        raise InputError(
            f"drift.shift_by_quantity: {', '.join(unknown)} is not one of {', '.join(quantities)}"
        )
