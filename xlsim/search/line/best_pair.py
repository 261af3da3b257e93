"""The unit-norm columns u and v of two sensing matrices that maximise |uᴴRv|, without scoring every pair.

|uᴴRv|² is at most ‖uᴴR‖² and at most ‖Rv‖², so atoms whose bound is below the best score so far are skipped. Where
many remain and R has low rank, as a near line of sight between large arrays has, its leading part tightens the bounds.
"""

import math
from collections.abc import Iterator

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.line.sensing import Sensing
from xlsim.search.precision import squared_magnitude

# Pairs are scored in square tiles of this many atoms a side, which stay in the cache.
TILE = 384
# Tightening takes an FFT of each dictionary per unit of rank. It pays beyond this many pairs per atom of the two.
PAIRS_PER_ATOM = 5
# It also has a fixed cost, of about this many pairs.
FEW_PAIRS = 1 << 19
# The leading part leaves out so little of R that a typical column's share is under this part of the best score.
LEFT_OUT = 0.1
# What single precision may lose of an energy, as a share of it.
ROUNDING = 1e-5
# Most steps of a climb toward a high score.
CLIMBS = 3


# Atoms and their bounds, from the highest down.
Ranked = tuple[Indices, Reals]


class _Best:
    """The best pair so far, and its squared score."""

    def __init__(self, residual: Complexes, rx: Sensing, tx: Sensing, row: int) -> None:
        self._residual, self._rx, self._tx = residual, rx, tx
        self.pair, self.energy = (row, 0), -1.0
        self.try_row(row)

    def offer(self, row: int, column: int, score: float) -> None:
        if score**2 > self.energy:
            self.pair, self.energy = (int(row), int(column)), float(score) ** 2

    def try_row(self, row: int) -> int:
        """Offer the row with its best column, and return that."""
        scores = self._tx.magnitudes((self._rx.column(row).conj() @ self._residual).conj())
        column = int(scores.argmax())
        self.offer(row, column, float(scores[column]))
        return column

    def climb(self, row: int) -> None:
        """From a row, take the best partner at each end in turn. That soon ends at a high score, if not the highest."""
        for _ in range(CLIMBS):
            row, previous = int(self._rx.magnitudes(self._residual @ self._tx.column(self.try_row(row))).argmax()), row
            if row == previous:
                return


def best_pair(residual: Complexes, rx: Sensing, tx: Sensing, rx_bounds: Reals, tx_bounds: Reals) -> tuple[int, int]:
    """The two atoms, given R of shape (rx beams, tx beams) and each atom's ‖uᴴR‖² or ‖Rv‖²."""
    best = _Best(residual, rx, tx, int(rx_bounds.argmax()))
    worthwhile = FEW_PAIRS + PAIRS_PER_ATOM * (len(rx_bounds) + len(tx_bounds))
    if _pairs(rx_bounds, tx_bounds, best) > worthwhile:
        # A higher score would leave fewer. On a near line of sight, the flattest of the strong rows leads to one.
        best.climb(int((rx_bounds >= rx_bounds.max() / 2).argmax()))
    if _pairs(rx_bounds, tx_bounds, best) > worthwhile:
        rx_bounds, tx_bounds = _tightened(residual, rx, tx, rx_bounds, tx_bounds, best)
    _score(residual, rx, tx, _ranked(rx_bounds, best), _ranked(tx_bounds, best), best)
    return best.pair


def _pairs(rx_bounds: Reals, tx_bounds: Reals, best: _Best) -> int:
    return int(np.count_nonzero(rx_bounds > best.energy)) * int(np.count_nonzero(tx_bounds > best.energy))


def _ranked(bounds: Reals, best: _Best) -> Ranked:
    """The atoms that could still win."""
    atoms = (bounds > best.energy).nonzero()[0]
    atoms = atoms[np.argsort(-bounds[atoms])]
    return atoms, bounds[atoms]


