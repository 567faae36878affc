"""The commands with their options, and the settings with their defaults."""

import json
import re
from collections import Counter
from enum import EnumType
from typing import Any, get_args, get_type_hints

import typer

from nrpmw_calib.cli import app
from nrpmw_calib.plumbing.settings import Section
from nrpmw_calib.stages.config import Config
from tools.manual.markdown import UndocumentedError, paragraphs, prose, table

Row = tuple[str, str, str]
HEADER = ("Argument", "Default", "Meaning")
SHARED = 2
"""An option that so many commands have, word for word, is described once."""


def commands() -> str:
    root: Any = typer.main.get_command(app)
    options = {name: _options(name, command) for name, command in root.commands.items()}
    counts = Counter(row for rows in options.values() for row in rows)
    shared = [row for row, count in counts.items() if count >= SHARED]
    parts = ["## Options that several commands have", table(HEADER, shared)]
    for name, command in root.commands.items():
        parts.append(_command(name, command, options[name], shared))
    return "\n\n".join(parts)


def _options(name: str, command: Any) -> list[Row]:
    types = get_type_hints(command.callback)
    return [_option(name, option, types[option.name]) for option in command.params]


def _command(name: str, command: Any, rows: list[Row], shared: list[Row]) -> str:
    if not (command.help and command.epilog):
        raise UndocumentedError(f"the command {name} needs a docstring and examples")
    example = re.findall(r"nrpmw-calib .*", command.epilog)[0]
    options = table(HEADER, [row for row in rows if row not in shared])
    if others := [row[0] for row in rows if row in shared]:
        options += f"\n\nAlso {', '.join(others)}."
    return f"## {name}\n\n{paragraphs(command.help)}\n\n{options}\n\n```console\n{example}\n```"


def _option(command: str, option: Any, kind: Any) -> Row:
    if not option.help:
        raise UndocumentedError(f"{option.name} of the command {command} has no help")
    meaning, _, default = option.help.removesuffix("]").partition("[default: ")
    if option.required:
        default = "required"
    elif isinstance(option.show_default, str):
        default = option.show_default
    elif option.default is not None and option.default is not False:
        default = default or f"`{option.default}`"
    for choices in (each for each in (kind, *get_args(kind)) if isinstance(each, EnumType)):
        meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    names = [*option.opts, *option.secondary_opts]
    written = names if names[0].startswith("-") else [option.metavar or option.name.upper()]
    return ", ".join(f"`{name}`" for name in written), prose(default), prose(meaning)


def settings(section: type[Section] = Config, prefix: str = "") -> str:
    rows, sections = [], []
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            sections.append(f"## {name}\n\n{settings(type(field.default), f'{name}.')}")
        elif field.description:
            default = json.dumps(field.default)
            rows.append((f"`{prefix}{name}`", f"`{default}`", prose(field.description)))
        else:
            raise UndocumentedError(f"the setting {prefix}{name} has no docstring")
    return "\n\n".join([table(("Setting", "Default", "Meaning"), rows), *sections])
