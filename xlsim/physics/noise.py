"""Where the noise enters, and so how it is correlated between receive beams."""

from typing import Literal

import numpy as np

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes

NoiseModel = Literal["shared", "per-slot", "after-combiner"]


def noise_covariance(array: AntennaArray, combiner: Beamformer, model: NoiseModel) -> Complexes:
    """The covariance over σ² of a column of Y's noise, as its equal diagonal blocks; shape (blocks, size, size).

    Notes:
        "shared" is WᴴW: one draw at the antennas serves every beam. "per-slot" keeps WᴴW within a time slot, which
        holds one beam of each RF chain. Subarrays share no antenna, so their beams are then independent; under full
        connection, each `rf_chains` consecutive beams are a slot. "after-combiner" is the identity.
    """
    if model == "after-combiner":
        return np.ones((array.beams, 1, 1), complex)
    beams = combiner.blocks
    if model == "per-slot":
        beams = beams.reshape(-1, array.rf_chains // array.subarrays, array.subarray_antennas)
    return beams @ hermitian(beams)


def draw_noise(
    array: AntennaArray, combiner: Beamformer, model: NoiseModel, shape: tuple[int, ...], rng: np.random.Generator
) -> Complexes:
    """Noise of Y's `shape`, for σ² = 2."""
    rows = array.antennas if model == "shared" else array.beams
    white = rng.standard_normal((*shape[:-2], rows, 2 * shape[-1])).view(np.complex128)
    colour = combiner if model == "shared" else Beamformer(np.linalg.cholesky(noise_covariance(array, combiner, model)))
    return colour.to_beams(white)
