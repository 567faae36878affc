"""The public functions and classes, from their NumPy-style docstrings."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

import nrpmw_calib
import nrpmw_calib.model
from nrpmw_calib.calibration import Interval
from nrpmw_calib.stages.notebook.features import Features
from nrpmw_calib.stages.notebook.reading import Simulation
from nrpmw_calib.stages.notebook.unfaithfulness import Unfaithfulness
from nrpmw_calib.stars.eos import EquationOfState
from tools.manual.markdown import UndocumentedError, code, covered, paragraphs, prose, table

EXPORTED = {
    module.__name__: {name: getattr(module, name) for name in module.__all__ if name[0] != "_"}
    for module in (nrpmw_calib, nrpmw_calib.model)
}
RETURNED = {
    each.__name__: each
    for each in (Simulation, Features, Unfaithfulness, Interval, EquationOfState)
}
"""Users meet these classes, but never call them."""
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
LEFT_OUT = re.compile(r" *# doctest:.*|>>> from nrpmw_calib\S* import .*\n")


def public() -> Iterator[tuple[str, Any]]:
    """Every function, class, method and property that the reference describes."""
    for group in (*EXPORTED.values(), RETURNED):
        for name, value in group.items():
            yield name, value
            yield from _members(name, value)


def describe(name: str, value: Any) -> str:
    if not any("Examples" in _sections(*each) for each in [(name, value), *_members(name, value)]):
        _require(_is_plain(value) or name in RETURNED, f"{name} has no example")
    parts = [f"### {name}", _entry(name, value, with_example=True)]
    for member, each in _members(name, value):
        # One example a class. `help` shows the others.
        shown = any("```pycon" in part for part in parts)
        parts += [f"#### {member}", _entry(member, each, with_example=not shown)]
    return "\n\n".join(parts)


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    for member, each in vars(value).items() if inspect.isclass(value) else ():
        if member[0] != "_" and (
            inspect.isfunction(each) or isinstance(each, property | classmethod)
        ):
            yield f"{name}.{member}", getattr(value, member)


def _is_plain(value: Any) -> bool:
    """An exception or a named tuple, which the examples of other entries show."""
    return inspect.isclass(value) and issubclass(value, Exception | tuple)


def _is_called(value: Any) -> bool:
    if not inspect.isclass(value):
        return not isinstance(value, property)
    built_for_users = value in (*RETURNED.values(), nrpmw_calib.model.PostMerger)
    return not (built_for_users or _is_plain(value) or issubclass(value, BaseModel))


def _entry(name: str, value: Any, with_example: bool) -> str:
    sections, parts = _sections(name, value), []
    if _is_called(value):
        given = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
        names = [parameter.name for parameter in given]
        items = _items(sections.get("Parameters", ""))
        described = {each for written, _, why in items if why for each in covered(written, names)}
        _require(described == set(names), f"{name} does not describe {set(names) - described}")
        parts.append(f"```text\n{name}{_signature(given)}\n```")
    for title, text in sections.items():
        if title == "Examples":
            example = LEFT_OUT.sub("", text.strip())
            parts += [f"```pycon\n{example}\n```"] if with_example else []
        elif title in LISTS[:2]:
            rows = [
                # The signature shows which are optional.
                (code(what), prose(kind.removesuffix(", optional")), prose(why))
                for what, kind, why in _items(text)
            ]
            parts.append(table((title[:-1], "Type", "Meaning"), rows))
        elif title in LISTS:
            parts += [
                f"**{title}** {f'`{what}`, {kind}' if kind else prose(what)}. {prose(why)}".strip()
                for what, kind, why in _items(text)
            ]
        else:
            parts.append(paragraphs(text))
    return "\n\n".join(parts)


def _signature(parameters: list[inspect.Parameter]) -> str:
    """Without the annotations, which the table gives in words."""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(bare)))


def _sections(name: str, value: Any) -> dict[str, str]:
    _require(bool(value.__doc__), f"{name} has no docstring")
    parts = re.split(r"^(\w+)\n-{4,}\n", inspect.cleandoc(value.__doc__), flags=re.MULTILINE)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def _items(section: str) -> list[tuple[str, str, str]]:
    """The name, type and meaning of each."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n +.*)*)", section, re.MULTILINE)
    return [(what, kind, why.strip()) for what, kind, why in found]


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise UndocumentedError(f"{complaint}; complete its docstring")
