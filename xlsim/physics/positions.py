"""Where a path says that its source is, and how far that is from the truth."""

import math
from dataclasses import replace

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.geometry import Geometry
from xlsim.physics.layouts import Layout, Position
from xlsim.physics.paths import Path


def can_be_located(geometry: Geometry | None) -> bool:
    """Whether there is a line of sight, and a receiver with more than one antenna to see it."""
    return bool(geometry and geometry.los_gain and geometry.system.rx.layout.dimensions)


def position_error(layout: Layout, found: Position, true: Position) -> float:
    """Metres from `true` to the nearest place that the array cannot tell from `found`.

    A line cannot know a turn about its own axis, and a plane cannot know which side a source is on.
    """
    places = np.array([found, true])
    along = places @ layout.frame
    first, second = (math.hypot(*across) for across in (places - along @ layout.frame.T).tolist())
    return math.hypot(*(along[0] - along[1]).tolist(), first - second)


def curvature_source(line: Layout, direction: float, curvature: float) -> Position | None:
    """The centre of a wavefront at a linear array; None if it is flat, converges or has no real direction."""
    if curvature <= 0 or abs(direction) >= 1:
        return None
    return line.line_source(direction, (1 - direction**2) / (2 * curvature))


def located_line_of_sight(system: System, path: Path, gain: complex) -> Path:
    """A direct path between two lines, with this gain and with its range and position.

    Notes:
        If the range is not known, 1/R is fitted to α_r = (1 − φ_r²)/2R and −α_t = (1 − φ_t²)/2R, each weighted by the
        phase that it makes across its array. η says nothing more, because the lines need not lie in one plane.
    """
    distance = path.range_m
    if math.isnan(distance):
        ends = (system.rx, path.rx_direction, path.rx_curvature), (system.tx, path.tx_direction, -path.tx_curvature)
        terms = [(end.aperture**4, max(1 - direction**2, 0) / 2, curvature) for end, direction, curvature in ends]
        if (bend := sum(weight * slope * curvature for weight, slope, curvature in terms)) > 0:
            distance = sum(weight * slope**2 for weight, slope, _ in terms) / bend
    is_known = system.rx.antennas > 1 and distance > 0
    position = system.rx.layout.line_source(path.rx_direction, distance) if is_known else None
    return replace(path, gain=gain, range_m=distance, position_m=position)
