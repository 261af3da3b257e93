"""ASAGM's half-step: the (ξ, α) of one end that maximise the array gains G, summed over the blocks of Ȳ.

The grid is as fine as the whole array needs, but each gain comes from one subarray and changes far more slowly. So a
thinned grid shows where the maximum can be, and only those places are searched in full.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.beams import Beams
from xlsim.search.dictionary import Dictionary
from xlsim.search.fourier import fourier_sums, fourier_vectors
from xlsim.search.precision import norm_floor
from xlsim.search.quadratic import QuadraticForms
from xlsim.search.thinning import Groups, curvature_step, least_rival

# The first scan is so dense that no point of the grid is further from it than this, in radians rms within a subarray.
XI_ERROR, CURVATURE_ERROR = 0.25, 0.35
# With fewer beams per subarray than this, the norms of ā swing widely and sharpen the peaks, so scans are denser.
ENOUGH_BEAMS = 8
# The rms change of a gain that is all noise, as a share of it, when the noise is redrawn.
GAIN_SPREAD = 0.4
# Each look shortens the steps of the one before by at most this factor.
ZOOM = 7
# An FFT costs about this many multiplications a point. In strong noise so many points are kept that it is quicker.
FFT_COST = 12
# Gains held at once, which bounds the memory and keeps the products in the cache.
BATCH = 1 << 16


@dataclass(frozen=True)
class _Look:
    """How to go from one thinned grid to the next.

    Attributes:
        floor: The share of the best value that a ξ or an α must reach to be kept.
        xi_offsets, curvature_offsets: The next grid's points around each one kept, in steps of the whole grid.
    """

    floor: float
    xi_offsets: Indices
    curvature_offsets: list[int]


def _finer(stride: int) -> tuple[int, Indices]:
    """The next stride, and the offsets in it that fill the gaps of this one."""
    finer = math.ceil(stride / ZOOM)
    reach = math.ceil((stride // 2 - finer // 2) / finer)
    return finer, finer * np.arange(-reach, reach + 1)


class GainGrid:
    """One end's (ξ, α) grid with its tables: the part of the search that no trial changes.

    Attributes:
        dechirp: The dictionary's, shape (curvatures, subarrays, antennas per subarray).
        first_curvatures, first_directions: The first scan's α, and the grid's nearest to each ξ that it has.
        looks: The steps from the first scan to the whole grid.
        waves: The Fourier vector of each ξ on a subarray, shape (angles, antennas per subarray), for the looks.
        span: The first and last ξ that a wave can have, if not all can.
    """

    def __init__(self, dictionary: Dictionary) -> None:
        array, angles, count = dictionary.array, dictionary.angles, len(dictionary.curvatures)
        self.dictionary, size = dictionary, array.subarray_antennas
        self.forms = QuadraticForms(dictionary, array.subarrays)
        self.dechirp = dictionary.dechirp.reshape(count, array.subarrays, size)
        self.span = None if dictionary.allowed is None else np.flatnonzero(dictionary.allowed[:angles])[[0, -1]]

        # The rms phases of one step along each axis of the grid.
        sharpness = max(1, ENOUGH_BEAMS / min(array.subarray_beams, size))
        xi_step = sharpness * 2 * np.pi * size / angles / math.sqrt(12)
        alpha_step = sharpness * curvature_step(dictionary, array.subarrays)

        points = min(angles, 1 << math.ceil(math.log2(angles * xi_step / (2 * XI_ERROR))))
        xi_stride = 1 if points == angles else math.ceil(angles / points) + (angles % points > 0)
        groups = Groups(count, alpha_step, CURVATURE_ERROR)
        self.first_curvatures, curvature_stride = groups.centres, 2 * groups.reach + 1
        self.first_directions = (np.arange(points) * angles + points // 2) // points
        self.looks = []
        while max(xi_stride, curvature_stride) > 1:
            error = math.hypot(xi_stride // 2 * xi_step, curvature_stride // 2 * alpha_step)
            floor = least_rival(1, error, GAIN_SPREAD / math.sqrt(array.subarrays))
            (xi_stride, xi_offsets), (curvature_stride, offsets) = _finer(xi_stride), _finer(curvature_stride)
            self.looks.append(_Look(floor, xi_offsets, offsets.tolist()))
        self.waves = fourier_vectors(size if self.looks else 0, angles)


class Gains:
    """One end's grid seen through a trial's pilots. "Far" subarrays are those of the other end."""

    def __init__(self, grid: GainGrid, beams: Beams) -> None:
        self._grid, self._beams = grid, beams
        self._lag_sums = beams.gram_lag_sums(grid.forms).swapaxes(0, 1)
        norms = grid.forms.evaluate(self._lag_sums.take(grid.first_curvatures, axis=0), len(grid.first_directions))
        self._least_norm = norm_floor(norms)
        self._first_norms, self._norm_terms = self._roots(norms), grid.forms.as_rows(self._lag_sums)

    def _roots(self, squared_norms: Reals) -> Reals:
        return np.sqrt(np.maximum(squared_norms, self._least_norm, out=squared_norms), out=squared_norms)

    def beams(self, vectors: Complexes) -> Complexes:
        """The unit-norm ā of each subarray, from shape (antennas, n) to (n, subarrays, beams per subarray)."""
        blocks = self._beams.single.blocks
        return unit((blocks @ vectors.reshape(len(blocks), blocks.shape[2], -1)).transpose(2, 0, 1))

    def maximise(self, vectors: Complexes) -> tuple[Indices, float]:
        """The best atom per far subarray, all of one curvature, and the sum of their gains.

        Args:
            vectors: Each block of Ȳ times the other end's ā, shape (subarrays, far subarrays, beams per subarray).
        """
        grid, far, last = self._grid, np.arange(vectors.shape[1]), len(self._norm_terms) - 1
        spread = vectors @ self._beams.adjoint.blocks.swapaxes(1, 2)
        curvatures, directions = grid.first_curvatures.tolist(), grid.first_directions[None].repeat(len(far), axis=0)
        totals = np.array([self._scan(spread, *each) for each in zip(curvatures, self._first_norms, strict=True)])
        for look in grid.looks:
            peaks = self._real(totals, directions).max(axis=2, keepdims=True)
            shares = totals / (peaks + 1e-30)
            if len(curvatures) > 1:
                objectives = peaks.sum(axis=(1, 2))
                kept = np.flatnonzero(objectives >= look.floor * objectives.max()) if objectives.any() else [0]
                curvatures, shares = [curvatures[each] for each in kept], shares[kept].max(axis=0, keepdims=True)
            chosen = directions[far[:, None], _kept(shares[0] > look.floor)]
            directions = (chosen[:, :, None] + look.xi_offsets).reshape(len(far), -1)
            directions = directions % len(grid.waves) if grid.span is None else directions.clip(*grid.span)
            near = {each + offset for each in curvatures for offset in look.curvature_offsets}
            curvatures = sorted({0 if each < 0 else last if each > last else each for each in near})
            totals = self._look(spread, curvatures, directions)
        totals = self._real(totals, directions)
        objectives = totals.max(axis=2).sum(axis=1)
        best = int(objectives.argmax())
        atoms = curvatures[best] * grid.dictionary.angles + directions[far, totals[best].argmax(axis=1)]
        return atoms, float(objectives[best])

    def _real(self, totals: Reals, directions: Indices) -> Reals:
        """`totals`, but below zero for the ξ that no wave can have."""
        span = self._grid.span
        return totals if span is None else np.where(directions == directions.clip(*span), totals, -1)

    def _scan(self, spread: Complexes, curvature: int, norms: Reals) -> Reals:
        """G summed over the subarrays at evenly spaced ξ, from `norms` of shape (subarrays, n) to (far, n)."""
        gains = np.abs(fourier_sums(spread, self._grid.dechirp[curvature, :, None], norms.shape[1]))
        gains /= norms[:, None]
        return np.asarray(gains.sum(axis=0))

    def _look(self, spread: Complexes, curvatures: list[int], directions: Indices) -> Reals:
        """The same at `directions` of shape (far subarrays, n), giving shape (curvatures, far subarrays, n)."""
        subarrays, far, size = spread.shape
        if directions.shape[1] * size > FFT_COST * len(self._grid.waves):
            whole = (
                self._scan(spread, each, self._roots(self._grid.forms.evaluate(self._lag_sums[each])))
                for each in curvatures
            )
            return np.array([np.take_along_axis(each, directions, axis=1) for each in whole])
        waves = self._grid.waves.take(directions, axis=0)
        totals = np.empty((far, len(curvatures), directions.shape[1]), np.float32)
        at_once = max(1, BATCH // (subarrays * directions.size))
        for first in range(0, len(curvatures), at_once):
            part = curvatures[first : first + at_once]
            dechirped = spread.swapaxes(0, 1)[:, None] * self._grid.dechirp.take(part, axis=0)
            gains = np.abs(dechirped.reshape(far, -1, size) @ waves.swapaxes(1, 2))
            norms = self._norm_terms.take(part, axis=0).reshape(-1, 2 * size) @ waves.view(np.float32).swapaxes(1, 2)
            gains /= self._roots(norms)
            gains.reshape(far, len(part), subarrays, -1).sum(axis=2, out=totals[:, first : first + at_once])
        return totals.swapaxes(0, 1)


def _kept(passed: NDArray[np.bool_]) -> list[list[int]]:
    """The columns that passed in each row, padded to one length with column 0."""
    kept: list[list[int]] = [[] for _ in range(len(passed))]
    for row, column in zip(*(axis.tolist() for axis in passed.nonzero()), strict=True):
        kept[row].append(column)
    longest = max(1, *map(len, kept))
    return [columns + [0] * (longest - len(columns)) for columns in kept]


def unit(vectors: Complexes) -> Complexes:
    """Unit norm along the last axis. Zero stays zero."""
    return np.asarray(vectors * (1 / np.sqrt(np.vecdot(vectors, vectors).real[..., None] + 1e-36)))
