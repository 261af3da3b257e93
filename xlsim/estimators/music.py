"""MUSIC over direction and distance, behind the combiner."""

import itertools
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import linalg

from xlsim import limits
from xlsim.errors import InputError
from xlsim.estimators.lattice_methods import LatticeMethod, list_paths
from xlsim.estimators.least_squares import inverse_adjoint
from xlsim.estimators.protocol import Estimate, Style
from xlsim.fields import Count, Metres, Number, Settings
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer, back_project, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.paths import phasors
from xlsim.physics.polar_grid import LatticeGrid, Sampling
from xlsim.search.lattice.codebook import Codebook, turned
from xlsim.search.lattice.scan import Scan

# Peaks whose responses are this much alike have climbed to the same source.
SAME_SOURCE = 0.99
# An eigenvalue or a singular value below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-12


class MusicOptions(Settings):
    oversampling: Annotated[Count, Field(ge=1, le=64)] = 4
    """Directions per beamwidth along each axis. With 2, sources a beamwidth apart can make one peak."""
    paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] | None = None
    """The size of the signal subspace, and how many peaks to take. Default: the scenario's nlos_paths plus one."""
    min_distance_m: Metres = 3.0
    """The nearest source that is searched for."""
    beta: Annotated[Number, Field(ge=0.01, le=100)] = 1.2
    """The coherence parameter of the grid's rings. A smaller one puts them closer together."""
    refinements: Annotated[Count, Field(ge=0, le=20)] = 10
    """How many times the grid is halved around each peak."""


class Music(LatticeMethod[MusicOptions]):
    """MUSIC over direction and distance at the receiver, with the subcarriers and transmit beams as snapshots.

    Notes:
        With E_s and E_n the signal and the noise subspace of the whitened snapshots, and b = P_r·a a source's response
        behind the combiner, the spectrum is ‖b‖²/‖E_nᴴb‖² = 1/(1 − ‖E_sᴴb‖²/‖b‖²). The second form has the same peaks,
        and FFTs give it on the whole grid. Each snapshot's gains then come from least squares.
    """

    name = "music"
    style = Style("MUSIC", "#004488", "^")
    options_model = MusicOptions

    def sampling(self) -> Sampling:
        return Sampling(self.options.oversampling, self.options.beta, self.options.min_distance_m)

    def grids(self) -> tuple[LatticeGrid, LatticeGrid]:
        """The transmitter's is never searched."""
        return LatticeGrid(self.setup.system.rx, self.sampling()), LatticeGrid(self.setup.system.tx, Sampling(1))

    def check(self) -> None:
        if min(self.setup.system.rx.antennas, self.setup.system.rx.beams) == 1:
            raise InputError("it searches at the receiver, which needs 2 or more antennas and beams")
        super().check()

    def covered_distance(self) -> float:
        return self.options.min_distance_m

    def prepare(self) -> Callable[[Observation], Estimate]:
        codebook, rx = Codebook(self.grids()[0]), self.setup.system.rx
        most = min(self.options.paths or self.setup.assumed_paths + 1, min(rx.antennas, rx.beams) - 1)

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            signal = _signal_subspace(whitened.by_subcarrier.swapaxes(0, 1).reshape(rx.beams, -1), most)
            if not signal.size:
                return Estimate(np.zeros(obs.system.channel_shape, complex))
            scan, signal = Scan(codebook, whitened.rx), signal.astype(np.complex64)
            peaks = _highest_peaks(codebook, scan.energies(signal.T[:, None])[0], signal.shape[1])
            sources = _refined(scan, peaks, signal, self.options.refinements)
            responses = phasors(2 * np.pi * _turns(rx, sources).T)
            alike = np.abs(hermitian(responses) @ responses) > SAME_SOURCE * rx.antennas
            distinct = ~np.triu(alike, 1).any(axis=0)
            sources, responses = sources[distinct], responses[:, distinct]
            fitting = Beamformer(hermitian(np.linalg.pinv(whitened.rx.to_beams(responses), rcond=RANK_TOLERANCE))[None])
            gains = back_project(fitting, whitened.by_subcarrier, inverse_adjoint(whitened.tx))
            H = (responses @ gains).reshape(obs.system.channel_shape)
            if obs.system.tx.antennas == 1:
                nowhere = np.zeros((len(sources), 0)), np.zeros(len(sources))
                return Estimate(H, list_paths(obs.system, gains[..., 0], (sources[:, :-1], sources[:, -1]), nowhere))
            # It finds no directions at the transmitter, and so no whole paths.
            strongest = sources[np.linalg.norm(gains, axis=(0, 2)).argmax()]
            return Estimate(
                H, position_m=rx.layout.source(strongest[:-1], 1 / strongest[-1]) if strongest[-1] else None
            )

        return estimate


