"""Random channels: one line-of-sight path and L point scatterers."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import LosModel, Path, Placement, los_matrix, steering_vectors

Span = tuple[float, float]


@dataclass(frozen=True)
class ChannelLaw:
    """The distribution that channels are drawn from. Every span is sampled uniformly."""

    model: LosModel = "nuswm"
    distance_m: Span = (10.0, 20.0)
    kappa: float = 4.0
    nlos_paths: int = 3
    elevation_deg: Span = (-60.0, 60.0)
    azimuth_deg: Span = (-60.0, 60.0)
    scatterer_angle_deg: Span = (-60.0, 60.0)
    scatterer_distance_m: Span = (10.0, 200.0)


@dataclass(frozen=True)
class Geometry:
    """What was drawn for one trial. A path that κ switches off has zero gain."""

    model: LosModel
    placement: Placement
    los_gain: complex
    scatterers: tuple[Path, ...]

    @property
    def paths(self) -> tuple[Path, ...]:
        """The paths that carry power, line of sight first."""
        return tuple(path for path in (self.placement.path(self.los_gain), *self.scatterers) if path.gain != 0)


@dataclass(frozen=True)
class Channel:
    """The truth: `H`, shape (rx antennas, tx antennas), and its `geometry`, which is None if H came from a file."""

    H: Complexes
    geometry: Geometry | None = None

    def __post_init__(self) -> None:
        self.H.flags.writeable = False


def draw_geometry(law: ChannelLaw, rng: np.random.Generator) -> Geometry:
    """Draw a placement and scatterers.

    Uniform variates are drawn in a fixed order and scaled afterwards, so a trial keeps its angles
    and its first scatterers when a sweep changes the distance, κ or the number of paths.
    """

    def within(span: Span, fraction: float) -> float:
        return span[0] + (span[1] - span[0]) * fraction

    los_power = 1.0 if math.isinf(law.kappa) else law.kappa / (1 + law.kappa)
    distance, rx_elevation, tx_elevation, azimuth, turn = rng.random(5).tolist()
    placement = Placement(
        within(law.distance_m, distance),
        math.radians(within(law.elevation_deg, rx_elevation)),
        math.radians(within(law.elevation_deg, tx_elevation)),
        math.radians(within(law.azimuth_deg, azimuth)),
    )
    los_gain = cmath.rect(math.sqrt(los_power), 2 * math.pi * turn)
    scatterers = []
    for rx_angle, tx_angle, rx_distance, tx_distance, level, turn in rng.random((law.nlos_paths, 6)).tolist():
        rx_direction = math.sin(math.radians(within(law.scatterer_angle_deg, rx_angle)))
        tx_direction = math.sin(math.radians(within(law.scatterer_angle_deg, tx_angle)))
        rx_range = within(law.scatterer_distance_m, rx_distance)
        tx_range = within(law.scatterer_distance_m, tx_distance)
        # An exponential power with a uniform phase is a circular Gaussian gain.
        power = -math.log1p(-level) / (law.nlos_paths * (1 + law.kappa))
        scatterers.append(
            Path(
                gain=cmath.rect(math.sqrt(power), 2 * math.pi * turn),
                rx_direction=rx_direction,
                rx_curvature=(1 - rx_direction**2) / (2 * rx_range),
                tx_direction=tx_direction,
                tx_curvature=-(1 - tx_direction**2) / (2 * tx_range),
                range_m=rx_range + tx_range,
            )
        )
    return Geometry(law.model, placement, los_gain, tuple(scatterers))


def path_responses(system: System, paths: Sequence[Path]) -> tuple[Complexes, Complexes]:
    """The paths' receive and transmit steering vectors, shapes (rx antennas, paths) and (tx antennas, paths)."""
    terms = np.array([(p.rx_direction, p.rx_curvature, p.tx_direction, p.tx_curvature) for p in paths]).reshape(-1, 4).T
    return steering_vectors(system.rx, terms[0], terms[1]), steering_vectors(system.tx, terms[2], terms[3])


def build_channel(system: System, geometry: Geometry) -> Channel:
    receive, transmit = path_responses(system, geometry.scatterers)
    gains = np.array([path.gain for path in geometry.scatterers])
    matrix = (receive * gains) @ transmit.conj().T
    matrix += geometry.los_gain * los_matrix(system, geometry.placement, geometry.model)
    return Channel(matrix, geometry)
