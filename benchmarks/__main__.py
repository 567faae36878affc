"""Run the benchmarks that are named, or all but the largest."""

import importlib
import os
import platform
import sys
from pathlib import Path

from benchmarks.common import NoDataError

FILES = sorted(Path(__file__).parent.glob("[a-z]*.py"))
ALL = [path.stem for path in FILES if b"\nMEASUREMENTS = " in path.read_bytes()]
ON_REQUEST = (
    "constants",
    "inference",
    "injections",
    "last_release",
    "rehearsal",
    "scale",
    "validation_priors",
)

if __name__ == "__main__":
    names = sys.argv[1:] or [name for name in ALL if name not in ON_REQUEST]
    if unknown := set(names) - set(ALL):
        sys.exit(f"no benchmark is named {unknown.pop()}; choose among {', '.join(ALL)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        for measure in module.MEASUREMENTS:
            print(f"\n{name}: {measure.__doc__}", flush=True)
            try:
                measure()
            except NoDataError as error:
                print(f"  skipped: {error}")
