"""Kim and Choi's search for the scattered paths: SOMP at each end (Algorithm 2), then SMR-OMP (Algorithm 3)."""

import math

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.search.line.omp import RIDGE, Support
from xlsim.search.line.sensing import Sensing
from xlsim.search.precision import to_single

# A unit column with less energy than this outside the span of those already chosen is rounding error.
LEAST_NEW_ENERGY = 1e-10


def somp(covariance: Complexes, sensing: Sensing, sparsity: int) -> Indices:
    """The atoms that best explain all columns of a matrix R, in the order chosen.

    Args:
        covariance: RRᴴ in single precision, shape (beams, beams).

    Notes:
        Each step projects one unit vector u out of R. The scores ‖υᴴR‖² then change by Re(υᴴu·pᴴυ), where
        p = (uᴴRRᴴu)·u − 2·RRᴴu, so they are updated at two correlations a step.
    """
    scores = sensing.forms(covariance)
    if sensing.dictionary.allowed is not None:
        scores[~sensing.dictionary.allowed] = -np.inf
    support = np.zeros(sparsity, np.intp)
    basis = np.empty((sparsity + 1, len(covariance)), np.complex64)
    for step in range(sparsity):
        support[step] = atom = int(scores.argmax())
        if step == sparsity - 1:
            break
        earlier = basis[:step]
        column = _outside(earlier, sensing.column(atom))
        basis[step] = unit = column / math.sqrt(max(energy(column), LEAST_NEW_ENERGY))
        pulled = _outside(earlier, covariance @ unit)
        basis[step + 1] = np.vdot(unit, pulled) * unit - 2 * pulled
        scores += sensing.cross_energies(basis[step : step + 2])
        scores[atom] = -np.inf
    return support


def _outside(basis: Complexes, vector: Complexes) -> Complexes:
    """The part of `vector` that is orthogonal to the orthonormal rows of `basis`."""
    return vector - np.vecdot(basis, vector) @ basis if len(basis) else vector


def smr_omp(measurements: Complexes, rx: Sensing, tx: Sensing, rx_sparsity: int, tx_sparsity: int) -> Support:
    """SOMP at each end, then OMP over the pairs of the atoms that it found.

    The refined sensing matrix enters only through its Gram matrix and its correlations, which factor per end.
    """
    single = to_single(measurements)
    flipped = hermitian(single)
    rx_atoms, tx_atoms = somp(single @ flipped, rx, rx_sparsity), somp(flipped @ single, tx, tx_sparsity)
    left, right = rx.exact_columns(rx_atoms), tx.exact_columns(tx_atoms)
    weights = (rx.weights[rx_atoms, None] * tx.weights[tx_atoms]).ravel()
    left_adjoint = hermitian(left)
    left_gram, right_gram = left_adjoint @ left, hermitian(right) @ right
    remaining = (left_adjoint @ measurements @ right).ravel()
    sparsity = max(rx_sparsity, tx_sparsity) if weights.size else 0
    # Row k holds every pair's correlation with the unit part of the k-th chosen that the earlier ones do not span.
    new_parts = np.zeros((sparsity, weights.size), complex)
    pairs, gains = np.zeros(sparsity, np.intp), np.zeros(sparsity, complex)
    for step in range(sparsity):
        pairs[step] = pair = int((np.abs(remaining) * weights).argmax())
        new = (left_gram[:, pair // tx_sparsity, None] * right_gram[pair % tx_sparsity]).ravel()
        new[pair] *= 1 + RIDGE
        least = RIDGE * new[pair].real + 1e-300
        if step:
            new -= new_parts[:step, pair].conj() @ new_parts[:step]
        norm = math.sqrt(max(new[pair].real, least))
        new_parts[step], gains[step] = new / norm, remaining[pair] / norm
        remaining = remaining - gains[step] * new_parts[step]
        new_parts[step, pair] = norm
    triangle = new_parts.take(pairs, axis=1).conj()
    for step in reversed(range(sparsity)):
        gains[step] = (gains[step] - triangle[step, step + 1 :] @ gains[step + 1 :]) / triangle[step, step]
    return Support(rx_atoms[pairs // max(tx_sparsity, 1)], tx_atoms[pairs % max(tx_sparsity, 1)], gains)
