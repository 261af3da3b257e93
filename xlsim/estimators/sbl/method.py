"""Sparse Bayesian learning, with one variance for each cell of the beamspace that neighbouring subcarriers share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from xlsim.estimators.lattice_methods import GridOptions, LatticeMethod, list_paths
from xlsim.estimators.protocol import Estimate, Style
from xlsim.estimators.sbl.beamspace import Beamspace, adjacent
from xlsim.estimators.sbl.learning import learn
from xlsim.fields import Count
from xlsim.physics.arrays import System
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.observation import Observation, Whitened, whiten
from xlsim.physics.paths import Path
from xlsim.physics.polar_grid import Sampling
from xlsim.search.lattice.band_pursuit import BandSounding
from xlsim.search.lattice.codebook import Codebook
from xlsim.search.wiener import WienerFilter, link_factors

# Subcarriers share their variances as long as squint moves no path by more than this many beamwidths across them.
SHARED_DRIFT = 2.0
# The cells are not paths. This many of the strongest peaks among them are listed as such.
LISTED_PEAKS = 12


class SblOptions(GridOptions):
    max_cells: Annotated[Count, Field(ge=1, le=100_000)] = 1200
    """The most cells that are active at once. The work grows as its cube."""


class SparseBayes(LatticeMethod[SblOptions]):
    """Sparse Bayesian learning on an oversampled beamspace, with a white remainder."""

    name = "sbl"
    style = Style("SBL", "#7B3FE4", "D")
    options_model = SblOptions

    def sampling(self) -> Sampling:
        return Sampling(self.options.oversampling)

    def parts(self) -> list[Indices]:
        """The runs of subcarriers that share their variances."""
        system = self.setup.system
        extent = max(axis.extent for grid in self.grids() for axis in (grid.x, grid.y))
        drift = extent / system.wavelength * system.bandwidth_hz / system.carrier_hz
        count = min(max(math.ceil(drift / SHARED_DRIFT), 1), system.subcarriers)
        order = np.argsort(system.frequencies_hz)
        runs = np.array_split(order, count)
        if count == system.subcarriers or system.has_even_band:
            return runs
        # A run must not bridge a hole that is wider than a run.
        widest = system.bandwidth_hz / count
        return [
            piece
            for run in runs
            for piece in np.split(run, 1 + np.flatnonzero(np.diff(system.frequencies_hz[run]) > widest))
        ]

    def prepare(self) -> Callable[[Observation], Estimate]:
        rx, tx = (Codebook(grid) for grid in self.grids())
        touching, parts = (adjacent(rx), adjacent(tx)), self.parts()
        # All parts together get the work of one with max_cells.
        most_cells = math.ceil(self.options.max_cells / len(parts) ** (1 / 3))

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            sounding = BandSounding(whitened, rx, tx)
            scale = math.sqrt(energy(sounding.Y) / sounding.Y.size) or 1.0
            Y, noise_var = sounding.Y / scale, (obs.noise_var or 0) / scale**2
            H, residual = np.empty((len(Y), *obs.system.channel_shape[-2:]), complex), np.empty(Y.shape, complex)
            level, limit_reached = 0.0, False
            for number, part in enumerate(parts):
                space = Beamspace(sounding, *touching)
                learned = learn(space, Y[part], noise_var, most_cells)
                H[part], residual[part] = learned.cells.channel(learned.gains * scale), learned.residual * scale
                level += (learned.level - noise_var) * len(part) / len(Y)
                limit_reached |= learned.limit_reached
                if number == len(parts) // 2:
                    peaks = space.peaks(learned.cells.numbers, learned.gains, LISTED_PEAKS)
                    paths = _listed(obs.system, (rx, tx), peaks, H[part], part)
            if level > 0:
                H = H + _remainder(whitened, residual, level, None if obs.noise_var is None else noise_var)
            return Estimate(H.reshape(obs.system.channel_shape), paths, limit_reached=limit_reached)

        return estimate

    def memory_bytes(self) -> float:
        system, (rx, tx) = self.setup.system, self.grids()
        cells = min(self.options.max_cells, system.rx.beams * system.tx.beams)
        used = [min(grid.size, 4 * cells) for grid in (rx, tx)]
        columns = sum(count * (count + 2 * grid.array.antennas) for count, grid in zip(used, (rx, tx), strict=True))
        images = len(self.parts()[0]) * (rx.size * system.tx.beams + min(cells, rx.size) * min(cells, tx.size))
        return super().memory_bytes() + 32.0 * (2 * cells**2 + columns + images + rx.size * tx.size)


def _remainder(whitened: Whitened, residual: Complexes, excess: float, noise_var: float | None) -> Complexes:
    """The white part of the channel, whose power in a measurement is the residual's `excess` over the noise.

    If the noise is unknown, the residual is taken to be as much noise as its spread over the beams allows.
    """
    wiener = WienerFilter(residual, link_factors(whitened))
    if noise_var is None:
        return wiener.estimate(wiener.plausible_ratios()[1])
    return wiener.estimate(noise_var * float(wiener.strengths.mean()) / excess)


def _listed(
    system: System, codebooks: tuple[Codebook, Codebook], peaks: tuple[Indices, Indices], H: Complexes, part: Indices
) -> tuple[Path, ...]:
    """The peaks as paths. Each has the share of H, on the subcarriers `part`, that lies along its plane wave."""
    centre = float(system.frequencies_hz[part].mean())
    atoms, sources = [], []
    for codebook, at in zip(codebooks, peaks, strict=True):
        atoms.append(codebook.atoms(codebook.candidates[at]).conj())
        directions, inverse_ranges = codebook.grid.sources(codebook.candidates[at])
        sources.append((np.clip(directions * system.carrier_hz / centre, -1, 1), inverse_ranges))
    gains = (atoms[0] @ H * atoms[1]).sum(axis=2) / H[0].size
    # Moved to the carrier, a run of an even band is an even band.
    paths = list_paths(
        system.with_frequencies(system.frequencies_hz[part] - centre + system.carrier_hz), gains, *sources
    )
    if len(part) == 1:
        return paths
    turn = 2j * np.pi * (centre - system.carrier_hz)
    return tuple(replace(path, gain=complex(path.gain * np.exp(turn * path.delay_s))) for path in paths)
