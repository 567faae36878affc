"""From coefficients to waveforms, and to sources for inference."""

from nrpmw_calib.model.bilby_priors import bilby_priors
from nrpmw_calib.model.bilby_source import (
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_reduced,
)
from nrpmw_calib.model.bilby_variants import bilby_source_with
from nrpmw_calib.model.waveforms import PostMerger, nrpm, nrpmw

__all__ = [
    "PostMerger",
    "bilby_priors",
    "bilby_source",
    "bilby_source_complete",
    "bilby_source_recalibrated",
    "bilby_source_reduced",
    "bilby_source_with",
    "nrpm",
    "nrpmw",
]
