"""aᴴPa for every atom a of a dictionary: sum P's chirped diagonals, then take one FFT per curvature."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xlsim.physics.arrays import linear_array
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.search.line.dictionary import Dictionary
from xlsim.search.line.fourier import hermitian_sums
from xlsim.search.smooth import interpolation_order, smooth_basis

# Diagonals are taken this many at a time, so that the short ones cost less and the products stay in the cache.
BAND = 64
# A diagonal is cut into runs along which the chirp turns by at most this many radians, which about 30 nodes carry.
RUN_PHASE = 26.0
# Shorter runs would make the factors per run as many as P's entries.
SHORTEST_RUN = 32
# The nodes' worst error, on the most curved atom. Over a whole form it is below single precision's rounding.
TOLERANCE = 3e-6


class _Band:
    """The chirps along some of the upper diagonals, which are the conjugates of those along the lower ones."""

    def __init__(self, dictionary: Dictionary, blocks: int, lags: range) -> None:
        array, self.lags = dictionary.array, slice(lags.start, lags.stop)
        longest = array.antennas // blocks - lags.start
        distances = array.spacing * np.array(lags)[:, None, None]
        rates = -2 * array.wavenumber * distances * dictionary.curvatures
        step = float(np.abs(rates).max()) * array.spacing
        self._runs = max(1, math.ceil(longest * min(step / RUN_PHASE, 1 / SHORTEST_RUN)))
        run = linear_array(math.ceil(longest / self._runs), 1, 1, array.wavelength, array.spacing)
        self.length = self._runs * run.antennas
        basis = smooth_basis(run, interpolation_order(step * run.antennas / 2, TOLERANCE))
        centres = array.spacing * (run.antennas * np.arange(self._runs)[:, None] + (run.antennas - 1) / 2)
        centres = (centres + array.positions.reshape(blocks, -1)[:, 0]).reshape(-1, 1)
        self._to_nodes = np.ascontiguousarray(basis.interpolation.T, np.float32)
        self._at_nodes = phasors(rates * basis.nodes[:, None]).astype(np.complex64)
        self._per_run = phasors(rates * (centres + distances / 2)).astype(np.complex64)

    def sums(self, diagonals: Complexes) -> Complexes:
        """From shape (blocks, place on the diagonal, all lags) to (blocks, curvatures, the band's lags)."""
        count, (lags, order, _) = len(diagonals), self._at_nodes.shape
        runs = diagonals[:, : self.length, self.lags].view(np.float32).reshape(count, self._runs, -1, 2 * lags)
        moments = np.ascontiguousarray((self._to_nodes @ runs).view(np.complex64).transpose(3, 1, 0, 2))
        sums = moments.reshape(lags, -1, order) @ self._at_nodes
        sums *= self._per_run
        if self._runs > 1:
            sums = sums.reshape(lags, self._runs, count, -1).sum(axis=1)
        return np.asarray(sums.transpose(1, 2, 0))


class QuadraticForms:
    """Quadratic forms of a Hermitian, block-diagonal P with `blocks` equal blocks.

    Notes:
        aᴴPa = s₀ + 2·Re Σ_ℓ s_ℓ·exp(jkdℓφ), where s_ℓ = Σ_n P[n+ℓ, n]·exp(jkαℓd(2δ_n + ℓd)).
        The chirp is linear in δ_n, so it splits into a factor per run of the diagonal and a smooth factor within
        it, which a few nodes carry.
    """

    def __init__(self, dictionary: Dictionary, blocks: int) -> None:
        array = dictionary.array
        self.curvatures = dictionary.curvatures
        self._angles = dictionary.angles
        self._size = size = array.antennas // blocks
        first_step = array.wavenumber * array.spacing * dictionary.directions[0]
        self._ramp = phasors(first_step * np.arange(size)).astype(np.complex64)
        self._both_sides = np.where(np.arange(size) > 0, 2 * self._ramp, 1)
        self._bands = [_Band(dictionary, blocks, range(size)[first : first + BAND]) for first in range(0, size, BAND)]
        self._length = max(size, *(band.length for band in self._bands))
        self._upper = sliding_window_view((np.arange(1 - size, size) >= 0).astype(np.complex64), size)[::-1]

    def lag_sums(self, left: Complexes, right: Complexes) -> Complexes:
        """s_ℓ of each block of P, shape (blocks, curvatures, size).

        Args:
            left, right: Stacks of matrices whose products, one below another, are P's blocks.
        """
        size = self._size
        count = len(left) * left.shape[1] // size
        # Read in rows that are one entry too long, a triangle's diagonals become columns that end in zeros.
        flat = np.empty((count, self._length * (size + 1)), np.complex64)
        flat[:, size * size :] = 0
        blocks = flat[:, : size * size].reshape(count, size, size)
        np.matmul(left, right, out=blocks.reshape(len(left), -1, size))
        blocks *= self._upper
        diagonals = flat.reshape(count, -1, size + 1)
        sums = np.empty((count, len(self.curvatures), size), np.complex64)
        for band in self._bands:
            np.conjugate(band.sums(diagonals), out=sums[..., band.lags])
        return sums

    def as_rows(self, lag_sums: Complexes) -> Reals:
        """Rows whose product with the real and imaginary parts of exp(2πj·ℓq/angles) is the form in direction q.

        From shape (..., size) to (..., 2·size).
        """
        return np.conjugate(lag_sums * self._both_sides, order="C").view(np.float32)

    def evaluate(self, lag_sums: Complexes, points: int | None = None) -> Reals:
        """The forms from their `lag_sums`, from shape (..., size) to (..., angles).

        With `points`, that many directions share the period in place of the dictionary's, starting at its first.
        """
        return hermitian_sums(lag_sums, self._ramp, points or self._angles)
