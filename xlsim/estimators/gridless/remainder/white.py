"""The white remainder: a part of the channel with no structure at all, told from noise by its level and its colour.

In the eigenvectors of the beams' Gram matrices, each measurement of a white channel of power w is independent, with
variance σ² + w·λ.
"""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, along
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals

# The gain in log-likelihood that overrules a stated noise variance, or that shows a remainder without one.
CONVINCING = 5.0
# A channel of low rank can look like noise, so overruling takes more the larger the factor, up to e to this power.
MOST_SURPRISE = 5.0
# Ratios w·mean(λ)/σ² that are tried, in steps of about 1 dB.
RATIOS = np.concatenate([[0], np.geomspace(1e-3, 1e9, 121)])


class Eigenbeams:
    """One trial's beams, with the shared profiles, turned so that they are orthogonal.

    Attributes:
        ends: Beamformers that act on the rx and tx axes as they are.
        band: The band's shared response, shape (subcarriers,).
        gains: λ of each turned measurement, of the view's shape.
    """

    def __init__(self, view: View) -> None:
        self._turns: list[Beamformer | None] = []
        self.ends, strengths = [], []
        for axis, blocks in ((RX, view.rx.blocks), (TX, view.tx.blocks.conj())):
            if profile := view.shared[axis]:
                blocks = blocks * profile.values.reshape(len(blocks), 1, -1)
            gram, turn = blocks @ hermitian(blocks), None
            values = gram.diagonal(axis1=1, axis2=2).real
            if np.linalg.norm(gram) > (1 + 1e-9) * np.linalg.norm(values):
                values, vectors = np.linalg.eigh(gram)
                turn, blocks = Beamformer(hermitian(vectors)), hermitian(vectors) @ blocks
            self._turns.append(turn)
            self.ends.append(Beamformer(blocks))
            strengths.append(np.maximum(values.ravel(), 0))
        response = view.shared[BAND]
        self.band: Complexes = response.values if response else np.ones(view.shape[BAND], complex)
        self.gains: Reals = np.multiply.outer(np.outer(*strengths), np.abs(self.band) ** 2)

    def turned(self, data: Complexes) -> Complexes:
        """Measurements of the view's shape, in these beams."""
        for axis, turn in enumerate(self._turns):
            data = data if turn is None else along(axis, _as_is(axis, turn), data)
        return data

    def scrambled(self, data: Complexes, rng: np.random.Generator) -> Complexes:
        """Measurements with the same rank and the same power in each turned beam, but no relation to any wave."""
        data = self.turned(data)
        for axis, size in enumerate(data.shape):
            shape = [size if other == axis else 1 for other in range(data.ndim)]
            data = data * np.exp(2j * np.pi * rng.random(shape))
            if np.ptp(self.gains, axis).max() < 1e-6 * self.gains.max():
                data = rng.permutation(data, axis)
        for axis, turn in enumerate(self._turns):
            data = data if turn is None else along(axis, _as_is(axis, turn), data, adjoint=True)
        return data

    def back_project(self, data: Complexes) -> Complexes:
        """From turned measurements to the antennas, before the shared profiles; shape (rx, tx, subcarriers)."""
        for axis in (TX, RX):
            data = along(axis, _as_is(axis, self.ends[axis]), data, adjoint=True)
        return np.asarray(data * self.band.conj())


def _as_is(axis: int, beamformer: Beamformer) -> Beamformer:
    return beamformer if axis == RX else Beamformer(beamformer.blocks.conj())


@dataclass(frozen=True)
class Levels:
    """The `noise` variance, and the power of each entry of the `white` remainder."""

    noise: float
    white: float

    def variances(self, gains: Reals) -> Reals:
        return self.noise + self.white * gains


class LevelFit:
    """Maximum likelihood for the `Levels`. Measurements of nearly equal λ are pooled.

    Args:
        floor: The least noise variance.
        price: The log-likelihood that a white part must gain over the stated noise alone.
    """

    def __init__(self, gains: Reals, stated_noise: float | None, floor: float, price: float) -> None:
        relative = np.maximum(gains.ravel() / gains.mean(), 1e-9)
        _, self._bins, self._counts = np.unique(np.rint(4 * np.log(relative)), False, True, True)
        self._mean, self._stated, self._floor = float(gains.mean()), stated_noise, floor
        self._price = price
        self._colours = 1 + RATIOS[:, None] * (np.bincount(self._bins, relative) / self._counts)
        self._gains = np.bincount(self._bins, gains.ravel()) / self._counts

    def levels(self, powers: Reals) -> Levels:
        """For turned measurements with these squared magnitudes."""
        sums, counts = np.bincount(self._bins, powers.ravel()).astype(float), self._counts
        noises = np.maximum((sums / self._colours).sum(axis=1) / counts.sum(), self._floor)
        costs = self._costs(noises[:, None] * self._colours, sums)
        best = int(costs.argmin())
        # Without a noise variance to go by, a white part must show its colour.
        best = best if costs[best] < costs[0] - CONVINCING else 0
        measured = Levels(float(noises[best]), float(noises[best] * RATIOS[best] / self._mean))
        if self._stated is None:
            return measured
        noise = max(self._stated, self._floor)
        white = max(sums.sum() - noise * counts.sum(), 0) / (self._mean * counts.sum())
        for _ in range(8):
            weights = self._gains / (noise + white * self._gains) ** 2
            white = max(float(weights @ (sums - noise * counts) / (weights @ (self._gains * counts))), white / 10)
        stated_cost = self._costs((noise + white * self._gains)[None], sums)[0]
        surprise = min(math.log(noises[best] / noise), MOST_SURPRISE)
        if self._stated and surprise > 0 and costs[best] < stated_cost - CONVINCING * (1 + surprise) ** 2:
            return measured
        gain = self._costs(np.full((1, len(sums)), noise), sums)[0] - stated_cost
        return Levels(noise, white if gain >= self._price else 0.0)

    def _costs(self, variances: Reals, sums: Reals) -> Reals:
        return np.asarray(np.log(variances) @ self._counts + (sums / variances).sum(axis=1))
