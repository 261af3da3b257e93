"""Lu and Dai's grid search for the placement whose exact line-of-sight matrix best explains Ȳ."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from xlsim.physics.arrays import System, touching_distance
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Placement, phasors, steering_vectors
from xlsim.search.beams import Sounding
from xlsim.search.precision import to_single
from xlsim.search.smooth import Basis, interpolation_order, smooth_basis

TOLERANCE = 1e-4
BOUND_SLACK = 1e-3
# Core entries held at once, which bounds the memory.
BATCH_ENTRIES = 1 << 16
DIRECTIONS_AT_ONCE = 256


@dataclass(frozen=True)
class PlacementGrid:
    """The values tried for R in metres and for θ_r, θ_t and φ_r in radians, each one-dimensional."""

    distances: Reals
    rx_elevations: Reals
    tx_elevations: Reals
    rx_azimuths: Reals

    def around(self, placement: Placement, count: int) -> "PlacementGrid":
        """The `count` values nearest to the placement on each axis."""

        def nearest(values: Reals, target: float) -> Reals:
            return np.sort(values[np.argsort(np.abs(values - target), kind="stable")[:count]])

        return PlacementGrid(
            nearest(self.distances, placement.distance),
            nearest(self.rx_elevations, placement.rx_elevation),
            nearest(self.tx_elevations, placement.tx_elevation),
            nearest(self.rx_azimuths, placement.rx_azimuth),
        )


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


class _Directions:
    """The subspace of beams that holds every candidate with a given direction at one end: P·diag(a)·U = QT."""

    def __init__(self, basis: Basis, beamformer: Beamformer, plane_waves: Complexes) -> None:
        self.orthonormal, self.triangle = np.linalg.qr(basis.through(beamformer, plane_waves))


def best_placement(system: System, sounding: Sounding, grid: PlacementGrid) -> Placement:
    """The grid point that maximises |⟨B, Ȳ⟩|/‖B‖, where B is the observed NUSWM matrix.

    Notes:
        B = Q_r·(T_r·C·T_tᴴ)·Q_tᴴ, where only the small core C depends on the distance. No score of a pair of
        directions exceeds ‖Q_rᴴȲQ_t‖, so pairs are tried in that order until none can win. Distances are taken
        in octaves, because far ones need smaller cores, which also give tighter bounds.
    """
    octaves = np.log2(grid.distances / grid.distances.min()).astype(int)
    score, best = -1.0, None
    for octave in np.unique(octaves)[::-1]:
        band = replace(grid, distances=grid.distances[octaves == octave])
        score, best = _search_band(system, sounding, band, score) or (score, best)
    if best is None:
        raise ValueError("no placement has a finite score")
    return best


def _search_band(
    system: System, sounding: Sounding, grid: PlacementGrid, best_score: float
) -> tuple[float, Placement] | None:
    """The best score and placement, if any beats `best_score`."""
    rx_order, tx_order = core_orders(system, float(grid.distances.min()))
    rx_basis, tx_basis = smooth_basis(system.rx, rx_order), smooth_basis(system.tx, tx_order)
    measurements = to_single(sounding.whitened.Y)
    elevations, azimuths = (axis.ravel() for axis in np.meshgrid(grid.rx_elevations, grid.rx_azimuths, indexing="ij"))
    rx_directions, tx_directions = np.sin(elevations) * np.cos(azimuths), np.sin(grid.tx_elevations)
    at_once = max(1, min(DIRECTIONS_AT_ONCE, 4096 // max(rx_order, tx_order)))
    distances_at_once = max(1, BATCH_ENTRIES // (rx_order * tx_order))
    pairs_at_once = max(1, distances_at_once // len(grid.distances))

    best = None
    for rx_first, tx_first in itertools.product(
        range(0, len(rx_directions), at_once), range(0, len(tx_directions), at_once)
    ):
        rx_chunk, tx_chunk = rx_directions[rx_first:][:at_once], tx_directions[tx_first:][:at_once]
        rx = _Directions(rx_basis, sounding.rx.single, steering_vectors(system.rx, rx_chunk, 0 * rx_chunk))
        tx = _Directions(tx_basis, sounding.tx.single, steering_vectors(system.tx, tx_chunk, 0 * tx_chunk))
        reduced = _reduce(measurements, rx, tx)
        bounds = np.linalg.norm(reduced, axis=(2, 3)).ravel() * (1 + BOUND_SLACK)
        ranked = np.argsort(-bounds)
        for first_pair, first_distance in itertools.product(
            range(0, len(ranked), pairs_at_once), range(0, len(grid.distances), distances_at_once)
        ):
            if bounds[ranked[first_pair]] <= best_score:
                break
            rows, columns = np.divmod(ranked[first_pair:][:pairs_at_once], len(tx_chunk))
            cores = _cores(
                system.wavenumber,
                (rx_basis.nodes, tx_basis.nodes),
                (rx_chunk[rows], tx_chunk[columns]),
                np.cos(elevations[rx_first + rows]) * np.cos(grid.tx_elevations[tx_first + columns]),
                grid.distances[first_distance:][:distances_at_once],
            )
            observed = rx.triangle[rows, None] @ cores @ hermitian(tx.triangle[columns, None])
            observed = observed.reshape(*cores.shape[:2], -1)
            scores = np.abs(np.vecdot(observed, reduced[rows, columns].reshape(len(rows), 1, -1)))
            scores /= np.sqrt(np.vecdot(observed, observed).real) + 1e-20
            pair, distance = divmod(int(scores.argmax()), scores.shape[1])
            if scores[pair, distance] > best_score:
                best_score = float(scores[pair, distance])
                row, column = rx_first + rows[pair], tx_first + columns[pair]
                angles = elevations[row], grid.tx_elevations[column], azimuths[row]
                best = Placement(float(grid.distances[first_distance + distance]), *map(float, angles))
    return None if best is None else (best_score, best)


def _reduce(measurements: Complexes, rx: _Directions, tx: _Directions) -> Complexes:
    """Q_rᴴȲQ_t for every pair of directions, shape (rx directions, tx directions, rx rank, tx rank)."""
    left, right = hermitian(rx.orthonormal), tx.orthonormal.swapaxes(0, 1)
    product = left.reshape(-1, left.shape[2]) @ measurements @ right.reshape(len(right), -1)
    return np.asarray(product.reshape(*left.shape[:2], *right.shape[1:]).swapaxes(1, 2))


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
