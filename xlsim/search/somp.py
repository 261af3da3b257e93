"""Simultaneous orthogonal matching pursuit: Algorithm 2."""

import math

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.search.precision import to_single
from xlsim.search.sensing import Sensing


def somp(measurements: Complexes, sensing: Sensing, sparsity: int) -> Indices:
    """The atoms that best explain all columns of `measurements`, shape (beams, n), in the order chosen.

    Each step takes a rank-one term out of the residual, so the scores ‖υᴴR‖² are updated, not recomputed.
    """
    residual = to_single(measurements)
    scores = sensing.energies(residual)
    scores[sensing.weights == 0] = -np.inf
    basis = np.zeros((len(residual), sparsity), np.complex64)
    support: list[int] = []
    for step in range(sparsity):
        support.append(int(scores.argmax()))
        if step == sparsity - 1:
            break
        column = sensing.columns(np.array(support[-1:]))
        if step:
            column -= basis @ (hermitian(basis) @ column)
        basis[:, step : step + 1] = unit = column / math.sqrt(max(energy(column), 1e-10))
        removed = hermitian(unit) @ residual
        scores += sensing.energy_change(residual, unit, hermitian(removed))
        scores[support[-1]] = -np.inf
        residual -= unit * removed
    return np.array(support, np.intp)
