"""Compiled kernels on disk, named by the content of the code that they were compiled from.

numba's own cache watches only a kernel's file and not what it calls in others, fails where no
folder can be written, and trusts a damaged file. Here each compilation is one checksummed file
with no index, so any number of processes, checkouts and machines may share a folder.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import PACKAGE, atomic_path, changed_since_start, digest_of
from nrpmw_calib.plumbing.imports import code_fingerprint, files_behind

CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """Takes the place of a numba dispatcher's cache. Whatever fails, the kernel is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = function.__qualname__
        self._line = function.__code__.co_firstlineno

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in cache_folders() if name else ():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._file_name(signature, compiled.codegen)
        if not name or compiled.library.has_dynamic_globals:  # Those are this process's addresses.
            return
        payload = dumps(compiled._reduce())
        for folder in cache_folders():
            with suppress(InputError), atomic_path(folder / name) as temporary:
                temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Empty if the files on disk may not be the code that is running."""
        sources = files_behind([self._module])
        if not sources or any(map(changed_since_start, sources)):
            return ""
        key = digest_of(
            code_fingerprint(self._module),
            self._line,
            [_described(argument) for argument in getattr(signature, "args", signature)],
            codegen.magic_tuple(),
            (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
            (numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.USING_SVML),
        )
        return f"{self._module}.{self._name}-{key}.kernel"


def cache_folders() -> list[Path]:
    """In order of preference: $NUMBA_CACHE_DIR alone, or the package's and then the user's."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "nrpmw-calib"]
    folders = [PACKAGE / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # A container's user may have no home.
        users = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folders.append(Path(users) / "nrpmw-calib" / "kernels")
    return folders


def _described(argument: Any) -> object:
    """A type's name, and for a named tuple its class and fields, which the name leaves out."""
    if not isinstance(argument, types.BaseTuple):
        return str(argument)
    names = [getattr(argument, detail, None) for detail in ("instance_class", "fields")]
    return str(argument), names, [_described(member) for member in argument]
