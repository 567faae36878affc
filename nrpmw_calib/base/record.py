"""base.json: a calibration and the figures measured on its runs, with no sample of a waveform."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, Final, Literal, Self, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from nrpmw_calib.base.earlier_test import EarlierTest
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import NODAL_TIMES, QUANTITIES
from nrpmw_calib.errors import InputError, describe_invalid
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.plumbing.text import read_text
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.stars.rows import MASS_RANGE

BASE_VERSION: Final = 1
STAND_IN = "stand_in"
"""The kind of record that takes a waveform's place in refinement."""

USABLE = ("ok", "prompt_collapse")
NUMBERS = {*QUANTITIES, *NODAL_TIMES, "t_mrg", "t_end", "alpha_peak", "alpha_peak_error"}
NUMBERS |= {"resolution", "M_max"}
TEXTS = {"id", "eos", "reason", "override", "repairs", "notes", "doubts", "radius", "bibkeys"}
TEXTS |= {"sha256", "physics", "definitions"}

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
        for name in (*BINARY_COLUMNS, *features.keys() & NUMBERS):
            if not isinstance(features.get(name), float):
                raise ValueError(f"{name} is not a number")
        for name in features.keys() & TEXTS:
            if not isinstance(features[name], str):
                raise ValueError(f"{name} is not text")
        for name in features.keys() - NUMBERS - TEXTS - {"status", "synthetic"}:
            if not isinstance(features[name], float):
                raise ValueError(f"{name} is not a number")
        if not isinstance(features.get("synthetic", False), bool):
            raise ValueError("synthetic is neither true nor false")
        if not (features.get("id", "").strip() and features["id"].isprintable()):
            raise ValueError("the run has no id")
        if features.get("status") not in USABLE:
            raise ValueError("status is neither ok nor prompt_collapse")
        for name in features.keys() & QUANTITIES.keys():
            lowest = 0 if QUANTITIES[name].positive else -1
            if not lowest <= features[name] <= 1:
                raise ValueError(f"{name} is {features[name]:g}, which no waveform shows")
        for name in ("m1", "m2"):
            if not MASS_RANGE[0] <= features[name] <= MASS_RANGE[1]:
                raise ValueError(f"{name} is {features[name]:g}, no neutron star's mass")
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
    test: EarlierTest | None = None
    """How this calibration, or the latest before it that was tested, did on validation runs."""
    removed: list[str] = []
    """The ids of the ancestors' runs that it no longer holds."""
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
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        return None
    try:
        content = json.loads(text, parse_constant=int)  # Which refuses NaN and Infinity.
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged JSON ({error}); get the file again") from error
    if "base_version" not in content:
        return None
    version = content["base_version"]
    if isinstance(version, int | float) and version > BASE_VERSION:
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
        if column not in unkept and not _is_empty(value)
    }


def _is_empty(cell: object) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))
