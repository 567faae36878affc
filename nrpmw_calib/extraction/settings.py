"""The `extraction` section of the configuration."""

from typing import Literal

from pydantic import Field

from nrpmw_calib.plumbing.settings import Section


class ExtractionSettings(Section):
    definitions: Literal["model", "paper"] = "model"
    """How beta_peak, delta_fm and gamma_fm are measured: `model` as NRPMw draws them, or `paper` as
    the paper measures them, for comparison with its Table I."""
    min_prominence: float = Field(default=0.03, gt=0, lt=0.5)
    """How far the amplitude must turn, as a share of A_mrg, for an extremum to be a nodal point.
    A fifth of it is enough for a pulsation that stands clear of the ripple."""
    min_amplitude: float = Field(default=0.11, ge=0)
    """The least plausible A_mrg/(4νM). A run under it fails, with its units named as the cause."""
    max_amplitude: float = Field(default=0.42, gt=0)
    """The greatest plausible A_mrg/(4νM). Black-hole binaries reach 0.39."""
