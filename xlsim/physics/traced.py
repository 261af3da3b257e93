"""The geometry of paths that were traced once, between single antennas, for any arrays put in their place."""

import cmath
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.geometry import Geometry
from xlsim.physics.images import Edge, Image
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import phasors
from xlsim.physics.scatterers import Legs, Scattering
from xlsim.physics.world import WorldAxes, orientation, placement_of, wave_frame

# Directions that differ by less than this many radians are one, given that tracers work in single precision.
STRAIGHT = 1e-5
# A ray keeps its slope at a vertical edge, to within this.
SAME_SLOPE = 1e-3
# In metres. A point that single precision puts on an antenna is this far from it.
SHORTEST_LEG = 1e-6


class Interaction(IntEnum):
    """With DeepMIMO's numbers."""

    NONE = 0
    REFLECTION = 1
    DIFFRACTION = 2
    SCATTERING = 3
    TRANSMISSION = 4


@dataclass(frozen=True)
class TracedPath:
    """In the world's axes and in metres.

    Attributes:
        gain: Without the phase exp(−j2πf·length/c).
        leaving, arriving: The unit directions of travel at the transmitter and at the receiver.
        kinds, points: The interactions that bend the ray, from the transmitter on; `points` has shape (kinds, 3).
    """

    gain: complex
    length: float
    leaving: Reals
    arriving: Reals
    kinds: tuple[int, ...]
    points: Reals

    def reversed(self) -> "TracedPath":
        return replace(
            self, leaving=-self.arriving, arriving=-self.leaving, kinds=self.kinds[::-1], points=self.points[::-1]
        )


@dataclass(frozen=True)
class TracedLink:
    """Two places in the world, each of shape (3,), and the paths between them."""

    rx: Reals
    tx: Reals
    paths: tuple[TracedPath, ...]

    @property
    def nbytes(self) -> int:
        """About what it takes to send, under the name that a matrix has for that."""
        return sum(300 + path.points.nbytes for path in self.paths)

    def reversed(self) -> "TracedLink":
        return TracedLink(self.tx, self.rx, tuple(path.reversed() for path in self.paths))


@dataclass(frozen=True)
class Stand:
    """How an array stands in the world: its own `axes` as columns, and its `centre` from the traced point."""

    axes: Reals
    centre: Reals

    @classmethod
    def of(cls, layout: Layout, axes: WorldAxes, anchor: Reals) -> "Stand":
        """`anchor` is the point that stands where the trace ended, in the array's coordinates."""
        rotation = orientation(axes)
        return cls(rotation @ layout.axes, -rotation @ anchor)


def traced_geometry(link: TracedLink, system: System, rx: Stand, tx: Stand) -> Geometry:
    """Reflections come from their images, and diffuse paths from their points."""
    straight = link.rx + rx.centre - link.tx - tx.centre
    distance, los_gain = float(np.linalg.norm(straight)), 0j
    images, diffuse = [], []
    for path in link.paths:
        legs = np.diff([link.tx, *path.points, link.rx], axis=0)
        if Interaction.SCATTERING in path.kinds or path.kinds.count(Interaction.DIFFRACTION) > 1:
            diffuse.append((path, legs))
        elif path.kinds:
            images.append(_image(path, legs, rx, tx, system.wavenumber))
        else:
            los_gain += _image(path, legs, rx, tx, system.wavenumber).gain
    placement = placement_of(straight / distance, distance, rx.axes, tx.axes)
    scattering = _scattering(diffuse, rx, tx, system.wavenumber)
    return Geometry("nuswm", placement, los_gain, system, scattering, images=tuple(images))


def _image(path: TracedPath, legs: Reals, rx: Stand, tx: Stand, wavenumber: float) -> Image:
    """`legs` are the vectors from each point of the path to the next."""
    lengths, direction, mirrors = np.linalg.norm(legs, axis=1), path.leaving, np.eye(3)
    along_edge: Reals = np.zeros(3)
    after_edge = 0.0
    for at, kind in enumerate(path.kinds, 1):
        if at < len(path.kinds) and not lengths[at]:
            continue
        onward = path.arriving if at == len(path.kinds) else legs[at] / lengths[at]
        bend, direction = onward - direction, onward
        if (size := np.linalg.norm(bend)) < STRAIGHT:
            continue
        mirror = np.eye(3) - 2 * np.outer(bend, bend) / size**2
        mirrors, along_edge = mirror @ mirrors, mirror @ along_edge
        if kind == Interaction.DIFFRACTION:
            along_edge, after_edge = _edge_direction(bend), float(lengths[at:].sum())
    source = mirrors @ tx.centre - path.length * path.arriving
    length, edge = float(np.linalg.norm(rx.centre - source)), None
    frame = wave_frame((rx.centre - source) / length)
    if along_edge.any():
        to_end = after_edge * path.arriving
        edge = Edge(frame @ along_edge, frame @ (rx.centre + to_end), frame @ (source + to_end))
        length = edge.lengths(np.zeros((1, 3)), np.zeros((1, 3))).item()
    gain = path.gain * path.length / length * cmath.exp(-1j * wavenumber * length)
    return Image(gain, length, (frame @ rx.axes, frame @ mirrors @ tx.axes), edge)


def _edge_direction(bend: Reals) -> Reals:
    """An edge is at right angles to the bend, and a path shows no more. Buildings' edges are vertical or level."""
    if abs(bend[2]) < SAME_SLOPE * np.linalg.norm(bend):
        level = bend[:2] / np.linalg.norm(bend[:2])
        return np.asarray(np.cross(bend, [-level[1], level[0], 0]) / np.linalg.norm(bend))
    azimuth = np.arctan2(bend[1], bend[0])
    return np.array([-np.sin(azimuth), np.cos(azimuth), 0])


def _scattering(diffuse: list[tuple[TracedPath, Reals]], rx: Stand, tx: Stand, wavenumber: float) -> Scattering:
    """From paths with their legs. Each end sees the nearest point that is no mirror, through any mirrors between."""
    arriving, leaving = np.zeros((2, len(diffuse), 3))
    for number, (path, legs) in enumerate(diffuse):
        breaks = [at for at, kind in enumerate(path.kinds, 1) if kind != Interaction.REFLECTION]
        sizes = np.maximum(np.linalg.norm(legs, axis=1), SHORTEST_LEG)
        arriving[number] = sizes[breaks[-1] :].sum() * path.arriving
        leaving[number] = sizes[: breaks[0]].sum() * path.leaving
    gains, lengths = (
        np.array([path.gain for path, _ in diffuse], complex),
        np.array([path.length for path, _ in diffuse]),
    )
    ends = []
    for stand, traced, moved in ((rx, arriving, arriving + rx.centre), (tx, leaving, leaving - tx.centre)):
        before, distances = np.linalg.norm(traced, axis=1), np.linalg.norm(moved, axis=1)
        directions = moved @ stand.axes / distances[:, None]
        gains, lengths = gains * before / distances, lengths + distances - before
        ends.append(Legs(distances, directions, directions[:, None]))
    column = (gains * phasors(-wavenumber * lengths))[:, None]
    return Scattering("nuswm", ends[0], ends[1], column, np.abs(column) ** 2, lengths)
