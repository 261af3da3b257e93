"""Orthogonal matching pursuit over outer products of a receive and a transmit atom."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.search.line.best_pair import best_pair
from xlsim.search.line.sensing import Sensing
from xlsim.search.normal_equations import solve_damped

# Single-precision bounds are widened by this share of the largest, so that rounding cannot prune the winner.
BOUND_SLACK = 2e-5
# The share added to the diagonal of a Gram matrix, so that an atom may repeat.
RIDGE = 1e-13


@dataclass(frozen=True)
class Support:
    """Atom pairs and their least-squares gains, each of shape (paths,)."""

    rx_atoms: Indices
    tx_atoms: Indices
    gains: Complexes


def solve_gains(gram: Complexes, correlations: Complexes) -> Complexes:
    """Least squares from its normal equations, singly or stacked."""
    return solve_damped(gram, correlations, damping=RIDGE, floor=1e-300)


def fit_outer_products(measurements: Complexes, left: Complexes, right: Complexes) -> Complexes:
    """The g that minimises ‖measurements − left·diag(g)·rightᴴ‖, singly or stacked."""
    gram = (hermitian(left) @ left) * (hermitian(right) @ right).conj()
    return solve_gains(gram, (left.conj() * (measurements @ right)).sum(axis=-2))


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
        rows[size - 1], columns[size - 1] = best_pair(residual, rx, tx, rx_bounds, tx_bounds)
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
