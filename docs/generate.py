"""Rewrite what the docs take from the code: the JSON Schema and the list of settings."""

import re
from pathlib import Path

from nrpmw_calib.fitting.export import json_schema
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.project.config import commented_defaults

DOCS = Path(__file__).parent

if __name__ == "__main__":
    write_text(DOCS / "coefficients.schema.json", json_schema())
    page = DOCS / "configuration.md"
    block = f"```yaml\n{commented_defaults()}\n```"
    text = re.sub(r"```yaml\n.*?```", lambda _: block, page.read_text(), count=1, flags=re.DOTALL)
    write_text(page, text)
