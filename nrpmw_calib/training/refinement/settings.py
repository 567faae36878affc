"""The `refinement` section of the configuration."""

from typing import Annotated

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section


class RefinementSettings(Section):
    enabled: bool = True
    """Adjust the relations to the calibration waveforms themselves, and learn the directions."""
    penalties: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(0.5,), min_length=1)
    """How firmly the last step of refinement holds the relations to those of the step before. Of
    several values, cross-validation chooses one."""
    rounds: int = Field(default=2, ge=1, le=20)
    """How often that step is repeated. Each round searches every run's free parameters afresh."""
    folds: int = Field(default=3, ge=2, le=20)
    """Into how many groups the binaries are divided, to judge whether refinement helps."""
    seed: int = Field(default=0, ge=0)
    """The seed of the search for the best templates."""
