"""Orthogonal matching pursuit over outer products of a receive and a transmit atom."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.normal_equations import solve_damped
from xlsim.search.sensing import Sensing
from xlsim.search.somp import somp

# Pairs are scored in tiles of at most this many rows and columns, which bounds the memory.
TILE_ROWS, TILE_COLUMNS = 256, 2048
# Single-precision bounds are widened by this share of the largest, so that rounding cannot prune the winner.
BOUND_SLACK = 2e-5


@dataclass(frozen=True)
class Support:
    """Atom pairs and their least-squares gains, each of shape (paths,)."""

    rx_atoms: Indices
    tx_atoms: Indices
    gains: Complexes


def solve_gains(gram: Complexes, correlations: Complexes) -> Complexes:
    """Least squares from its normal equations, singly or stacked. A slight ridge lets an atom repeat."""
    return solve_damped(gram, correlations, damping=1e-13, floor=1e-300)


def fit_outer_products(measurements: Complexes, left: Complexes, right: Complexes) -> Complexes:
    """The g that minimises ‖measurements − left·diag(g)·rightᴴ‖, singly or stacked."""
    gram = (hermitian(left) @ left) * (hermitian(right) @ right).conj()
    return solve_gains(gram, (left.conj() * (measurements @ right)).sum(axis=-2))


def _best_pair(residual: Complexes, rx: Sensing, tx: Sensing, rx_bounds: Reals, tx_bounds: Reals) -> tuple[int, int]:
    """The unit-norm columns u and v that maximise |uᴴRv|, exactly.

    |uᴴRv|² is at most ‖uᴴR‖² and at most ‖Rv‖². Atoms whose bound is below the best score so far are skipped.
    """
    row = int(rx_bounds.argmax())
    scores = tx.magnitudes(hermitian(residual) @ rx.columns(np.array([row])))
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


def joint_omp(measurements: Complexes, rx: Sensing, tx: Sensing, sparsity: int) -> Support:
    """OMP over every pair of atoms, for whitened `measurements` of shape (rx beams, tx beams)."""
    rows, columns = np.zeros((2, sparsity), np.intp)
    gains = np.zeros(0, complex)
    scale = 1 / (math.sqrt(energy(measurements)) or 1.0)
    residual = first = (scale * measurements).astype(np.complex64)
    rx_first, tx_first = rx.energies(first), tx.energies(hermitian(first))
    rx_first += BOUND_SLACK * rx_first.max() * (rx.weights > 0)
    tx_first += BOUND_SLACK * tx_first.max() * (tx.weights > 0)
    rx_bounds, tx_bounds = rx_first, tx_first
    for size in range(1, sparsity + 1):
        rows[size - 1], columns[size - 1] = _best_pair(residual, rx, tx, rx_bounds, tx_bounds)
        left, right = rx.exact_columns(rows[:size]), tx.exact_columns(columns[:size])
        gains = fit_outer_products(measurements, left, right)
        if size == sparsity:
            break
        # With orthonormal right factors, large gains that cancel cannot spoil single precision.
        right, triangle = np.linalg.qr(right)
        left = scale * (left * gains) @ hermitian(triangle)
        residual = (scale * measurements - left @ hermitian(right)).astype(np.complex64)
        left, right = left.astype(np.complex64), right.astype(np.complex64)
        rx_bounds = rx_first + rx.energy_change(first, left, right)
        tx_bounds = tx_first + tx.energy_change(hermitian(first), right, left)
    return Support(rows, columns, gains)


def smr_omp(measurements: Complexes, rx: Sensing, tx: Sensing, rx_sparsity: int, tx_sparsity: int) -> Support:
    """Algorithm 3: SOMP at each end, then OMP over the pairs of the atoms that it found.

    The refined sensing matrix enters only through its Gram matrix and its correlations, which factor per end.
    """
    rx_atoms, tx_atoms = somp(measurements, rx, rx_sparsity), somp(hermitian(measurements), tx, tx_sparsity)
    left, right = rx.exact_columns(rx_atoms), tx.exact_columns(tx_atoms)
    left_adjoint = hermitian(left)
    left_gram, right_gram = left_adjoint @ left, hermitian(right) @ right
    remaining = correlations = left_adjoint @ measurements @ right
    weights = rx.weights[rx_atoms, None] * tx.weights[tx_atoms]
    sparsity = max(rx_sparsity, tx_sparsity) if weights.size else 0
    rows, columns = np.zeros((2, sparsity), np.intp)
    gains = np.zeros(0, complex)
    for size in range(1, sparsity + 1):
        rows[size - 1], columns[size - 1] = divmod(int((np.abs(remaining) * weights).argmax()), tx_sparsity)
        r, c = rows[:size], columns[:size]
        left_part, right_part = left_gram[:, r], right_gram[c]
        gains = solve_gains(left_part[r] * right_part[:, c].T, correlations[r, c])
        remaining = correlations - (left_part * gains) @ right_part
    return Support(rx_atoms[rows], tx_atoms[columns], gains)
