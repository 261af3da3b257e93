"""The strongest peak in a narrowband residual between two lines: a coarse grid, then a finer look around it."""

import math

import numpy as np

from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import View
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import steering_vectors
from xlsim.search.beams import Beams
from xlsim.search.dictionary import Dictionary, default_direction_count, direction_period, edge_phase
from xlsim.search.precision import squared_magnitude, to_single
from xlsim.search.sensing import Scanner, Sensing, strongest

# Radians at the array's edge between the coarse grid's curvatures.
CURVATURE_STEP = 2.5
# A dictionary up to this size is searched whole; of a larger one, this many atoms with the most energy.
SHORTLIST = 512


def coarse_shape(array: AntennaArray, min_distance: float) -> tuple[int, int]:
    """How many curvatures and directions the coarse grid has at one end."""
    return math.ceil(edge_phase(array, 0.5 / min_distance) / CURVATURE_STEP + 0.25), default_direction_count(array, 2)


class CoarseGrid:
    """One end's coarse grid, and the offsets of the finer one."""

    def __init__(self, array: AntennaArray, sign: int, min_distance: float) -> None:
        curvatures, angles = coarse_shape(array, min_distance)
        step = sign * min(CURVATURE_STEP / (edge_phase(array, 1.0) or 1.0), 1 / min_distance)
        # Most sources are far, so the first curvature stays close to zero.
        self.scanner = Scanner(Dictionary(array, angles, (np.arange(curvatures) + 0.25) * step))
        directions = np.array([0, -0.4, -0.2, 0.2, 0.4]) * direction_period(array) / angles
        self.offsets = np.array([(direction, share * step) for share in (0, -0.25, 0.3) for direction in directions])
        self.zoom = steering_vectors(array, *self.offsets.T).astype(np.complex64)


class _End:
    def __init__(self, grid: CoarseGrid, beamformer: Beamformer) -> None:
        self._grid = grid
        self._sensing = Sensing(grid.scanner, Beams(beamformer))
        size = self._sensing.dictionary.size
        self._whole = (np.arange(size), self._sensing.columns(np.arange(size))) if size <= SHORTLIST else None

    def candidates(self, residual: Complexes) -> tuple[Indices, Complexes]:
        if self._whole is not None:
            return self._whole
        atoms = strongest(self._sensing.energies(residual), SHORTLIST)
        return atoms, self._sensing.columns(atoms)

    def around(self, atom: Indices) -> tuple[Reals, Complexes]:
        """The finer grid's (direction, curvature) rows and its unit-norm columns."""
        dictionary = self._sensing.dictionary
        columns = self._sensing.beams.single.to_beams(dictionary.search_atoms(atom) * self._grid.zoom)
        norms = np.sqrt(squared_magnitude(columns).sum(axis=0)) + 1e-20
        return self._grid.offsets + np.concatenate(dictionary.parameters(atom)), columns / norms


class LineGrid:
    def __init__(self, space: WaveSpace) -> None:
        system = space.system
        self._ends = CoarseGrid(system.rx, 1, space.min_distance), CoarseGrid(system.tx, -1, space.min_distance)
        # Curvature and coupling, being refined too, give noise about three more chances per cell.
        self.cells = 3 * math.prod(end.scanner.dictionary.size / 2 for end in self._ends)

    def detector(self, rx: Beamformer, tx: Beamformer) -> "LineDetector":
        return LineDetector(*self._ends, rx, tx)


class LineDetector:
    """Both coarse grids seen through one trial's pilots."""

    promising = 0.8

    def __init__(self, rx_grid: CoarseGrid, tx_grid: CoarseGrid, rx: Beamformer, tx: Beamformer) -> None:
        self._rx, self._tx = _End(rx_grid, rx), _End(tx_grid, tx)

    def peak(self, residual: Complexes, view: View, distance: float) -> tuple[Reals, float]:
        single = to_single(residual)
        (rows, left), (columns, right) = self._rx.candidates(single), self._tx.candidates(hermitian(single))
        partial = hermitian(left) @ single
        # No pair scores more than its row's norm, so one good row rules most of the others out.
        bounds = np.vecdot(partial, partial).real
        kept = np.flatnonzero(bounds * 1.001 >= squared_magnitude(partial[bounds.argmax()] @ right).max())
        row, column = divmod(int(np.abs(partial[kept] @ right).argmax()), len(columns))
        (rx_points, left), (tx_points, right) = self._rx.around(rows[kept[[row]]]), self._tx.around(columns[[column]])
        scores = np.abs(hermitian(left) @ single @ right)
        row, column = divmod(int(scores.argmax()), len(tx_points))
        terms = np.concatenate([rx_points[row], tx_points[column], np.zeros(3)])
        return terms, float(scores[row, column]) ** 2 * energy(residual)
