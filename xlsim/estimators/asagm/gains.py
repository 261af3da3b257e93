"""ASAGM's half-step: the (ξ, α) of one end that maximise the array gains G, summed over the blocks of Ȳ.

The grid is as fine as the whole array needs, but each gain comes from one subarray and changes far more slowly. So
bounds on whole cells of the grid rule most of it out, and the result is still that of an exhaustive search.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from xlsim.estimators.asagm.cells import PARTS, ROUNDING, Cells, bounding_weights
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.line.beams import Beams
from xlsim.search.line.dictionary import Dictionary
from xlsim.search.line.fourier import fourier_sums, fourier_vectors
from xlsim.search.line.quadratic import QuadraticForms
from xlsim.search.precision import norm_floor

# Cells whose bound is above this share of the highest are scored first, and the rest only if they could still win.
LIKELY = 0.75
# An FFT costs about this many multiplications a point. In strong noise so many cells are likely that it is quicker.
FFT_COST = 12
# Gains held at once, which bounds the memory and keeps the products in the cache.
BATCH = 1 << 16


class GainGrid:
    """One end's (ξ, α) grid with its tables: the part of the search that no trial changes.

    Attributes:
        dechirp: The dictionary's, shape (curvatures, subarrays, antennas per subarray).
        waves: The Fourier vector of each ξ on a subarray, shape (angles, antennas per subarray).
        span: The first and last ξ that a wave can have, if not all can.
    """

    def __init__(self, dictionary: Dictionary) -> None:
        array, angles = dictionary.array, dictionary.angles
        self.dictionary, self.cells = dictionary, Cells(dictionary)
        self.forms = QuadraticForms(dictionary, array.subarrays)
        self.dechirp = dictionary.dechirp.reshape(-1, array.subarrays, array.subarray_antennas)
        self.span = None if dictionary.allowed is None else np.flatnonzero(dictionary.allowed[:angles])[[0, -1]]
        self.waves = fourier_vectors(array.subarray_antennas, angles)


class Gains:
    """One end's grid seen through a trial's pilots. "Far" subarrays are those of the other end."""

    def __init__(self, grid: GainGrid, beams: Beams) -> None:
        self._grid, self._beams = grid, beams
        self._lag_sums = beams.gram_lag_sums(grid.forms).swapaxes(0, 1)
        norms = grid.forms.evaluate(self._lag_sums.take(grid.cells.corners, axis=0), len(grid.cells.directions))
        self._least_norm, self._norm_terms = norm_floor(norms), grid.forms.as_rows(self._lag_sums)
        self._corner_weights = bounding_weights(norms, grid.cells.norm_slack(self._lag_sums))[:, :, None]
        self._whole_norms: dict[int, Reals] = {}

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
        grid, far = self._grid, np.arange(vectors.shape[1])
        spread = vectors @ self._beams.adjoint.blocks.swapaxes(1, 2)
        bounds = self._bounds(spread, np.sqrt(np.vecdot(vectors, vectors).real))
        highest = bounds.max(axis=2, keepdims=True)
        ceilings = highest.sum(axis=(1, 2)).tolist()
        best, atoms, unsettled = -1.0, far, []
        for strip in sorted(range(len(ceilings)), key=lambda each: -ceilings[each]):
            if ceilings[strip] <= best:
                break
            curvatures, bound = grid.cells.strips[strip], bounds[strip]
            likely = max(1, *(bound > LIKELY * highest[strip]).sum(axis=1).tolist())
            if likely * max(FFT_COST, grid.waves.shape[1]) >= FFT_COST * bound.shape[1]:
                unsettled += [(ceilings[strip], each) for each in curvatures.tolist()]
                continue
            ranked = bound.argpartition(-likely - 1, axis=1)
            cells, rest = ranked[:, -likely:], bound[far, ranked[:, -likely - 1]]
            directions = grid.cells.directions[cells].reshape(len(far), -1)
            directions = directions if grid.span is None else directions.clip(*grid.span)
            batches = [(ceilings[strip], curvatures)]
            if directions.size * len(spread) * len(curvatures) > BATCH and directions.shape[1] > 2 * likely * PARTS:
                closer = np.maximum(self._part_bounds(spread, curvatures, cells), rest).sum(axis=1)
                batches = [(closer[each], curvatures[each : each + 1]) for each in np.argsort(-closer)]
            for ceiling, batch in batches:
                if ceiling <= best:
                    break
                totals = self._look(spread, batch, directions)
                peaks = totals.max(axis=2)
                objectives = peaks.sum(axis=1)
                if objectives[top := objectives.argmax()] > best:
                    best = float(objectives[top])
                    atoms = batch[top] * len(grid.waves) + directions[far, totals[top].argmax(axis=1)]
                unsettled += zip(np.maximum(peaks, rest).sum(axis=1).tolist(), batch.tolist(), strict=True)
        for ceiling, curvature in unsettled:
            if ceiling > best:
                totals = self._scan(spread, curvature)
                if (objective := float(totals.max(axis=1).sum())) > best:
                    best, atoms = objective, curvature * len(grid.waves) + totals.argmax(axis=1)
        return atoms, best

    def _bounds(self, spread: Complexes, lengths: Reals) -> Reals:
        """What G, summed over the subarrays, cannot exceed in each cell; shape (strips, far subarrays, cells).

        No gain exceeds its vector's length either. `lengths` has shape (subarrays, far subarrays).
        """
        cells = self._grid.cells
        slack, most = cells.sum_slack(spread), lengths[..., None] * (1 + ROUNDING)

        def edge(curvature: int, weights: Reals) -> Reals:
            gains = np.abs(fourier_sums(spread, self._grid.dechirp[curvature, :, None], len(cells.directions)))
            gains += slack
            gains *= weights
            np.minimum(gains, most, out=gains)
            return np.asarray(np.maximum(gains, np.concatenate([gains[..., 1:], gains[..., :1]], axis=2)))

        edges = map(edge, cells.corners.tolist(), self._corner_weights)
        return np.array([np.maximum(*pair).sum(axis=0) for pair in pairwise(edges)])

    def _part_bounds(self, spread: Complexes, curvatures: Indices, cells: Indices) -> Reals:
        """The same, but closer, over all `cells` of shape (far subarrays, n); shape (curvatures, far subarrays)."""
        sum_slack, norm_slack = self._grid.cells.part_slacks(spread.swapaxes(0, 1), self._lag_sums)
        bounds = []
        for batch, gains, norms in self._sums(
            spread, curvatures, self._grid.cells.marks[cells].reshape(len(cells), -1)
        ):
            gains += sum_slack[:, None, :, None]
            gains *= bounding_weights(norms, norm_slack[batch, :, None])
            within = np.maximum(gains[..., :-1], gains[..., 1:]).sum(axis=2)
            # The last mark of one cell and the first of the next border no part.
            within[..., PARTS :: PARTS + 1] = 0
            bounds.append(within.max(axis=2))
        return np.concatenate(bounds, axis=1).T

    def _scan(self, spread: Complexes, curvature: int) -> Reals:
        """G summed over the subarrays, shape (far subarrays, angles); below zero at the ξ that no wave can have."""
        grid = self._grid
        if curvature not in self._whole_norms:
            self._whole_norms[curvature] = self._roots(grid.forms.evaluate(self._lag_sums[curvature]))
        gains = np.abs(fourier_sums(spread, grid.dechirp[curvature, :, None], len(grid.waves)))
        gains /= self._whole_norms[curvature][:, None]
        totals: Reals = gains.sum(axis=0)
        if grid.span is not None:
            totals[:, : grid.span[0]] = totals[:, grid.span[1] + 1 :] = -1
        return totals

    def _look(self, spread: Complexes, curvatures: Indices, directions: Indices) -> Reals:
        """The same at `directions` of shape (far subarrays, n), giving shape (curvatures, far subarrays, n)."""
        totals = [
            np.divide(gains, self._roots(norms), out=gains).sum(axis=2)
            for _, gains, norms in self._sums(spread, curvatures, directions)
        ]
        return np.concatenate(totals, axis=1).swapaxes(0, 1)

    def _sums(
        self, spread: Complexes, curvatures: Indices, directions: Indices
    ) -> Iterator[tuple[Indices, Reals, Reals]]:
        """Batches of curvatures with each gain's |p| and n², of shape (far subarrays, batch, subarrays, n)."""
        subarrays, far, size = spread.shape
        waves = self._grid.waves.take(directions, axis=0)
        at_once = max(1, BATCH // (subarrays * directions.size))
        for first in range(0, len(curvatures), at_once):
            batch = curvatures[first : first + at_once]
            dechirped = spread.swapaxes(0, 1)[:, None] * self._grid.dechirp.take(batch, axis=0)
            gains = np.abs(dechirped.reshape(far, -1, size) @ waves.swapaxes(1, 2))
            norms = self._norm_terms.take(batch, axis=0).reshape(-1, 2 * size) @ waves.view(np.float32).swapaxes(1, 2)
            shape = far, len(batch), subarrays, -1
            yield batch, gains.reshape(shape), norms.reshape(shape)


def unit(vectors: Complexes) -> Complexes:
    """Unit norm along the last axis. Zero stays zero."""
    return np.asarray(vectors * (1 / np.sqrt(np.vecdot(vectors, vectors).real[..., None] + 1e-36)))
