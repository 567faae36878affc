"""Where what was compiled is kept, under names that change with all that it depends on."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import PACKAGE, atomic_path, changed_since_start, digest_of
from nrpmw_calib.plumbing.imports import code_fingerprint, files_behind

NUMBA_SETTINGS = ("BOUNDSCHECK", "OPT", "USING_SVML", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")

fallbacks: list[str] = []
"""The slower paths that this process has taken, whose kernels must not pass for the usual ones."""


def cache_folders() -> list[Path]:
    """In order of preference: $NUMBA_CACHE_DIR alone, or the package's and then the user's."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "nrpmw-calib"]
    folders = [PACKAGE / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # A container's user may have no home.
        users = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folders.append(Path(users) / "nrpmw-calib" / "kernels")
    return folders


def name_for(module: str, label: str, kind: str, *details: object) -> str:
    """Empty if the files on disk may not be the code that is running."""
    sources = files_behind([module])
    if not sources or any(map(changed_since_start, sources)):
        return ""
    key = digest_of(code_fingerprint(module), details, fallbacks, _compiler())
    return f"{module}.{label}-{key}.{kind}"


def keep(name: str, content: bytes) -> None:
    """In the first folder that can be written, if any can."""
    for folder in cache_folders() if name else ():
        with suppress(InputError), atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)
            return


def once(module: str, work: Callable[[], object]) -> None:
    """Do a module's work, unless it has succeeded before with this code, compiler and processor."""
    name = name_for(module, "once", "done")
    if not (name and any(os.access(folder / name, os.F_OK) for folder in cache_folders())):
        work()
        keep(name, b"")


@cache
def warn_of_no_cache(reason: str) -> None:
    warnings.warn(
        f"compiled kernels cannot be kept with this numba ({reason}), so each process compiles "
        "its own; results are the same. Upgrade nrpmw-calib, or install an older numba",
        stacklevel=2,
    )


@cache
def _compiler() -> list[str]:
    found = [sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__]
    found += [repr(getattr(numba.config, setting, None)) for setting in NUMBA_SETTINGS]
    found += [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # Not every platform lists them.
        found.append(binding.get_host_cpu_features().flatten())
    return found
