"""Spreading independent pieces of work over cores, with results in their original order."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from nrpmw_calib.plumbing.console import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, description: str = ""
) -> list[Result]:
    """For work that waits on the network."""
    return _map(ThreadPoolExecutor(cores), work, items, description)


def map_processes(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, description: str
) -> list[Result]:
    """For work that holds the interpreter's lock."""
    if cores == 1 or len(items) <= 1:
        return map_threads(work, items, 1, description)
    pool = ProcessPoolExecutor(min(cores, len(items)), initializer=threadpool_limits, initargs=(1,))
    return _map(pool, work, items, description)


def _map(
    pool: Executor, work: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result]:
    # One BLAS thread: more would fight ours for the cores, and make sums depend on their number.
    with threadpool_limits(1):
        try:
            results = pool.map(work, items)
            return list(progress(results, description, len(items)) if description else results)
        finally:
            pool.shutdown(cancel_futures=True)
