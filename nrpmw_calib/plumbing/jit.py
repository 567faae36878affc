"""How the package compiles its kernels."""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from nrpmw_calib.plumbing.kernel_files import warn_of_no_cache

INTERPRETED = bool(numba.config.DISABLE_JIT)
if INTERPRETED:
    warnings.warn(
        "NUMBA_DISABLE_JIT is set, so kernels run as plain Python, some thousand times slower",
        stacklevel=1,
    )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and run without the interpreter's lock."""
    compiled = _compiled(function, nogil=True)
    # A closure holds values that no source file shows, so it is compiled in each process.
    if function.__closure__ is None and not INTERPRETED:
        try:
            from nrpmw_calib.plumbing.kernel_cache import attach

            attach(compiled)
        except Exception as error:
            warn_of_no_cache(type(error).__name__)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper of kernels, which the compiler folds into its callers."""
    return _compiled(function, forceinline=True, no_cpython_wrapper=True)


def _compiled(function: Callable[..., Any], **speeding: bool) -> Any:
    if INTERPRETED:
        vars(function)["py_func"] = function
        return np.errstate(all="ignore")(function)
    # These options only save time and are not all documented, so any that numba lacks is left out.
    wanted = speeding | {"no_cfunc_wrapper": True}
    options = {name: value for name, value in wanted.items() if _is_option(name)}
    return numba.njit(error_model="numpy", **options)(function)


def _is_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return name == "nogil"
    return hasattr(CPUTargetOptions, name)
