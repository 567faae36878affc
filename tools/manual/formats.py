"""The files' columns and keys. The code names them, and meanings.yaml says what they hold."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel

from nrpmw_calib import load_calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting import feature_table, new_runs, radii
from nrpmw_calib.fitting.export import to_csv
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.manifest import KNOWN_COLUMNS
from nrpmw_calib.validation import cases, resolutions, summary
from nrpmw_calib.validation.inference import table as injections
from tools.manual.markdown import UndocumentedError, code, covered, prose, table

MEANINGS = yaml.safe_load(Path(__file__).with_name("meanings.yaml").read_text("utf-8"))
COLUMNS = {
    "manifest": KNOWN_COLUMNS,
    "features.csv": (*feature_table.COLUMNS, "base"),
    "additions.csv": new_runs.COLUMNS,
    "unfaithfulness.csv": cases.COLUMNS,
    "unfaithfulness_summary.csv": summary.COLUMNS,
    "resolution_floor.csv": resolutions.COLUMNS,
    "injections.csv": injections.COLUMNS,
    "f2_radius.csv": radii.COLUMNS,
    "coefficients.csv": to_csv(load_calibration("published")).partition("\n")[0].split(","),
}
MINOR = {
    "Addition", "Ancestor", "Band", "Coverage", "Declaration", "EarlierTest", "EosOffset",
    "Extraction", "FreeParameters", "HeldOut", "Move", "Refinement",
}  # fmt: skip
"""Records whose keys are left to the JSON Schema, or to their docstrings."""


def columns(file: str) -> str:
    return table(("Column", "Holds"), _rows(file, COLUMNS[file], {}))


def results() -> str:
    paths = [*vars(Outputs(Path())).values(), *Outputs(Path()).tables.values()]
    names = [path.name for path in paths if isinstance(path, Path) and len(path.parts) == 1]
    return table(("File or folder", "Holds"), _rows("results", names, {}))


def quantities() -> str:
    rows = ((f"`{name}`", q.meaning, q.symbol, q.unit) for name, q in QUANTITIES.items())
    return table(("Quantity", "Meaning", "In the files", 'With `units="physical"`'), rows)


def keys(model: type[BaseModel], *elsewhere: type[BaseModel], path: str = "") -> str:
    """A table for the model, and one for each that it holds, except those described elsewhere."""
    return "\n\n".join(_tables(model, path, {model, *elsewhere}))


def _tables(model: type[BaseModel], path: str, seen: set[type]) -> Iterator[str]:
    fields = model.model_fields
    docstrings = {name: field.description for name, field in fields.items() if field.description}
    yield table(("Key", "Holds"), _rows(model.__name__, list(fields), docstrings))
    for name, field in fields.items():
        for inner, index in _models(field.annotation):
            if not (inner.__name__ in MINOR or any(issubclass(known, inner) for known in seen)):
                seen.add(inner)
                own = f"{path}.{name}{index}".lstrip(".")
                yield f"### `{own}`"
                yield from _tables(inner, own, seen)


def _models(annotation: Any, index: str = "") -> Iterator[tuple[type[BaseModel], str]]:
    if (origin := getattr(annotation, "__origin__", None)) in (list, dict):
        index += "[i]" if origin is list else ".NAME"
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, index
    for argument in get_args(annotation):
        yield from _models(argument, index)


def _rows(owner: str, names: Sequence[str], docstrings: Mapping[str, str]) -> list[tuple[str, str]]:
    """In the order of `names`. An entry of meanings.yaml goes before a docstring."""
    rows, left = {}, list(names)
    for written, meaning in MEANINGS.get(owner, {}).items():
        own = covered(written, names)
        rows[names.index(own[0])] = code(written), " ".join(meaning.split())
        left = [name for name in left if name not in own]
    for name in left:
        if name not in docstrings:
            raise UndocumentedError(f"describe {name} under {owner} in tools/manual/meanings.yaml")
        rows[names.index(name)] = code(name), prose(docstrings[name])
    return [rows[place] for place in sorted(rows)]
