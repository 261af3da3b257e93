"""The atoms of a `LatticeGrid`, and how to correlate with all of them at once."""

import numpy as np
from scipy import fft, sparse

from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.physics.polar_grid import Axis, LatticeGrid, distinct

# Along a shorter row, a matrix product is as fast as an FFT.
LEAST_FFT_LENGTH = 64
# A row's atoms are kept for looking up if they have at most this many entries in all, and otherwise computed.
STORED_ENTRIES = 2**21
# This many correlations, and what is made of them, fit in the processor's cache.
BATCH_ENTRIES = 2**16


def turned(turns: Reals) -> Complexes:
    """exp(2πj·turns) in single precision. Whole turns go first, so that large phases lose no digits."""
    return phasors((turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi))


def _responses(axis: Axis, wavelength: float, atoms: Indices) -> Complexes:
    """Shape (len(atoms), positions)."""
    direction, curvature = axis.parameters(atoms[:, None], axis.far_curvature)
    return turned((direction + curvature * axis.positions) * (axis.positions / -wavelength))


def _uses_fft(axis: Axis) -> bool:
    return axis.period is not None and len(axis.positions) >= LEAST_FFT_LENGTH


def _is_stored(axis: Axis) -> bool:
    return axis.size * len(axis.positions) <= STORED_ENTRIES


def codebook_bytes(grid: LatticeGrid) -> float:
    """A rough upper estimate of the memory that a `Codebook` and its `Scan` take while they are built."""
    x, y, array = grid.x, grid.y, grid.array
    tables = len(y.positions) * y.size + len(x.positions) * (x.rings if _uses_fft(x) else x.size)
    tables += sum(axis.most_lags * len(axis.cells) for axis in (x, y) if not axis.period)
    pairs = array.antennas * array.subarray_antennas / 2
    lag_sums = x.rings * y.rings * (pairs + x.most_lags * y.most_lags)
    tables += _is_stored(x) * x.size * len(x.positions)
    return 32.0 * (tables + lag_sums + 3 * pairs + grid.size * (len(grid.sampling.ratios) + 3))


class Codebook:
    """A grid with its tables: the part of a search that no trial changes.

    Attributes:
        candidates, tracks: As `LatticeGrid.candidates` gives them.
        width: The length of a row that `correlate` gives. Grating lobes share an entry of it.
        atom_at: An atom for each entry.
        batch: How many rows stay in the processor's cache together.
        slots: Where each of `tracks` is in a batch of rows, one for each ratio, laid end to end.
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
        self.batch = max(1, BATCH_ENTRIES // self.width)
        entries = ring * per_ring + cell % per_ring
        self.atom_at = np.zeros(self.width, np.intp)
        self.atom_at[entries] = np.arange(grid.size)
        self.slots = entries[self.tracks] + self.width * (np.arange(len(self.tracks))[:, None] % self.batch)
        self.norms = ColumnNorms(grid)
        self._stored = _responses(x, self._wavelength, np.arange(x.size)) if _is_stored(x) else None

    def atoms(self, atoms: Indices) -> Complexes:
        """Shape (len(atoms), antennas), with entries of unit modulus, in single precision."""
        x, y = self.grid.x, self.grid.y
        along_x = atoms % x.size
        product = _responses(x, self._wavelength, along_x) if self._stored is None else self._stored[along_x]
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
        padded = np.empty((len(vectors), len(self._rows), self._fft_length), np.complex64)
        padded[:, :, length:] = 0
        np.multiply(vectors[:, None, :], self._rows, out=padded[:, :, :length])
        return np.asarray(fft.ifft(padded, norm="forward", overwrite_x=True)).reshape(count, -1)


class _Lags:
    """The offsets δ_m − δ_n along one axis between some pairs of antennas.

    Each ring and lag has one sum, which makes `size` in all.
    """

    def __init__(self, axis: Axis, wavelength: float, first: Indices, second: Indices) -> None:
        offsets, self._cells = axis.positions[axis.index], np.array(axis.cells)
        self._waves: Complexes | None = None
        if axis.period:
            self._count, which = axis.period, (axis.index[first] - axis.index[second]) % axis.period
        else:
            lags, which = distinct(offsets[first] - offsets[second], axis.tolerance)
            self._count, self._waves = len(lags), turned(np.outer(lags, self._cells) * (axis.step / wavelength))
        self._squares = (offsets[first] ** 2 - offsets[second] ** 2) / wavelength
        self._curvatures = axis.parameters(np.arange(0, axis.size, len(axis.cells)), axis.far_curvature)[1]
        self._which, self.size = which.astype(np.int32), axis.rings * self._count

    def numbers(self) -> Indices:
        """Which sum each pair joins on each ring, shape (rings, pairs)."""
        return np.asarray(self._which + self._count * np.arange(len(self._curvatures), dtype=np.int32)[:, None])

    def chirps(self) -> Complexes:
        """exp(jkα(δ_m² − δ_n²)), of the same shape."""
        return np.array([turned(curvature * self._squares) for curvature in self._curvatures])

    def to_atoms(self, sums: Complexes) -> Complexes:
        """Σ_lag sum·exp(jkφ·lag), from shape (n, size) to (n, the axis's atoms)."""
        by_ring = sums.reshape(-1, self._count)
        if self._waves is None:
            return np.asarray(fft.ifft(by_ring, norm="forward").take(self._cells, 1, mode="wrap")).reshape(
                len(sums), -1
            )
        return (by_ring @ self._waves).reshape(len(sums), -1)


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
        x, y = (_Lags(axis, array.wavelength, first, second) for axis in (grid.x, grid.y))
        rows = (x.numbers()[:, None] * y.size + y.numbers()).ravel()
        # Only the lower triangle of G is read, so what lies off the diagonal counts twice.
        terms = (x.chirps()[:, None] * y.chirps() * np.where(first == second, 1, 2).astype(np.float32)).ravel()
        entries = np.tile((first * size + second % size).astype(np.int32), grid.x.rings * grid.y.rings)
        self._summing = sparse.csr_array((terms, (rows, entries)), shape=(x.size * y.size, array.antennas * size))
        self._x, self._y = x, y

    def __call__(self, gram: Complexes) -> Reals:
        """From the diagonal blocks of G, shape (subarrays, size, size), to shape (atoms,)."""
        sums = (self._summing @ gram.ravel()).reshape(self._x.size, self._y.size)
        return self._x.to_atoms(self._y.to_atoms(sums).T if self._y.size > 1 else sums.T).real.ravel()
