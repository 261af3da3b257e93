"""Paths, the responses of linear arrays, and where the two arrays stand."""

import math
from dataclasses import dataclass, field

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.wavefronts import LosModel, line_of_sight


def phasors(phase: Reals) -> Complexes:
    """exp(j·phase) in the precision of `phase`; faster than the complex exponential."""
    result = np.empty(phase.shape, np.result_type(phase, np.complex64))
    result.real = np.cos(phase)
    result.imag = np.sin(phase)
    return result


def steering_vectors(array: AntennaArray, direction: Reals, curvature: Reals) -> Complexes:
    """Parabolic-wavefront responses, exp(-jk(δ·direction + δ²·curvature)).

    Args:
        direction: Direction cosines in [-1, 1], shape (atoms,).
        curvature: Quadratic coefficients in 1/m, shape (atoms,).

    Returns:
        Unit-modulus columns, shape (antennas, atoms).
    """
    offsets = array.positions[:, None]
    return phasors(-array.wavenumber * offsets * (direction + offsets * curvature))


@dataclass(frozen=True)
class Path:
    """One path in the paper's transformed parameters: gain · a_r(φ_r, α_r) a_t(φ_t, α_t)ᴴ ⊙ Λ(η).

    Attributes:
        gain: Complex gain between the array centres.
        rx_direction, tx_direction: Direction cosines φ_r and φ_t.
        rx_curvature, tx_curvature: α_r and α_t in 1/m. A diverging wave has α_r ≥ 0 and α_t ≤ 0.
        coupling: η in 1/m; zero for a point scatterer.
        range_m: The length of the path, or NaN where it is not known.
        delay_s: τ in exp(−j2π(f − f_c)τ); NaN where it is not known, as on one subcarrier.
        rx_direction_y, tx_direction_y: On a planar array, the cosine along its second axis; otherwise NaN.
        position_m: The source that the receiver sees, as (x, y, z) from its centre; None without a range.
        rx_visible, tx_visible: The path's amplitude at each antenna, from 0 to 1; None if it reaches all fully.
        rx_polarisation, tx_polarisation: 0 or 1 at an end with two ports at each position; otherwise None.
        position_std_m: The rms distance of `position_m` from the true source, as the method expects it; NaN if unknown.
    """

    gain: complex
    rx_direction: float
    rx_curvature: float
    tx_direction: float
    tx_curvature: float
    coupling: float = 0.0
    range_m: float = math.nan
    delay_s: float = math.nan
    rx_direction_y: float = math.nan
    tx_direction_y: float = math.nan
    position_m: tuple[float, float, float] | None = None
    rx_visible: tuple[float, ...] | None = field(default=None, repr=False)
    tx_visible: tuple[float, ...] | None = field(default=None, repr=False)
    rx_polarisation: int | None = None
    tx_polarisation: int | None = None
    position_std_m: float = math.nan


@dataclass(frozen=True)
class Placement:
    """Where the receiver stands: the distance R in metres and the angles θ_r, θ_t and φ_r in radians."""

    distance: float
    rx_elevation: float
    tx_elevation: float
    rx_azimuth: float

    def path(self, gain: complex = 1.0) -> Path:
        """The line-of-sight path of this placement."""
        rx_direction = math.sin(self.rx_elevation) * math.cos(self.rx_azimuth)
        tx_direction = math.sin(self.tx_elevation)
        across = math.cos(self.rx_elevation) * math.cos(self.tx_elevation)
        return _direct_path(gain, self.distance, rx_direction, tx_direction, across)

    def of_lines(self) -> "Placement":
        """The paper's four numbers that put the two arrays' first axes as they are here."""
        return self

    def axes(self) -> tuple[Reals, Reals]:
        """The receiver's and the transmitter's own axes as columns, each of shape (3, 3).

        The line of sight runs along z, so the last rows are its direction cosines. At zero angles the arrays face
        each other.
        """
        return turned(self.rx_elevation, self.rx_azimuth) * (1, -1, -1), turned(self.tx_elevation, 0.0)


