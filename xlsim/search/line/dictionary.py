"""Polar-domain dictionaries: every atom is a chirp times a Fourier vector, so no dictionary is stored."""

import math

import numpy as np
from numpy.typing import NDArray

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.line.fourier import fourier_sums

PAPER_CURVATURES = 7
# Largest step, in radians at the array's edge, between neighbouring curvatures of a default grid.
CURVATURE_STEP = 2.0


def edge_phase(array: AntennaArray, curvature: float) -> float:
    """The phase in radians that a curvature adds at the ends of the array."""
    return array.wavenumber * curvature * (array.aperture / 2) ** 2


def default_curvature_count(array: AntennaArray, min_distance: float) -> int:
    """The paper's 7, or more where the aperture is so large that 7 would leave gaps."""
    return max(PAPER_CURVATURES, math.ceil(edge_phase(array, 1 / (2 * min_distance)) / CURVATURE_STEP) + 1)


def cell_centres(count: int) -> Reals:
    """The centres of `count` equal cells on [-1, 1]."""
    return (2 * np.arange(count) + 1) / count - 1


def direction_period(array: AntennaArray) -> float:
    """λ/d: direction cosines this far apart look the same to a uniform line. It is 2 at half-wavelength spacing."""
    return array.wavelength / array.spacing


def default_direction_count(array: AntennaArray, per_antenna: int) -> int:
    """`per_antenna` directions for each antenna, or more for an array so short that too few would be real."""
    return max(per_antenna * array.antennas, round(per_antenna * direction_period(array)))


def grid_directions(array: AntennaArray, count: int) -> Reals:
    """The centres of `count` equal cells over one `direction_period` around broadside."""
    return cell_centres(count) * (direction_period(array) / 2)


def are_real(directions: Reals) -> NDArray[np.bool_]:
    """Which of a grid's direction cosines a wave can have; the nearest to broadside if none."""
    return np.asarray(np.abs(directions) <= max(1, np.abs(directions).min()))


class Dictionary:
    """Steering vectors on a grid of direction cosines and curvatures, for a uniform line of any spacing.

    Atom number c·angles + q has curvature c and direction q. The directions span one `direction_period`. Below
    half-wavelength spacing that reaches past ±1, and those atoms are not allowed. Above it, each atom stands for
    its grating lobes too, and carries the direction nearest to broadside.

    Attributes:
        allowed: Which atoms belong to the dictionary, shape (atoms,); None for all of them.
        dechirp: Turns correlation with one curvature's atoms into a DFT, shape (curvatures, antennas).
    """

    def __init__(
        self, array: AntennaArray, angles: int, curvatures: Reals, allowed: NDArray[np.bool_] | None = None
    ) -> None:
        self.array = array
        self.angles = angles
        self.directions = grid_directions(array, angles)
        self.curvatures = curvatures
        real = np.tile(are_real(self.directions), len(curvatures))
        self.allowed = allowed if real.all() else real if allowed is None else real & allowed
        ramp = array.wavenumber * array.spacing * self.directions[0] * np.arange(array.antennas)
        chirps = array.wavenumber * curvatures[:, None] * array.positions**2
        self.dechirp = phasors(chirps + ramp).astype(np.complex64)
        # An atom is the product of three table rows: its chirp, a coarse direction and a fine one.
        self._stride = math.isqrt(angles)
        coarse, fine = self.directions[:: self._stride], direction_period(array) / angles * np.arange(self._stride)
        rows = [-chirps, *(-array.wavenumber * np.outer(part, array.positions) for part in (coarse, fine))]
        self._tables = [phasors(phase) for phase in rows]
        self._single_tables = [table.astype(np.complex64) for table in self._tables]

    @property
    def size(self) -> int:
        return self.angles * len(self.curvatures)

    def parameters(self, atoms: Indices) -> tuple[Reals, Reals]:
        """The atoms' directions and curvatures."""
        return self.directions[atoms % self.angles], self.curvatures[atoms // self.angles]

    def atoms(self, atoms: Indices) -> Complexes:
        """Shape (antennas, len(atoms)), in double precision."""
        return self._look_up(self._tables, atoms)

    def search_atoms(self, atoms: Indices) -> Complexes:
        """`atoms` in single precision."""
        return self._look_up(self._single_tables, atoms)

    def search_atom(self, atom: int) -> Complexes:
        """One atom in single precision, shape (antennas,)."""
        return self._look_up(self._single_tables, atom)

    def _look_up(self, tables: list[Complexes], atoms: Indices | int) -> Complexes:
        curvature, direction = divmod(atoms, self.angles)
        coarse, fine = divmod(direction, self._stride)
        rows = tables[0].take(curvature, axis=0)
        rows *= tables[1].take(coarse, axis=0)
        rows *= tables[2].take(fine, axis=0)
        return rows.T

    def correlate(self, vectors: Complexes) -> Complexes:
        """aᴴx, up to a fixed phase per atom a, for every row x; from shape (n, antennas) to (n, atoms)."""
        return fourier_sums(vectors[:, None, :], self.dechirp, self.angles).reshape(len(vectors), -1)


def uniform_dictionary(array: AntennaArray, sign: int, angles: int, curvatures: int, min_distance: float) -> Dictionary:
    """Curvatures evenly spaced on [0, 1/(2·min_distance)]; `sign` is +1 at the receiver and -1 at the transmitter."""
    return Dictionary(array, angles, sign * np.linspace(0, 1 / (2 * min_distance), curvatures))


def ring_count(array: AntennaArray, beta: float, min_distance: float) -> int:
    """How many rings at broadside lie beyond `min_distance`."""
    return int(_outer_ring(array, beta) / min_distance)


def ring_dictionary(array: AntennaArray, sign: int, angles: int, beta: float, min_distance: float) -> Dictionary:
    """Cui and Dai's sampling: per direction θ, a far-field atom and rings at Z/k down to `min_distance`.

    Notes:
        Z = (Nd)²(1 − θ²)/(2λβ²), so ring k has the same curvature (1 − θ²)·k/(2Z) in every direction.
    """
    outer = _outer_ring(array, beta)
    rings = np.arange(ring_count(array, beta, min_distance) + 1)
    allowed = outer * np.maximum(1 - grid_directions(array, angles) ** 2, 0) >= min_distance * rings[:, None]
    return Dictionary(array, angles, sign * rings / (2 * outer), allowed.ravel())


def _outer_ring(array: AntennaArray, beta: float) -> float:
    return (array.antennas * array.spacing) ** 2 / (2 * array.wavelength * beta**2)
