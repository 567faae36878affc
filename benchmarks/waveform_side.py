"""Times the waveform of whichever release is on the path: one JSON request for each line."""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

from nrpmw_calib import Binary
from nrpmw_calib.model import bilby_source, nrpmw

GRIDS = {
    "even": np.linspace(1000, 8000, 701),
    "uneven": np.geomspace(1000, 8000, 701),
    "1 s": np.arange(8193.0),
    "128 s": np.arange(128 * 8192 + 1) / 128,
}
REPEATS = {"even": 20, "uneven": 20, "1 s": 5, "128 s": 1}


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    work()  # The first call after a pause is the slowest.
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def seconds(grid: str, stars: list[float], free: dict[str, float]) -> float:
    frequencies, binary, repeats = GRIDS[grid], Binary(*stars), REPEATS[grid]
    if grid in ("even", "uneven"):
        return cpu_seconds(lambda: nrpmw(binary, **free).frequency_mode(frequencies), repeats)
    arguments = free | ({"minimum_frequency": 1000.0} if grid == "128 s" else {})
    return cpu_seconds(
        lambda: bilby_source(frequencies, *stars, 40, 0.3, 0.2, **arguments), repeats
    )


if __name__ == "__main__":
    for line in sys.stdin:
        print(seconds(*json.loads(line)), flush=True)
