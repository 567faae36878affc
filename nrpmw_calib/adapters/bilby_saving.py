"""Lets bilby save a result whose waveform arguments hold a Calibration or a Path.

bilby writes those arguments into the result once all the sampling is done, has no hook for further
types, and hands a source only a copy of them. So its two encoders are wrapped, for these two types
alone, when a source first meets one. Each becomes a string that the sources accept in its place.
"""

import os
import sys
from functools import cache
from typing import Any

from nrpmw_calib.calibration import Calibration


def teach_bilby_to_save(calibration: Any) -> None:
    io = sys.modules.get("bilby.core.utils.io")
    if io and isinstance(calibration, Calibration | os.PathLike):
        _wrap_encoders(io)


@cache
def _wrap_encoders(io: Any) -> None:
    for_json, for_hdf5 = io.BilbyJsonEncoder.default, io.encode_for_hdf5
    io.BilbyJsonEncoder.default = lambda self, item: _as_text(item) or for_json(self, item)
    io.encode_for_hdf5 = lambda key, item: for_hdf5(key, _as_text(item) or item)


def _as_text(item: Any) -> str | None:
    if isinstance(item, Calibration):
        return item.model_dump_json()
    return os.fspath(item) if isinstance(item, os.PathLike) else None
