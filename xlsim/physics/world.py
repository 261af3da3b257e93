"""Arrays that stand in a world with z up, and the placement that they then have."""

import math

import numpy as np

from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import SpatialPlacement, turned
from xlsim.physics.scatterers import tangents

WorldAxes = tuple[tuple[float, float, float], tuple[float, float, float]]
# The world directions of a row and of a column. Such an array faces x, as in TR 38.901, Sionna and DeepMIMO.
UPRIGHT: WorldAxes = ((0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def orientation(axes: WorldAxes) -> Reals:
    """The rotation from an array's coordinates to the world's, shape (3, 3)."""
    row = np.array(axes[0]) / np.linalg.norm(axes[0])
    facing = np.cross(row, axes[1])
    facing /= np.linalg.norm(facing)
    return np.array([row, np.cross(facing, row), facing]).T


def unit_vectors(azimuth: Reals, zenith: Reals) -> Reals:
    """From radians, along a new last axis."""
    return np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=-1)


def wave_frame(direction: Reals) -> Reals:
    """A rotation that takes a wave's unit `direction` to z, shape (3, 3)."""
    return np.vstack([*tangents(direction[None]), direction])


def placement_of(direction: Reals, distance: float, rx: Reals, tx: Reals) -> SpatialPlacement:
    """Of a receiver that is `distance` metres along `direction` from the transmitter.

    Args:
        rx, tx: Each array's own axes in the world, as columns.
    """
    frame = wave_frame(direction)
    rx_elevation, rx_azimuth, rx_roll = _angles(frame @ rx * (1, -1, -1))
    tx_elevation, tx_azimuth, tx_roll = _angles(frame @ tx)
    return SpatialPlacement(distance, rx_elevation, tx_elevation, rx_azimuth, -tx_azimuth, rx_roll, tx_roll)


def _angles(rotation: Reals) -> tuple[float, float, float]:
    """The inverse of `turned`."""
    x, y, z = rotation[2].tolist()
    elevation, azimuth = math.atan2(x, z), math.atan2(-y, math.hypot(x, z))
    roll = rotation @ turned(elevation, azimuth).T
    return elevation, azimuth, math.atan2(roll[1, 0], roll[0, 0])
