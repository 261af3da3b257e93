"""Dense multipath: a Gaussian part of the channel that is white over the antennas, and confined in delay."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Reals


@dataclass(frozen=True)
class Dense:
    """One trial's dense multipath. Its power over delay is zero until `onset_s`, and then decays exponentially.

    Attributes:
        power: The mean power of an entry of H.
        seed: Decides its values.
    """

    power: float
    onset_s: float
    delay_spread_s: float
    seed: int = field(repr=False)

    def correlation(self, system: System) -> Complexes:
        """Between the subcarriers, with a unit diagonal; shape (subcarriers, subcarriers)."""
        turn = self._turn(system)
        return np.outer(turn, turn.conj()) * _correlation(system.frequencies_hz, self.delay_spread_s)

    def matrix(self, system: System) -> Complexes:
        """Shape (subcarriers, rx antennas, tx antennas)."""
        shape = system.subcarriers, system.rx.antennas, system.tx.antennas
        white = np.random.default_rng(self.seed).standard_normal((shape[0], 2 * shape[1] * shape[2])).view(complex)
        coloured = _root(tuple(system.frequencies_hz.tolist()), self.delay_spread_s) @ white
        return np.asarray(math.sqrt(self.power / 2) * self._turn(system)[:, None] * coloured).reshape(shape)

    def _turn(self, system: System) -> Complexes:
        return np.exp(-2j * np.pi * (system.frequencies_hz - system.carrier_hz) * self.onset_s)


def _correlation(frequencies_hz: Reals, delay_spread_s: float) -> Complexes:
    """The Fourier transform of the exponential profile."""
    return np.asarray(1 / (1 + 2j * np.pi * delay_spread_s * (frequencies_hz[:, None] - frequencies_hz)), complex)


@lru_cache(maxsize=4)
def _root(frequencies_hz: tuple[float, ...], delay_spread_s: float) -> Complexes:
    """The Hermitian root, which unlike the eigenvectors is the same with every LAPACK."""
    values, vectors = np.linalg.eigh(_correlation(np.array(frequencies_hz), delay_spread_s))
    return np.asarray(vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0)) @ hermitian(vectors))
