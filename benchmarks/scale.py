"""Ten times the size of today's catalogues. It writes 2 GB of temporary files."""

import tempfile
from pathlib import Path

from benchmarks.workflow import to_coefficients


def eight_thousand() -> None:
    """SYNTHETIC: 8,000 text files of 10,000 samples"""
    with tempfile.TemporaryDirectory() as folder:
        to_coefficients(Path(folder), 8000, ("ten times that of 800 runs, 1000 MB", ""))


MEASUREMENTS = (eight_thousand,)
