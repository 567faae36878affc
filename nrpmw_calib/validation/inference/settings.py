"""The `injections` section of the configuration."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from nrpmw_calib.plumbing.settings import Section


class InjectionSettings(Section):
    enabled: bool = True
    """Recover each validation run that has a peak from noise, with our prior and the paper's."""
    snr: tuple[Annotated[float, Field(ge=1, le=100)], ...] = Field(
        default=(5.0, 10.0, 20.0), min_length=1
    )
    """The signal-to-noise ratios, counted from the merger on."""
    signal: Literal["whole", "cut"] = "whole"
    """With `whole`, the inspiral is in the data too, and only the samples after the merger are
    used. With `cut`, the waveform starts at its merger, as in no detector."""
    draws: int = Field(default=1, ge=1, le=1000)
    """How many draws of the noise each run gets."""
    effort: float = Field(default=1.0, ge=0.1, le=20)
    """Scales the number of samples. At 1 a posterior takes about a second."""
    seed: int = Field(default=0, ge=0)
    """The seed of the noise and of the sampler."""

    @field_validator("snr")
    @classmethod
    def _in_order(cls, snr: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(snr)))
