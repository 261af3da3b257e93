"""The atoms of a `LatticeGrid`, and how to correlate with all of them without storing them."""

import numpy as np
from scipy import fft, sparse

from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.lattice_grid import Axis, LatticeGrid, distinct

# Along a shorter row, a matrix product is as fast as an FFT.
LEAST_FFT_LENGTH = 64


def turned(turns: Reals) -> Complexes:
    """exp(2πj·turns) in single precision. Whole turns go first, so that large phases lose no digits."""
    return phasors((turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi))


def _responses(axis: Axis, wavelength: float, atoms: Indices) -> Complexes:
    """Shape (len(atoms), positions)."""
    direction, curvature = axis.parameters(atoms[:, None])
    return turned((direction + curvature * axis.positions) * (axis.positions / -wavelength))


def _uses_fft(axis: Axis) -> bool:
    return axis.period is not None and len(axis.positions) >= LEAST_FFT_LENGTH


def codebook_bytes(grid: LatticeGrid) -> float:
    """A rough upper estimate of the memory that a `Codebook` and its `Scan` take while they are built."""
    x, y, array = grid.x, grid.y, grid.array
    tables = len(y.positions) * y.size + len(x.positions) * (x.rings if _uses_fft(x) else x.size)
    tables += sum(axis.most_lags * len(axis.cells) for axis in (x, y))
    pairs = array.antennas * array.subarray_antennas / 2
    lag_sums = x.rings * y.rings * (pairs + x.most_lags * y.most_lags)
    return 32.0 * (tables + lag_sums + 3 * pairs + grid.size * (len(grid.sampling.ratios) + 3))


class Codebook:
    """A grid with its tables: the part of a search that no trial changes.

    Attributes:
        candidates, tracks: As `LatticeGrid.candidates` gives them.
        slots: Where each of `tracks` is in the rows that `correlate` gives, one for each ratio, laid end to end.
        width: The length of such a row.
    """

    def __init__(self, grid: LatticeGrid) -> None:
        self.grid, self._wavelength = grid, grid.array.wavelength
        x, y = grid.x, grid.y
        self.candidates, self.tracks = grid.candidates()
        self._crossings = grid.crossings
        self._in_order = np.array_equal(self._crossings, np.arange(len(x.positions) * len(y.positions)))
        self._columns = _responses(y, self._wavelength, np.arange(y.size)).conj()
        self._fft_length = x.period if _uses_fft(x) else None
        # An FFT needs only each ring's first atom, since the others differ from it by a Fourier vector.
        self._rows = _responses(x, self._wavelength, np.arange(0, x.size, len(x.cells) if self._fft_length else 1))
        self._rows = self._rows.conj()
        per_ring = self._fft_length or len(x.cells)
        ring, cell = np.divmod(np.arange(grid.size), len(x.cells))
        self.width = y.size * x.rings * per_ring
        self.slots = (ring * per_ring + cell % per_ring)[self.tracks]
        self.slots += self.width * np.arange(len(self.tracks))[:, None]
        self.norms = ColumnNorms(grid)

    def atoms(self, atoms: Indices) -> Complexes:
        """Shape (len(atoms), antennas), with entries of unit modulus, in single precision."""
        x, y = self.grid.x, self.grid.y
        product = _responses(x, self._wavelength, atoms % x.size)
        if len(y.positions) > 1:
            product = _responses(y, self._wavelength, atoms // x.size)[:, :, None] * product[:, None, :]
        product = product.reshape(len(atoms), len(x.positions) * len(y.positions))
        return product if self._in_order else product[:, self._crossings]

    def correlate(self, vectors: Complexes) -> Complexes:
        """aᴴx, up to a fixed phase per atom a, for every row x; from shape (n, antennas) to (n, width)."""
        count, rows, length = len(vectors), len(self.grid.y.positions), len(self.grid.x.positions)
        if not self._in_order:
            placed = np.zeros((count, rows * length), np.complex64)
            placed[:, self._crossings] = vectors
            vectors = placed
        if rows > 1:
            vectors = (self._columns @ vectors.reshape(count, rows, length)).reshape(-1, length)
        if not self._fft_length:
            return (vectors @ self._rows.T).reshape(count, -1)
        padded = np.zeros((len(vectors), len(self._rows), self._fft_length), np.complex64)
        np.multiply(vectors[:, None, :], self._rows, out=padded[:, :, :length])
        return np.asarray(fft.ifft(padded, norm="forward", overwrite_x=True)).reshape(count, -1)


class ColumnNorms:
    """‖P·a‖² for every atom a.

    Notes:
        With G = PᴴP, it is Σ G_mn·exp(jkα(δ_m² − δ_n²))·exp(jkφ(δ_m − δ_n)), with such factors for each axis. The
        terms of one lag δ_m − δ_n are summed first, by a sparse matrix, and a lattice has few lags.
    """

    def __init__(self, grid: LatticeGrid) -> None:
        array, size = grid.array, grid.array.subarray_antennas
        starts = size * np.arange(array.subarrays)[:, None]
        first, second = ((starts + side).ravel() for side in np.tril_indices(size))
        lag_numbers, chirps, waves = [], [], []
        for axis in (grid.y, grid.x):
            offsets = axis.positions[axis.index]
            lags, which = distinct(offsets[first] - offsets[second], axis.tolerance)
            squares = (offsets[first] ** 2 - offsets[second] ** 2) / (2 * axis.outer * array.wavelength)
            lag_numbers.append(which + len(lags) * np.arange(axis.rings)[:, None])
            chirps.append(np.array([turned(ring * squares) for ring in range(axis.rings)]))
            waves.append(turned(np.outer(lags, axis.cells) * (axis.step / array.wavelength)))
        self._shape = grid.y.rings, len(waves[0]), grid.x.rings * len(waves[1])
        rows = (lag_numbers[0][:, None] * self._shape[2] + lag_numbers[1]).astype(np.int32).ravel()
        # Only the lower triangle of G is read, so what lies off the diagonal counts twice.
        terms = (chirps[0][:, None] * chirps[1] * np.where(first == second, 1, 2).astype(np.float32)).ravel()
        entries = np.tile((first * size + second % size).astype(np.int32), grid.x.rings * grid.y.rings)
        shape = int(np.prod(self._shape)), array.antennas * size
        # Only the real part of the last product is wanted, which is a real product of half the size.
        self._along_x = np.stack([waves[1].real, -waves[1].imag], axis=1).reshape(-1, len(grid.x.cells))
        self._along_y = waves[0].T
        self._summing = sparse.csr_array((terms, (rows, entries)), shape=shape)

    def __call__(self, gram: Complexes) -> Reals:
        """From the diagonal blocks of G, shape (subarrays, size, size), to shape (atoms,)."""
        sums = self._along_y @ (self._summing @ gram.ravel()).reshape(self._shape)
        return np.asarray(sums.view(np.float32).reshape(-1, len(self._along_x)) @ self._along_x).ravel()
