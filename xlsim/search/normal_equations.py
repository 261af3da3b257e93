"""Small, possibly singular normal equations."""

from typing import TypeVar

import numpy as np

from xlsim.physics.ndarrays import Complexes, Reals

Numbers = TypeVar("Numbers", Reals, Complexes)


def solve_damped(gram: Numbers, pull: Numbers, damping: float = 1e-12, floor: float = 1e-30) -> Numbers:
    """Solve with the diagonal raised by a share and a floor, singly or stacked. Unknowns without effect get zero."""
    damped = gram.copy()
    diagonal = damped.reshape(*damped.shape[:-2], -1)[..., :: damped.shape[-1] + 1]
    diagonal += damping * np.abs(diagonal) + floor
    return np.asarray(np.linalg.solve(damped, pull[..., None])[..., 0])
