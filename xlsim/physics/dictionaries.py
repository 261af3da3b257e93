"""The polar and Fourier dictionaries as plain matrices, for users' own estimators."""

import math
import threading
import time

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import phasors
from xlsim.physics.polar_grid import LatticeGrid, Sampling

KINDS = ("polar", "fourier")
# Of one dictionary, and of those kept. Each subcarrier has its own, which takes longer to build than to use.
MOST_BYTES = KEPT_BYTES = 2e9


class _Kept(threading.local):
    """`seconds` adds up the time of building them, which no trial changes and so no `runtime_s` includes."""

    def __init__(self) -> None:
        self.matrices: dict[tuple[AntennaArray, Sampling], Complexes] = {}
        self.seconds = 0.0


kept = _Kept()


def dictionary(array: AntennaArray, kind: str, oversampling: int, min_distance_m: float, beta: float) -> Complexes:
    """The atoms of `p-somp`, or for "fourier" those of `far-field-somp`, as unit-norm columns. It is read-only."""
    if kind not in KINDS:
        raise InputError(f"there is no dictionary {kind!r}; choose from {', '.join(KINDS)}")
    if not (oversampling in range(1, 65) and min_distance_m > 0 and beta > 0):
        raise InputError("a dictionary needs a whole oversampling from 1 to 64, and a positive min_distance_m and beta")
    key = (
        array,
        Sampling(int(oversampling), beta, min_distance_m if kind == "polar" else math.inf, curved_far_atom=True),
    )
    if key not in kept.matrices:
        start = time.perf_counter()
        if sum(each.nbytes for each in kept.matrices.values()) > KEPT_BYTES:
            # The latest may be the other end's, which the next trial needs too.
            kept.matrices = dict([kept.matrices.popitem()])
        kept.matrices[key] = _atoms(LatticeGrid(*key))
        kept.seconds += time.perf_counter() - start
    return kept.matrices[key]


def _atoms(grid: LatticeGrid) -> Complexes:
    if not grid.is_lattice:
        raise InputError("a dictionary needs antennas on a line or in rows and columns")
    # Fewer than the grid's atoms are kept, but a vast grid must not be looked through.
    if 16.0 * grid.array.antennas * grid.size > 8 * MOST_BYTES or (
        16.0 * grid.array.antennas * len(atoms := grid.candidates()[0]) > MOST_BYTES
    ):
        raise InputError(
            f"the dictionary would take more than {MOST_BYTES / 1e9:g} GB; use a larger min_distance_m, or less "
            "oversampling"
        )
    matrix = np.full((grid.array.antennas, len(atoms)), 1 / math.sqrt(grid.array.antennas), complex)
    for axis, own in ((grid.x, atoms % grid.x.size), (grid.y, atoms // grid.x.size)):
        # An atom is a product of one along each axis, so only those few need sines and cosines.
        distinct, places = np.unique(own, return_inverse=True)
        direction, curvature = axis.parameters(distinct, axis.far_curvature)
        offsets = axis.positions[:, None]
        if offsets.any():
            waves = phasors(-grid.array.wavenumber * offsets * (direction + curvature * offsets))
            matrix *= waves.take(places, axis=1)[axis.index]
    matrix.flags.writeable = False
    return matrix
