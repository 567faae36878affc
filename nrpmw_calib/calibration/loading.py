"""From a shipped name, a path or JSON text to a calibration."""

import difflib
import json
import os
import warnings
from functools import cache, lru_cache
from pathlib import Path

from pydantic import ValidationError

from nrpmw_calib.calibration.record import NEWEST_SCHEMA_VERSION, Calibration
from nrpmw_calib.errors import DefaultCalibrationWarning, InputError, describe_invalid
from nrpmw_calib.plumbing.files import PACKAGE, stamp_of
from nrpmw_calib.plumbing.text import read_text

PUBLISHED = "published"
SHIPPED = (
    PUBLISHED,
    "core1_sacra",
    "core1_sacra_refined",
    "core1_sacra_v2",
    "core1_sacra_v2_refined",
    "core1_sacra_v3",
    "core1_sacra_v3_refined",
)
"""The calibrations that come with the package, and load by name."""
RECOMMENDED = "core1_sacra_v3_refined"
DEFAULT_PRIOR = "core1_sacra_v2_refined"
"""The learned prior where none is named. It never changes: a saved result that names none holds
only points of the unit cube, which another prior would silently turn into other templates."""
CalibrationLike = Calibration | str | os.PathLike[str]


class _Unnamed(str):
    """Equal to "published", and yet told apart from a caller's own choice of it."""


UNNAMED = _Unnamed(PUBLISHED)


def calibration_path(source: str | os.PathLike[str]) -> Path:
    """The file that a shipped calibration's name, or a path, stands for."""
    name = str(source)
    if name in SHIPPED:
        return PACKAGE / "calibration" / "data" / f"{name}.json"
    path = Path(source)
    if name == path.name and not os.access(path, os.F_OK):
        stem = name.casefold().removesuffix(".json")
        if close := difflib.get_close_matches(stem, SHIPPED, n=1, cutoff=0.7):
            raise InputError(
                f"{name}: no such file or shipped calibration; did you mean '{close[0]}'? "
                f"The shipped ones are {', '.join(SHIPPED)}"
            )
    return path


def load_calibration(source: str | os.PathLike[str] = UNNAMED) -> Calibration:
    """Read a calibration.

    Parameters
    ----------
    source : str or path, optional
        A coefficients file, or a shipped name: "core1_sacra_v3_refined" for waveforms,
        "core1_sacra_v3" for the relations as they were measured, and "published" for the paper's.
        The last is the default, with a warning.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> load_calibration("core1_sacra_v3").quantities["f_mrg"].n
    150
    """
    if source is UNNAMED:
        _warn_of_default()
    path = calibration_path(source)
    return _parsed(read_text(path), path)


def as_calibration(given: CalibrationLike | None) -> Calibration:
    """What a `calibration` argument stands for. A file is read again only once it has changed.

    A saved bilby result holds a Calibration as its JSON text, so that is taken too.
    """
    if isinstance(given, Calibration):
        return given
    if given is None or given is UNNAMED:
        _warn_of_default()
        given = PUBLISHED
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"calibration is of type {type(given).__name__}; give a shipped calibration's name, "
            "a file's path or a Calibration"
        )
    name = os.fspath(given)
    return _cached(name, "" if name in SHIPPED or name[:1] == "{" else stamp_of(Path(name)))


@lru_cache(maxsize=16)
def _cached(name: str, stamp: str) -> Calibration:
    return _parsed(name, "the calibration's text") if name[:1] == "{" else load_calibration(name)


@cache
def _warn_of_default() -> None:
    warnings.warn(
        f"no calibration is named, so the paper's coefficients ('{PUBLISHED}') are used; give "
        f"'{RECOMMENDED}' for waveforms, or '{PUBLISHED}' to keep these without this warning",
        DefaultCalibrationWarning,
        stacklevel=3,
    )


def _parsed(text: str, path: Path | str) -> Calibration:
    try:
        content = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged JSON ({error}); restore the file or refit") from error
    version = content.get("schema_version") if isinstance(content, dict) else None
    if isinstance(version, int | float) and version > NEWEST_SCHEMA_VERSION:
        raise InputError(
            f"{path}: schema_version {version} is newer than this release reads "
            f"({NEWEST_SCHEMA_VERSION}); upgrade nrpmw-calib"
        )
    try:
        return Calibration.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged coefficients ({describe_invalid(error)}); restore the file or refit"
        ) from error
