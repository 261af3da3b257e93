"""How the true channel changes with the paths' unknowns."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import Shadow
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.ray_shapes import RayShapes, leg_wavefronts, los_wavefront, ray_gains, ray_paths
from xlsim.physics.scatterers import tangents
from xlsim.physics.wavefronts import Wavefront, within_subarrays

# An unknown's change of a path's length in metres, and of the logarithm of its amplitude, at each antenna or pair.
Slope = tuple[Reals, Reals]
_NONE = np.zeros(())
# Small turns about x, y and z.
_TURNS = np.cross(np.eye(3)[:, None], np.eye(3))


class PathSlopes:
    """∂H by each real unknown, as a multiple of one of a few *atoms*.

    A path's first atom is its own shape, which serves its complex gain and its delay. Then comes one for each unknown
    of its wavefront, and for each edge of its shadows.

    Attributes:
        atoms: The atom of each unknown, shape (unknowns,).
        factors: What multiplies it on each subcarrier, shape (subcarriers, unknowns).
    """

    def __init__(self, geometry: Geometry) -> None:
        system, rays, paths = geometry.system, geometry.scattering, ray_paths(geometry)
        used, (rx_legs, tx_legs) = np.nonzero(rays.powers), leg_wavefronts(geometry)
        rx, tx = system.rx.layout, system.tx.layout
        self._wavenumbers = system.wavenumbers
        self._los = _los_slopes(geometry) if geometry.los_gain else []
        self._rx = _leg_slopes(rx, rx_legs, rays.rx.directions[used]) + _edge_slopes(rx, geometry.rx_shadows, paths)
        self._tx = _leg_slopes(tx, tx_legs, rays.tx.directions[used]) + _edge_slopes(tx, geometry.tx_shadows, paths)
        direct = (1 + len(self._los)) * bool(geometry.los_gain)
        # Scatterers' atoms are ordered by kind, then by ray.
        ray_of_atom = np.tile(np.arange(len(paths)) + bool(direct), 1 + len(self._rx) + len(self._tx))
        gains = ray_gains(geometry)[np.concatenate([np.zeros(direct, int), ray_of_atom])]
        own = np.concatenate([np.zeros(int(direct > 0), int), direct + np.arange(len(paths))])
        ones, detuning = np.ones((system.subcarriers, 1)), (system.wavenumbers - system.wavenumber)[:, None]
        kinds = [(np.arange(len(gains)), ones * gains), (own, 1j * ones * gains[own])]
        kinds += [(own, -1j * detuning * gains[own])] * (system.subcarriers > 1)
        self.atoms: Indices = np.concatenate([atoms for atoms, _ in kinds])
        self.factors: Complexes = np.hstack([factors for _, factors in kinds])

    def distinct(self, shapes: RayShapes) -> RayShapes:
        """The atoms on the subcarriers of `shapes`, with each end's distinct responses listed once. See `paired`."""
        turn = -1j * self._wavenumbers[shapes.band, None, None]

        def moved(shape: Complexes, slopes: list[Slope]) -> list[Complexes]:
            return [shape, *(shape * (turn * length + level) for length, level in slopes)]

        rx, tx = np.concatenate(moved(shapes.rx, self._rx), axis=2), np.concatenate(moved(shapes.tx, self._tx), axis=2)
        return RayShapes(shapes.band, np.concatenate(moved(shapes.los, self._los)), rx, tx)

    def paired(self, distinct: RayShapes) -> RayShapes:
        """All atoms. An unknown at one end leaves the response at the other as it is."""
        rays = distinct.rx.shape[2] // (1 + len(self._rx))
        rx = np.concatenate([distinct.rx, *[distinct.rx[..., :rays]] * len(self._tx)], axis=2)
        tx = np.concatenate([*[distinct.tx[..., :rays]] * len(self._rx), distinct.tx], axis=2)
        return replace(distinct, rx=rx, tx=tx)


def _leg_slopes(layout: Layout, legs: Wavefront, directions: Reals) -> list[Slope]:
    """By each ray's direction and inverse range at one end; shapes (antennas, rays)."""
    if layout.dimensions == 0:
        return []
    if layout.dimensions == 3:
        along = [layout.offsets @ tangent.T for tangent in tangents(directions)]
    else:
        along = [offsets[:, None] for offsets in layout.offsets.T]
    # On a line the parabolic curvature itself is the unknown: unlike the range, it still counts at end-fire.
    is_curvature = layout.dimensions == 1 and legs.model == "parabolic"
    by_range = (legs.squares, _NONE) if is_curvature else legs.slopes(0, 0, 1)
    return [*(legs.slopes(linear, 0, 0) for linear in along), by_range]


