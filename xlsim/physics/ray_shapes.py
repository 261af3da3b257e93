"""Each true ray's channel at unit gain, across the band."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import Beamformer, hermitian, project
from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import Shadow
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.physics.wavefronts import Wavefront, from_points, line_of_sight

# The band is worked through in blocks of about this many numbers, which stay in the processor's cache.
BLOCK_ENTRIES = 2**17


@dataclass(frozen=True)
class RayShapes:
    """The rays that carry power, on a block of m subcarriers. Delays, shadows and antennas' errors are included.

    Attributes:
        band: Which subcarriers these are.
        los: The line of sight, if there is one, and then any images; shape (these, m, rx antennas, tx antennas).
        rx, tx: Shapes (m, antennas, scattered rays). Ray i on subcarrier s is outer(rx[s, :, i], tx[s, :, i]).
    """

    band: slice
    los: Complexes
    rx: Complexes
    tx: Complexes

    def combined(self, gains: Complexes) -> Complexes:
        """The channel, shape (m, rx antennas, tx antennas), for gains of shape (rays,) or (m, rays)."""
        scattered = gains[..., None, len(self.los) :]
        if self.rx.shape[1] < self.tx.shape[1]:
            channel = (self.rx * scattered) @ self.tx.swapaxes(1, 2)
        else:
            channel = self.rx @ (self.tx * scattered).swapaxes(1, 2)
        for at, shape in enumerate(self.los):
            channel += gains[..., at, None, None] * shape
        return channel

    def matrices(self) -> Complexes:
        """Every ray's own, shape (rays, m, rx antennas, tx antennas)."""
        return np.concatenate([self.los, np.einsum("mar,mbr->rmab", self.rx, self.tx)])

    def through(self, rx: Beamformer, tx: Beamformer) -> "RayShapes":
        """P_r·shape·P_tᴴ of each, with beams in place of antennas."""
        los = project(rx, self.los, tx) if len(self.los) else np.zeros((0, len(self.rx), *_beams(rx, tx)), complex)
        if not self.rx.shape[2]:
            return RayShapes(self.band, los, *(np.zeros((len(self.rx), size, 0), complex) for size in _beams(rx, tx)))
        return RayShapes(self.band, los, rx.to_beams(self.rx), tx.to_beams(self.tx.conj()).conj())

    def correlations(self, matrices: Complexes) -> Complexes:
        """Each shape's inner product with a matrix on each subcarrier, from shape (m, rx, tx) to (m, rays)."""
        direct = self._flat_los().conj() @ matrices.reshape(len(matrices), -1, 1)
        return np.hstack([direct[..., 0], np.sum(self.rx.conj() * (matrices @ self.tx.conj()), axis=1)])

    def gram(self) -> Complexes:
        """The shapes' inner products on each subcarrier, shape (m, rays, rays)."""
        flat, count = self._flat_los(), len(self.los)
        gram = np.empty((len(self.rx), *[count + self.rx.shape[2]] * 2), complex)
        gram[:, :count, :count] = flat.conj() @ flat.swapaxes(1, 2)
        gram[:, count:, :count] = np.einsum("mar,dmar->mrd", self.rx.conj(), self.los @ self.tx.conj())
        gram[:, :count, count:] = hermitian(gram[:, count:, :count])
        gram[:, count:, count:] = (hermitian(self.rx) @ self.rx) * (hermitian(self.tx) @ self.tx)
        return gram

    def _flat_los(self) -> Complexes:
        return self.los.reshape(*self.los.shape[:2], self.rx.shape[1] * self.tx.shape[1]).swapaxes(0, 1)


def _beams(rx: Beamformer, tx: Beamformer) -> tuple[int, int]:
    return len(rx.blocks) * rx.blocks.shape[1], len(tx.blocks) * tx.blocks.shape[1]


def ray_gains(geometry: Geometry) -> Complexes:
    """The true gains of the rays that carry power, line of sight first; shape (rays,)."""
    scattered = geometry.scattering.gains[geometry.scattering.powers > 0]
    return np.concatenate([_direct_gains(geometry), scattered])


def ray_powers(geometry: Geometry) -> Reals:
    """The mean powers that `ray_gains` were drawn with."""
    scattered = geometry.scattering.powers[geometry.scattering.powers > 0]
    return np.concatenate([[abs(gain) ** 2 for gain in _direct_gains(geometry)], scattered])


def _direct_gains(geometry: Geometry) -> list[complex]:
    return [geometry.los_gain] * bool(geometry.los_gain) + [image.gain for image in geometry.images]


