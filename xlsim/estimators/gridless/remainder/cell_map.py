"""The map from the beamspace's cells to one trial's measurements, in single precision."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xlsim.estimators.gridless.remainder.beamspace import MOST_CELLS, Beamspace, times_along, times_along_all
from xlsim.estimators.gridless.remainder.eigenbeams import Eigenbeams
from xlsim.estimators.gridless.waves.view import RX, TX
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.precision import squared_magnitude


@dataclass(frozen=True)
class CellMap:
    """To turned measurements of shape (rx beams·tx beams, subcarriers).

    Attributes:
        waves: A matrix for each axis of the grid. Along a line it includes the beams.
        beams: For each end that is not a line, the matrix from its places to its beams.
        placed_shape, shape: Of what lies between the two, and of the measurements with an axis for each end.
        band: The delays' waves, shape (subcarriers, delays); one of each on a single carrier.
        energies: What the beams see of each direction's cell.
    """

    waves: list[Complexes]
    beams: dict[int, Complexes]
    placed_shape: tuple[int, ...]
    shape: tuple[int, ...]
    band: Complexes
    energies: Reals

    def forward(self, cells: Complexes) -> Complexes:
        for axis in reversed(range(len(self.waves))):
            cells = times_along(self.waves[axis], cells, axis)
        data = cells.reshape(self.placed_shape)
        for axis, matrix in self.beams.items():
            data = times_along(matrix, data, axis)
        return data.reshape(-1, len(self.band))

    def adjoint(self, data: Complexes) -> Complexes:
        data = data.conj().reshape(self.shape)
        for axis, matrix in self.beams.items():
            data = times_along(matrix.T, data, axis)
        cells = times_along_all([matrix.T for matrix in self.waves], data.reshape([len(each) for each in self.waves]))
        return np.asarray(np.conjugate(cells, out=cells))

    def within(self, kept: list[Indices]) -> "CellMap":
        """For only these cells of each axis."""
        return replace(self, waves=[matrix[:, cells] for matrix, cells in zip(self.waves, kept, strict=True)])


def cell_map(grid: Beamspace, eigenbeams: Eigenbeams, band: Complexes) -> CellMap:
    waves, beams, placed_shape, shape, energies = [], {}, [], [], np.ones((), np.float32)
    for owner in (RX, TX):
        own = [axis.waves for axis in grid.axes if axis.owner == owner]
        weights = block_diagonal(eigenbeams.ends[owner].blocks.astype(np.complex64))
        placed = np.zeros((math.prod(map(len, own)), len(weights)), np.complex64)
        np.add.at(placed, grid.places[owner], weights.T)
        if len(own) == 1:
            waves.append(placed.T @ own[0])
            seen = squared_magnitude(waves[-1]).sum(axis=0)
        else:
            waves += own
            beams[owner] = np.ascontiguousarray(placed.T)
            seen = np.zeros([matrix.shape[1] for matrix in own], np.float32)
            for part in np.array_split(placed, min(-(-len(weights) * seen.size // MOST_CELLS), len(weights)), axis=1):
                spread = times_along_all([matrix.T for matrix in own], part.reshape(*map(len, own), -1))
                seen += squared_magnitude(spread).sum(axis=-1)
        placed_shape.append(len(weights) if len(own) == 1 else len(placed))
        shape.append(len(weights))
        energies = np.multiply.outer(energies, seen)
    # A cell that no beam sees would otherwise divide by zero.
    energies = np.ravel(energies + 1e-6 * energies.mean())
    return CellMap(waves + [band] * (len(band) > 1), beams, (*placed_shape, -1), (*shape, -1), band, energies)
