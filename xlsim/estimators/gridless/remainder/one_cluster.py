"""A single cluster at a small line: Wiener estimates for its centres and spreads, averaged by their evidence.

Cells learn one set of powers. Near the noise many sets are about as likely, and their mean errs much less than any one.
"""

import math

import numpy as np
from scipy.linalg import circulant
from scipy.special import logsumexp, softmax

from xlsim.estimators.gridless.remainder.beamspace import GridAxis
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.search.precision import squared_magnitude

# Standard deviations of the Laplacian, in beamwidths, and how many centres are tried for each.
SPREADS, CENTRES = (0.6, 1.2, 2.4), 10


def one_cluster(axis: GridAxis, seen: Complexes, data: Complexes, noise: float) -> tuple[float, Complexes, float]:
    """The negative logarithm of the evidence, the cells' posterior mean, and the squared error at each place.

    Args:
        seen: The cells' waves through the beams, shape (measurements, cells).
    """
    norms = squared_magnitude(seen).sum(axis=0)
    kernels = np.exp(-math.sqrt(2) * np.divide.outer(axis.distances, SPREADS))
    shapes = np.array([circulant(kernel / kernel.sum()) for kernel in kernels.T])
    centres = np.argsort(-shapes @ (squared_magnitude(data @ seen.conj()) / norms))[:, :CENTRES]
    shapes = np.vstack([shape[chosen] for shape, chosen in zip(shapes, centres, strict=True)])
    powers = shapes * ((energy(data) - len(data) * noise) / (shapes @ norms))[:, None]

    products = np.einsum("ic,jc->cij", seen, seen.conj(), order="C").reshape(len(norms), -1)
    covariances = (powers @ products.view(float)).view(complex).reshape(-1, len(data), len(data))
    covariances += noise * np.eye(len(data))
    weighted = np.linalg.solve(covariances, data)
    costs = (weighted @ data.conj()).real + np.linalg.slogdet(covariances)[1]
    weights, means = softmax(-costs), powers * (weighted @ seen.conj())
    mean, likeliest = weights @ means, int(costs.argmin())

    crossed = (axis.waves * powers[likeliest]) @ hermitian(seen)
    known = np.vdot(crossed.T, np.linalg.solve(covariances[likeliest].T, crossed.T)).real
    disagreement = weights @ squared_magnitude((means - mean) @ axis.waves.T).sum(axis=1)
    error = powers[likeliest].sum() + (disagreement - known) / len(axis.waves)
    # Beforehand, every centre and spread is as likely as any other.
    return math.log(kernels.size) - float(logsumexp(-costs)), mean, max(float(error), 0)
