"""Print pip constraints that hold each dependency at the lowest version that we declare."""

import tomllib
from pathlib import Path

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["bilby"]:
    print(requirement.replace(">=", "=="))
