"""A waveform that is given as arrays, in the form that a file's samples have."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.sources.formats.columns import MAX_SAMPLES
from nrpmw_calib.sources.formats.layout import Layout
from nrpmw_calib.stars.units import SOLAR_MASS_METRES, magnitude

SAMPLES = "give (time, strain), or the columns time, real part and imaginary part"
NOT_SAMPLES = f"the samples are not two or three flat arrays; {SAMPLES}"


def columns_of(samples: Any, layout: Layout) -> tuple[Floats, Layout]:
    """Time and one or two components, from separate arrays, a table, or a series over time.

    An array's own unit replaces the layout's.
    """
    if isinstance(samples, pd.Series):
        samples = (samples.index, samples)
    elif isinstance(samples, pd.DataFrame):
        samples = [samples.iloc[:, column] for column in range(samples.shape[1])]
    elif isinstance(samples, np.ndarray) and samples.ndim == 2 and len(samples) > 3:
        samples = samples.T
    if not hasattr(samples, "__len__") or len(samples) not in (2, 3):
        raise InputError(NOT_SAMPLES)
    time, *parts = samples
    if _has_unit(time):
        time, layout = magnitude(time, "s", "the time"), replace(layout, time_unit="s")
    if layout.components == "amplitude_phase" and len(parts) == 2:
        parts[1] = magnitude(parts[1], "rad" if _has_unit(parts[1]) else "", "the phase")
    if _has_unit(parts[0]) and layout.content == "strain":
        layout = replace(layout, amplitude_unit="Msun")
        for n in range(1 if layout.components == "amplitude_phase" else len(parts)):
            if not _has_unit(parts[n]):
                raise InputError("only one part of the strain has a unit; give both the same")
            parts[n] = magnitude(parts[n], "m", "r·h22") / SOLAR_MASS_METRES
    parts = [magnitude(part, "", "a part of the signal") for part in parts]
    return _real_columns([time, *parts]), layout


def _has_unit(array: Any) -> bool:
    unit = getattr(array, "unit", None)
    return unit is not None and not (hasattr(unit, "is_equivalent") and unit.is_equivalent(""))


def _real_columns(samples: Any) -> Floats:
    try:
        # A masked sample is a missing one, whatever number lies under the mask.
        parts = [np.ma.filled(np.ma.asarray(part).astype(complex), np.nan) for part in samples]
    except (TypeError, ValueError) as error:
        raise InputError(f"the samples are not numbers; {SAMPLES}") from error
    if any(part.ndim != 1 for part in parts):
        raise InputError(NOT_SAMPLES)
    if len({len(part) for part in parts}) > 1:
        lengths = " and ".join(str(len(part)) for part in parts)
        raise InputError(f"the arrays hold {lengths} samples; give each time one value")
    if len(parts[0]) > MAX_SAMPLES:
        raise InputError(f"the samples: over the limit of {MAX_SAMPLES:,}; thin them out")
    is_complex = [bool(part.imag.any()) for part in parts]
    if is_complex[0] or (len(parts) == 3 and any(is_complex)):
        raise InputError(f"a complex array stands where a real one belongs; {SAMPLES}")
    columns = [part.real for part in parts]
    if is_complex[1]:
        columns.append(parts[1].imag)
    return np.column_stack(columns)
