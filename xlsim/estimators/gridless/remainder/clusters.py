"""Clusters: Gaussian cells of the beamspace, whose powers are smooth, sparse, and learned from the data.

This is sparse Bayesian learning with neighbouring cells coupled. Its costly part, each cell's posterior variance, is
replaced by its value for beams in general position, so that no matrix is ever inverted.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.cell_map import CellMap
from xlsim.estimators.gridless.remainder.dense import Dense
from xlsim.estimators.gridless.remainder.posterior import Weighting, posterior_mean
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.precision import squared_magnitude

# A cell's power shrinks once the data determine less than about this share of it, which empties cells of noise.
SPARSITY = 0.4
# A cell is dropped when its power is below this share of the noise's.
NEGLIGIBLE = 0.05
# Learning ends once a round lowers the white level by less than this factor, within the least and most rounds.
STEADY, LEAST_ROUNDS, MOST_ROUNDS = 0.85, 8, 24
# A solve ends when a step gains less than this share of the degrees of freedom, or after so many steps.
SOLVED, MOST_STEPS = 0.01, 20
# Powers learned from the same data flatter the evidence by this many nats for each degree of freedom.
FREEDOM_PRICE = 1.4
# Each further cluster that is this far above the noise pays for its place, as a path does. Otherwise it could be one.
STRONG, PLACE_PRICE = 30.0, 4.0


@dataclass(frozen=True)
class Remainder:
    """What was learned. The estimate is linear in the data, given these powers.

    Attributes:
        cost: The negative logarithm of the evidence, with the `price` of the cells' powers.
        freedom: The number of the cells' values that the data determine.
        spread: At each of the cells' delays, the power of a white channel that is as uncertain as they are.
        prior, mean: The cells' powers and weighted energies, and their posterior mean; None without cells.
    """

    dense: Dense
    cost: float
    price: float = 0.0
    freedom: float = 0.0
    spread: Reals | None = None
    prior: tuple[Reals, Reals] | None = None
    mean: Complexes | None = None


class _Crosstalk:
    """How far the beams tell the cells of each delay apart, as if they were in general position.

    The cells look to the beams like a white channel of power v, and the beams to the cells like white noise of
    power τ. Both determine the same share d of the antennas' values, and v = τ·d/(1 − d).

    Attributes:
        spread: v at each delay.
        norms, information: aᴴa/τ and aᴴC⁻¹a for each cell's wave a, with C the covariance of the data.
        freedom: The number of values that the data determine.
    """

    def __init__(self, grid: Beamspace, cells: CellMap, gains: Reals) -> None:
        self._grid, self._gains, self.spread = grid, gains, np.zeros(cells.band.shape[1])
        self._subcarriers = len(cells.band)
        self._energies = cells.energies * np.float32(energy(cells.band[:, 0]) / gains.sum())

    def settle(self, powers: Reals, dense: Dense) -> None:
        grid, self._local = self._grid, self._grid.overlaps(powers)
        self._weights, active = self._gains / dense.variances(self._gains)[:, :1], np.flatnonzero(powers)
        directions, delays = np.divmod(active, len(self.spread))
        own, local = (self._energies[directions] * each.flat[active] for each in (powers, self._local))
        # The cells cannot be more uncertain than they are strong.
        total = self._subcarriers * grid.delay_overlaps(powers.reshape(-1, len(self.spread)).sum(axis=0))
        for _ in range(3):
            left = 1 / (1 + self.spread * self._weights)
            precision = (self._weights[:, 0] @ left) / np.maximum(1 + (left - 1).sum(axis=0) / grid.antennas, 1e-9)
            freedoms = np.bincount(delays, own / (1 / precision[delays] + local), len(self.spread)).astype(float)
            self._share = np.minimum(grid.delay_overlaps(freedoms) / grid.antennas, 0.999)
            self.spread = np.minimum(self._share / (1 - self._share) * grid.antennas / precision, total)
        self.freedom = float(freedoms.sum())
        self.norms = np.outer(self._energies, precision.astype(np.float32)).reshape(powers.shape)
        self.information = self.norms / (1 + self.norms * self._local)

    @property
    def log_determinant(self) -> float:
        """What the cells add to that of C."""
        beams = np.log1p(self.spread * self._weights).sum() + self._grid.antennas * np.log1p(-self._share).sum()
        cells = np.log1p(self.norms * self._local).sum()
        return float(cells / self._grid.cells_per_beam + beams / self._grid.cells_per_delay)


def learn_clusters(
    grid: Beamspace, cells: CellMap, gains: Reals, flat: Dense, data: Complexes, free: Complexes, floor: float
) -> Remainder | None:
    """The cells, and with them the white part, from `data` and the paths' `free` directions; None if no cell lasts."""
    crosstalk, powers = _Crosstalk(grid, cells, gains), np.zeros([len(axis.overlaps) for axis in grid.axes], np.float32)
    crosstalk.settle(powers, flat)
    shown = np.abs(cells.adjoint(Weighting(flat.variances(gains), free)(data))) / crosstalk.information
    powers, mean, level = grid.coupling(shown) ** 2 / grid.cells_per_beam, powers.astype(np.complex64), math.inf
    most = powers.max()
    highest = math.log(1 + powers.size / grid.cells_per_beam)
    for count in range(MOST_ROUNDS + 1):
        if not powers.any():
            return None
        crosstalk.settle(powers, flat)
        variances = flat.variances(gains)
        before, level = level, float(variances.mean())
        is_last = count == MOST_ROUNDS or (count >= LEAST_ROUNDS and level > STEADY * before)
        weighting, prior = Weighting(variances, free), (powers, crosstalk.norms)
        stop = SOLVED * max(crosstalk.freedom, 10) / (1 + 9 * is_last), MOST_STEPS
        mean, residual = posterior_mean(cells, weighting, data, prior, mean, stop)
        if is_last:
            break
        # MacKay's rule, power = |mean|² over the share of it that the data determine, on local means of both.
        determined = grid.coupling(powers * crosstalk.information) + SPARSITY / grid.cells_per_beam
        powers, weighted = grid.coupling(np.abs(mean)) ** 2 / determined, weighting(residual)
        powers *= powers * crosstalk.norms > NEGLIGIBLE / grid.cells_per_beam
        # That rule never revives a cell, so one in which the residual peaks higher than noise would starts again.
        surprise = squared_magnitude(cells.adjoint(weighted)) / crosstalk.information
        found = (surprise > highest) & (powers * crosstalk.norms < 1)
        powers[found] = np.minimum(surprise[found] / crosstalk.information[found] / grid.cells_per_beam / highest, most)
        expected = 1 / (1 / (variances[:, :1] + gains * crosstalk.spread)).mean(axis=1, keepdims=True)
        flat = flat.updated(gains, weighted, np.broadcast_to(expected, data.shape), floor, is_exact=False)
    strong = ndimage.label(powers * crosstalk.norms * grid.cells_per_beam > STRONG)[1]
    price = highest + FREEDOM_PRICE * crosstalk.freedom + PLACE_PRICE * max(strong - 1, 0)
    cost = float(np.vdot(residual, weighting(residual)).real + np.log(variances).sum()) + crosstalk.log_determinant
    cost += float((squared_magnitude(mean) / np.maximum(powers, 1e-30)).sum()) + price
    return Remainder(flat, cost, price, crosstalk.freedom, crosstalk.spread, prior, mean)
