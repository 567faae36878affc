"""Eight numbers at a time, and arithmetic that takes them.

Kernels hold one template, or one time, in each lane and read like scalar code. An array of lanes
is float32 or float64, with a last axis of WIDTH. Every function here takes plain numbers too, and
is exact if it gets nothing else, so that one formula serves all three.

`vector_lanes.py` has the functions and their documentation. It is tried once with each version of
numba, and `plain_lanes.py` takes its place if it fails.
"""

import warnings
from typing import Any

import numpy as np

from nrpmw_calib.plumbing.jit import INTERPRETED, kernel
from nrpmw_calib.plumbing.kernel_files import fallbacks, once

WIDTH = 8
Lanes = Any


def check(lanes: Any) -> None:
    """Raise an error unless every operation gives what NumPy does, in both precisions."""

    @kernel
    def operate(x: Any, found: Any) -> None:
        a, b = lanes.load(x, 0), lanes.load(x, 1)
        cos, sin = lanes.cos_sin(a)
        total = lanes.spread(lanes.exp(1.0), a)
        total += lanes.exp(a) * cos - 2 * sin / lanes.sqrt(b) + lanes.log(b)
        lanes.store(found, 0, total)
        lanes.store(found, 1, lanes.choose(a, b, lanes.clamp(a, 0.2, 0.4), lanes.larger(a, 0.9)))
        lanes.store(found, 2, lanes.any_less(a, b) + 2 * lanes.any_less(b, 0.0))

    a, b = np.linspace(0, 1, WIDTH), np.linspace(1.1, 0.2, WIDTH)
    turn = 2 * np.pi * a
    expected = [
        np.e + np.exp(a) * np.cos(turn) - 2 * np.sin(turn) / np.sqrt(b) + np.log(b),
        np.where(a < b, np.clip(a, 0.2, 0.4), np.maximum(a, 0.9)),
        np.ones(WIDTH),
    ]
    for kind, error in ((np.float32, 2e-4), (np.float64, 1e-11)):
        found = np.zeros((len(expected), WIDTH), dtype=kind)
        operate(np.array([a, b], dtype=kind), found)
        if not np.abs(found - expected).max() < error:
            raise ArithmeticError(f"lanes of {kind.__name__} give wrong numbers")


def _working() -> Any:
    if not INTERPRETED:
        try:
            from nrpmw_calib.plumbing import vector_lanes

            once(__name__, lambda: check(vector_lanes))
            return vector_lanes
        except Exception as error:
            warnings.warn(
                f"vector arithmetic does not work with this numba ({type(error).__name__}), so "
                "slower kernels take its place. Upgrade nrpmw-calib, or install an older numba",
                stacklevel=1,
            )
    from nrpmw_calib.plumbing import plain_lanes

    fallbacks.append(plain_lanes.__name__)
    return plain_lanes


_lanes = _working()
load, store, spread = _lanes.load, _lanes.store, _lanes.spread
sqrt, log, exp, cos_sin = _lanes.sqrt, _lanes.log, _lanes.exp, _lanes.cos_sin
choose, larger, clamp, any_less = _lanes.choose, _lanes.larger, _lanes.clamp, _lanes.any_less
