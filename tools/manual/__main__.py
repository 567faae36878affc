"""python -m tools.manual [reference] [figures] [tutorial], which by default rewrites all three."""

import importlib
import sys

PARTS = ("reference", "figures", "tutorial")

if __name__ == "__main__":
    if not set(chosen := sys.argv[1:] or PARTS) <= set(PARTS):
        sys.exit(f"usage: {__doc__}")
    for part in chosen:
        importlib.import_module(f"tools.manual.{part}").rewrite()
