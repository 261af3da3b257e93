"""Where an array's antennas are, and what structure those positions have."""

import math
from functools import cached_property

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.ndarrays import Indices, Reals

# Positions that agree to this share of the aperture count as equal. Files often hold them in single precision.
TOLERANCE = 1e-6

# Metres from an array's centre, along the axes of its coordinates.
Position = tuple[float, float, float]


class Layout:
    """Antenna positions. Layouts with the same positions are equal.

    Attributes:
        coordinates: Metres from the antennas' centroid, shape (antennas, 3). A row of a regular array runs along x,
            its columns run along y, and it faces z.
    """

    def __init__(self, coordinates: Reals) -> None:
        self.coordinates: Reals = np.array(coordinates, float)
        self.coordinates.flags.writeable = False
        self._key = self.coordinates.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Layout({len(self.coordinates)} antennas in {self.dimensions} dimensions)"

    def __reduce__(self) -> tuple[type["Layout"], tuple[Reals]]:
        return Layout, (self.coordinates,)

    @cached_property
    def frame(self) -> Reals:
        """Orthonormal axes of the space that the antennas span, shape (3, dimensions): x, y and z where those do."""
        spans = np.ptp(self.coordinates, axis=0)
        used = spans > TOLERANCE * spans.max()
        _, strengths, axes = np.linalg.svd(self.coordinates, full_matrices=False)
        rank = int(np.sum(strengths > 10 * TOLERANCE * strengths[0]))
        if rank >= used.sum():
            return np.eye(3)[:, used]
        # A tilted line or plane takes its first axis from its first two antennas, which follows a lattice's rows.
        first = axes[:rank] @ (self.coordinates[1] - self.coordinates[0])
        first /= np.linalg.norm(first)
        turn = np.array([first, [-first[1], first[0]]]) if rank == 2 else first[None]
        return np.asarray((turn @ axes[:rank]).T)

    @property
    def dimensions(self) -> int:
        """0 for a single antenna, 1 for a line, 2 for a plane, and 3 otherwise."""
        return int(self.frame.shape[1])

    @cached_property
    def axes(self) -> Reals:
        """The array's own three axes as the columns of a rotation: `frame`, and then what it lacks."""
        if self.dimensions in (0, 3):
            return np.eye(3)
        first = self.frame[:, 0]
        second = self.frame[:, 1] if self.dimensions == 2 else np.cross(self._facing, first)
        return np.array([first, second, np.cross(first, second)]).T

    @cached_property
    def offsets(self) -> Reals:
        """The coordinates along `frame`, shape (antennas, dimensions). Direction cosines refer to these axes."""
        offsets = self.coordinates @ self.frame
        offsets.flags.writeable = False
        return offsets

    def source(self, direction: Reals, distance: float) -> Position:
        """Where a wave comes from that arrives with these direction cosines, shape (dimensions,), as coordinates.

        A line or a plane cannot tell which side that is on. It is taken to be toward +z, or else +x or +y.
        """
        across = math.sqrt(max(1 - float(direction @ direction), 0))
        x, y, z = (distance * (across * self._facing - self.frame @ direction)).tolist()
        return x, y, z

    def line_source(self, direction: float, distance: float) -> Position:
        """`source` for a line, without NumPy, whose overhead the fastest estimators would feel."""
        across, along = distance * math.sqrt(max(1 - direction**2, 0)), distance * direction
        x, y, z = [across * facing - along * axis for facing, axis in self._line_axes]
        return x, y, z

    @cached_property
    def _line_axes(self) -> list[tuple[float, float]]:
        return list(zip(self._facing.tolist(), self.frame[:, 0].tolist(), strict=True))

    @cached_property
    def _facing(self) -> Reals:
        outward = (np.eye(3) - self.frame @ self.frame.T)[[2, 0, 1]]
        lengths = np.linalg.norm(outward, axis=1)
        return np.asarray(
            next((row / size for row, size in zip(outward, lengths, strict=True) if size > 0.5), np.zeros(3))
        )

    @cached_property
    def aperture(self) -> float:
        """The diagonal of the box around the antennas, in metres."""
        return float(np.linalg.norm(np.ptp(self.offsets, axis=0)))

    @cached_property
    def line_step(self) -> float | None:
        """The spacing, if the antennas are evenly spaced along a line in ascending order."""
        if self.dimensions != 1:
            return None
        steps, step = np.diff(self.offsets[:, 0]), self.aperture / (len(self.offsets) - 1)
        return step if np.abs(steps - step).max() < TOLERANCE * self.aperture else None

    @cached_property
    def least_distance(self) -> float:
        """Between the two nearest positions, in metres; infinite for a single one."""
        from scipy.spatial import KDTree  # slow to import, and regular lines do without

        places = self.coordinates[self.ports[0]]
        return float(np.min(np.asarray(KDTree(places).query(places, 2)[0])[:, 1]))

    @cached_property
    def _places(self) -> Indices:
        """A number for each antenna, which those at one position share."""
        cells = np.rint(self.coordinates / (TOLERANCE * self.aperture or 1)).astype(int)
        # np.unique on rows is several times slower.
        order, places = np.lexsort(cells.T[::-1]), np.zeros(len(cells), np.intp)
        places[order[1:]] = np.diff(cells[order], axis=0).any(axis=1).cumsum()
        return places

    @cached_property
    def is_dual_polarised(self) -> bool:
        """Whether every position has two antennas, which are then the ports of two polarisations."""
        return bool(np.all(np.bincount(self._places) == 2))

    @cached_property
    def ports(self) -> Indices:
        """Each polarisation's antennas, ascending; shape (1 or 2, positions). The first at a position is number 0."""
        if not self.is_dual_polarised:
            return np.arange(len(self.coordinates))[None]
        return np.sort(np.argsort(self._places, kind="stable").reshape(-1, 2).T)

    def check_ports(self) -> None:
        counts = np.bincount(self._places)
        if counts.max() > 1 and not self.is_dual_polarised:
            first, second = np.flatnonzero(self._places == counts.argmax())[:2] + 1
            raise InputError(
                f"has two antennas at the same place, rows {first} and {second}; "
                "for two polarisations, list every position exactly twice"
            )


def lattice(shape: tuple[int, int], spacing: float, tiles: tuple[int, int] = (1, 1), gap: float = 0.0) -> Layout:
    """Antennas numbered tile by tile and row by row.

    Args:
        shape: Rows and columns of one tile.
        tiles: Rows and columns of tiles.
        spacing, gap: Metres between neighbouring antennas, and between the facing antennas of neighbouring tiles.
    """

    def along(count: int, repeats: int) -> Reals:
        centres = (np.arange(repeats) - (repeats - 1) / 2) * ((count - 1) * spacing + gap)
        return np.asarray(centres[:, None] + (np.arange(count) - (count - 1) / 2) * spacing)

    coordinates = np.zeros((*tiles, *shape, 3))
    coordinates[..., 0] = along(shape[1], tiles[1])[None, :, None, :]
    coordinates[..., 1] = along(shape[0], tiles[0])[:, None, :, None]
    return Layout(coordinates.reshape(-1, 3))


def scattered(positions: Reals) -> Layout:
    """Antennas at any positions, shape (antennas, 1 to 3), in metres from any origin."""
    return Layout(np.pad(positions - positions.mean(axis=0), ((0, 0), (0, 3 - positions.shape[1]))))
