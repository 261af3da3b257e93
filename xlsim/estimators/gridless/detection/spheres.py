"""Correlation with spherical waves, for sources so near to the only array that no parabola matches all of it."""

import math

import numpy as np

from xlsim.estimators.gridless.detection.lattice_scan import curvature_step
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors

# The tables hold at most this many numbers, and a scan takes at most 16 products for each. A larger array is left to
# its central patches, which have tables of their own.
MOST_ENTRIES = 4e6


class SphereScan:
    """A polar grid from `space.nearest` out to `farthest`, which is zero if there is no grid.

    Args:
        directions: Those of the far grid at the array's `axis`, shape (directions, dimensions).
    """

    def __init__(self, space: WaveSpace, axis: int, directions: Reals) -> None:
        self._space, offsets, wavenumbers = space, space.offsets[axis], space.system.wavenumbers
        radius, wavenumber = float(np.linalg.norm(offsets, axis=1).max()), space.system.wavenumber
        # Beyond this, a sphere's cubic term stays under about a radian.
        self.farthest = math.sqrt(wavenumber * radius**3 / 5)
        inverses = np.arange(1 / self.farthest, 1 / space.nearest, 2 * curvature_step(offsets, wavenumber))
        directions = directions[np.linalg.norm(directions, axis=1) < 1]
        # Subcarriers share a table as long as their waves differ by no more than that.
        bands = min(1 + int(np.ptp(wavenumbers) * radius), len(wavenumbers))
        self._bands = np.array_split(np.arange(len(wavenumbers)), bands)
        entries = len(inverses) * len(directions) * len(offsets)
        if not entries or entries * bands > MOST_ENTRIES or entries * len(wavenumbers) > 16 * MOST_ENTRIES:
            self.farthest, inverses = 0.0, inverses[:0]
        self._points = np.column_stack([np.tile(directions, (len(inverses), 1)), inverses.repeat(len(directions))])
        inverse, linear = self._points[:, -1:], space.family.ends[axis].sign * self._points[:, :-1] @ offsets.T
        stretch = np.sqrt(np.maximum(1 + inverse * (2 * linear + inverse * (offsets**2).sum(axis=1)), 0.01))
        amplitudes = (1 / stretch / np.sqrt(np.mean(stretch**-2, axis=1, keepdims=True))).astype(np.float32)
        excess = ((stretch - 1) / inverse).astype(np.float32)
        self._tables = [amplitudes * phasors(float(wavenumbers[band].mean()) * excess) for band in self._bands]

    def correlations(self, vectors: Complexes) -> Complexes:
        """From shape (antennas, subcarriers) to (atoms, subcarriers)."""
        return np.hstack([table @ vectors[:, band] for table, band in zip(self._tables, self._bands, strict=True)])

    def terms(self, atom: int) -> Reals:
        """With no delay."""
        return self._space.spherical.expand(np.pad(self._points[atom], (0, len(self._space.family.delay))))[0]