def _tiles(row_bounds: Reals, column_bounds: Reals, best: _Best) -> Iterator[tuple[int, int]]:
    """Where each tile starts, in the order of the tiles' bounds, until none can win."""
    if not len(row_bounds) or not len(column_bounds):
        return
    bounds = np.minimum(row_bounds[::TILE, None], column_bounds[::TILE])
    for tile in np.argsort(-bounds, axis=None, kind="stable"):
        row, column = divmod(int(tile), bounds.shape[1])
        if bounds[row, column] <= best.energy:
            return
        yield row * TILE, column * TILE


def _score(residual: Complexes, rx: Sensing, tx: Sensing, rows: Ranked, columns: Ranked, best: _Best) -> None:
    lefts: dict[int, Complexes] = {}
    rights: dict[int, Complexes] = {}
    for top, side in _tiles(rows[1], columns[1], best):
        if top not in lefts:
            lefts[top] = hermitian(rx.columns(rows[0][top : top + TILE]))
        if side not in rights:
            rights[side] = residual @ tx.columns(columns[0][side : side + TILE])
        scores = np.abs(lefts[top] @ rights[side])
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        best.offer(rows[0][top + row], columns[0][side + column], float(scores[row, column]))


def _leading_part(residual: Complexes, energy: float) -> Complexes | None:
    """Orthonormal columns Q for which QQᴴR is most of R; None if that takes over half of R's rank."""
    sample = residual[:, : residual.shape[1] // 2 * 2 : 2]
    basis = np.linalg.qr(residual @ (hermitian(residual) @ sample))[0]
    left_out = squared_magnitude(residual).sum() - squared_magnitude(hermitian(basis) @ residual).sum(axis=1).cumsum()
    rank = int(np.count_nonzero(left_out > LEFT_OUT * energy * residual.shape[1])) + 1
    return basis[:, :rank] if 2 * rank <= min(residual.shape) else None


def _tightened(
    residual: Complexes, rx: Sensing, tx: Sensing, rx_bounds: Reals, tx_bounds: Reals, best: _Best
) -> tuple[Reals, Reals]:
    """Bounds from |uᴴRv| ≤ |uᴴQ·QᴴRv| + ‖u − QQᴴu‖·‖Rv − QQᴴRv‖, whose products are as short as Q is narrow."""
    basis = _leading_part(residual, best.energy)
    if basis is None:
        return rx_bounds, tx_bounds
    (rows, row_bounds), (columns, column_bounds) = _ranked(rx_bounds, best), _ranked(tx_bounds, best)
    left = rx.coordinates(basis, rows)
    right = tx.coordinates(hermitian(residual) @ basis, columns).conj()
    row_rest = np.sqrt(np.maximum(1 - np.vecdot(left, left).real, 0) + ROUNDING)
    column_rest = np.sqrt(np.maximum(column_bounds - np.vecdot(right, right).real, 0) + ROUNDING * column_bounds)
    row_most, column_most = np.zeros(len(rows), np.float32), np.zeros(len(columns), np.float32)
    for top, side in _tiles(row_bounds, column_bounds, best):
        down, across = slice(top, top + TILE), slice(side, side + TILE)
        scores = np.abs(left[down] @ right[across].T)
        by_row = scores.max(axis=1)
        if by_row.max() ** 2 > best.energy:
            best.try_row(int(rows[top + by_row.argmax()]))
        near = (by_row + row_rest[down] * column_rest[across].max() > math.sqrt(best.energy)).nonzero()[0]
        if len(near):
            scores = scores[near] + row_rest[top + near, None] * column_rest[across]
            row_most[top + near] = np.maximum(row_most[top + near], scores.max(axis=1))
            np.maximum(column_most[across], scores.max(axis=0), out=column_most[across])
    tight_rx, tight_tx = np.zeros_like(rx_bounds), np.zeros_like(tx_bounds)
    tight_rx[rows], tight_tx[columns] = np.minimum(row_most**2, row_bounds), np.minimum(column_most**2, column_bounds)
    return tight_rx, tight_tx
