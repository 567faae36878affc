"""The `refinement` section of the configuration."""

from typing import Annotated

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section


class RefinementSettings(Section):
    enabled: bool = True
    """Adjust the relations to the calibration waveforms themselves, and learn the directions."""
    penalties: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(0.5,), min_length=1)
    """How firmly the last descent holds to the refit. Of several, cross-validation chooses."""
    rounds: int = Field(default=2, ge=1, le=20)
    """Of that descent. Each searches every run's free parameters afresh."""
    folds: int = Field(default=3, ge=2, le=20)
    """By calibration binary. They judge whether refinement helps, and the coverage of the z."""
    seed: int = Field(default=0, ge=0)
    """Of the differential evolution."""
