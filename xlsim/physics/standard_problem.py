"""The measurements as most published solvers want them: y = A·x + white noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xlsim.physics.ndarrays import Complexes

# A larger A is not formed.
MOST_ENTRIES = 2**24


class StandardProblem(NamedTuple):
    """The noise of y has the variance `obs.noise_var`.

    Attributes:
        y: Shape (rx beams × tx beams,), with a column for each subcarrier if there are several.
        A: A matrix; or, where that is too large, a SciPy `LinearOperator` that also gives columns, as A[:, picks].
        channel: Turns a solution x, with a column for each subcarrier as y has, into H.
    """

    y: Complexes
    A: Any
    channel: Callable[[Any], Complexes]


def standard_problem(
    Y: Complexes, seen: tuple[Complexes, Complexes], atoms: tuple[Complexes, Complexes] | None
) -> StandardProblem:
    """Matrices are stacked column by column, as in MATLAB.

    Args:
        Y: Whitened, with Y = R·X·Tᵀ + noise.
        seen: R and T, which are what the beams make of each end's atoms, or of its antennas.
        atoms: D_r and D_t, with H = D_r·X·D_tᵀ; None for H = X. With them, A's columns get unit norm.
    """
    norms = [np.linalg.norm(each, axis=0) if atoms else np.ones(each.shape[1]) for each in seen]
    # An atom that no beam sees keeps a column of zeros.
    rx_scale, tx_scale = (1 / np.where(each > 1e-12 * each.max(), each, np.inf) for each in norms)
    rx, tx = seen[0] * rx_scale, seen[1] * tx_scale

    def channel(x: Any) -> Complexes:
        X = np.asarray(x).reshape(tx.shape[1], rx.shape[1], -1).T * np.outer(rx_scale, tx_scale)
        H = atoms[0] @ X @ atoms[1].T if atoms else X
        return np.asarray(H if Y.ndim > 2 else H[0])

    if rx.size * tx.size <= MOST_ENTRIES:
        A: Any = np.kron(tx, rx)
    else:
        from xlsim.physics.kronecker import Kronecker  # SciPy would slow the start of every plug-in's process

        A = Kronecker(tx, rx)
    return StandardProblem(Y.T.reshape(-1, *Y.shape[:-2]), A, channel)
