"""Compiling on a second core, in the first run, the kernels that later stages will need."""

from functools import cache

from nrpmw_calib.plumbing.parallel import in_background

SIZE = 64


@cache
def compile_ahead() -> None:
    """Nothing waits for it or needs it to succeed: what it has not reached compiles as usual."""
    in_background(_compile_once)


def _compile_once() -> None:
    from nrpmw_calib.plumbing.jit import INTERPRETED
    from nrpmw_calib.plumbing.kernel_files import can_keep, once

    if can_keep() and not INTERPRETED:
        once(__name__, call_kernels)


def call_kernels() -> None:
    """Only the arguments' types matter. Extraction and the fit, which come first, are left out."""
    import numpy as np

    from nrpmw_calib.model import wavelets
    from nrpmw_calib.model.peak import peak_frequencies
    from nrpmw_calib.validation.inference.likelihood import Data, Likelihood
    from nrpmw_calib.validation.kernels.evolution import evolve
    from nrpmw_calib.validation.kernels.fourier import twiddles
    from nrpmw_calib.validation.kernels.overlap import Grid
    from nrpmw_calib.validation.kernels.templates import NRPMW
    from nrpmw_calib.validation.polish import polish

    grid = Grid(1.0, SIZE / 2, 1, twiddles(SIZE), np.ones((SIZE, 4), dtype=np.float32))
    low, high = np.full(15, 0.1), np.full(15, 0.2)
    population = np.linspace(low, high, 8)
    evolve(grid, NRPMW, population, low, high, 1, 0.0, np.random.default_rng(0))
    polish(grid, NRPMW, population, low, high, 1, 0.0)

    fields, ones = np.r_[np.full(14, 0.1), 100.0, 0.0, 0.0, 1.0], np.ones(SIZE)
    wavelets.sampled(fields, 0.0, 0.1, 1)
    peak_frequencies(fields[None])
    Likelihood(Data(np.linspace(0, 0.01, SIZE), ones, ones + 0j, 1.0), SIZE)(np.c_[fields, fields])
