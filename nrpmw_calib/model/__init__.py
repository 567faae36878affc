"""From coefficients to waveforms."""

from nrpmw_calib.model.bilby_source import bilby_source, bilby_source_recalibrated
from nrpmw_calib.model.waveforms import PostMerger, nrpm, nrpmw

__all__ = ["PostMerger", "bilby_source", "bilby_source_recalibrated", "nrpm", "nrpmw"]
