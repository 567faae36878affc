"""Compiled kernels on disk, named by the content of the code that they were compiled from.

numba's own cache watches only a kernel's file and not what it calls in others, fails where no
folder can be written, and trusts a damaged file. Here each compilation is one checksummed file
with no index, so any number of processes, checkouts and machines may share a folder.

numba has no public way to do that, and this module uses its private names. If
they change, the import or `attach` raises an error, or a kernel is compiled where it would load.
"""

import gc
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba import types
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.plumbing.kernel_files import cache_folders, keep, name_for, warn_of_no_cache
from nrpmw_calib.plumbing.locks import BusyError, Lock

CHECKSUM_BYTES = hashlib.sha256().digest_size
PATIENCE = 60
"""In seconds, with another process that is compiling the same kernel."""

_locks: dict[str, Lock] = {}


def attach(dispatcher: Any) -> None:
    if not isinstance(dispatcher._cache, NullCache):
        raise TypeError("a dispatcher's _cache is no NullCache")
    dispatcher._cache = KernelCache(dispatcher.py_func)


class KernelCache(NullCache):
    """Takes the place of a numba dispatcher's cache. Whatever fails, the kernel is compiled."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _tolerating_change():
            context.refresh()
            if name := self._file_name(signature):
                if not (payload := _read(name)):
                    _lock(name)
                    payload = _read(name)
                if payload:
                    _unlock(name)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _tolerating_change():
            name = self._file_name(signature)
            if not compiled.library.has_dynamic_globals:  # Those are this process's addresses.
                payload = dumps(compiled._reduce())
                keep(name, hashlib.sha256(payload).digest() + payload)
            _unlock(name)

    def _file_name(self, signature: Any) -> str:
        function = self._function
        arguments = [_described(argument) for argument in getattr(signature, "args", signature)]
        line = function.__code__.co_firstlineno
        return name_for(function.__module__, function.__qualname__, "kernel", line, arguments)


class _Compilations(event.Listener):
    """Pauses the garbage collector, whose searches would take a tenth of a compilation's time."""

    depth, paused = 0, False

    def on_start(self, started: Any) -> None:
        if not self.depth and gc.isenabled():
            with suppress(AttributeError, KeyError, TypeError):
                self.paused = started.data["dispatcher"].__module__.startswith(PACKAGE.name)
            if self.paused:
                gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if not self.depth:
            if sys.exception():  # Nothing will be saved.
                _unlock(*_locks)
            if self.paused:
                self.paused = False
                gc.enable()


@contextmanager
def _tolerating_change() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _unlock(*_locks)
        warn_of_no_cache(type(error).__name__)


def _read(name: str) -> bytes:
    for folder in cache_folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return payload
    return b""


def _lock(name: str) -> None:
    """So that one process compiles a kernel, and the others that need it load the result."""
    for folder in cache_folders():
        try:
            other = "another process that is compiling the same code"
            _locks[name] = Lock(folder / "locks" / f"{name}.lock", PATIENCE, other)
            return
        except BusyError:
            return
        except OSError:
            continue


def _unlock(*names: str) -> None:
    for name in names:
        if held := _locks.pop(name, None):
            held.release()


def _described(argument: Any) -> object:
    """A type's name, and for a named tuple its class and fields, which the name leaves out."""
    if not isinstance(argument, types.BaseTuple):
        return str(argument)
    names = [getattr(argument, detail, None) for detail in ("instance_class", "fields")]
    return str(argument), names, [_described(member) for member in argument]


for _method in (NullCache.load_overload, NullCache.save_overload):
    if len(inspect.signature(_method).parameters) != 3:
        raise TypeError(f"{_method.__name__} takes other arguments")
event.register("numba:compile", _Compilations())
