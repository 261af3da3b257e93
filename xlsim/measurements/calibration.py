"""Known gains or coupling of the antennas, taken into the beams so that estimators see an ideal array.

Notes:
    What is measured is Y = Wᴴ·C_r·H·C_tᵀ·F + noise. Dividing Y by the gains would colour the noise, and is not
    possible behind a combiner, so W becomes C_rᴴ·W and F becomes C_tᵀ·F. The noise does not pass through C_r, and its
    covariance no longer follows from the new W, so it is whitened first.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xlsim.errors import InputError
from xlsim.measurements.beams import Mask, with_beams
from xlsim.measurements.measurement import size_text
from xlsim.physics.blocks import block_diagonal, hermitian
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten


def checked_calibration(end: str, given: Complexes | None, antennas: int) -> tuple[Complexes | None, Mask]:
    """Gains of shape (antennas,) or a matrix; and which antennas are dead, having a gain of NaN or 0."""
    if given is None:
        return None, np.zeros(antennas, bool)
    if given.size == antennas and not np.isinf(given).any():
        dead = np.isnan(given.ravel()) | (given.ravel() == 0)
        return np.where(dead, 1, given.ravel()), dead
    if given.shape != (antennas, antennas) or not np.isfinite(given).all():
        raise InputError(
            f"{end}_calibration is {size_text(given)}; it must be {antennas} complex gains, one for each antenna, or a "
            f"{antennas} × {antennas} matrix, all finite"
        )
    return given, np.zeros(antennas, bool)


def calibrated(obs: Observation, calibration: Mapping[str, Complexes]) -> Observation:
    if not calibration:
        return obs
    Y, W, F = obs.Y, obs.W, obs.F
    if (gains := calibration.get("rx")) is not None:
        whitened = whiten(obs)
        Y, W = whitened.Y, _transposed_times(gains.conj(), block_diagonal(hermitian(whitened.rx.blocks)))
        obs = replace(obs, noise="after-combiner")
    if (gains := calibration.get("tx")) is not None:
        F = _transposed_times(gains, F)
    return with_beams(obs, Y, W, F)


def _transposed_times(gains: Complexes, beams: Complexes) -> Complexes:
    return gains[:, None] * beams if gains.ndim == 1 else gains.T @ beams
