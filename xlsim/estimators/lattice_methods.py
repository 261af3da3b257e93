"""What the methods that search a grid along each array's rows and columns share: options, checks and their paths."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from xlsim import limits
from xlsim.errors import InputError
from xlsim.estimators.protocol import Method, OptionsT
from xlsim.fields import Count, Settings
from xlsim.physics.arrays import System
from xlsim.physics.band import delay_window
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path, phasors
from xlsim.physics.polar_grid import LatticeGrid, Sampling
from xlsim.search.lattice.codebook import codebook_bytes

# Direction cosines, shape (paths, the array's dimensions), and inverse ranges in 1/m, shape (paths,).
Sources = tuple[Reals, Reals]
# A path's delay is read from a grid this much finer than the band resolves, and then interpolated.
DELAY_OVERSAMPLING = 8
# Narrow bands far apart would need more points than this.
MOST_DELAYS = 2**16


class GridOptions(Settings):
    oversampling: Annotated[Count, Field(ge=1, le=64)] = 2
    """Directions per beamwidth along each axis: 2 gives 2N for N antennas half a wavelength apart."""


class LatticeMethod(Method[OptionsT]):
    """A method that searches one codebook for each end."""

    wideband = True

    @abstractmethod
    def sampling(self) -> Sampling:
        """How densely both ends' grids are sampled."""

    def grids(self) -> tuple[LatticeGrid, LatticeGrid]:
        return LatticeGrid(self.setup.system.rx, self.sampling()), LatticeGrid(self.setup.system.tx, self.sampling())

    def check(self) -> None:
        for end, grid in zip(("receive", "transmit"), self.grids(), strict=True):
            if not grid.is_lattice:
                raise InputError(
                    f"it needs antennas on a line or in rows and columns, and the {end} array's are not; "
                    "gridless serves any"
                )
            if codebook_bytes(grid) > limits.WORKER_BYTES:
                remedy = "a larger min_distance_m" if grid.x.rings * grid.y.rings > 1 else "a smaller oversampling"
                raise InputError(
                    f"its {grid.size:,} {end} atoms would need more than {limits.WORKER_BYTES / 1e9:g} GB of memory; "
                    f"use {remedy} or a smaller array"
                )

    def memory_bytes(self) -> float:
        rx, tx = self.grids()
        return codebook_bytes(rx) + codebook_bytes(tx) + 24.0 * rx.size * self.setup.system.tx.beams


def list_paths(system: System, gains: Complexes, rx: Sources, tx: Sources) -> tuple[Path, ...]:
    """Paths b_r·b_tᵀ with a gain on each subcarrier, shape (subcarriers, paths), strongest first.

    A path's gain is reported with its rms magnitude, and with the phase at the carrier that its delay implies.
    """
    delays, at_carrier = _delays(system, gains)
    strengths = np.sqrt(np.vecdot(gains.T, gains.T).real / len(gains))
    reported = (strengths * np.exp(1j * np.angle(at_carrier))).tolist()
    receive, transmit = _wavefronts(rx, 1), _wavefronts(tx, -1)
    distances = 1 / np.where(rx[1] > 0, rx[1], np.nan)
    places = zip(distances.tolist(), _positions(system.rx.layout, rx[0], distances).tolist(), strict=True)
    terms, paths = list(zip(reported, delays, receive, transmit, places, strict=True)), []
    for index in np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)].tolist():
        gain, delay, (rx_x, rx_y, rx_curvature), (tx_x, tx_y, tx_curvature), (distance, (x, y, z)) = terms[index]
        position = None if math.isnan(distance) else (x, y, z)
        # As the receiver sees it, a path from a single antenna starts where its wavefront is centred.
        length = distance if system.tx.antennas == 1 else math.nan
        paths.append(Path(gain, rx_x, rx_curvature, tx_x, tx_curvature, 0.0, length, delay, rx_y, tx_y, position))
    return tuple(paths)


def _positions(layout: Layout, directions: Reals, distances: Reals) -> Reals:
    """`Layout.source` for all paths at once, shape (paths, 3)."""
    ahead = np.array(layout.source(np.zeros(layout.dimensions), 1))
    heights = np.sqrt(np.maximum(1 - np.vecdot(directions, directions), 0))
    return np.asarray(distances[:, None] * (heights[:, None] * ahead - directions @ layout.frame.T))


def _wavefronts(sources: Sources, sign: int) -> list[list[float]]:
    """Each path's two direction cosines and its curvature, with the signs of a `Path`."""
    directions, inverse_ranges = sources
    terms = np.full((len(directions), 3), [0, np.nan, 0])
    terms[:, : directions.shape[1]] = directions
    terms[:, 2] = (1 - terms[:, 0] ** 2) * inverse_ranges / 2
    rows: list[list[float]] = (sign * terms + 0.0).tolist()
    return rows


def _delays(system: System, gains: Complexes) -> tuple[list[float], Complexes]:
    """The delay that best explains each path's gains, and their sum once it is undone."""
    if len(gains) == 1:
        return [math.nan] * gains.shape[1], gains[0]
    first, step, profile = _delay_profile(system, gains)
    points, paths, peak = len(profile), np.arange(gains.shape[1]), profile.argmax(axis=0)
    if not system.has_even_band:
        peak = 1 + profile[1:-1].argmax(axis=0)
    before, top, after = (profile[(peak + shift) % points, paths] for shift in (-1, 0, 1))
    peak = peak + np.clip((after - before) / np.maximum(2 * (2 * top - before - after), 1e-300), -1, 1)
    delays = first + step * (peak % points)
    turns = np.outer(system.frequencies_hz - system.carrier_hz, delays)
    return delays.tolist(), (gains * np.exp(2j * np.pi * turns)).sum(axis=0)


def _delay_profile(system: System, gains: Complexes) -> tuple[float, float, Reals]:
    """The first delay and the step, in seconds, and each path's magnitude at those delays, shape (delays, paths).

    An even band's cover [0, M/B) and wrap round. Any other's cover its `delay_window`, and one more at each end.
    """
    step = 1 / (DELAY_OVERSAMPLING * system.bandwidth_hz)
    if system.has_even_band:
        return 0.0, step, np.abs(fft.ifft(gains, DELAY_OVERSAMPLING * len(gains), axis=0))
    first, last = delay_window(system.frequencies_hz)
    step = max(step, (last - first) / MOST_DELAYS)
    delays, offsets = np.arange(first - step, last + step / 2, step), system.frequencies_hz - system.carrier_hz
    blocks = np.array_split(delays, 1 + len(delays) * len(gains) // 2**18)
    return (
        first - step,
        step,
        np.vstack([np.abs(phasors(2 * np.pi * np.outer(each, offsets)) @ gains) for each in blocks]),
    )
