"""The cells of the beamspace: each is a plane wave at the receiver times one at the transmitter."""

import numpy as np

from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.lattice.band_pursuit import BandSounding
from xlsim.search.lattice.codebook import Codebook
from xlsim.search.lattice.scan import Scan


def adjacent(codebook: Codebook) -> Indices:
    """Each candidate with the candidates around it, shape (candidates, 1, 3 or 9). Itself stands in at an edge."""
    grid, own = codebook.grid, np.arange(len(codebook.candidates))
    rows, columns = np.divmod(codebook.candidates, grid.x.size)
    image = np.full((grid.y.size + 2, grid.x.size + 2), -1)
    image[rows + 1, columns + 1] = own
    down, across = ((0, 1, 2) if axis.size > 1 else (1,) for axis in (grid.y, grid.x))
    around = np.column_stack([image[rows + i, columns + j] for i in down for j in across])
    return np.where(around < 0, own[:, None], around)


class _Columns:
    """One end's unit-norm columns P·a/‖P·a‖ and their inner products, for the candidates that were asked for so far."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self.count = scan, len(scan.codebook.candidates)
        self._rows = np.full(self.count, -1)
        array = scan.codebook.grid.array
        self.atoms: Complexes = np.zeros((0, array.antennas), complex)
        self.columns: Complexes = np.zeros((0, array.beams), complex)
        self.gram: Complexes = np.zeros((0, 0), complex)

    def rows(self, candidates: Indices) -> Indices:
        """Where the candidates are in `atoms`, which are scaled like the columns, in `columns` and in `gram`."""
        new = np.unique(candidates[self._rows[candidates] < 0])
        if len(new):
            known = len(self.columns)
            self._rows[new] = known + np.arange(len(new))
            atoms = self.scan.codebook.atoms(self.scan.codebook.candidates[new]).astype(complex)
            columns = self.scan.exact.to_beams(atoms.T).T
            scales = 1 / np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
            self.atoms = np.vstack([self.atoms, atoms * scales])
            self.columns = np.vstack([self.columns, columns * scales])
            gram = np.empty((len(self.columns),) * 2, complex)
            gram[:known, :known], gram[known:] = self.gram, self.columns[known:].conj() @ self.columns.T
            gram[:known, known:] = gram[known:, :known].conj().T
            self.gram = gram
        return self._rows[candidates]


class Cells:
    """Some cells' unit-norm columns Φ, kept as their two factors."""

    def __init__(self, rx: _Columns, tx: _Columns, numbers: Indices) -> None:
        self.numbers, self._ends = numbers, (rx, tx)
        self._rows = rx.rows(numbers // tx.count), tx.rows(numbers % tx.count)
        self._used, self._which = zip(*(np.unique(rows, return_inverse=True) for rows in self._rows), strict=True)
        self._left, self._right = (end.columns[used] for end, used in zip(self._ends, self._used, strict=True))

    def gram(self, precision: type) -> Complexes:
        """ΦᴴΦ: the Hadamard product of the two ends' own."""
        left, right = (
            end.gram[used][:, rows].astype(precision).take(which, axis=0)
            for end, used, rows, which in zip(self._ends, self._used, self._rows, self._which, strict=True)
        )
        return np.asarray(np.multiply(left, right, out=left))

    def correlations(self, Y: Complexes) -> Complexes:
        """ΦᴴY, from shape (subcarriers, rx beams, tx beams) to (cells, subcarriers)."""
        by_row = (Y.swapaxes(1, 2).reshape(-1, Y.shape[1]) @ self._left.conj().T).reshape(len(Y), Y.shape[2], -1)
        return np.asarray((self._right.conj() @ by_row)[:, self._which[1], self._which[0]].T)

    def seen(self, gains: Complexes) -> Complexes:
        """Φ·gains, the adjoint of `correlations`."""
        return self._superpose(self._left, gains, self._right)

    def channel(self, gains: Complexes) -> Complexes:
        """The channel that is `seen` so, shape (subcarriers, rx antennas, tx antennas)."""
        return self._superpose(self._ends[0].atoms[self._used[0]], gains, self._ends[1].atoms[self._used[1]])

    def _superpose(self, left: Complexes, gains: Complexes, right: Complexes) -> Complexes:
        image = np.zeros((gains.shape[1], len(right), len(left)), complex)
        image[:, self._which[1], self._which[0]] = gains.T
        by_row = (right.T @ image).reshape(len(image) * right.shape[1], len(left))
        return (by_row @ left).reshape(len(image), right.shape[1], -1).swapaxes(1, 2)


class Beamspace:
    """All cells, seen through one trial's pilots. Cell number i·(tx candidates) + j joins candidates i and j."""

    def __init__(self, sounding: BandSounding, rx_adjacent: Indices, tx_adjacent: Indices) -> None:
        self._rx, self._tx = _Columns(sounding.rx), _Columns(sounding.tx)
        self._adjacent = rx_adjacent, tx_adjacent

    def cells(self, numbers: Indices) -> Cells:
        return Cells(self._rx, self._tx, numbers)

    def around(self, numbers: Indices) -> Indices:
        """Each cell with those that touch it, one cell to a row."""
        rx, tx = self._adjacent[0][numbers // self._tx.count], self._adjacent[1][numbers % self._tx.count]
        return (rx[:, :, None] * self._tx.count + tx[:, None, :]).reshape(len(rx), rx.shape[1] * tx.shape[1])

    def peaks(self, numbers: Indices, gains: Complexes, most: int) -> tuple[Indices, Indices]:
        """The two candidates of the strongest cells that have no stronger one beside them."""
        powers = np.zeros(self._rx.count * self._tx.count)
        powers[numbers] = np.vecdot(gains, gains).real
        peaks = numbers[powers[numbers] >= powers[self.around(numbers)].max(axis=1)]
        return np.divmod(peaks[np.argsort(-powers[peaks], kind="stable")[:most]], self._tx.count)

    def energies(self, Y: Complexes) -> Reals:
        """Σ_m |φᴴy_m|² for every cell, in single precision, from shape (subcarriers, rx beams, tx beams)."""
        rx, tx, single = self._rx.scan, self._tx.scan, Y.astype(np.complex64)
        if self._tx.count == 1:
            only = tx.columns(np.zeros(1, np.intp))[0, 0] * tx.scales
            return rx.energies((single @ only.conj())[:, None]).ravel()
        by_row = rx.correlations(single.swapaxes(1, 2).reshape(-1, Y.shape[1])).reshape(len(Y), Y.shape[2], -1)
        return tx.energies(by_row.swapaxes(1, 2)).ravel()
