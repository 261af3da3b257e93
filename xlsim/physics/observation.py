"""What a receiver sees, Y = WᴴHF + WᴴN, and its whitened form."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.arrays import Complexes, System
from xlsim.physics.blocks import Beamformer, diagonal_blocks, hermitian, project
from xlsim.physics.metrics import energy


@dataclass(frozen=True)
class Observation:
    """All that an estimator is given. The arrays are read-only.

    Attributes:
        Y: Received pilots, shape (rx beams, tx beams).
        W: Combiner, shape (rx antennas, rx beams), block diagonal with one block per RF chain.
        F: Precoder, shape (tx antennas, tx beams), likewise.
        noise_var: Variance σ² of the noise at each antenna, before the combiner; None if unknown.
        system: The carrier and the two arrays.
    """

    Y: Complexes
    W: Complexes
    F: Complexes
    noise_var: float | None
    system: System

    def __post_init__(self) -> None:
        for name, beams, end in (("W", self.W, self.system.rx), ("F", self.F, self.system.tx)):
            # Estimators read only the diagonal blocks, so anything outside them would be lost without a word.
            fits = beams.shape == (end.antennas, end.beams)
            if not fits or energy(diagonal_blocks(beams, end.rf_chains)) < (1 - 1e-9) * energy(beams):
                raise InputError(f"{name} does not match the system's subarrays; use make_observation for your own")
        for array in (self.Y, self.W, self.F):
            array.flags.writeable = False


def beamformers(system: System, W: Complexes, F: Complexes) -> tuple[Beamformer, Beamformer]:
    """Wᴴ and Fᴴ."""
    return (
        Beamformer(hermitian(diagonal_blocks(W, system.rx.rf_chains))),
        Beamformer(hermitian(diagonal_blocks(F, system.tx.rf_chains))),
    )


def observe(
    system: System, H: Complexes, W: Complexes, F: Complexes, noise_var: float, rng: np.random.Generator
) -> Observation:
    """Send the pilots through H, adding noise at the antennas."""
    rx, tx = beamformers(system, W, F)
    noise = rng.standard_normal((system.rx.antennas, 2 * system.tx.beams)).view(np.complex128)
    return Observation(project(rx, H, tx) + math.sqrt(noise_var / 2) * rx.to_beams(noise), W, F, noise_var, system)


@dataclass(frozen=True)
class Whitened:
    """Ȳ = P_r·H·P_tᴴ + white noise of variance σ².

    Attributes:
        Y: L⁻¹Y, shape (rx beams, tx beams), where LLᴴ = WᴴW.
        rx: P_r = L⁻¹Wᴴ, whose rows are orthonormal.
        tx: P_t = Fᴴ.
        cholesky: The blocks of L, shape (rx RF chains, beams per subarray, beams per subarray).
    """

    Y: Complexes
    rx: Beamformer
    tx: Beamformer
    cholesky: Complexes

    def project(self, H: Complexes) -> Complexes:
        """The noiseless Ȳ that the channel H would give."""
        return project(self.rx, H, self.tx)


def whiten(obs: Observation) -> Whitened:
    """Whiten each receive subarray. Not cached: each estimator's runtime includes its own whitening."""
    combiner, precoder = beamformers(obs.system, obs.W, obs.F)
    cholesky = np.linalg.cholesky(combiner.blocks @ hermitian(combiner.blocks))
    whitener = np.linalg.inv(cholesky)
    return Whitened(Beamformer(whitener).to_beams(obs.Y), Beamformer(whitener @ combiner.blocks), precoder, cholesky)