@dataclass(frozen=True)
class SpatialPlacement(Placement):
    """What arrays that are not lines add: the transmitter's second angle, and rolls about the line of sight."""

    tx_azimuth: float
    rx_roll: float
    tx_roll: float

    def path(self, gain: complex = 1.0) -> Path:
        return path_between(gain, self.distance, self.axes())

    def of_lines(self) -> Placement:
        rx, tx = (axes[:, 0] for axes in self.axes())
        x, y, z = (turned(0.0, 0.0, -math.atan2(tx[1], tx[0])) @ rx).tolist()
        side = math.copysign(1, z)
        tx_elevation = math.atan2(tx[2], math.hypot(*tx[:2]))
        return Placement(
            self.distance, side * math.atan2(math.hypot(y, z), x), tx_elevation, math.atan2(side * y, abs(z))
        )

    def axes(self) -> tuple[Reals, Reals]:
        rx = turned(self.rx_elevation, self.rx_azimuth, self.rx_roll) * (1, -1, -1)
        return rx, turned(self.tx_elevation, -self.tx_azimuth, self.tx_roll)


def path_between(gain: complex, distance: float, axes: tuple[Reals, Reals]) -> Path:
    """A straight path along z. Curvatures and the coupling are those along each array's first axis."""
    (*rx_across, rx_direction), (*tx_across, tx_direction) = (each[:, 0].tolist() for each in axes)
    return _direct_path(gain, distance, rx_direction, tx_direction, float(np.dot(rx_across, tx_across)))


def _direct_path(gain: complex, distance: float, rx_direction: float, tx_direction: float, across: float) -> Path:
    """`across` is the scalar product of the two arrays' first axes, without their parts along the wave."""
    return Path(
        gain=gain,
        rx_direction=rx_direction,
        rx_curvature=(1 - rx_direction**2) / (2 * distance),
        tx_direction=tx_direction,
        tx_curvature=-(1 - tx_direction**2) / (2 * distance),
        coupling=across / distance,
        range_m=distance,
    )


def turned(elevation: float, azimuth: float, roll: float = 0.0) -> Reals:
    """Turns about y, x and z, in that order."""
    (c1, s1), (c2, s2), (c3, s3) = ((math.cos(angle), math.sin(angle)) for angle in (elevation, azimuth, roll))
    tilted = np.array([[c1, 0, -s1], [s1 * s2, c2, c1 * s2], [s1 * c2, -s2, c1 * c2]])
    return np.asarray(np.array([[c3, -s3, 0], [s3, c3, 0], [0, 0, 1]]) @ tilted)


def parabolic_matrix(system: System, path: Path) -> Complexes:
    """The path's channel under the parabolic model, gain included, shape (rx antennas, tx antennas).

    Notes:
        Both arrays are uniform lines. With x and y counting antennas from their centres, Λ's phase is a multiple of
        2xy = x² + y² − (x − y)². So Λ is a Toeplitz matrix between two chirps, and takes N_r + N_t sines.
    """
    rx, tx, wavenumber = system.rx, system.tx, system.wavenumber
    rows, columns = rx.antennas, tx.antennas
    bend = wavenumber * path.coupling * rx.spacing * tx.spacing / 2
    x, y = np.arange(rows) - (rows - 1) / 2, np.arange(columns) - (columns - 1) / 2
    differences = np.arange(rows + columns - 1) - (rows + columns - 2) / 2
    rx_step, tx_step = wavenumber * rx.spacing, wavenumber * tx.spacing
    phases = (
        x * (x * (bend - rx_step * rx.spacing * path.rx_curvature) - rx_step * path.rx_direction),
        y * (y * (bend + tx_step * tx.spacing * path.tx_curvature) + tx_step * path.tx_direction),
        -bend * differences * differences,
    )
    waves = phasors(np.concatenate(phases))
    size = waves.itemsize
    toeplitz = np.ndarray((rows, columns), complex, waves, size * (2 * rows + columns - 1), (-size, size))
    matrix: Complexes = path.gain * waves[:rows, None] * waves[rows : rows + columns]
    matrix *= toeplitz
    return matrix


def excess_distance(system: System, placement: Placement, model: LosModel) -> Reals:
    """r_mn − R in metres under a line-of-sight model, shape (rx antennas, tx antennas)."""
    return line_of_sight(system, placement.distance, placement.axes(), model).excess


def los_matrix(system: System, placement: Placement, model: LosModel) -> Complexes:
    """The line of sight at the carrier, with unit gain between the array centres; shape (rx antennas, tx antennas)."""
    wavefront = line_of_sight(system, placement.distance, placement.axes(), model)
    return wavefront.amplitude * phasors(-system.wavenumber * wavefront.excess)
