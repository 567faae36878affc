"""Calibrate the NRPMw post-merger model (Breschi et al., arXiv:2205.09112) on NR simulations.

The public interface is what this module and `nrpmw_calib.model` export.
"""

from nrpmw_calib._version import __version__
from nrpmw_calib.binary import Binary
from nrpmw_calib.calibration import Calibration, Prediction, load_calibration
from nrpmw_calib.errors import InputError, OutsideDomainWarning

__all__ = [
    "Binary",
    "Calibration",
    "InputError",
    "OutsideDomainWarning",
    "Prediction",
    "__version__",
    "load_calibration",
]
