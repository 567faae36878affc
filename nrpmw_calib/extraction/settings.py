"""The `extraction` section of the configuration."""

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section


class ExtractionSettings(Section):
    min_prominence: float = Field(default=0.03, gt=0, lt=0.5)
    """How far the amplitude must turn, as a share of A_mrg, for an extremum to be a nodal point."""
    min_amplitude: float = Field(default=0.11, ge=0)
    """The least plausible A_mrg/(4νM). A run under it fails, with its units named as the cause."""
    max_amplitude: float = Field(default=0.42, gt=0)
    """The greatest plausible A_mrg/(4νM). Black-hole binaries reach 0.39."""
