"""aᴴPa for every atom a of a dictionary: sum P's chirped diagonals, then take one FFT per curvature."""

import numpy as np
from scipy import fft

from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.search.dictionary import Dictionary, fourier_sums

# Each diagonal is summed in runs of this length, which keeps the tables at N²/32 entries per curvature.
RUN = 32


class QuadraticForms:
    """Quadratic forms of a Hermitian, block-diagonal P with `blocks` equal blocks.

    Notes:
        aᴴPa = s₀ + 2·Re Σ_ℓ s_ℓ·exp(jkdℓφ), where s_ℓ = Σ_n P[n+ℓ, n]·exp(jkαℓd(2δ_n + ℓd)).
        The chirp is linear in δ_n, so it splits into a factor within a run and a factor per run.
    """

    def __init__(self, dictionary: Dictionary, blocks: int) -> None:
        array = dictionary.array
        self.curvatures = dictionary.curvatures
        self._angles = dictionary.angles
        self._size = array.antennas // blocks
        self._run = min(RUN, self._size)
        self._runs = -(-self._size // self._run)
        lags = np.arange(self._size)[:, None, None]
        slope = array.wavenumber * array.spacing * lags * dictionary.curvatures
        starts = array.positions.reshape(blocks, -1)[:, :: self._run].reshape(-1, 1)
        per_run = slope * (2 * starts + lags * array.spacing)
        first_step = array.wavenumber * array.spacing * dictionary.directions[0]
        self._ramp = phasors(first_step * lags.ravel()).astype(np.complex64)
        self._within_run = phasors(slope * 2 * array.spacing * np.arange(self._run)[:, None]).astype(np.complex64)
        self._per_run = phasors(per_run).astype(np.complex64)

    def lag_sums(self, blocks: Complexes) -> Complexes:
        """s_ℓ of each block, from shape (blocks, size, size) to (blocks, curvatures, size)."""
        count, size, length = len(blocks), self._size, self._runs * self._run
        padded = np.zeros((count, size + length, length), np.complex64)
        padded[:, :size, :size] = blocks
        block_step, row_step, column_step = padded.strides
        diagonals = np.ndarray(
            (size, count, length), padded.dtype, padded, 0, (row_step, block_step, row_step + column_step)
        )
        sums = np.ascontiguousarray(diagonals).reshape(size, -1, self._run) @ self._within_run
        sums *= self._per_run
        by_run = np.ascontiguousarray(sums.transpose(1, 2, 0)).reshape(count, self._runs, -1, size)
        return np.asarray(by_run.sum(axis=1))

    def evaluate(self, lag_sums: Complexes) -> Reals:
        """The forms from their `lag_sums`, from shape (..., size) to (..., angles)."""
        terms = lag_sums * self._ramp
        if 2 * self._size <= self._angles:
            return np.asarray(fft.irfft(terms, self._angles, norm="forward"))
        return np.asarray(2 * fourier_sums(terms, self._angles).real - terms[..., :1].real)