def _signal_subspace(snapshots: Complexes, size: int) -> Complexes:
    """The leading left singular vectors, from the smaller of the two Gram matrices."""
    is_tall = len(snapshots) > snapshots.shape[1]
    wide = hermitian(snapshots) if is_tall else snapshots
    values, vectors = linalg.eigh(wide @ hermitian(wide), subset_by_index=(max(len(wide) - size, 0), len(wide) - 1))
    kept = values > RANK_TOLERANCE * values[-1]
    return np.asarray(snapshots @ vectors[:, kept] / np.sqrt(values[kept]) if is_tall else vectors[:, kept])


def _highest_peaks(codebook: Codebook, shares: Reals, count: int) -> Indices:
    """The atoms of the highest local maxima, from a value for each of the codebook's candidates."""
    x, y = codebook.grid.x, codebook.grid.y
    spectrum = np.full((y.rings, len(y.cells), x.rings, len(x.cells)), -1.0, shares.dtype)
    spectrum.flat[codebook.candidates] = shares
    around = spectrum.copy()
    for axis in range(around.ndim):
        rows = np.moveaxis(around, axis, 0)
        np.maximum(rows[1:], rows[:-1], out=rows[1:])
        np.maximum(rows[:-1], rows[1:], out=rows[:-1])
    peaks = np.flatnonzero((spectrum == around) & (spectrum >= 0))
    return peaks[np.argsort(-spectrum.flat[peaks], kind="stable")[:count]]


def _refined(scan: Scan, peaks: Indices, signal: Complexes, rounds: int) -> Reals:
    """Each peak's direction cosines and inverse range, shape (peaks, dimensions + 1), from ever finer grids."""
    grid = scan.codebook.grid
    directions, inverse_ranges = grid.sources(peaks)
    sources, dimensions = np.column_stack([directions, inverse_ranges]), directions.shape[1]
    longer, nearest = int(grid.y.extent > grid.x.extent), 1 / grid.sampling.min_distance
    steps = np.tile([*(grid.x.step, grid.y.step)[:dimensions], 0.0], (len(peaks), 1))
    steps[:, -1] = 1 / np.maximum((grid.x, grid.y)[longer].outer * (1 - directions[:, longer] ** 2), 1 / nearest)
    moves, rows = np.array(list(itertools.product((0, -1, 1), repeat=dimensions + 1))), np.arange(len(peaks))
    best, subspace = np.full(len(peaks), -1, np.float32), signal.conj()
    for number in range(rounds):
        steps /= 2
        # After the first round, the value at each grid's centre is known.
        tried = sources[:, None] + steps[:, None] * moves[bool(number) :]
        directions, inverse_ranges = tried[..., :-1], tried[..., -1]
        directions /= np.sqrt(np.maximum(np.vecdot(directions, directions), 1))[..., None]
        inverse_ranges.clip(0, nearest, out=inverse_ranges)
        seen = scan.to_beams(turned(_turns(grid.array, tried.reshape(-1, dimensions + 1))))
        inside = seen @ subspace
        shares = (np.vecdot(inside, inside).real / (np.vecdot(seen, seen).real + 1e-30)).reshape(len(peaks), -1)
        top = shares.argmax(axis=1)
        sources = np.where((shares[rows, top] > best)[:, None], tried[rows, top], sources)
        best = np.maximum(best, shares[rows, top])
    return sources


def _turns(array: AntennaArray, sources: Reals) -> Reals:
    """Spherical waves' phases over 2π, shape (sources, antennas). An inverse range of zero gives a plane wave."""
    offsets, inverse_ranges = array.layout.offsets, sources[:, -1:]
    grown = sources @ np.vstack([2 * offsets.T, np.vecdot(offsets, offsets)])
    return np.asarray(grown / (-array.wavelength * (1 + np.sqrt(np.abs(1 + inverse_ranges * grown)))))
