"""What the manual takes from the code: its reference, its figures and the tutorial's output."""

from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
