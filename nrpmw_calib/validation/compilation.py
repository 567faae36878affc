"""One call of each kernel of the search and of the model, for `plumbing.compile_ahead` to run."""

import numpy as np

from nrpmw_calib.model import wavelets
from nrpmw_calib.model.fourier_sums import plain_sums
from nrpmw_calib.plumbing.kernel_files import once
from nrpmw_calib.validation.kernels.evolution import evolve
from nrpmw_calib.validation.kernels.fourier import twiddles
from nrpmw_calib.validation.kernels.overlap import Grid
from nrpmw_calib.validation.kernels.templates import NRPMW
from nrpmw_calib.validation.polish import polish

SIZE = 64


def call_kernels() -> None:
    """Only the arguments' types matter. Extraction needs the last at once, and compiles it."""
    grid = Grid(1.0, SIZE / 2, 1, twiddles(SIZE), np.ones((SIZE, 4), dtype=np.float32))
    low, high = np.full(15, 0.1), np.full(15, 0.2)
    population = np.linspace(low, high, 8)
    evolve(grid, NRPMW, population, low, high, 1, 0.0, np.random.default_rng(0))
    polish(grid, NRPMW, population, low, high, 1, 0.0)
    time, terms, _, _ = wavelets.sampled(np.r_[np.full(14, 0.1), 100.0, 0.0, 0.0, 1.0], 0.0, 0.1, 1)
    plain_sums(time, terms, np.array([0.0, 0.1]))


if __name__ == "__main__":
    once("nrpmw_calib.validation.compilation", call_kernels)