def _edge_slopes(layout: Layout, shadows: tuple[Shadow | None, ...], paths: list[int]) -> list[Slope]:
    """By the edges of the shadows of `paths` at one end; shapes (antennas, paths), and zero where there is no edge."""
    if not any(shadows):
        return []
    slopes = np.zeros((min(layout.dimensions, 2), len(layout.offsets), len(paths)))
    for at, path in enumerate(paths):
        if shadow := shadows[path]:
            slopes[:, :, at] = shadow.log_slopes(layout)
    return [(_NONE, slope) for slope in slopes if slope.any()]


def _los_slopes(geometry: Geometry) -> list[Slope]:
    """By the arrays' orientations, 1/R and the shadows' edges; shapes broadcast to (rx antennas, tx antennas)."""
    system, wavefront = geometry.system, los_wavefront(geometry)
    rx, tx = system.rx.layout.offsets, system.tx.layout.offsets
    rx_axes, tx_axes = geometry.axes
    rx_axes, tx_axes = rx_axes[:, : rx.shape[1]], tx_axes[:, : tx.shape[1]]
    slopes = [wavefront.slopes(0, 0, 1)]
    for rx_direction, tx_direction, alignment in _orientation_changes(rx_axes, tx_axes):
        squares = -2 * rx @ alignment @ tx.T
        if geometry.model == "sopm":
            across = alignment - np.outer(rx_direction, tx_axes[2]) - np.outer(rx_axes[2], tx_direction)
            squares += 2 * within_subarrays(system.rx, rx) @ across @ within_subarrays(system.tx, tx).T
        slopes.append(wavefront.slopes((rx @ rx_direction)[:, None] - tx @ tx_direction, squares, 0))
    slopes += _edge_slopes(system.rx.layout, geometry.rx_shadows, [0])
    return slopes + [(_NONE, level.T) for _, level in _edge_slopes(system.tx.layout, geometry.tx_shadows, [0])]


def position_slopes(geometry: Geometry) -> Reals:
    """How the transmitter's position moves with the first unknowns of `PathSlopes`, which are the line of sight's.

    The rows are its coordinates along the receiver, and then its distance from a line or a plane.
    """
    distance, system = geometry.placement.distance, geometry.system
    rx, tx = (axes[:, : end.layout.dimensions] for axes, end in zip(geometry.axes, (system.rx, system.tx), strict=True))
    direction, turns = rx[2], np.array([turn for turn, _, _ in _orientation_changes(rx, tx)]).T
    if len(direction) < 3:
        across = math.sqrt(max(1 - float(direction @ direction), 1e-24))
        direction, turns = np.append(direction, across), np.vstack([turns, -direction @ turns / across])
    return np.column_stack([np.zeros_like(direction), -(distance**2) * direction, distance * turns])


def _orientation_changes(rx: Reals, tx: Reals) -> Iterator[tuple[Reals, Reals, Reals]]:
    """Independent changes of the two ends' direction cosines and of the alignment rxᵀ·tx of their axes.

    Args:
        rx, tx: The axes that each array spans, shape (3, dimensions).
    """
    m, n = rx.shape[1], tx.shape[1]
    if m + n <= 2:
        # Here all those numbers are free. Unlike angles, they stay regular where two lines lie in one plane.
        for change in np.eye(m + n + m * n):
            yield change[:m], change[m : m + n], change[m + n :].reshape(m, n)
        return
    for moved in [*_tilts(rx), *[_TURNS[2] @ rx] * (n > 0)]:
        yield moved[2], np.zeros(n), moved.T @ tx
    for moved in _tilts(tx):
        yield np.zeros(m), moved[2], rx.T @ moved


def _tilts(axes: Reals) -> list[Reals]:
    """How the axes move when an array tilts against the line of sight."""
    if axes.shape[1] == 1:
        return [np.eye(3)[:, 2:] - axes[2] * axes]
    return [turn @ axes for turn in _TURNS[:2]] if axes.shape[1] else []