def ray_paths(geometry: Geometry) -> list[int]:
    """The path that each scattered ray with power belongs to, counting the line of sight as path 0."""
    return [1 + int(scatterer) for scatterer in np.nonzero(geometry.scattering.powers)[0]]


def los_wavefront(geometry: Geometry) -> Wavefront:
    return line_of_sight(geometry.system, geometry.placement.distance, geometry.axes, geometry.model)


def leg_wavefronts(geometry: Geometry) -> tuple[Wavefront, Wavefront]:
    """Of the scattered rays with power, at the receiver and at the transmitter."""
    rays, system = geometry.scattering, geometry.system
    used = np.nonzero(rays.powers)
    return (
        from_points(system.rx, rays.rx.directions[used], rays.rx.distances[used[0]], rays.model),
        from_points(system.tx, -rays.tx.directions[used], rays.tx.distances[used[0]], rays.model),
    )


def ray_shapes(geometry: Geometry, block_entries: int = BLOCK_ENTRIES) -> Iterator[RayShapes]:
    """The shapes, block by block from the first subcarrier. A block holds at least one subcarrier."""
    system, paths, errors = geometry.system, [0, *ray_paths(geometry)], geometry.errors
    rx, tx = system.rx.antennas, system.tx.antennas
    entries = rx * tx * (1 + len(geometry.images)) + (rx + tx + len(paths)) * len(paths)
    size = min(system.subcarriers, max(1, block_entries // entries))
    rx_weights = _weights(system.rx.layout, geometry.rx_shadows, errors.rx if errors else None, paths)
    tx_weights = _weights(system.tx.layout, geometry.tx_shadows, errors.tx if errors else None, paths)
    rx_legs, tx_legs = leg_wavefronts(geometry)
    if (lengths := geometry.scattering.lengths) is None:
        delays = rx_legs.distance, tx_legs.distance
    else:
        delays = lengths[np.nonzero(geometry.scattering.powers)[0]], 0.0
    receive = _across_band(system, rx_legs, delays[0], rx_weights[:, 1:], size)
    transmit = _across_band(system, tx_legs, delays[1], tx_weights[:, 1:], size)
    fronts = [los_wavefront(geometry)] if geometry.los_gain else []
    fronts += [image.wavefront(system) for image in geometry.images]
    weights = rx_weights[:, :1] * tx_weights[:, 0]
    direct = [_across_band(system, front, front.distance, weights, size) for front in fronts]
    for start, left, right in zip(range(0, system.subcarriers, size), receive, transmit, strict=True):
        blocks = [next(each) for each in direct]
        los = blocks[0][None] if len(blocks) == 1 else np.array(blocks, complex).reshape(-1, len(left), rx, tx)
        yield RayShapes(slice(start, start + len(left)), los, left, right)


def _weights(
    layout: Layout, shadows: tuple[Shadow | None, ...], errors: Complexes | None, paths: list[int]
) -> Reals | Complexes:
    """What shadows and errors make of each of `paths` at one end; broadcasts to (antennas, paths)."""
    weights: Reals = np.ones((1, len(paths)))
    if any(shadows):
        clear = np.ones(len(layout.offsets))
        weights = np.array([shadow.amplitudes(layout) if shadow else clear for shadow in shadows]).T[:, paths]
    return weights if errors is None else weights * errors[:, None]


def _across_band(
    system: System, wavefront: Wavefront, length: Reals | float, weights: Reals | Complexes, size: int
) -> Iterator[Complexes]:
    """weights·A·exp(−jk_f·(r − R) − j(k_f − k_c)·length), in blocks of `size` subcarriers along a new first axis.

    In an even band, each subcarrier is the one before times a fixed factor, so two sines serve them all.
    """
    if not system.has_even_band:
        for start in range(0, system.subcarriers, size):
            wavenumbers = system.wavenumbers[start : start + size, None, None]
            delayed = (wavenumbers - system.wavenumber) * length
            yield phasors(-wavenumbers * wavefront.excess - delayed) * (weights * wavefront.amplitude)
        return
    lowest, count = float(system.wavenumbers[0]), system.subcarriers
    phase = -lowest * wavefront.excess
    if count > 1:
        phase -= (lowest - system.wavenumber) * length
    first = phasors(phase)
    first *= weights * wavefront.amplitude
    if count == 1:
        yield first[None]
        return
    spacing = system.wavenumber * system.bandwidth_hz / (count * system.carrier_hz)
    step = phasors(-spacing * (wavefront.excess + length))
    for start in range(0, count, size):
        block = np.empty((min(size, count - start), *first.shape), complex)
        block[0] = first
        for at in range(1, len(block)):
            np.multiply(block[at - 1], step, out=block[at])
        first = block[-1] * step
        yield block
