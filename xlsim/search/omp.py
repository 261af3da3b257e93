"""Orthogonal matching pursuit over outer products of a receive and a transmit atom."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import Complexes, Indices, Reals
from xlsim.physics.blocks import hermitian
from xlsim.search.precision import to_single
from xlsim.search.sensing import Sensing
from xlsim.search.somp import somp

# Pairs are scored in tiles of at most this many rows and columns, which bounds the memory.
TILE_ROWS, TILE_COLUMNS = 256, 2048
# Single-precision bounds are widened by this share, so that rounding cannot prune the winner.
BOUND_SLACK = 1e-3


@dataclass(frozen=True)
class Support:
    """Atom pairs and their least-squares gains, each of shape (paths,)."""

    rx_atoms: Indices
    tx_atoms: Indices
    gains: Complexes


def solve_gains(gram: Complexes, correlations: Complexes) -> Complexes:
    """Least squares from its normal equations, singly or stacked. A slight ridge lets an atom repeat."""
    ridge = 1e-13 * gram.diagonal(axis1=-2, axis2=-1).real[..., None] + 1e-300
    return np.linalg.solve(gram + ridge * np.eye(gram.shape[-1]), correlations[..., None])[..., 0]


def fit_outer_products(measurements: Complexes, left: Complexes, right: Complexes) -> Complexes:
    """The g that minimises ‖measurements − left·diag(g)·rightᴴ‖, singly or stacked. The Gram matrix factors per side."""
    gram = (hermitian(left) @ left) * (hermitian(right) @ right).conj()
    return solve_gains(gram, (left.conj() * (measurements @ right)).sum(axis=-2))


def best_pair(residual: Complexes, rx: Sensing, tx: Sensing) -> tuple[int, int]:
    """The unit-norm columns u and v that maximise |uᴴRv|, exactly.

    Notes:
        |uᴴRv| is at most ‖uᴴR‖ and at most ‖Rv‖. Atoms whose bound is below the best score so far are skipped.
    """
    residual = to_single(residual)
    rx_bounds = rx.energies(residual) * (1 + BOUND_SLACK)
    tx_bounds = tx.energies(hermitian(residual)) * (1 + BOUND_SLACK)
    row = int(rx_bounds.argmax())
    scores = np.abs(tx.correlate(hermitian(residual) @ rx.columns(np.array([row])))[0])
    pair, best = (row, int(scores.argmax())), float(scores.max())
    rows, columns = _ranked(rx_bounds, best**2), _ranked(tx_bounds, best**2)
    for first_column in range(0, len(columns), TILE_COLUMNS):
        tile_columns = columns[first_column : first_column + TILE_COLUMNS]
        if tx_bounds[tile_columns[0]] <= best**2:
            break
        right = residual @ tx.columns(tile_columns)
        for first_row in range(0, len(rows), TILE_ROWS):
            tile_rows = rows[first_row : first_row + TILE_ROWS]
            if rx_bounds[tile_rows[0]] <= best**2:
                break
            scores = np.abs(hermitian(rx.columns(tile_rows)) @ right)
            row, column = divmod(int(scores.argmax()), len(tile_columns))
            if scores[row, column] > best:
                pair, best = (int(tile_rows[row]), int(tile_columns[column])), float(scores[row, column])
    return pair


def _ranked(bounds: Reals, floor: float) -> Indices:
    atoms = np.flatnonzero(bounds > floor)
    return atoms[np.argsort(-bounds[atoms])]


def _pursue(
    measurements: Complexes,
    sparsity: int,
    choose: Callable[[Complexes], tuple[int, int]],
    columns: Callable[[Indices, Indices], tuple[Complexes, Complexes]],
) -> Support:
    rows, cols = np.zeros((2, sparsity), np.intp)
    residual, gains = measurements, np.zeros(0, complex)
    for size in range(1, sparsity + 1):
        rows[size - 1], cols[size - 1] = choose(residual)
        left, right = columns(rows[:size], cols[:size])
        gains = fit_outer_products(measurements, left, right)
        if size < sparsity:
            residual = measurements - (left * gains) @ hermitian(right)
    return Support(rows, cols, gains)


def joint_omp(measurements: Complexes, rx: Sensing, tx: Sensing, sparsity: int) -> Support:
    """OMP over every pair of atoms, for whitened `measurements` of shape (rx beams, tx beams)."""
    return _pursue(
        measurements,
        sparsity,
        lambda residual: best_pair(residual, rx, tx),
        lambda rows, columns: (rx.exact_columns(rows), tx.exact_columns(columns)),
    )


def smr_omp(measurements: Complexes, rx: Sensing, tx: Sensing, rx_sparsity: int, tx_sparsity: int) -> Support:
    """Algorithm 3: SOMP at each end, then OMP over the pairs of the atoms that it found."""
    rx_atoms, tx_atoms = somp(measurements, rx, rx_sparsity), somp(hermitian(measurements), tx, tx_sparsity)
    left, right = rx.exact_columns(rx_atoms), tx.exact_columns(tx_atoms)
    unit_left, unit_right = hermitian(left * rx.weights[rx_atoms]), right * tx.weights[tx_atoms]
    refined = _pursue(
        measurements,
        max(rx_sparsity, tx_sparsity) if rx_sparsity and tx_sparsity else 0,
        lambda residual: divmod(int(np.abs(unit_left @ residual @ unit_right).argmax()), tx_sparsity),
        lambda rows, columns: (left[:, rows], right[:, columns]),
    )
    return Support(rx_atoms[refined.rx_atoms], tx_atoms[refined.tx_atoms], refined.gains)
