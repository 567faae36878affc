"""From a file's one or two components to complex numbers."""

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.formats.layout import Layout, LayoutError
from nrpmw_calib.sources.formats.segment import Segment

FEWEST_TO_JUDGE = 100


def complex_values(segment: Segment, layout: Layout) -> Complexes:
    """Refused if the columns are plainly not what the manifest says."""
    components = segment.components or layout.components
    _, first, *rest = segment.columns.T
    if components == "amplitude_phase" and not rest:
        raise LayoutError(
            "it has no column for a phase; set the manifest's components to real", "components"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        if components == "amplitude_phase":
            _check_is_amplitude(first, rest[0])
            return np.asarray(first * np.exp(-1j * rest[0]))
        if rest and not segment.components:
            _check_is_real_part(first, rest[0])
        return first + (1j * rest[0] if rest and components != "real" else 0j)


def _share_of_rarer_sign(values: Floats) -> float:
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    return float(1 - abs(signs.mean())) / 2 if len(signs) >= FEWEST_TO_JUDGE else np.nan


def _check_is_amplitude(first: Floats, second: Floats) -> None:
    if _is_phase(first) and not _is_phase(second):
        raise InputError(
            f"the phase stands before the amplitude; {_name_columns('time phase amplitude')}"
        )
    if _share_of_rarer_sign(first) > 0.1 and not _is_phase(second):
        raise LayoutError(
            "the amplitude changes sign like a real part; leave the manifest's components empty",
            "components",
        )
    if np.mean(np.abs(np.diff(second)) > np.pi) > 0.5:
        raise InputError("the phase leaps by over π from row to row; give it in radians")


def _check_is_real_part(first: Floats, second: Floats) -> None:
    """A real part oscillates about zero."""
    if len(first) >= FEWEST_TO_JUDGE and first[0] != 0 and np.all(first == first[0]):
        raise InputError(
            f"the second column is constant, like a radius; {_name_columns('time r re im')}"
        )
    if _share_of_rarer_sign(np.diff(first)) < 0.05 and _is_phase(first):
        if _share_of_rarer_sign(second) < 0.02:
            raise LayoutError(
                "the second column runs one way, like a phase; set the manifest's components to "
                f"amplitude_phase, and {_name_columns('time phase amplitude')}",
                "components",
            )
        raise InputError(
            f"the second column runs one way, like a time; {_name_columns('iteration time re im')}"
        )
    if _share_of_rarer_sign(first) < 0.02 and _is_phase(second):
        raise LayoutError(
            "the second column is an amplitude, as it never changes sign; set the manifest's "
            "components to amplitude_phase",
            "components",
        )


def _is_phase(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return len(finite) >= FEWEST_TO_JUDGE and bool(np.ptp(np.quantile(finite, (0.05, 0.95))) > 5)


def _name_columns(example: str) -> str:
    return f"name every column in a first line, such as '# {example}'"
