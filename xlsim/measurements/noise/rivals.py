"""The noise models that one combiner allows."""

import math
from functools import cached_property

import numpy as np

from xlsim.measurements.beams import rank
from xlsim.measurements.noise.evidence import Basis, Candidate
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel
from xlsim.physics.observation import Observation, beamformers

SHARED, AFTER_COMBINER = Candidate("shared"), Candidate("after-combiner")
# Slots of up to this many RF chains are looked for. Each length costs an eigendecomposition, so with more than
# MANY_BEAMS only those are tried that correlate the noise enough to matter: one chain per this many antennas.
MOST_CHAINS, MANY_BEAMS, ANTENNAS_PER_CHAIN = 64, 256, 32
# Covariances that differ by less than this share of their energy are the same; files often hold single precision.
SAME = 1e-9


def combiner_blocks(obs: Observation) -> Complexes:
    """Wᴴ, shape (subarrays, beams per subarray, antennas per subarray)."""
    return beamformers(obs.system, obs.W, obs.F)[0].blocks


def slots_are_independent(blocks: Complexes, slot: int) -> bool:
    return slot == 1 or rank(blocks.reshape(-1, slot, blocks.shape[2])) == blocks.shape[0] * blocks.shape[1]


class Rivals:
    """The candidates, with the diagonal blocks of their covariances. `stated` is None or "per-slot"."""

    def __init__(self, obs: Observation, stated: NoiseModel | None, chains_known: bool) -> None:
        self.W, rx, blocks = obs.W, obs.system.rx, combiner_blocks(obs)
        self._gram, self._is_dense = blocks @ hermitian(blocks), rx.subarrays == 1
        self.covariances: dict[Candidate, Complexes] = {}
        if not stated and rank(blocks) == rx.beams:
            self.covariances[SHARED] = self._gram
        slots = [rx.rf_chains // rx.subarrays]
        if self._is_dense and not chains_known:
            least = max(2, rx.antennas // ANTENNAS_PER_CHAIN * (rx.beams > MANY_BEAMS))
            slots += [slot for slot in range(least, min(rx.beams // 2, MOST_CHAINS) + 1) if rx.beams % slot == 0]
        for slot in slots:
            if slots_are_independent(blocks, slot):
                times = np.arange(rx.subarray_beams) // slot
                self.covariances[Candidate("per-slot", slot)] = self._gram * (times[:, None] == times)
        if not stated:
            self.covariances[AFTER_COMBINER] = np.broadcast_to(np.eye(rx.subarray_beams) + 0j, self._gram.shape)

    @cached_property
    def bases(self) -> dict[Candidate, Basis]:
        return {each: Basis(self._gram, covariance) for each, covariance in self.covariances.items()}

    def alike(self, candidate: Candidate, in_scale: bool) -> list[Candidate]:
        """Those with this one's covariance, itself included; up to a factor unless `in_scale`."""

        def shape(covariance: Complexes) -> Complexes:
            return covariance if in_scale else covariance / math.sqrt(energy(covariance))

        own = shape(self.covariances[candidate])
        return [each for each, other in self.covariances.items() if energy(shape(other) - own) <= SAME * energy(own)]

    def can_differ(self, in_scale: bool) -> bool:
        return len(self.alike(next(iter(self.covariances)), in_scale)) < len(self.covariances)

    def stake_db(self, in_scale: bool) -> float:
        """About what it costs to take white noise for shared: the noise that whitening adds, and its wrong level."""
        gains = np.linalg.eigvalsh(self._gram)
        return float(10 * (np.log10(gains.mean() * np.mean(1 / gains)) + in_scale * abs(np.log10(gains.mean()))))

    def priors(self) -> dict[Candidate, float]:
        """Log-probabilities, given that the noise is not shared.

        A tie goes to per-slot noise, or for a dense W to noise after the combiner. Longer slots share one part.
        """
        longer = sum(each.slot > 1 for each in self.covariances)
        weights = {
            each: 1 / longer if each.slot > 1 else 1.1 if (each == AFTER_COMBINER) == self._is_dense else 1.0
            for each in self.covariances
            if each != SHARED
        }
        return {each: math.log(weight / sum(weights.values())) for each, weight in weights.items()}
