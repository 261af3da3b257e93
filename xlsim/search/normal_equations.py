"""Small, possibly singular normal equations."""

import numpy as np

from xlsim.physics.arrays import Complexes


def solve_damped(gram: Complexes, pull: Complexes, damping: float = 1e-12, floor: float = 1e-30) -> Complexes:
    """Solve with the diagonal raised by a share and a floor, singly or stacked. Unknowns without effect get zero."""
    damped = gram.copy()
    diagonal = damped.reshape(*damped.shape[:-2], -1)[..., :: damped.shape[-1] + 1]
    diagonal += damping * np.abs(diagonal) + floor
    return np.linalg.solve(damped, pull[..., None])[..., 0]
