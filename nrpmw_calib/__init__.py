"""Calibrate the NRPMw post-merger model (Breschi et al., arXiv:2205.09112) on NR simulations.

The public interface is what this module and `nrpmw_calib.model` export.

Examples
--------
>>> from nrpmw_calib import load_calibration
>>> relations = load_calibration("core1_sacra_v3")
>>> f_2, error = relations.predict(1.4, 1.3, 480, 750, units="physical")["f_2"]  # in Hz
"""

import importlib
import sys
from typing import TYPE_CHECKING

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import Calibration, Prediction, load_calibration
from nrpmw_calib.errors import InputError, OutsideDomainWarning
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.eos_library import load_eos

__all__ = [
    "Binary",
    "Calibration",
    "InputError",
    "OutsideDomainWarning",
    "Prediction",
    "__version__",
    "extract_features",
    "fit_calibration",
    "load_calibration",
    "load_eos",
    "read_waveform",
    "unfaithfulness",
]

_STAGES = {
    "read_waveform": "reading",
    "extract_features": "features",
    "fit_calibration": "fitting",
    "unfaithfulness": "unfaithfulness",
}
"""They need SciPy, pandas and numba, so each is loaded from its module when first asked for."""

_MOVED = {
    "binary": "stars.binary",
    "ansatz": "calibration.ansatz",
    "relation": "calibration.relation",
    "priors": "calibration.priors",
    "joint_prior": "calibration.joint_prior",
}
"""A Binary or a Calibration that an earlier release pickled, as in a bilby result, names these."""
for _then, _now in _MOVED.items():
    sys.modules[f"{__name__}.{_then}"] = importlib.import_module(f"{__name__}.{_now}")

if TYPE_CHECKING:
    from nrpmw_calib.stages.notebook.features import extract_features
    from nrpmw_calib.stages.notebook.fitting import fit_calibration
    from nrpmw_calib.stages.notebook.reading import read_waveform
    from nrpmw_calib.stages.notebook.unfaithfulness import unfaithfulness
else:

    def __getattr__(name: str) -> object:
        if name not in _STAGES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.stages.notebook.{_STAGES[name]}")
        return getattr(module, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_STAGES})
