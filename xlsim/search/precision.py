"""Searches run in single precision; fits and scores stay in double."""

import math

import numpy as np

from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

# Below this share of the largest, a squared norm is rounding error: the pilots barely see that column.
NEGLIGIBLE_NORM = 1e-6


def to_single(values: Complexes) -> Complexes:
    """`values` scaled to unit norm, as complex64. No search depends on scale, and this way none underflows."""
    norm = math.sqrt(energy(values))
    return (values * (1 / norm if norm else 1)).astype(np.complex64)


def squared_magnitude(values: Complexes) -> Reals:
    magnitude = np.abs(values)
    return np.multiply(magnitude, magnitude, out=magnitude)


def norm_floor(squared_norms: Reals) -> float:
    """The least squared norm that is not negligible among these."""
    return NEGLIGIBLE_NORM * float(squared_norms.max()) + 1e-30


def reciprocal(squared_norms: Reals) -> Reals:
    """1/‖column‖², damped at the `norm_floor`."""
    return np.asarray(1 / np.maximum(squared_norms, norm_floor(squared_norms)))
