"""Maps of a channel's power over two of its paths' parameters, chosen to suit the arrays and the band."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.band import delay_window
from xlsim.physics.blocks import hermitian
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import Path, phasors

# The fewest and the most directions along a line, and along each axis of any other array.
LINE_POINTS, PLANE_POINTS = (256, 2048), (96, 320)
CURVATURES = 80
# The curvature axis reaches at least this phase at the array's edge, in radians, so that a focus shows.
LEAST_EDGE_PHASE = 4 * math.pi


@dataclass(frozen=True)
class Axis:
    """Evenly spaced `values` of one parameter, and how to read it from a path; NaN if the path has none."""

    label: str
    values: Reals
    of_path: Callable[[Path], float]


@dataclass(frozen=True)
class View:
    """`power` takes H, shape (subcarriers, rx antennas, tx antennas), to its map, shape (y values, x values)."""

    x: Axis
    y: Axis
    power: Callable[[Complexes], Reals]


def views(system: System, paths: Sequence[Path]) -> list[View]:
    """Direction against direction for two lines, else one view per array; and direction against delay over a band.

    Args:
        paths: Those that the curvature axis should reach.
    """
    if system.has_polarisations:
        return _over_polarisations(system, paths)
    ends = [_End(name, array) for name, array in (("rx", system.rx), ("tx", system.tx)) if array.antennas > 1]
    if len(ends) == 2 and all(end.is_line for end in ends):
        chosen = [View(ends[1].x, ends[0].x, partial(_both_directions, ends[0], ends[1]))]
    else:
        chosen = [end.own_view(system, paths) for end in ends]
    if system.subcarriers > 1 or not ends:
        end = ends[0] if ends else _End("rx", system.rx)
        delays = _delay_axis(system)
        chosen.append(View(end.x, delays, partial(_direction_and_delay, system, end, delays.values)))
    return chosen


def _over_polarisations(system: System, paths: Sequence[Path]) -> list[View]:
    """Their powers add; their amplitudes could cancel."""

    def part(array: AntennaArray, ports: Indices) -> AntennaArray:
        return replace(array, layout=Layout(array.coordinates[ports]), rf_chains=1)

    pairs = list(product(system.rx.layout.ports, system.tx.layout.ports))
    apart = [views(replace(system, rx=part(system.rx, rx), tx=part(system.tx, tx)), paths) for rx, tx in pairs]

    def power(alike: Sequence[View], H: Complexes) -> Reals:
        return np.asarray(sum(view.power(H[:, rx[:, None], tx]) for view, (rx, tx) in zip(alike, pairs, strict=True)))

    return [replace(alike[0], power=partial(power, alike)) for alike in zip(*apart, strict=True)]


class _End:
    """Tapered beams of one array, at the carrier."""

    def __init__(self, name: str, array: AntennaArray) -> None:
        self.name, self.array, self.is_line = name, array, array.layout.dimensions < 2
        self._offsets = np.pad(array.layout.offsets, ((0, 0), (0, 3 - array.layout.dimensions)))
        self._taper = np.ones(array.antennas)
        for along in array.layout.offsets.T:
            # By rank rather than by distance, so that tiles far from the centre still count.
            places, rank = np.unique(np.round(along / array.wavelength, 3), return_inverse=True)
            self._taper *= _hann(len(places))[rank]
        self.x = self._direction_axis(0, "" if self.is_line else ", x", f"{name}_direction")
        self._y = self._direction_axis(1, ", y", f"{name}_direction_y")
        self.along_x = self._steering(self.x.values[:, None] * self._offsets[:, 0]) * self._taper.astype(np.float32)

    def _direction_axis(self, dimension: int, suffix: str, attribute: str) -> Axis:
        if self.array.antennas == 1:
            return Axis("Any direction", np.array([-1.0, 1.0]), lambda _: 0.0)
        wanted = 4 * np.ptp(self._offsets[:, dimension]) / self.array.wavelength
        count = int(np.clip(wanted, *(LINE_POINTS if self.is_line else PLANE_POINTS)))
        label = f"{self.name.title()} direction cosine{suffix}"
        return Axis(label, np.linspace(-1, 1, count + 1), lambda path: float(getattr(path, attribute)))

    def _steering(self, excess_m: Reals) -> Complexes:
        return phasors(self.array.wavenumber * excess_m).astype(np.complex64)

    def columns(self, H: Complexes) -> Complexes:
        """Shape (this end's antennas, subcarriers × the other end's antennas)."""
        facing = np.moveaxis(H if self.name == "rx" else hermitian(H), 1, 0)
        return facing.reshape(self.array.antennas, -1).astype(np.complex64)

    def powers(self, columns: Complexes) -> Iterator[Reals]:
        """For each direction along y, the power toward each along x, shape (x values, columns)."""
        for y in [0] if self.is_line else self._y.values:
            beams = self.along_x * self._steering(y * self._offsets[:, 1])
            if self.array.layout.dimensions < 3:
                yield np.abs(beams @ columns) ** 2
            else:  # a volume tells its two sides apart, and the map shows both
                depth = self._steering(
                    np.sqrt(np.maximum(1 - self.x.values**2 - y**2, 0))[:, None] * self._offsets[:, 2]
                )
                yield np.abs((beams * depth) @ columns) ** 2 + np.abs((beams * depth.conj()) @ columns) ** 2

    def own_view(self, system: System, paths: Sequence[Path]) -> View:
        """The two directions of a plane, or the direction and curvature of a line."""
        if not self.is_line:
            return View(self.x, self._y, lambda H: np.array([row.sum(axis=1) for row in self.powers(self.columns(H))]))

        def curvature(path: Path) -> float:
            return float(getattr(path, f"{self.name}_curvature"))

        least = LEAST_EDGE_PHASE / (self.array.wavenumber * (self.array.aperture / 2) ** 2)
        reach = max([least, *(1.3 * abs(curvature(path)) for path in paths)])
        # Beam squint would blur the focus, so only subcarriers that move it by less than half a beam are used.
        squint = np.abs(system.frequencies_hz / system.carrier_hz - 1) * self.array.aperture / self.array.wavelength
        central = np.flatnonzero(squint <= max(0.5, 1.001 * squint.min()))
        values = np.sort(np.linspace(-0.2, 1, CURVATURES) * (reach if self.name == "rx" else -reach))
        return View(
            self.x,
            Axis(f"{self.name.title()} curvature (1/m)", values, curvature),
            partial(self._focus, values, central),
        )

    def _focus(self, curvatures: Reals, subcarriers: Indices, H: Complexes) -> Reals:
        columns, bends = self.columns(H[subcarriers]), self._steering(curvatures[:, None] * self._offsets[:, 0] ** 2)
        return np.array([np.sum(np.abs((self.along_x * bend) @ columns) ** 2, axis=1) for bend in bends])


def _hann(count: int) -> Reals:
    return np.hanning(count + 2)[1:-1]


def _both_directions(rx: _End, tx: _End, H: Complexes) -> Reals:
    precoder = hermitian(tx.along_x)
    return np.asarray(sum(np.abs(rx.along_x @ matrix.astype(np.complex64) @ precoder) ** 2 for matrix in H))


def _delay_axis(system: System) -> Axis:
    """Subcarriers cannot tell delays apart that differ by the inverse of their spacing."""
    if system.subcarriers == 1:
        return Axis("", np.array([-1.0, 1.0]), lambda _: 0.0)
    start, end = (1e9 * delay for delay in delay_window(system.frequencies_hz))
    period, resolved = end - start, int(1e-9 * (end - start) * np.ptp(system.frequencies_hz) + 1.5)
    values = np.linspace(start, end, max(2 * min(resolved, 4 * system.subcarriers), 64) + 1)
    return Axis(f"Delay (ns, modulo {period:.4g})", values, lambda path: (1e9 * path.delay_s - start) % period + start)


def _direction_and_delay(system: System, end: _End, delays_ns: Reals, H: Complexes) -> Reals:
    turns = 1e-9 * delays_ns[:, None] * (system.frequencies_hz - system.carrier_hz)
    taper = _hann(len(H))[system.frequencies_hz.argsort().argsort()]
    responses = np.tensordot(phasors(2 * np.pi * turns) * taper, H, 1)
    rows = (row.reshape(len(row), len(delays_ns), -1).sum(axis=2) for row in end.powers(end.columns(responses)))
    return np.asarray(sum(rows)).T
