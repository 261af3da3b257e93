"""Simultaneous orthogonal matching pursuit: Algorithm 2."""

import math

import numpy as np

from xlsim.physics.arrays import Complexes, Indices
from xlsim.physics.metrics import energy
from xlsim.search.precision import to_single
from xlsim.search.sensing import Sensing


def somp(measurements: Complexes, sensing: Sensing, sparsity: int) -> Indices:
    """The atoms that best explain all columns of `measurements`, shape (beams, n), in the order chosen.

    Notes:
        Taking the unit vector q out of the residual R changes each score ‖υᴴR‖² by
        −2·Re(conj(υᴴq)·υᴴRb) + |υᴴq|²‖b‖² with b = Rᴴq, so later iterations cost two correlations.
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
        column = sensing.columns(np.array(support[-1:]))[:, 0]
        column -= basis @ (column.conj() @ basis).conj()
        basis[:, step] = unit = column / math.sqrt(max(energy(column), 1e-10))
        removed = unit.conj() @ residual
        along, across = sensing.correlate(np.stack([unit, energy(removed) * unit - 2 * residual @ removed.conj()], 1))
        scores += (along.conj() * across).real
        scores[support[-1]] = -np.inf
        residual -= unit[:, None] * removed
    return np.array(support, np.intp)
