"""Upper bounds on ASAGM's gains over whole cells of the (ξ, α) grid, from the cells' corners alone.

A gain is |p|/n, where p = Σ_m x_m·exp(jψ_m), n² is a sum of the same kind, and every phase is linear in ξ and in α. A
phasor that turns by Δ across a cell strays at most Δ²/8 from its chord. So |p| is at most a blend of its corner values
plus a known slack, and n at least such a blend less another. The ratio of two blends is largest at a corner.
"""

import math

import numpy as np

from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.line.dictionary import Dictionary

# Corners along ξ per antenna of a subarray, at least. Like the next, it sets the speed and never the result.
OVERSAMPLING = 4
# The most that a cell spans along α, in radians rms within a subarray.
CURVATURE_SPAN = 0.55
# A wide cell is cut into this many parts along ξ, for closer bounds.
PARTS = 5
# Bounds are widened by this share, so that single precision's rounding cannot prune the winner.
ROUNDING = 1e-5


class Cells:
    """The grid cut into strips of α, and each strip into cells of ξ: the part of the bounds that no trial changes.

    Attributes:
        corners: The α that border the strips, shape (strips + 1,).
        strips: The α in each strip.
        directions: The ξ in each cell, shape (cells, width). Cell k starts k/cells of the way along the axis.
        marks: The ξ that border the parts of each cell, shape (cells, PARTS + 1).
    """

    def __init__(self, dictionary: Dictionary) -> None:
        array, angles, count = dictionary.array, dictionary.angles, len(dictionary.curvatures)
        size = array.subarray_antennas
        cells = 1 << math.ceil(math.log2(OVERSAMPLING * size))
        firsts = -(-np.arange(cells) * angles // cells)
        self.directions = (firsts[:, None] + np.arange(math.ceil(angles / cells))) % angles
        stride = math.ceil(angles / cells / PARTS)
        self.marks = (firsts[:, None] + stride * np.arange(PARTS + 1)) % angles
        self._part_turns = (2 * np.pi * stride / angles * np.arange(size)).astype(np.float32)

        # A phase common to a subarray changes no gain, so turns are counted from their mean.
        squares = array.positions.reshape(array.subarrays, size) ** 2
        step = float(np.ptp(dictionary.curvatures)) / max(count - 1, 1)
        turns = array.wavenumber * step * (squares - squares.mean(axis=1, keepdims=True))
        strips = math.ceil((count - 1) / max(1, CURVATURE_SPAN // (float(turns.std()) + 1e-9))) or 1
        self.corners = np.arange(strips + 1) * (count - 1) // strips
        self.strips = np.split(np.arange(count), self.corners[1:-1])
        along_xi = 2 * np.pi / cells * np.arange(size)
        squared_turns = (along_xi - along_xi.mean()) ** 2 + (turns * np.diff(self.corners).max()) ** 2
        self._strays = (squared_turns[..., None] / 8 + ROUNDING).astype(np.float32)
        self._lag_strays = (along_xi**2 / 8 + ROUNDING).astype(np.float32)
        blends = [np.interp(np.arange(count), self.corners, each) for each in np.eye(strips + 1)]
        self._blends = np.array(blends, np.float32).T

    def sum_slack(self, terms: Complexes) -> Reals:
        """What |p| can exceed its blend by, from x of shape (subarrays, n, antennas in each) to (subarrays, n, 1)."""
        return np.asarray(np.abs(terms) @ self._strays)

    def norm_slack(self, lag_sums: Complexes) -> Reals:
        """What n² can fall below its blend by, from shape (curvatures, subarrays, lags) to (subarrays, 1).

        The lag sums are known at every α, so along α their distance from the chord is taken as it is.
        """
        chords = self._blends @ lag_sums.take(self.corners, axis=0).reshape(len(self.corners), -1)
        strays = np.abs(lag_sums - chords.reshape(lag_sums.shape)).sum(axis=2) + np.abs(lag_sums) @ self._lag_strays
        return np.asarray(2 * strays.max(axis=0)[:, None])

    def part_slacks(self, terms: Complexes, lag_sums: Complexes) -> tuple[Reals, Reals]:
        """Both slacks between neighbouring `marks` at one α. Each has its argument's shape without the last axis."""
        turns = self._part_turns
        return (
            np.abs(terms) @ ((turns - turns.mean()) ** 2 / 8 + ROUNDING),
            2 * np.abs(lag_sums) @ (turns**2 / 8 + ROUNDING),
        )


def bounding_weights(squared_norms: Reals, slack: Reals) -> Reals:
    """1/n at the corners, for a bound. Where n may vanish it is so large that the bound rules nothing out."""
    return np.asarray(1 / np.sqrt(np.maximum(squared_norms - slack, 1e-30)))
