"""Small, possibly singular normal equations."""

from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from xlsim.physics.ndarrays import Complexes, Reals

Numbers = TypeVar("Numbers", Reals, Complexes)


def solve_damped(gram: Numbers, pull: Numbers, damping: float = 1e-12, floor: float = 1e-30) -> Numbers:
    """Solve with the diagonal raised by a share and a floor, singly or stacked. Unknowns without effect get zero."""
    damped = gram.copy()
    diagonal = damped.reshape(*damped.shape[:-2], -1)[..., :: damped.shape[-1] + 1]
    diagonal += damping * np.abs(diagonal) + floor
    if gram.ndim == 2 and pull.ndim == 1 and len(gram):
        return solve_square(damped, pull)
    return np.asarray(np.linalg.solve(damped, pull[..., None])[..., 0])


def solve_square(matrix: Numbers, right: Numbers) -> Numbers:
    """`numpy.linalg.solve` in double precision without its checks, which cost more than a small system does."""
    *_, solution, failed = (lapack.zgesv if "c" in (matrix.dtype.kind, right.dtype.kind) else lapack.dgesv)(
        matrix, right
    )
    return np.asarray(np.linalg.lstsq(matrix, right)[0] if failed else solution)
