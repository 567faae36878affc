"""Calibrate the NRPMw post-merger model (Breschi et al., arXiv:2205.09112) on NR simulations."""

from nrpmw_calib._version import __version__
from nrpmw_calib.binary import Binary
from nrpmw_calib.errors import InputError

__all__ = ["Binary", "InputError", "__version__"]
