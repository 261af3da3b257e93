"""Random channels: a line of sight and L scatterers, between any two arrays and over any band."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.cdl import draw_cdl
from xlsim.physics.dense import Dense
from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import draw_errors, draw_shadows
from xlsim.physics.laws import CalibrationLaw, ChannelLaw
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Placement, SpatialPlacement
from xlsim.physics.ray_shapes import ray_gains, ray_powers, ray_shapes
from xlsim.physics.scatterers import clustered, draw_scattering, two_angles, within
from xlsim.physics.streams import Purpose, stream

__all__ = ["Channel", "ChannelLaw", "Geometry", "build_channel", "draw_channel", "draw_geometry", "impaired"]

Streams = Callable[[Purpose], np.random.Generator]


@dataclass(frozen=True)
class Channel:
    """The truth.

    Attributes:
        H: Shape (rx antennas, tx antennas), after a subcarrier axis if there are several.
        geometry: What was drawn; None if H came from a file.
    """

    H: Complexes
    geometry: Geometry | None = None

    def __post_init__(self) -> None:
        self.H.flags.writeable = False


def draw_channel(system: System, law: ChannelLaw, seed: int, trial: int, training: bool = False) -> Channel:
    """The channel of one trial. Those for `training` share no random number with any scored trial."""
    streams = partial(stream, seed, trial, training=training)
    geometry = draw_geometry(law, streams(Purpose.GEOMETRY), system, streams)
    return channel_of(geometry, law.unit_power)


def channel_of(geometry: Geometry, unit_power: bool = False) -> Channel:
    """With `unit_power`, H and the geometry's gains are scaled to unit mean entry power."""
    matrix = _matrix(geometry)
    if unit_power:
        factor = _to_unit_power(matrix)
        matrix *= factor
        geometry = geometry.scaled(factor)
    return Channel(matrix, geometry)


def impaired(
    clean: Channel, law: CalibrationLaw | None, unit_power: bool, seed: int, trial: int, training: bool = False
) -> Channel:
    """A channel from a file, with what applies to one whose paths were not drawn."""
    matrix, geometry = clean.H, clean.geometry
    if law:
        errors = draw_errors(
            matrix.shape[-2], matrix.shape[-1], law, stream(seed, trial, Purpose.CALIBRATION, training)
        )
        matrix, geometry = matrix * np.outer(errors.rx, errors.tx), geometry and replace(geometry, errors=errors)
    if unit_power:
        factor = _to_unit_power(matrix)
        matrix, geometry = matrix * factor, geometry and geometry.scaled(factor)
    return Channel(matrix, geometry)


def _to_unit_power(matrix: Complexes) -> float:
    return math.sqrt(matrix.size / energy(matrix))


def draw_geometry(
    law: ChannelLaw, rng: np.random.Generator, system: System, streams: Streams | None = None
) -> Geometry:
    """Draw a placement and scatterers, and whatever else the law asks for."""
    streams = streams or (lambda _: rng)
    geometry = draw_cdl(law, law.cdl, rng, system) if law.cdl else _draw_paths(law, rng, system, streams)
    if law.calibration:
        errors = draw_errors(system.rx.antennas, system.tx.antennas, law.calibration, streams(Purpose.CALIBRATION))
        geometry = replace(geometry, errors=errors)
    if law.dense:
        power, seed = law.dense.share * float(ray_powers(geometry).sum()), int(streams(Purpose.DENSE).integers(2**63))
        dense = Dense(power, geometry.placement.distance / SPEED_OF_LIGHT, law.dense.delay_spread_s, seed)
        geometry = replace(geometry.scaled(math.sqrt(1 - law.dense.share)), dense=dense)
    return geometry


def _draw_paths(law: ChannelLaw, rng: np.random.Generator, system: System, streams: Streams) -> Geometry:
    """The paper's line of sight and scatterers, with their clusters and shadows.

    Uniform variates are drawn in a fixed order and scaled afterwards, so a trial keeps its angles
    and its first scatterers when a sweep changes the distance, κ or the number of paths.
    """
    rx, tx, count = system.rx, system.tx, law.nlos_paths
    direct, scattered = rng.random(5), rng.random((count, 6))
    spatial = max(rx.layout.dimensions, tx.layout.dimensions) > 1
    added = streams(Purpose.PLACEMENT).random(3 + 2 * count) if spatial else np.zeros(3 + 2 * count)
    los_power = 1.0 if math.isinf(law.kappa) or law.gain_law == "thz-reflection" else law.kappa / (1 + law.kappa)
    los_gain = cmath.rect(math.sqrt(los_power), 2 * math.pi * direct[4])
    scattering = draw_scattering(system, law, scattered, added[3:].reshape(count, 2))
    if law.clusters:
        scattering = clustered(system, scattering, law.clusters, streams(Purpose.CLUSTERS))
    geometry = Geometry(law.model, _placement(system, law, direct, added), los_gain, system, scattering)
    if law.shadowing:
        variates = streams(Purpose.SHADOWING).random((1 + count, 2, 5))
        rx_shadows = draw_shadows(rx.layout, law.shadowing, variates[:, 0])
        tx_shadows = draw_shadows(tx.layout, law.shadowing, variates[:, 1])
        geometry = replace(geometry, rx_shadows=rx_shadows, tx_shadows=tx_shadows)
    return geometry


def _placement(system: System, law: ChannelLaw, direct: Reals, added: Reals) -> Placement:
    """A line stands as in the paper, whatever is at the other end."""
    rx_spatial, tx_spatial = system.rx.layout.dimensions > 1, system.tx.layout.dimensions > 1
    spans = law.elevation_deg, law.azimuth_deg
    rx_angles = two_angles(law.angle_law if rx_spatial else "two-angles", spans, direct[1], direct[3])
    tx_angles = two_angles(law.angle_law if tx_spatial else "two-angles", spans, direct[2], added[0])
    of_lines = map(float, (within(law.distance_m, direct[0]), rx_angles[0], tx_angles[0], rx_angles[1]))
    if not (rx_spatial or tx_spatial):
        return Placement(*of_lines)
    rx_roll, tx_roll = np.radians(within(law.roll_deg, added[1:3])).tolist()
    turns = float(tx_angles[1]) * tx_spatial, rx_roll * rx_spatial, tx_roll * tx_spatial
    return SpatialPlacement(*[*of_lines, *turns])


def build_channel(system: System, geometry: Geometry) -> Channel:
    """The channel that a geometry gives between the arrays of `system`."""
    return channel_of(replace(geometry, system=system))


def _matrix(geometry: Geometry) -> Complexes:
    matrix = sum_of_rays(geometry, ray_gains(geometry))
    if geometry.dense:
        errors = np.outer(geometry.errors.rx, geometry.errors.tx) if geometry.errors else 1
        matrix += (geometry.dense.matrix(geometry.system) * errors).reshape(matrix.shape)
    return matrix


def sum_of_rays(geometry: Geometry, gains: Complexes) -> Complexes:
    """The channel that the geometry's rays give with these gains."""
    blocks = [shapes.combined(gains) for shapes in ray_shapes(geometry)]
    return (np.concatenate(blocks) if len(blocks) > 1 else blocks[0]).reshape(geometry.system.channel_shape)
