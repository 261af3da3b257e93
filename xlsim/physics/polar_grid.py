"""Cui and Dai's polar grid along the rows and the columns of an array. It holds counts and positions, and no tables."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.layouts import TOLERANCE
from xlsim.physics.ndarrays import Indices, Reals

# An array counts as a lattice if its antennas fill at least this share of the crossings of its rows and columns.
LEAST_FILL = 0.25
# Keeps a direction of exactly ±1, or a ring at exactly the least distance, on the grid despite rounding.
SLACK = 1 + 1e-5


@dataclass(frozen=True)
class Sampling:
    """How densely a grid is sampled.

    Attributes:
        oversampling: Directions per beamwidth.
        beta, min_distance: The rings' coherence parameter, and the nearest ring in metres; infinite for no rings.
        curved_far_atom: Whether a line with rings has its far atom at the Rayleigh distance, not at infinity.
        ratios: f/f_c of each subcarrier, for a grid on which paths are followed across the band.
    """

    oversampling: int
    beta: float = 1.2
    min_distance: float = math.inf
    curved_far_atom: bool = False
    ratios: tuple[float, ...] = (1.0,)


def distinct(values: Reals, tolerance: float) -> tuple[Reals, Indices]:
    """The different values in ascending order, and which of them each of `values` is."""
    exact, which = np.unique(values, return_inverse=True)
    starts = np.diff(exact, prepend=-np.inf) > tolerance
    # A long run of small differences is not one value, so it is cut wherever it has drifted by the tolerance.
    drift = (exact - exact[starts][np.cumsum(starts) - 1]) // (tolerance or 1)
    starts[1:] |= np.diff(drift) > 0
    return exact[starts], (np.cumsum(starts) - 1)[which]


class Axis:
    """The atoms exp(−jk(δ·φ + δ²·α)) along one axis. Atom number r·len(cells) + c has ring r and the c-th cell.

    Attributes:
        positions, index: The different offsets δ in metres, and which of them each antenna has.
        period: After how many cells the atoms repeat; None if the positions are not evenly spaced.
        cells: The directions φ, as multiples of `step`.
        rings: How many curvatures there are. Ring r has α = r/(2·outer), so it lies at outer·(1 − φ²)/r metres.
        far_curvature: The α of ring 0, the far atom.
    """

    def __init__(self, offsets: Reals, array: AntennaArray, sampling: Sampling) -> None:
        self.sampling, self.tolerance = sampling, 10 * TOLERANCE * array.aperture
        self.positions, self.index = distinct(offsets, self.tolerance)
        gaps = np.diff(self.positions)
        self.gap_sizes = len(distinct(gaps, self.tolerance)[0])
        self.extent = float(gaps.sum() + gaps.min()) if len(gaps) else 0.0
        straight = np.linspace(self.positions[0], self.positions[-1], len(self.positions))
        even = np.abs(self.positions - straight).max() <= self.tolerance
        self.period = sampling.oversampling * len(self.positions) if len(gaps) and even else None
        self.step = array.wavelength / (sampling.oversampling * self.extent) if len(gaps) else 2.0
        self.outer = self.extent**2 / (2 * array.wavelength * sampling.beta**2) or 1e-30
        # The grid holds every atom at the carrier, even if the subcarriers all lie below it.
        stretch, squint = max(1, *sampling.ratios), max(abs(ratio - 1) for ratio in sampling.ratios)
        self.rings = round(int(SLACK * self.outer / sampling.min_distance) * stretch) + 1
        curved = sampling.curved_far_atom and self.rings > 1 and array.layout.dimensions == 1
        self.far_curvature = array.wavelength / (4 * self.extent**2) if curved else 0.0
        last = round(int(SLACK / self.step) * stretch)
        self.cells = range(-last, last + 1)
        # Grating lobes are one atom, unless squint parts them by half a cell. The one nearest broadside is kept.
        if self.period and len(self.cells) > self.period and self.period * squint < 0.5:
            self.cells = range(self.period // 2 + 1 - self.period, self.period // 2 + 1)

    @property
    def size(self) -> int:
        return self.rings * len(self.cells)

    @property
    def most_lags(self) -> int:
        """An upper estimate of how many different offsets there are between two positions."""
        return (
            self.period
            or len(self.positions) * (2 * self.gap_sizes if self.gap_sizes <= 2 else len(self.positions)) + 1
        )

    def parameters(self, atoms: Indices, far_curvature: float = 0.0) -> tuple[Reals, Reals]:
        """The atoms' directions φ, and their curvatures α in 1/m. By default the far atom counts as a plane wave."""
        ring, cell = np.divmod(atoms, len(self.cells))
        return (cell + self.cells.start) * self.step, np.where(ring, ring / (2 * self.outer), far_curvature)

    def near_enough(self) -> Indices:
        """The atoms with a real direction and a distance no less than the least."""
        direction, curvature = self.parameters(np.arange(self.size))
        nearness = 2 * curvature * min(self.sampling.min_distance, 1e30)
        return np.flatnonzero(direction**2 + nearness <= SLACK**2)

    def tracks(self, atoms: Indices) -> Indices:
        """The atom nearest to (f/f_c)·(φ, α) on each subcarrier, shape (ratios, len(atoms))."""
        ring, cell = np.divmod(atoms, len(self.cells))
        ratios = np.array(self.sampling.ratios)[:, None]
        nearest = np.rint(ratios * ring) * len(self.cells) + np.rint(ratios * (cell + self.cells.start))
        return np.asarray(nearest.astype(np.intp) - self.cells.start)


