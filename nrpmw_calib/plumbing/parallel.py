"""Spreading independent pieces of work over cores, with results in their original order."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from nrpmw_calib.plumbing.console import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, description: str = ""
) -> list[Result]:
    """For work that waits on the network."""
    with ThreadPoolExecutor(cores) as pool:
        return _map(pool, work, items, description)


def map_processes(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, description: str
) -> list[Result]:
    """For work that holds the interpreter's lock."""
    if cores == 1 or len(items) <= 1:
        return map_threads(work, items, 1, description)
    if (method := _start_method()) == "fork":
        with _new_pool(method, min(cores, len(items))) as pool:
            return _map(pool, work, items, description)
    try:
        return _map(_kept_pool(method, cores, Path.cwd()), work, items, description)
    except BrokenExecutor:
        _kept_pool.cache_clear()
        raise


def _start_method() -> str:
    """A forked worker need not import everything again, but only Linux forks safely."""
    usual = "fork" if sys.platform == "linux" else "spawn"
    return multiprocessing.get_start_method(allow_none=True) or usual


def _new_pool(method: str, cores: int) -> Executor:
    return ProcessPoolExecutor(cores, multiprocessing.get_context(method), _start_worker)


@lru_cache(maxsize=1)
def _kept_pool(method: str, cores: int, working_folder: Path) -> Executor:
    """Spawned workers take seconds to start, so they serve for as long as they still fit."""
    return _new_pool(method, cores)


def _start_worker() -> None:
    threadpool_limits(1)
    os.environ.update(ONE_BLAS_THREAD)  # For the libraries that a spawned worker has yet to load.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would wait for ever on a parent that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _map(
    pool: Executor, work: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result]:
    # One BLAS thread: more would fight ours for the cores, and make sums depend on their number.
    with threadpool_limits(1):
        futures = [pool.submit(work, item) for item in items]
        try:
            results = (future.result() for future in futures)
            return list(progress(results, description, len(items)) if description else results)
        finally:
            for future in futures:
                future.cancel()
