"""Taking the signal out of Y, so that its noise can be looked at."""

import math
from dataclasses import replace

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.blocks import Beamformer, hermitian, project
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel
from xlsim.physics.observation import Observation, beamformers, whiten
from xlsim.standalone.estimator import StandaloneEstimator

# With fewer rows or columns, singular values cannot tell signal from noise. More columns only cost time.
FEWEST_FOR_RANK, MOST_COLUMNS = 16, 256
# A squared singular value this far beyond the edge of white noise's is signal.
EDGE_MARGIN = 1.2
# The rest is white if the spread of its singular values is within this many standard deviations of white noise's.
WHITE_DEVIATIONS = 4
# A direction that W passes with less than this share of its mean gain holds noise that whitening has amplified.
WEAK_GAIN = 0.1


def columns(Y: Complexes) -> Complexes:
    """Transmit beams and subcarriers side by side, thinned evenly; shape (rx beams, at most MOST_COLUMNS)."""
    matrix = np.moveaxis(Y, -2, 0).reshape(Y.shape[-2], -1)
    return matrix[:, :: math.ceil(matrix.shape[1] / MOST_COLUMNS)]


def beyond_low_rank(obs: Observation, model: NoiseModel) -> Complexes | None:
    """The `columns` of Y without their dominant singular vectors; None unless the rest is noise of this model."""
    if min(columns(obs.Y).shape) < FEWEST_FOR_RANK:
        return None
    whitened = whiten(replace(obs, noise=model))
    matrix, colour = columns(whitened.Y), Beamformer(whitened.cholesky)
    left, strengths, _ = np.linalg.svd(matrix, full_matrices=False)
    for rank in range(len(strengths) // 2):
        rest, longer = strengths[rank:] ** 2, max(matrix.shape) - rank
        if rest[0] <= EDGE_MARGIN * (1 + math.sqrt(len(rest) / longer)) ** 2 * rest.mean():
            break
    else:
        return None
    signal = left[:, :rank]
    gains = np.sum(np.abs(colour.to_beams(signal)) ** 2, axis=0)
    if not rest[0] or np.any(gains < WEAK_GAIN * np.sum(np.abs(colour.blocks) ** 2) / len(matrix)):
        return None
    # John's test of sphericity, for complex entries.
    if longer * np.var(rest / rest.mean()) - len(rest) > WHITE_DEVIATIONS * math.sqrt(2):
        return None
    return colour.to_beams(matrix - signal @ (hermitian(signal) @ matrix))


def beyond_fit(obs: Observation, model: NoiseModel, gridless: StandaloneEstimator) -> tuple[Complexes, Complexes]:
    """The `columns` of Y without the paths of a fit under this model, and without all that was fitted.

    The second keeps the noise's correlation but not its level, since a remainder takes in noise too.
    """
    # Only for beams of unit norm does a given variance mean the same under every model.
    is_unambiguous = math.isclose(energy(obs.W), obs.system.rx.beams, rel_tol=0.1)
    try:
        estimate = gridless(replace(obs, noise=model, noise_var=obs.noise_var if is_unambiguous else None))
    except InputError:  # too large for gridless, though perhaps not for the user's method
        return columns(obs.Y), columns(obs.Y)
    rx, tx = beamformers(obs.system, obs.W, obs.F)
    unfitted = obs.Y - project(rx, estimate.H, tx)
    remainder = 0 if estimate.remainder is None else project(rx, estimate.remainder, tx)
    return columns(unfitted + remainder), columns(unfitted)
