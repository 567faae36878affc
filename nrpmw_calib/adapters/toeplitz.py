"""The inverse covariance of some consecutive samples of stationary noise.

Their covariance C is a Toeplitz matrix, whose entries are the Fourier transform of the noise's
spectrum. With the first column x of C⁻¹, the formula of Gohberg and Semencul gives all of it:

    C⁻¹ = (A Aᵀ − B Bᵀ)/x₀,

where A and B are lower triangular Toeplitz matrices with the first columns (x₀, x₁, …, x_last) and
(0, x_last, …, x₁). A product with either is a convolution, and so takes an FFT.
"""

import numpy as np
from scipy import fft
from scipy.linalg import matmul_toeplitz, solve_toeplitz

from nrpmw_calib.plumbing.arrays import Floats


class InverseCovariance:
    def __init__(self, autocovariance: Floats) -> None:
        self._lags, self.size = autocovariance, len(autocovariance)
        first = solve_toeplitz(autocovariance, np.eye(1, self.size)[0])
        self._length = fft.next_fast_len(2 * self.size, real=True)
        columns = np.array([first, np.append(0, first[:0:-1])]) / np.sqrt(first[0])
        self._spectra = fft.rfft(columns, self._length)

    def products(self, series: Floats) -> Floats:
        """The matrix of aᵀ C⁻¹ b, for all rows a and b of `series`."""
        with_a, with_b = self._transposed(series)
        return np.asarray(with_a @ with_a.T - with_b @ with_b.T)

    def solve(self, series: Floats) -> Floats:
        """C⁻¹ series. The spectrum spans many decades, so the rounding error is solved for too."""
        found = self._apply(series)
        return found + self._apply(series - matmul_toeplitz(self._lags, found))

    def _apply(self, series: Floats) -> Floats:
        halves = fft.rfft(self._transposed(series[None])[:, 0], self._length) * self._spectra
        return np.asarray(fft.irfft(halves[0] - halves[1], self._length)[: self.size])

    def _transposed(self, series: Floats) -> Floats:
        """Aᵀ and Bᵀ times each row, over √x₀."""
        spectra = self._spectra.conj()[:, None] * fft.rfft(series, self._length)
        return np.asarray(fft.irfft(spectra, self._length)[..., : self.size])
