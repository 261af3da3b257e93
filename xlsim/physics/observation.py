"""What a receiver sees, Y = WᴴHF + noise, and its whitened form."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.arrays import System
from xlsim.physics.blocks import Beamformer, block_diagonal, diagonal_blocks, hermitian, project
from xlsim.physics.dictionaries import dictionary
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel, draw_noise, noise_covariance
from xlsim.physics.standard_problem import StandardProblem, standard_problem


@dataclass(frozen=True)
class Observation:
    """All that an estimator is given. The arrays are read-only.

    Attributes:
        Y: Received pilots, shape (rx beams, tx beams), after a subcarrier axis if there are several.
            It is zero on subcarriers that are not among `system.pilot_subcarriers`.
        W: Combiner, shape (rx antennas, rx beams), block diagonal with one block per subarray.
        F: Precoder, shape (tx antennas, tx beams), likewise.
        noise_var: Variance σ² of the noise where it enters; None if unknown.
        system: The band and the two arrays.
        noise: How the noise is correlated between receive beams.
    """

    Y: Complexes
    W: Complexes
    F: Complexes
    noise_var: float | None
    system: System
    noise: NoiseModel = "shared"

    def __post_init__(self) -> None:
        for name, beams, end in (("W", self.W, self.system.rx), ("F", self.F, self.system.tx)):
            # Estimators read only the diagonal blocks, so anything outside them would be lost without a word.
            fits = beams.shape == (end.antennas, end.beams)
            if not fits or energy(diagonal_blocks(beams, end.subarrays)) < (1 - 1e-9) * energy(beams):
                raise InputError(f"{name} does not match the system's subarrays; use make_observation for your own")
        for array in (self.Y, self.W, self.F):
            array.flags.writeable = False

    def subcarrier(self, index: int) -> "Observation":
        """What was received on one of several subcarriers, as a narrowband link at its frequency."""
        return replace(self, Y=self.Y[index], system=self.system.subcarrier(index))

    def on_pilots(self) -> "Observation":
        """What was received on the subcarriers that carry pilots, as a link that has no others."""
        if self.system.has_all_pilots:
            return self
        system = self.system.on_pilots()
        Y = self.Y[list(self.system.pilot_subcarriers)].reshape(system.observation_shape)
        return replace(self, Y=Y, system=system)

    def dictionary(
        self,
        kind: str = "polar",
        end: str = "rx",
        *,
        oversampling: int = 2,
        min_distance_m: float = 3,
        beta: float = 1.2,
    ) -> Complexes:
        """The "polar" or "fourier" dictionary of the end "rx" or "tx" at the carrier, shape (antennas, atoms)."""
        if end not in ("rx", "tx"):
            raise InputError(f"a dictionary's end is rx or tx, not {end!r}")
        return dictionary(getattr(self.system, end), kind, oversampling, min_distance_m, beta)

    def standard_problem(self, dictionary: str | None = None, **sampling: Any) -> StandardProblem:
        """`y, A, channel`, where y = A·x + white noise, and H = channel(x). x is H's entries, or atoms' gains."""
        whitened = whiten(self)
        if dictionary is None:
            return standard_problem(whitened.Y, (block_diagonal(whitened.rx.blocks), self.F.T), None)
        atoms = self.dictionary(dictionary, "rx", **sampling), self.dictionary(dictionary, "tx", **sampling)
        return standard_problem(whitened.Y, (whitened.rx.to_beams(atoms[0]), self.F.T @ atoms[1]), atoms)


def beamformers(system: System, W: Complexes, F: Complexes) -> tuple[Beamformer, Beamformer]:
    """Wᴴ and Fᴴ."""
    return (
        Beamformer(hermitian(diagonal_blocks(W, system.rx.subarrays))),
        Beamformer(hermitian(diagonal_blocks(F, system.tx.subarrays))),
    )


def observe(
    system: System,
    H: Complexes,
    W: Complexes,
    F: Complexes,
    noise_var: float,
    rng: np.random.Generator,
    noise: NoiseModel = "shared",
) -> Observation:
    """Send the pilots through H and add noise, which is independent between transmit beams and subcarriers."""
    rx, tx = beamformers(system, W, F)
    added = math.sqrt(noise_var / 2) * draw_noise(system.rx, rx, noise, system.observation_shape, rng)
    Y = np.ascontiguousarray(project(rx, H, tx) + added)
    if not system.has_all_pilots:
        Y[~system.carries_pilot] = 0
    return Observation(Y, W, F, noise_var, system, noise)


@dataclass(frozen=True)
class Whitened:
    """Ȳ = P_r·H·P_tᴴ + white noise of variance σ².

    Attributes:
        Y: L⁻¹Y, of the shape of Y, where LLᴴ is the noise's covariance over σ².
        rx: P_r = L⁻¹Wᴴ. Its rows are orthonormal under shared noise, and only then.
        tx: P_t = Fᴴ.
        cholesky: The equal diagonal blocks of L, shape (blocks, size, size).
    """

    Y: Complexes
    rx: Beamformer
    tx: Beamformer
    cholesky: Complexes

    @property
    def by_subcarrier(self) -> Complexes:
        """Ȳ of shape (subcarriers, rx beams, tx beams), even on one carrier."""
        return self.Y.reshape(-1, *self.Y.shape[-2:])

    def project(self, H: Complexes) -> Complexes:
        """The noiseless Ȳ that the channel H would give."""
        return project(self.rx, H, self.tx)


def whiten(obs: Observation) -> Whitened:
    """Not cached: each estimator's runtime includes its own whitening."""
    combiner, precoder = beamformers(obs.system, obs.W, obs.F)
    covariance = noise_covariance(obs.system.rx, combiner, obs.noise)
    if obs.noise == "after-combiner":
        return Whitened(obs.Y.copy(), combiner, precoder, covariance)
    cholesky = np.linalg.cholesky(covariance)
    whitener = 1 / cholesky if cholesky.shape[1] == 1 else np.linalg.inv(cholesky)
    beams = combiner.blocks.reshape(*cholesky.shape[:2], -1)
    whitened = (whitener * beams if cholesky.shape[1] == 1 else whitener @ beams).reshape(combiner.blocks.shape)
    return Whitened(Beamformer(whitener).to_beams(obs.Y), Beamformer(whitened), precoder, cholesky)
