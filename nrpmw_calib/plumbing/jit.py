"""How the package compiles its kernels."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from nrpmw_calib.plumbing.files import PACKAGE, code_digest


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and run without the interpreter's lock."""
    # numba's cache watches only a kernel's own file, and would keep stale copies of what it calls
    # in others. The cache's name comes from __qualname__, so that carries their fingerprint.
    folder = Path(function.__code__.co_filename).parent.relative_to(PACKAGE)
    function.__qualname__ += "_" + code_digest(f"{folder.as_posix()}/*.py")[:8]
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper of kernels, which the compiler folds into its callers."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)(function)
