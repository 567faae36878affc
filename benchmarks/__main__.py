"""Run the benchmarks that are named, or all but the largest."""

import importlib
import os
import platform
import sys

from benchmarks.common import NoDataError

USUAL = (
    "bajes",
    "waveform",
    "sources",
    "inspiral",
    "extraction",
    "extraction_full_gr",
    "fitting",
    "validation",
    "refinement",
    "workflow",
    "base",
)
ON_REQUEST = ("inference", "scale", "validation_priors")

if __name__ == "__main__":
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *ON_REQUEST}:
        sys.exit(f"no benchmark is named {unknown.pop()}; choose among {USUAL + ON_REQUEST}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        for measure in module.MEASUREMENTS:
            print(f"\n{name}: {measure.__doc__}", flush=True)
            try:
                measure()
            except NoDataError as error:
                print(f"  skipped: {error}")
