"""Diffuse power: Gaussian cells of the beamspace, whose powers are sparse, smooth, and learned from the data.

This is sparse Bayesian learning with neighbouring cells coupled. Its costly part, each cell's posterior variance, is
replaced by what a cell among neighbours of like power would have, so that no matrix is ever inverted.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv

from xlsim.estimators.gridless.remainder.beamspace import Beamspace, Smoother
from xlsim.estimators.gridless.remainder.cell_map import cell_map
from xlsim.estimators.gridless.remainder.posterior import Weighting, posterior_mean
from xlsim.estimators.gridless.remainder.white import Eigenbeams, LevelFit, Levels
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.precision import squared_magnitude

# Beamwidths over which cells share their evidence.
COUPLING_WIDTH = 0.4
# A cell's power shrinks once the data determine less than about this share of it, which empties cells of noise.
SPARSITY = 0.35
# A cell is dropped when its power is below this share of the noise's.
NEGLIGIBLE = 0.05
# New power is looked for in single cells, and in means over these many beamwidths.
SEED_WIDTHS = (0.1, 0.7, 2.0)
# How often noise alone starts a cluster at one width: in an empty beamspace, and in one that has shown diffuse power.
FIRST_ALARMS, LATER_ALARMS = 0.01, 0.3
# Random beams leak a little of each cluster into other cells, so peaks below this share of the highest wait their turn.
SEED_SHARE = 0.03
# The white level falls by at most this factor a round. Otherwise early cells would fit what belongs to later ones.
ANNEALING = 0.3
# Learning ends this many rounds after the level has stopped falling, within the least and most rounds.
STEADY_ROUNDS, LEAST_ROUNDS, MOST_ROUNDS = 2, 6, 24
STEADY = 0.85
# A solve ends when a step gains less than this share of the degrees of freedom, or after so many; the last is finer.
SOLVE, LAST_SOLVE = (0.01, 8), (0.001, 30)
# However much the cells take up, this share of the measurements is taken to be left for the noise.
LEAST_SPARE = 0.02
# What it costs, in nats, to describe the powers: each degree of freedom, and having any beyond saying where they start.
FREEDOM_PRICE, OPENING_PRICE = 0.6, 8.0
# Powers learned from the same data make the posterior too sure of itself, the more so the more of the data they take
# up. Fitted to clustered channels of many sizes: the true variance is larger by this many dB, and per unit share.
OVERCONFIDENCE_DB, OVERCONFIDENCE_SLOPE_DB = 2.0, 13.0


class DiffuseSearch:
    """The part of the learning that no trial changes."""

    def __init__(self, grid: Beamspace) -> None:
        self.grid, self.coupling = grid, grid.gaussian(COUPLING_WIDTH)
        self.overlaps = Smoother([axis.overlaps for axis in grid.axes])
        self.cells_per_beam = math.prod(float(axis.overlaps.sum()) for axis in grid.axes)
        self.seeds = [self._seed_test(grid.gaussian(width)) for width in SEED_WIDTHS]

    def _seed_test(self, smoother: Smoother) -> tuple[Smoother | None, float, float]:
        """A mean over noise has a gamma distribution, whose shape is its number of independent looks."""
        looks = 1.0
        for kernel, axis in zip(smoother.kernels, self.grid.axes, strict=True):
            looks /= min(float(np.mean(np.abs(np.fft.fft(kernel)) ** 2 * np.fft.fft(axis.overlaps).real)), 1)
        chances = math.prod(map(len, smoother.kernels)) / math.sqrt(looks)
        first, later = (
            float(gammainccinv(looks, min(each / chances, 0.1))) / looks for each in (FIRST_ALARMS, LATER_ALARMS)
        )
        return smoother if any(kernel[0] < 1 for kernel in smoother.kernels) else None, first, later


@dataclass(frozen=True)
class Diffuse:
    """What was learned. The estimate is linear in the data, given these powers.

    Attributes:
        powers, mean: Of the cells; None if all are empty.
        cost: The negative logarithm of the evidence, with the price of describing the powers.
        spare: The share of the measurements that paths and cells leave to the noise and the white part.
        variance: The cells' posterior variance in an entry of H.
    """

    levels: Levels
    cost: float
    powers: Reals | None = None
    mean: Complexes | None = None
    spare: float = 1.0
    variance: float = 0.0


class Learner:
    """One trial's learning, from turned `data` and the paths' `free` directions, as in `Weighting`."""

    def __init__(
        self, search: DiffuseSearch, beams: Eigenbeams, level_fit: LevelFit, data: Complexes, free: Complexes
    ) -> None:
        self._search, self._beams, self._gains, self._level_fit = search, beams, beams.gains, level_fit
        self._data, self._free = data.astype(np.complex64, order="C"), free.astype(np.complex64, order="C")
        self._freedom, self._residual = 0.0, self._data
        self._set_levels(level_fit.levels(squared_magnitude(data)))

    def white(self) -> Diffuse:
        """With no cells at all."""
        self._freedom, self._residual = 0.0, self._data
        self._set_levels(self._fitted_levels())
        return Diffuse(self._levels, self._misfit_cost(), spare=self._spare)

    def cells(self) -> Diffuse | None:
        """None if no cell stands out. Call it after `white`, whose levels it starts from."""
        if not self._search.grid.axes:
            return None
        self._map, self._energies = cell_map(self._search.grid, self._beams)
        self._powers = np.zeros(self._energies.shape, np.float32)
        self._local, self._mean = self._powers.copy(), self._powers.astype(np.complex64)
        self._seed(self._information(), is_first=True)
        steady = 0
        for round_number in range(1, MOST_ROUNDS + 1):
            if not self._powers.any():
                return None
            is_last = round_number == MOST_ROUNDS or (round_number >= LEAST_ROUNDS and steady >= STEADY_ROUNDS)
            information = self._solve(*(LAST_SOLVE if is_last else SOLVE))
            if is_last:
                break
            before, fitted = self._variances.mean(), self._fitted_levels()
            self._update_powers(information)
            self._seed(information, is_first=False)
            self._set_levels(Levels(fitted.noise, max(fitted.white, ANNEALING * self._levels.white)))
            steady = steady + 1 if self._variances.mean() > STEADY * before else 0
        variance = float((self._powers * (1 - self._local * information)).sum())
        variance *= 10 ** ((OVERCONFIDENCE_DB + OVERCONFIDENCE_SLOPE_DB * (1 - self._spare)) / 10)
        return Diffuse(
            self._levels, self._misfit_cost() + self._cells_cost(), self._powers, self._mean, self._spare, variance
        )

    def channel(self, learned: Diffuse, data: Complexes, is_final: bool) -> Complexes:
        """The posterior mean at the antennas, before the shared profiles. In the final one the paths are held still."""
        self._data = self._residual = data.astype(np.complex64, order="C")
        self._free = self._free[:0] if is_final else self._free
        self._set_levels(learned.levels)
        channel = np.zeros((), complex)
        if learned.powers is not None and learned.mean is not None:
            self._powers, self._mean = learned.powers, learned.mean
            self._solve(*LAST_SOLVE)
            channel = self._search.grid.at_antennas(self._mean, is_final).astype(complex)
        # A white part alone is found in double precision, since it may lie far above the noise.
        weighted = data / self._variances if is_final and learned.mean is None else self._weighting(self._residual)
        white = learned.levels.white * self._beams.back_project(weighted)
        return np.asarray(channel + (self._search.grid.with_holes(white) if is_final else white))

    def _misfit_cost(self) -> float:
        return float(np.vdot(self._residual, self._weighting(self._residual)).real + np.log(self._variances).sum())

    def _cells_cost(self) -> float:
        """The prior's part of the cost, the log-determinant as for many random beams, and the powers' own price."""
        search, spare, active = self._search, self._spare, self._powers > 0
        prior = float((squared_magnitude(self._mean[active]) / self._powers[active]).sum())
        determinant = float(np.log1p(spare * self._norms * self._local).sum()) / search.cells_per_beam
        determinant += self._data.size * (spare - 1 - math.log(spare))
        price = OPENING_PRICE + math.log(active.size / search.cells_per_beam) + FREEDOM_PRICE * self._freedom
        return prior + determinant + price

    def _set_levels(self, levels: Levels) -> None:
        self._levels, self._variances = levels, levels.variances(self._gains)
        self._weighting = Weighting(self._variances, self._free)

    @property
    def _spare(self) -> float:
        return max(1 - (self._freedom + len(self._free) / 2) / self._data.size, LEAST_SPARE)

    @property
    def _norms(self) -> Reals:
        return self._energies * np.float32((self._gains / self._variances).mean() / self._gains.mean())

    def _fitted_levels(self) -> Levels:
        return self._level_fit.levels(
            squared_magnitude(self._weighting(self._residual) * self._variances) / self._spare
        )

    def _information(self) -> Reals:
        """aᴴC⁻¹a for each cell's wave a, with C the covariance of the data. Updates the degrees of freedom."""
        norms, active = self._norms, np.flatnonzero(self._powers)
        own, powers, local = norms.flat[active], self._powers.flat[active], self._local.flat[active]
        for _ in range(4):
            self._freedom = float(powers @ (own / (1 / self._spare + own * local)))
        return np.asarray(norms / (1 / self._spare + norms * self._local))

    def _solve(self, least_share: float, most_steps: int) -> Reals:
        """Update the mean, on the smallest box that holds the cells with power. Returns `_information`."""
        self._local = self._search.overlaps(self._powers)
        information, active = self._information(), self._powers > 0
        kept = [
            np.flatnonzero(np.moveaxis(active, axis, 0).reshape(size, -1).any(axis=1))
            for axis, size in enumerate(active.shape)
        ]
        box, stop = np.ix_(*kept), (least_share * max(self._freedom, 10), most_steps)
        prior, start = (self._powers[box], self._norms[box]), self._mean[box]
        self._mean = np.zeros_like(self._mean)
        self._mean[box], self._residual = posterior_mean(
            self._map.within(kept), self._weighting, self._data, prior, start, stop
        )
        return information

    def _update_powers(self, information: Reals) -> None:
        """MacKay's rule, power = |mean|² over the share of it that the data determine, on local means of both."""
        search = self._search
        determined = search.coupling(self._powers * information) + SPARSITY / search.cells_per_beam
        self._powers = search.coupling(np.abs(self._mean)) ** 2 / determined
        self._powers *= self._powers * self._norms > NEGLIGIBLE / search.cells_per_beam

    def _seed(self, information: Reals, is_first: bool) -> None:
        """Give power to empty cells where the residual has more than the model expects."""
        surprise = squared_magnitude(self._map.adjoint(self._weighting(self._residual))) / information
        for smoother, first, later in self._search.seeds:
            mean = smoother(surprise) if smoother else surprise
            found = np.flatnonzero(mean > max(first if is_first else later, SEED_SHARE * float(mean.max())))
            found = found[self._local.flat[found] * information.flat[found] < 0.5]
            excess = (mean.flat[found] - 1) / (information.flat[found] * self._search.cells_per_beam)
            self._powers.flat[found] = np.maximum(self._powers.flat[found], excess)
