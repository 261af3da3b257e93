"""The posterior mean of Gaussian cells, by conjugate gradients."""

import numpy as np

from xlsim.estimators.gridless.remainder.cell_map import CellMap
from xlsim.physics.ndarrays import Complexes, Reals

# Keeps the solve regular when two of the paths' directions coincide; single precision resolves no finer.
RIDGE = 1e-5


class Weighting:
    """The inverse of the noise's covariance, with the paths' own parameters left free to take what they can.

    Args:
        variances: Of each turned measurement.
        free: What one unit of each real parameter adds to those measurements, with the parameters on the first axis.
    """

    def __init__(self, variances: Reals, free: Complexes) -> None:
        self._weights, free = (1 / variances).astype(np.float32), free.reshape(-1, variances.size)
        self._weighted = (free * self._weights.ravel()).view(np.float32)
        gram = (free.view(np.float32) @ self._weighted.T).astype(float)
        gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + RIDGE) + 1e-30
        self._inverse = np.linalg.inv(gram).astype(np.float32)

    def __call__(self, data: Complexes) -> Complexes:
        taken = self._inverse @ (self._weighted @ data.ravel().view(np.float32)) @ self._weighted
        return np.asarray(data * self._weights - taken.view(np.complex64).reshape(data.shape))


def posterior_mean(
    cells: CellMap,
    weighting: Weighting,
    data: Complexes,
    prior: tuple[Reals, Reals],
    start: Complexes,
    stop: tuple[float, int],
) -> tuple[Complexes, Complexes]:
    """The mean, and what it leaves of the data.

    Args:
        prior: Each cell's power, and its weighted energy through the map.
        stop: The least gain in log-likelihood that a step must bring, and the most steps.
    """
    active, whole = prior[0] > 0, np.zeros_like(start)
    # Only the smallest box that holds the cells with power takes part.
    kept = [np.flatnonzero(active.any(axis=tuple({*range(active.ndim)} - {axis}))) for axis in range(active.ndim)]
    cells, box = cells.within(kept), np.ix_(*kept)
    powers, norms, start = prior[0][box], prior[1][box], start[box]
    precision, scale = 1 / np.maximum(powers, np.float32(1e-30)), powers / (1 + powers * norms)
    mean = start * (powers > 0)
    residual = data - cells.forward(mean)
    pull = cells.adjoint(weighting(residual)) - precision * mean
    direction = scale * pull
    progress = float(np.vdot(pull, direction).real)
    for _ in range(stop[1]):
        seen = cells.forward(direction)
        curved = cells.adjoint(weighting(seen))
        curved += precision * direction
        curvature = float(np.vdot(direction, curved).real)
        if not (progress > 0 and curvature > 0):
            break
        length = progress / curvature
        mean += length * direction
        residual -= length * seen
        if length * progress < stop[0]:
            break
        pull -= length * curved
        scaled = scale * pull
        previous, progress = progress, float(np.vdot(pull, scaled).real)
        direction *= progress / previous
        direction += scaled
    whole[box] = mean
    return whole, residual
