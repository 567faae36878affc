"""The `refinement` section of the configuration."""

from typing import Annotated

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section


class RefinementSettings(Section):
    enabled: bool = True
    """Adjust the fitted coefficients to the calibration waveforms themselves."""
    penalties: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(0.3, 0.03), min_length=1)
    """The strengths of the pull towards the feature fit, among which cross-validation chooses."""
    rounds: int = Field(default=4, ge=1, le=20)
    """The most rounds; cross-validation chooses where to stop."""
    folds: int = Field(default=3, ge=2, le=20)
    """Of that cross-validation, by calibration binary."""
    seed: int = Field(default=0, ge=0)
    """Of the differential evolution."""
