"""Lu and Dai's grid search for the placement whose exact line-of-sight matrix best explains Ȳ."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlsim.estimators.pe.placement_scores import Directions, PairScores, core_orders, small_cores
from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Indices, Reals
from xlsim.physics.paths import Placement
from xlsim.search.line.beams import Sounding
from xlsim.search.precision import to_single

# Core entries held at once, which bounds the memory.
BATCH_ENTRIES = 1 << 16
DIRECTIONS_AT_ONCE = 256
# With no more pairs of directions than this, bounds from small cores cost more than they save.
FEW_PAIRS = 1000
# So many of the pairs with the highest of those bounds are scored first, to give the others a score to beat.
LEADERS = 4


@dataclass(frozen=True)
class PlacementGrid:
    """The values tried for R in metres and for θ_r, θ_t and φ_r in radians, each one-dimensional."""

    distances: Reals
    rx_elevations: Reals
    tx_elevations: Reals
    rx_azimuths: Reals

    def around(self, placement: Placement, count: int) -> "PlacementGrid":
        """The `count` values nearest to the placement on each axis."""

        def nearest(values: Reals, target: float) -> Reals:
            return np.sort(values[np.argsort(np.abs(values - target), kind="stable")[:count]])

        return PlacementGrid(
            nearest(self.distances, placement.distance),
            nearest(self.rx_elevations, placement.rx_elevation),
            nearest(self.tx_elevations, placement.tx_elevation),
            nearest(self.rx_azimuths, placement.rx_azimuth),
        )


def best_placement(system: System, sounding: Sounding, grid: PlacementGrid) -> Placement:
    """The grid point that maximises |⟨B, Ȳ⟩|/‖B‖, where B is the observed NUSWM matrix.

    Notes:
        Pairs of directions are tried in the order of their bounds, until none can win. Small cores give the first
        bounds: they cost less, and hold less noise. Distances are taken in octaves, because far ones need fewer nodes.
    """
    search = _Search(system, sounding, grid)
    octaves = np.log2(grid.distances / grid.distances.min()).astype(int)
    for octave in sorted(set(octaves.tolist()), reverse=True):
        search.try_band(grid.distances[octaves == octave])
    if search.best is None:
        raise ValueError("no placement has a finite score")
    return search.best


class _Search:
    def __init__(self, system: System, sounding: Sounding, grid: PlacementGrid) -> None:
        self._system, self._sounding, self._measurements = system, sounding, to_single(sounding.whitened.Y)
        self._rx_elevations = grid.rx_elevations.repeat(len(grid.rx_azimuths))
        self._rx_azimuths, self._tx_elevations = np.tile(grid.rx_azimuths, len(grid.rx_elevations)), grid.tx_elevations
        self._score = -1.0
        self.best: Placement | None = None

    def try_band(self, distances: Reals) -> None:
        """Update `best` with every pair of directions at these distances."""
        orders, shape = core_orders(self._system, distances.min()), (len(self._rx_elevations), len(self._tx_elevations))
        small = small_cores(self._system, distances.min()) if math.prod(shape) > FEW_PAIRS else None
        at_once = max(1, min(DIRECTIONS_AT_ONCE, 4096 // max(orders)))
        batches = (np.split(np.arange(count), range(at_once, count, at_once)) for count in shape)
        for rx, tx in itertools.product(*batches):
            if small is None:
                self._try_pairs(orders, distances, rx, tx, np.ones((len(rx), len(tx)), bool))
                continue
            bounds = self._pair_scores(small[0], rx, tx).loose_bounds(small[1])
            leading = bounds >= np.sort(bounds, axis=None)[-LEADERS:][0]
            for pairs in (leading, ~leading):
                self._try_pairs(orders, distances, rx, tx, pairs & (bounds > self._score))

    def _pair_scores(self, orders: tuple[int, int], rx: Indices, tx: Indices) -> PairScores:
        return PairScores(
            self._system.wavenumber,
            self._measurements,
            Directions(self._system.rx, self._sounding.rx, orders[0], self._rx_elevations[rx], self._rx_azimuths[rx]),
            Directions(self._system.tx, self._sounding.tx, orders[1], self._tx_elevations[tx], np.zeros(1)),
        )

    def _try_pairs(
        self, orders: tuple[int, int], distances: Reals, rx: Indices, tx: Indices, wanted: NDArray[np.bool_]
    ) -> None:
        """Score the pairs that could win among those `wanted`, which has shape (len(rx), len(tx))."""
        if not wanted.any():
            return
        in_rows, in_columns = wanted.any(axis=1), wanted.any(axis=0)
        rx, tx, wanted = rx[in_rows], tx[in_columns], wanted[in_rows][:, in_columns]
        pairs = self._pair_scores(orders, rx, tx)
        hopeful = wanted & (pairs.bounds > self._score)
        ranked = np.flatnonzero(hopeful)[np.argsort(-pairs.bounds[hopeful])]
        distances_at_once = max(1, BATCH_ENTRIES // math.prod(orders))
        pairs_at_once = max(1, distances_at_once // len(distances))
        for first_pair, first_distance in itertools.product(
            range(0, len(ranked), pairs_at_once), range(0, len(distances), distances_at_once)
        ):
            if pairs.bounds.flat[ranked[first_pair]] <= self._score:
                break
            rows, columns = np.divmod(ranked[first_pair:][:pairs_at_once], len(tx))
            some = distances[first_distance:][:distances_at_once]
            scores = pairs.at(rows, columns, some)
            pair, distance = divmod(int(scores.argmax()), len(some))
            if scores[pair, distance] > self._score:
                self._score, row = float(scores[pair, distance]), rx[rows[pair]]
                angles = self._rx_elevations[row], self._tx_elevations[tx[columns[pair]]], self._rx_azimuths[row]
                self.best = Placement(float(some[distance]), *map(float, angles))
