"""The atoms of a `LatticeGrid`, and how to correlate with all of them without storing them."""

import numpy as np
from scipy import fft, sparse

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.lattice_grid import Axis, LatticeGrid, distinct
from xlsim.search.precision import reciprocal, squared_magnitude, to_single

# Along a shorter row, a matrix product is as fast as an FFT.
LEAST_FFT_LENGTH = 64
# Correlations are taken for this many (vector, atom) pairs at a time, which then stay in the processor's cache.
BATCH = 2**16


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
        slots: Where each of `tracks` is in a row that `correlate` gives, which has `width` entries.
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
        self.slots = (ring * per_ring + cell % per_ring)[self.tracks]
        self.width = y.size * x.rings * per_ring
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
        first, second = ((starts + side).ravel() for side in np.triu_indices(size))
        lag_numbers, chirps, self._waves = [], [], []
        for axis in (grid.y, grid.x):
            offsets = axis.positions[axis.index]
            lags, which = distinct(offsets[first] - offsets[second], axis.tolerance)
            squares = (offsets[first] ** 2 - offsets[second] ** 2) / (2 * axis.outer * array.wavelength)
            lag_numbers.append(which + len(lags) * np.arange(axis.rings)[:, None])
            chirps.append(np.array([turned(ring * squares) for ring in range(axis.rings)]))
            self._waves.append(turned(np.outer(lags, axis.cells) * (axis.step / array.wavelength)))
        self._shape = grid.y.rings, len(self._waves[0]), grid.x.rings * len(self._waves[1])
        rows = (lag_numbers[0][:, None] * self._shape[2] + lag_numbers[1]).astype(np.int32).ravel()
        # Only the upper triangle of G is read, so what lies off the diagonal counts twice.
        terms = (chirps[0][:, None] * chirps[1] * np.where(first == second, 1, 2).astype(np.float32)).ravel()
        entries = np.tile((first * size + second % size).astype(np.int32), grid.x.rings * grid.y.rings)
        shape = int(np.prod(self._shape)), array.antennas * size
        self._summing = sparse.csr_array((terms, (rows, entries)), shape=shape)

    def __call__(self, gram: Complexes) -> Reals:
        """From the diagonal blocks of G, shape (subarrays, size, size), to shape (atoms,)."""
        along_y, along_x = self._waves
        sums = along_y.T @ (self._summing @ gram.ravel()).reshape(self._shape)
        return np.asarray((sums.reshape(-1, len(along_x)) @ along_x).real.ravel())


class Scan:
    """A codebook seen through one trial's pilots P, in single precision and with P scaled to unit norm.

    Attributes:
        weights: 1/‖P·a‖² along each candidate's track, shape (ratios, candidates).
    """

    def __init__(self, codebook: Codebook, beamformer: Beamformer) -> None:
        self.codebook, self.exact = codebook, beamformer
        blocks = np.ascontiguousarray(to_single(beamformer.blocks))
        self._transposed, self._conjugate = blocks.swapaxes(1, 2), blocks.conj()
        self.weights = reciprocal(codebook.norms(hermitian(blocks) @ blocks)).take(codebook.tracks)

    def to_beams(self, rows: Complexes) -> Complexes:
        """P·x for every row x, from shape (n, antennas) to (n, beams)."""
        return _rows_times(rows, self._transposed)

    def to_antennas(self, rows: Complexes) -> Complexes:
        """Pᴴ·x for every row x, from shape (n, beams) to (n, antennas)."""
        return _rows_times(rows, self._conjugate)

    def columns(self, candidates: Indices) -> Complexes:
        """P·a along the candidates' tracks, shape (ratios, len(candidates), beams)."""
        atoms = self.codebook.tracks[:, candidates]
        if len(atoms) == 1:
            return self.to_beams(self.codebook.atoms(atoms[0]))[None]
        different, which = np.unique(atoms, return_inverse=True)
        return self.to_beams(self.codebook.atoms(different))[which.reshape(atoms.shape)]

    def correlations(self, vectors: Complexes) -> Complexes:
        """υᴴx, up to a fixed phase per unit-norm column υ at the carrier; from shape (n, beams) to (n, candidates)."""
        correlations = self.codebook.correlate(self.to_antennas(vectors)).take(self.codebook.slots[0], axis=1)
        correlations *= np.sqrt(self.weights[0])
        return np.asarray(correlations)

    def energies(self, vectors: Complexes) -> Reals:
        """Σ_m |(P·a)ᴴx_m|²/‖P·a‖² along each track; from shape (subcarriers, n, beams) to (n, candidates)."""
        subcarriers, count, beams = vectors.shape
        codebook, slots = self.codebook, self.codebook.slots
        spread = self.to_antennas(vectors.reshape(-1, beams))
        if len(slots) == 1:
            total = np.zeros((count, codebook.width), np.float32)
        else:
            total = np.zeros((count, slots.shape[1]), np.float32)
        batch = max(1, BATCH // (count * codebook.width))
        for start in range(0, subcarriers, batch):
            power = squared_magnitude(codebook.correlate(spread[start * count : (start + batch) * count]))
            power = power.reshape(-1, count, codebook.width)
            if len(slots) == 1:
                total += power.sum(axis=0)
                continue
            for subcarrier, each in enumerate(power, start):
                total += each.take(slots[subcarrier], axis=1) * self.weights[subcarrier]
        return total.take(slots[0], axis=1) * self.weights if len(slots) == 1 else total

    def products(self, first: Complexes, second: Complexes) -> Reals:
        """Re(firstᴴ·υ·υᴴ·second) for each candidate's unit-norm column υ at the carrier, from two shapes (beams,)."""
        both = self.codebook.correlate(self.to_antennas(np.array([first, second])))
        return np.asarray((both[0].conj() * both[1]).real.take(self.codebook.slots[0]) * self.weights[0])


def _rows_times(rows: Complexes, blocks: Complexes) -> Complexes:
    if len(blocks) == 1:
        return np.asarray(rows @ blocks[0])
    product = rows.reshape(len(rows), *blocks.shape[:2]).swapaxes(0, 1) @ blocks
    return product.swapaxes(0, 1).reshape(len(rows), len(blocks) * blocks.shape[2])
