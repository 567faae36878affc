"""How the package compiles its kernels."""

from collections.abc import Callable
from typing import Any

import numba

from nrpmw_calib.plumbing.kernel_cache import KernelCache


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and run without the interpreter's lock."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # A closure holds values that no source file shows, so it is compiled in each process.
    if function.__closure__ is None:
        compiled._cache = KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper of kernels, which the compiler folds into its callers."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)(function)
