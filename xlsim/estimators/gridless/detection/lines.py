"""The strongest peak in a narrowband residual between two lines: a coarse grid, then a finer look around it."""

import math

import numpy as np

from xlsim.estimators.gridless.detection.lattice_scan import CURVATURE_STEP
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import steering_vectors
from xlsim.search.line.beams import Beams
from xlsim.search.line.dictionary import Dictionary, default_direction_count, direction_period, edge_phase
from xlsim.search.line.sensing import Scanner, Sensing, strongest
from xlsim.search.precision import reciprocal, squared_magnitude, to_single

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
        self.dictionary = Dictionary(array, angles, (np.arange(curvatures) + 0.25) * step)
        directions = np.array([0, -0.4, -0.2, 0.2, 0.4]) * direction_period(array) / angles
        self.offsets = np.array([(direction, share * step) for share in (0, -0.25, 0.3) for direction in directions])
        self.zoom = steering_vectors(array, *self.offsets.T).astype(np.complex64)
        atoms, allowed = np.arange(self.dictionary.size), self.dictionary.allowed
        self.atoms = atoms if allowed is None else atoms[allowed]
        self.points = np.column_stack(self.dictionary.parameters(atoms))
        self.scanner = Scanner(self.dictionary) if len(self.atoms) > SHORTLIST else None
        self.waves = self.dictionary.search_atoms(self.atoms[: 1 if self.scanner else None]).copy(order="C")


def _unit_columns(columns: Complexes) -> Complexes:
    """In place. Columns that the pilots barely see stay small, since their direction is rounding error."""
    columns *= np.sqrt(reciprocal(squared_magnitude(columns).sum(axis=0)))
    return columns


class _End:
    """A grid through one end's pilots. The receiver's are conjugated, so that every product is a plain one."""

    def __init__(self, grid: CoarseGrid, beamformer: Beamformer, is_receiver: bool) -> None:
        self._grid, self._is_receiver, beams = grid, is_receiver, Beams(beamformer)
        self._beams, self._sensing = beams.single, Sensing(grid.scanner, beams) if grid.scanner else None
        self._whole = self._oriented(_unit_columns(beams.single.to_beams(grid.waves)))

    def _oriented(self, columns: Complexes) -> Complexes:
        return columns.conj().T if self._is_receiver else columns

    def candidates(self, residual: Complexes) -> tuple[Indices, Complexes]:
        """Atoms, and their unit-norm columns; at the receiver, the adjoint of those."""
        if self._sensing is None:
            return self._grid.atoms, self._whole
        atoms = strongest(self._sensing.energies(residual if self._is_receiver else hermitian(residual)), SHORTLIST)
        return atoms, self._oriented(self._sensing.columns(atoms))

    def around(self, atom: int) -> Complexes:
        """The same for the finer grid around an atom."""
        waves = self._grid.dictionary.search_atom(atom)[:, None] * self._grid.zoom
        columns = self._beams.to_beams(waves)
        return self._oriented(columns * (np.vecdot(columns.T, columns.T).real + 1e-30) ** -0.5)

    def point(self, atom: int, offset: int) -> list[float]:
        """The direction and curvature of a point of that finer grid."""
        return list(self._grid.points[atom] + self._grid.offsets[offset])


class LineGrid:
    def __init__(self, space: WaveSpace) -> None:
        system = space.system
        self._ends = CoarseGrid(system.rx, 1, space.min_distance), CoarseGrid(system.tx, -1, space.min_distance)
        # Measured on noise alone. The prior leaves curvature and coupling little room to give it more chances.
        self.cells = 0.6 * math.prod(len(end.atoms) / 2 for end in self._ends)

    def detector(self, rx: Beamformer, tx: Beamformer) -> "LineDetector":
        return LineDetector(*self._ends, rx, tx)


class LineDetector:
    """Both coarse grids seen through one trial's pilots."""

    promising = 0.85

    def __init__(self, rx_grid: CoarseGrid, tx_grid: CoarseGrid, rx: Beamformer, tx: Beamformer) -> None:
        self._rx, self._tx = _End(rx_grid, rx, True), _End(tx_grid, tx, False)

    def peak(self, residual: Complexes, view: View, distance: float) -> tuple[Reals, float, bool]:
        single = to_single(residual)
        (rows, left), (columns, right) = self._rx.candidates(single), self._tx.candidates(single)
        partial = left @ single
        # No pair scores more than its row's norm, so one good row rules most of the others out.
        bounds = np.vecdot(partial, partial).real
        kept = np.flatnonzero(bounds >= 0.999 * np.abs(partial[bounds.argmax()] @ right).max() ** 2)
        row, column = divmod(int(np.abs(partial[kept] @ right).argmax()), len(columns))
        rx_atom, tx_atom = int(rows[kept[row]]), int(columns[column])
        scores = np.abs(self._rx.around(rx_atom) @ single @ self._tx.around(tx_atom))
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        terms = np.array([*self._rx.point(rx_atom, row), *self._tx.point(tx_atom, column), 0, 0, 0])
        return terms, float(scores[row, column]) ** 2 * energy(residual), False
