"""|⟨B, Ȳ⟩|/‖B‖ for many placements, where B is the observed NUSWM matrix.

With its plane waves divided out a placement's matrix is smooth, so B = Q_r·(T_r·C·T_tᴴ)·Q_tᴴ. Only the small core C
depends on the distance, and no score of a pair of directions exceeds ‖Q_rᴴȲQ_t‖.
"""

import numpy as np

from xlsim.physics.arrays import AntennaArray, System, touching_distance
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors, steering_vectors
from xlsim.search.beams import Beams
from xlsim.search.smooth import interpolation_order, smooth_basis

# How well the nodes of a core carry its wave.
TOLERANCE = 1e-4
# Single-precision bounds are widened by this share, so that rounding cannot prune the winner.
BOUND_SLACK = 1e-3


def core_orders(system: System, distance: float, tolerance: float = TOLERANCE) -> tuple[int, int]:
    """Nodes needed at each end for a spherical wave from `distance` with its plane waves divided out."""
    reach = touching_distance(system)
    rx, tx = (
        min(
            array.antennas, interpolation_order(array.wavenumber * array.aperture / 2 * reach / distance, tolerance) + 1
        )
        for array in (system.rx, system.tx)
    )
    return rx, tx


class Directions:
    """For each of one end's directions, the subspace of beams that holds all its candidates: P·diag(a)·U = QT.

    Args:
        elevations, azimuths: In radians, shape (directions,).
    """

    def __init__(self, array: AntennaArray, beams: Beams, order: int, elevations: Reals, azimuths: Reals) -> None:
        basis = smooth_basis(array, order)
        self.nodes, self.cosines, self.facing = basis.nodes, np.sin(elevations) * np.cos(azimuths), np.cos(elevations)
        plane_waves = steering_vectors(array, self.cosines, np.zeros(1)).astype(np.complex64)
        self.orthonormal, self.triangle = np.linalg.qr(basis.through(beams.single, plane_waves))


class PairScores:
    """Scores of the pairs of a receive and a transmit direction, for Ȳ in single precision.

    Attributes:
        bounds: What no distance's score exceeds, shape (rx directions, tx directions).
    """

    def __init__(self, wavenumber: float, measurements: Complexes, rx: Directions, tx: Directions) -> None:
        self._wavenumber, self._rx, self._tx = wavenumber, rx, tx
        left, right = hermitian(rx.orthonormal), tx.orthonormal.swapaxes(0, 1)
        product = left.reshape(-1, left.shape[2]) @ measurements @ right.reshape(len(right), -1)
        self._reduced = product.reshape(*left.shape[:2], *right.shape[1:])
        parts = self._reduced.view(np.float32)
        self.bounds: Reals = np.sqrt(np.einsum("rptq,rptq->rt", parts, parts)) * (1 + BOUND_SLACK)

    def at(self, rows: Indices, columns: Indices, distances: Reals) -> Reals:
        """Shape (pairs, distances)."""
        rx, tx = self._rx, self._tx
        directions, facing = (rx.cosines[rows], tx.cosines[columns]), rx.facing[rows] * tx.facing[columns]
        cores = _cores(self._wavenumber, (rx.nodes, tx.nodes), directions, facing, distances)
        observed = rx.triangle[rows, None] @ cores @ hermitian(tx.triangle[columns, None])
        observed = observed.reshape(len(rows), len(distances), -1)
        correlations = np.vecdot(observed, self._reduced[rows, :, columns].reshape(len(rows), 1, -1))
        return np.asarray(np.abs(correlations) / (np.sqrt(np.vecdot(observed, observed).real) + 1e-20))


def _cores(
    wavenumber: float, nodes: tuple[Reals, Reals], directions: tuple[Reals, Reals], facing: Reals, distances: Reals
) -> Complexes:
    """The spherical wave over its plane waves at the nodes, shape (pairs, distances, rx nodes, tx nodes).

    Args:
        directions: φ_r and φ_t of each pair.
        facing: cos θ_r·cos θ_t of each pair.
    """
    rx, tx = nodes[0][:, None], nodes[1]
    rx_direction, tx_direction, facing = (values[:, None, None, None] for values in (*directions, facing))
    across = (1 - rx_direction**2) * rx**2 + (1 - tx_direction**2) * tx**2 - 2 * facing * rx * tx
    across = across.astype(np.float32)
    centre = distances[:, None, None].astype(np.float32)
    along = centre + (rx_direction * rx - tx_direction * tx).astype(np.float32)
    distance = np.sqrt(along * along + across)
    # distance − along, in a form that survives single precision.
    cores = phasors(np.float32(-wavenumber) * across / (distance + along))
    cores *= centre / distance
    return cores
