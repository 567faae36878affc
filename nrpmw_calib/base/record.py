"""base.json: a calibration and the figures measured on its runs, with no sample of a waveform."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, Final, Literal, Self, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError, describe_invalid
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.plumbing.text import read_text
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary

BASE_VERSION: Final = 1
STAND_IN = "stand_in"
"""The kind of record that takes a waveform's place in refinement."""

Kept = TypeVar("Kept", bound=Record)
Row = dict[str, Any]


class Extraction(Record):
    """How some runs were measured."""

    version: str
    """Of nrpmw-calib."""
    settings: dict[str, Any] | None = None
    """The `extraction` section, if it is known."""
    probes: dict[str, dict[str, float]] | None = None
    """What it measured on fixed, made-up waveforms, by which a later change can be noticed."""


class BaseRun(Record):
    features: dict[str, bool | float | str]
    """The run's row of features.csv, without its empty cells."""
    source: str = "file"
    dataset: str = ""
    """Which part of its file the run is, if the file holds several."""
    extraction: int = Field(default=0, ge=0)
    """Its place in the base's `extractions`."""
    records: dict[str, dict[str, Any]] = {}
    """By kind: what later stages learned from the waveform, and need in its place."""

    @field_validator("features")
    @classmethod
    def _usable(cls, features: Row) -> Row:
        if not (isinstance(features.get("id"), str) and features["id"].isprintable()):
            raise ValueError("the run has no id")
        if features.get("status") not in ("ok", "prompt_collapse"):
            raise ValueError("status is neither ok nor prompt_collapse")
        for name in (*BINARY_COLUMNS, *QUANTITIES.keys() & features.keys()):
            if not isinstance(value := features.get(name), float):
                raise ValueError(f"{name} is not a number")
            if name in QUANTITIES and not -(not QUANTITIES[name].positive) <= value <= 1:
                raise ValueError(f"{name} is {value:g}, which no waveform shows")
        Binary(*(features[name] for name in BINARY_COLUMNS))
        return features

    @property
    def id(self) -> str:
        return str(self.features["id"])


class Ancestor(Record):
    name: str
    sha256: str
    source: str = ""
    """Whose simulations it holds, if it says."""


class Base(Record):
    """The usable calibration runs of one result, and what was fitted to them."""

    base_version: Literal[1] = BASE_VERSION
    ancestors: list[Ancestor] = []
    """The bases that this one was built on, the oldest first."""
    extractions: list[Extraction] = Field(min_length=1)
    fitted: Calibration
    refined: Calibration | None = None
    runs: list[BaseRun] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({run.id for run in self.runs}) < len(self.runs):
            raise ValueError("an id stands twice among the runs")
        if max(run.extraction for run in self.runs) >= len(self.extractions):
            raise ValueError("a run names an extraction that is not listed")
        return self

    def rows(self) -> list[Row]:
        return [run.features | {"split": "calibration"} for run in self.runs]

    def records(self, kind: str, model: type[Kept], ids: Collection[str]) -> dict[str, Kept]:
        """Those of one kind that these runs have, by id."""
        found = {}
        for run in self.runs:
            if run.id in ids and kind in run.records:
                try:
                    found[run.id] = model.model_validate(run.records[kind])
                except ValidationError as error:
                    raise InputError(
                        f"the base's {kind} of {run.id} is damaged ({describe_invalid(error)}); "
                        "get the base again"
                    ) from error
        return found

    def save(self, path: Path) -> None:
        """With a line for each run, so that version control shows which have changed."""

        def compact(value: object) -> str:
            return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)

        content = self.model_dump()
        runs = ",\n".join(map(compact, content.pop("runs")))
        head = "".join(f"{compact(key)}:{compact(value)},\n" for key, value in content.items())
        write_text(path, f'{{\n{head}"runs":[\n{runs}\n]}}\n')


def read_base(path: Path) -> Base | None:
    """None for a file of another kind."""
    if not (text := read_text(path)).lstrip().startswith("{"):
        return None
    try:
        content = json.loads(text, parse_constant=int)  # Which refuses NaN and Infinity.
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged JSON ({error}); get the file again") from error
    if "base_version" not in content:
        return None
    if isinstance(version := content["base_version"], int | float) and version > BASE_VERSION:
        raise InputError(
            f"{path}: base_version {version} is newer than this release reads ({BASE_VERSION}); "
            "upgrade nrpmw-calib"
        )
    try:
        return Base.model_validate(content)
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged base ({describe_invalid(error)}); get the file again"
        ) from error


def filled_cells(row: Row) -> Row:
    """A row of features.csv as a base keeps it."""
    unkept = ("split", "base", "kappa2T")
    return {
        column: value
        for column, value in row.items()
        if column not in unkept and value not in (None, "") and value == value
    }
