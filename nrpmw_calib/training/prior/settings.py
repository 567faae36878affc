"""The `prior` section of the configuration."""

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section

FEWEST_PEAKS = 5
"""Fewer runs with a peak would leave a prior that is all assumption."""


class PriorSettings(Section):
    enabled: bool = True
    """Put the learned prior of all 18 parameters into the refined file. It needs refinement."""
    effort: float = Field(default=1.0, ge=0.1, le=20)
    """Scales the number of samples with which each new run is weighed."""
    seed: int = Field(default=0, ge=0)
    """The seed of the sampler."""
