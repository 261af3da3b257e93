"""The Gaussian mixture estimator of Koller, Fesl, Turan and Utschick, as a reconstruction."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft
from scipy.special import softmax

from xlsim.errors import InputError
from xlsim.estimators.lmmse.learning import TRAINING_SEED, training_batches
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import Count, Settings
from xlsim.physics.blocks import block_diagonal, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Observation, whiten
from xlsim.search.precision import squared_magnitude

# A full covariance over more pairs of antennas takes too many draws and too long to learn.
MOST_PAIRS = 256
# Subcarriers of one channel are much alike, so training takes no more than this many of them.
TRAINING_SUBCARRIERS = 4
# Each component also learns from this many white channels, so that no covariance is singular.
WHITE_DRAWS = 0.05
# Rounds with circulant covariances cost next to nothing, and sort the channels by direction for the full ones.
STARTING_ROUNDS = 30


class GmmOptions(Settings):
    components: Annotated[Count, Field(ge=1, le=1024)] = 32
    """Gaussians in the mixture."""
    draws: Annotated[Count, Field(ge=2, le=1_000_000)] = 4000
    """Training channels."""
    rounds: Annotated[Count, Field(ge=1, le=10_000)] = 8
    """Rounds of expectation-maximisation."""


class Gmm(Method[GmmOptions]):
    """A trained mixture of Gaussians: each one's Wiener estimate, weighted by its probability given the pilots."""

    name = "gmm"
    style = Style("GMM (trained)", "#999933", "h")
    options_model = GmmOptions
    wideband = True
    learns = True

    @property
    def _pairs(self) -> int:
        return self.setup.system.rx.antennas * self.setup.system.tx.antennas

    def is_trained(self) -> bool:
        return True

    def check(self) -> None:
        if self._pairs > MOST_PAIRS:
            raise InputError(f"it serves up to {MOST_PAIRS} pairs of antennas, not {self._pairs:,}; lmmse serves more")
        if self.setup.training is None:
            raise InputError("it needs channels to train on: drawn ones, or a ray list's training_receivers")

    def prepare(self) -> Callable[[Observation], Estimate]:
        system, source, options = self.setup.system, self.setup.training, self.options
        assert source is not None
        every = -(-system.subcarriers // TRAINING_SUBCARRIERS)
        batches = training_batches(system, source, options.draws, (system.subcarriers, self._pairs))
        channels = np.concatenate([batch[:, ::every].astype(np.complex64) for batch in batches])
        power = float(squared_magnitude(channels).mean())
        channels /= np.float32(np.sqrt(power))
        shares = _starting_shares(channels, options.components)
        for _ in range(options.rounds - 1):
            shares = _shares(channels, shares.mean(axis=0), _covariances(channels, shares))
        weights, covariances = shares.mean(axis=0), power * _covariances(channels, shares)
        return lambda obs: Estimate(mixture_estimate(obs, weights, covariances))

    def operations(self) -> float:
        beams = self.setup.system.rx.beams * self.setup.system.tx.beams
        return float(self.options.components * beams * self._pairs * (self._pairs + beams))

    def memory_bytes(self) -> float:
        system, options = self.setup.system, self.options
        samples = options.draws * min(system.subcarriers, TRAINING_SUBCARRIERS)
        size = self._pairs + system.rx.beams * system.tx.beams
        return 40.0 * (
            samples * self._pairs + options.components * (options.draws + size * (size + system.subcarriers))
        )


def _posterior(log_likelihoods: Reals, weights: Reals) -> Reals:
    return np.asarray(softmax(log_likelihoods + np.log(weights + 1e-30), axis=-1))


def _starting_shares(channels: Complexes, components: int) -> Reals:
    """Each channel's probabilities, shape (draws, components), in a mixture that the DFT makes diagonal."""
    draws, snapshots, _ = channels.shape
    spectra = squared_magnitude(fft.fft(channels, norm="ortho")).mean(axis=1).astype(float)
    starts = np.random.default_rng(TRAINING_SEED).choice(draws, components, replace=components > draws)
    variances, weights = (spectra[starts] + 1) / 2, np.full(components, 1 / components)
    for _ in range(STARTING_ROUNDS):
        shares = _posterior(-snapshots * (spectra @ (1 / variances).T + np.log(variances).sum(axis=1)), weights)
        weights = shares.mean(axis=0)
        variances = (shares.T @ spectra + WHITE_DRAWS) / (draws * weights[:, None] + WHITE_DRAWS)
    return shares


def _covariances(channels: Complexes, shares: Reals) -> Complexes:
    (_, snapshots, size), covariances = channels.shape, []
    for share in shares.T:
        members = share > 1e-6
        rows = (channels[members] * np.sqrt(share[members])[:, None, None]).reshape(-1, size)
        covariances.append(
            (rows.T @ rows.conj() / snapshots + WHITE_DRAWS * np.eye(size)) / (share.sum() + WHITE_DRAWS)
        )
    return np.array(covariances)


def _shares(channels: Complexes, weights: Reals, covariances: Complexes) -> Reals:
    roots, rows = np.linalg.cholesky(covariances), channels.reshape(-1, channels.shape[2])
    costs = []
    for whitener in np.linalg.inv(roots).astype(np.complex64):
        whitened = (rows @ whitener.T).reshape(len(channels), -1)
        costs.append(np.vecdot(whitened, whitened).real)
    return _posterior(-np.transpose(costs) - channels.shape[1] * _log_determinants(roots), weights)


def _log_determinants(roots: Complexes) -> Reals:
    return np.asarray(2 * np.log(roots.diagonal(axis1=1, axis2=2).real).sum(axis=1))


def mixture_estimate(obs: Observation, weights: Reals, covariances: Complexes) -> Complexes:
    """The posterior mean. The subcarriers share one component, and are independent given it.

    A scenario always states σ². Without one, the pilots are taken to be exact.
    """
    whitened = whiten(obs)
    pilots = np.kron(block_diagonal(whitened.rx.blocks), block_diagonal(whitened.tx.blocks).conj())
    Y = whitened.by_subcarrier.reshape(-1, len(pilots)).T
    spread = covariances @ hermitian(pilots)
    seen = np.asarray(pilots @ spread, complex)
    # Without noise, more beams than antennas would make it singular.
    seen += max(obs.noise_var or 0, 1e-12 * float(np.abs(seen[:, 0, 0]).max())) * np.eye(len(pilots))
    solved = np.linalg.solve(seen, Y)
    costs = (Y.conj() * solved).real.sum(axis=(1, 2)) + Y.shape[1] * _log_determinants(np.linalg.cholesky(seen))
    return np.asarray(np.tensordot(_posterior(-costs, weights), spread @ solved, 1).T.reshape(obs.system.channel_shape))
