"""Smooth functions along an array, carried by their values at a few Chebyshev nodes.

What is left of a wavefront after its steering vectors are divided out varies slowly over both arrays. It is
U_r·C·U_tᵀ, where the small core C holds its values at the nodes and U interpolates to the antennas.
"""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer
from xlsim.physics.ndarrays import Complexes, Reals


def interpolation_order(edge_phase: float, tolerance: float) -> int:
    """How many nodes reproduce exp(j·edge_phase·x) on [-1, 1] to about `tolerance`.

    The error is about twice the Bessel function J_order(edge_phase), which the smaller of its power-series
    and its Airy estimate bounds.
    """
    airy = edge_phase + (-1.06 * math.log(tolerance)) ** (2 / 3) * edge_phase ** (1 / 3) + 2
    order, error = 0, 2.0
    while error > tolerance and order < airy:
        order += 1
        error *= edge_phase / (2 * order)
    return order


@dataclass(frozen=True)
class Basis:
    """`nodes` in metres, shape (order,), and the `interpolation` matrix U, shape (antennas, order)."""

    nodes: Reals
    interpolation: Reals

    def through(self, beamformer: Beamformer, vectors: Complexes) -> Complexes:
        """P·diag(v)·U for each column v of `vectors`, shape (vectors, beams, order), in the precision of P."""
        antennas, count = vectors.shape
        columns = np.multiply(vectors[:, :, None], self.interpolation[:, None, :], dtype=beamformer.blocks.dtype)
        return beamformer.to_beams(columns.reshape(antennas, -1)).reshape(-1, count, len(self.nodes)).swapaxes(0, 1)


def smooth_basis(array: AntennaArray, order: int) -> Basis:
    """A basis of `order` nodes along a linear array; the antennas themselves if there are no more than that."""
    return chebyshev_basis(array.positions, order)


def chebyshev_basis(points: Reals, order: int) -> Basis:
    """The same for any ascending `points` that lie symmetrically about zero."""
    if order >= len(points):
        return Basis(points, np.eye(len(points)))
    degrees = np.arange(order)
    angles = np.pi * (degrees + 0.5) / order
    coefficients = np.cos(degrees[:, None] * angles) * (2 / order)
    coefficients[0] /= 2
    polynomials = np.cos(np.arccos(np.clip(points / points[-1], -1, 1))[:, None] * degrees)
    return Basis(np.cos(angles) * points[-1], polynomials @ coefficients)
