"""|⟨B, Ȳ⟩|/‖B‖ for many placements, where B is the observed NUSWM matrix.

With its plane waves divided out a placement's matrix is smooth, so B = Q_r·(T_r·C·T_tᴴ)·Q_tᴴ. Only the small core C
depends on the distance, and no score of a pair of directions exceeds ‖Q_rᴴȲQ_t‖.
"""

import itertools

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from xlsim.physics.arrays import AntennaArray, System, touching_distance
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors, steering_vectors
from xlsim.search.line.beams import Beams
from xlsim.search.smooth import interpolation_order, smooth_basis

# How well the nodes of a core carry its wave.
TOLERANCE = 1e-4
# Single-precision bounds are widened by this share, so that rounding cannot prune the winner.
BOUND_SLACK = 1e-3
# Small cores keep all but this share of a wave's norm. It sets the speed and never the result.
SMALL_TOLERANCE = 2e-3


def core_orders(system: System, distance: float) -> tuple[int, int]:
    """Nodes needed at each end for a spherical wave from `distance` with its plane waves divided out."""
    reach = touching_distance(system)
    rx, tx = (
        min(
            array.antennas, interpolation_order(array.wavenumber * array.aperture / 2 * reach / distance, TOLERANCE) + 1
        )
        for array in (system.rx, system.tx)
    )
    return rx, tx


def small_cores(system: System, distance: float) -> tuple[tuple[int, int], float]:
    """Fewer nodes than `core_orders`, and the most of a wave's norm that they miss at `distance` or beyond.

    That depends on no data. It is taken as twice the worst of broadside, where a wave is most curved, and eight
    slanted placements.
    """
    bases = [smooth_basis(*each) for each in zip((system.rx, system.tx), core_orders(system, distance), strict=True)]
    slants = np.array(list(itertools.product((-0.5, 0, 0.5), repeat=2))).T
    nodes, facing = (bases[0].nodes, bases[1].nodes), np.sqrt(1 - slants**2).prod(axis=0)
    cores = _cores(system.wavenumber, nodes, (slants[0], slants[1]), facing, np.array([distance]))[:, 0]
    # The columns of these are the polynomials of each degree in turn, so a leading block is a smaller core's part.
    to_degrees = [
        np.linalg.qr(chebvander(array.positions / (array.positions[-1] or 1), len(basis.nodes) - 1))[0].T
        @ basis.interpolation
        for array, basis in zip((system.rx, system.tx), bases, strict=True)
    ]
    energies = np.abs(to_degrees[0] @ cores @ to_degrees[1].T) ** 2
    kept = energies.cumsum(axis=1).cumsum(axis=2)
    missed = 2 * (np.sqrt(1 - (kept / kept[:, -1:, -1:]).min(axis=0)) + TOLERANCE)
    sizes = np.outer(*(np.arange(1, count + 1) for count in missed.shape))
    rx, tx = divmod(int(np.where(missed <= SMALL_TOLERANCE, sizes, np.inf).argmin()), missed.shape[1])
    return (rx + 1, tx + 1), float(missed[rx, tx])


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
        self._basis, self._blocks = basis, beams.single.blocks

    def conditioning(self) -> Reals:
        """The most that P amplifies any vector, over the least for one of a direction's; shape (directions,)."""
        count, rank, order = self.triangle.shape
        if rank < order:
            return np.full(count, 1e9)
        orthonormalising = np.linalg.inv(np.linalg.qr(self._basis.interpolation, mode="r"))
        least = np.linalg.svd(self.triangle @ orthonormalising, compute_uv=False)[:, -1]
        return np.asarray(np.linalg.svd(self._blocks, compute_uv=False).max() / (least + 1e-20))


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

    def loose_bounds(self, missed: float) -> Reals:
        """`bounds` for waves that have up to the share `missed` of their norm outside the cores; Ȳ has unit norm.

        Through the pilots that part is at most `leak` of the rest, which is then the most that it adds to a score.
        """
        leak = missed * np.outer(self._rx.conditioning(), self._tx.conditioning())
        return np.asarray(self.bounds + leak)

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
