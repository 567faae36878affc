"""Print the public names, arguments, options, rules and make targets of the installed release."""

import inspect
import json
import re
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import typer

import nrpmw_calib
import nrpmw_calib.model
from nrpmw_calib.cli import app

found = []


def describe(name, thing):
    found.append(name)
    if inspect.isfunction(thing):
        for place, argument in enumerate(inspect.signature(thing).parameters.values()):
            positional = argument.kind == argument.POSITIONAL_OR_KEYWORD
            if argument.kind != argument.VAR_KEYWORD:
                found.append(f"{name}({argument.name})" + f" at {place}" * positional)
            if argument.default is not argument.empty:
                found.append(f"{name}({argument.name}={argument.default!r})")
            elif argument.kind != argument.VAR_KEYWORD:
                found.append(f"{name} requires {argument.name}")
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("nrpmw_calib")]
        for base in ours:
            for member in {*vars(base), *inspect.get_annotations(base)}:
                if not member.startswith(("_", "model_")):
                    describe(f"{name}.{member}", getattr(thing, member, None))


for module in (nrpmw_calib, nrpmw_calib.model):
    for name in module.__all__:
        describe(f"{module.__name__}.{name}", getattr(module, name))
describe("nrpmw_calib.Binary", nrpmw_calib.Binary.__init__)

for name, command in typer.main.get_command(app).commands.items():
    arguments = [option for option in command.params if option.param_type_name == "argument"]
    hints = get_type_hints(inspect.unwrap(command.callback))
    for option in command.params:
        kinds = [hints[option.name], *get_args(hints[option.name])]
        choices = [choice for kind in kinds if isinstance(kind, EnumType) for choice in kind]
        flags = [f"argument {arguments.index(option)}"] if option in arguments else option.opts
        for flag in flags:
            found.append(f"nrpmw-calib {name} {flag}")
            found += [f"nrpmw-calib {name} {flag} {choice}" for choice in choices]
            found += [f"nrpmw-calib {name} requires {flag}"] * option.required

root = Path(nrpmw_calib.__file__).parents[1]
for path in [root / "Snakefile", *root.glob("workflow/rules/*.smk")]:
    found += re.findall(r"^(rule \w+):", path.read_text(encoding="utf-8"), re.MULTILINE)
targets = re.findall(r"^([a-z-]+):", (root / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
found += [f"make {target}" for target in targets]

print(json.dumps(sorted(set(found)), indent=0))