class LatticeGrid:
    """The product of the grids along a row, `x`, and along a column, `y`. Atom number j·x.size + i joins i and j."""

    def __init__(self, array: AntennaArray, sampling: Sampling) -> None:
        self.array, self.sampling = array, sampling
        offsets = np.pad(array.layout.offsets, ((0, 0), (0, 2)))
        self.x, self.y = (Axis(offsets[:, axis], array, sampling) for axis in range(2))

    @property
    def size(self) -> int:
        return self.x.size * self.y.size

    @property
    def crossings(self) -> Indices:
        """Where each antenna is among the crossings of rows and columns, counted row by row."""
        return self.y.index * len(self.x.positions) + self.x.index

    @property
    def is_lattice(self) -> bool:
        taken, possible = len(np.unique(self.crossings)), len(self.x.positions) * len(self.y.positions)
        return self.array.layout.dimensions < 3 and taken == self.array.antennas >= LEAST_FILL * possible

    def candidates(self) -> tuple[Indices, Indices]:
        """The atoms that a path can have at the carrier, and their tracks, shape (ratios, candidates)."""
        along_x, along_y = self.x.near_enough(), self.y.near_enough()
        sines = np.hypot(self.y.parameters(along_y)[0][:, None], self.x.parameters(along_x)[0])
        rows, columns = np.nonzero(sines <= SLACK)
        tracks = self.y.tracks(along_y)[:, rows] * self.x.size + self.x.tracks(along_x)[:, columns]
        return along_y[rows] * self.x.size + along_x[columns], np.ascontiguousarray(tracks)

    def sources(self, atoms: Indices) -> tuple[Reals, Reals]:
        """The atoms' direction cosines, shape (len(atoms), dimensions), and their inverse ranges in 1/m."""
        along_x, along_y = self.x.parameters(atoms % self.x.size), self.y.parameters(atoms // self.x.size)
        direction, curvature = along_x if self.x.extent >= self.y.extent else along_y
        directions = np.column_stack([along_x[0], along_y[0]])[:, : self.array.layout.dimensions]
        return np.clip(directions, -1, 1), 2 * curvature / np.maximum(1 - direction**2, 1e-12)
