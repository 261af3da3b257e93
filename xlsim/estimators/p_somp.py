"""Simultaneous OMP across subcarriers, with plane waves or with Cui and Dai's polar dictionary."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.lattice_methods import GridOptions, LatticeMethod, list_paths
from xlsim.estimators.protocol import Estimate, Style
from xlsim.fields import Count, Metres, Number
from xlsim.physics.ndarrays import Indices
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.polar_grid import Sampling
from xlsim.search.lattice.band_pursuit import PAIR_SCORES, BandSounding, fit_gains, pursue
from xlsim.search.lattice.codebook import Codebook


class SompOptions(GridOptions):
    paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] = 12
    """Atoms to pick; fewer if the pilots cannot tell that many apart."""


class PolarSompOptions(SompOptions):
    min_distance_m: Metres = 3.0
    """The nearest ring of the dictionary."""
    beta: Annotated[Number, Field(ge=0.01, le=100)] = 1.2
    """The coherence parameter of the rings. A smaller one puts them closer together."""


SompOptionsT = TypeVar("SompOptionsT", bound=SompOptions)
PolarOptionsT = TypeVar("PolarOptionsT", bound=PolarSompOptions)


class Somp(LatticeMethod[SompOptionsT]):
    """Picks atoms by their energy over all subcarriers, and fits each subcarrier's gains."""

    def sampling(self) -> Sampling:
        return Sampling(self.options.oversampling)

    def prepare(self) -> Callable[[Observation], Estimate]:
        rx, tx = (Codebook(grid) for grid in self.grids())
        return lambda obs: self.explain(BandSounding(whiten(obs), rx, tx), obs)

    def pick(self, sounding: BandSounding) -> tuple[Indices, Indices]:
        """The receive and the transmit candidate of each path."""
        independent = 1
        for codebook in (sounding.rx.codebook, sounding.tx.codebook):
            array = codebook.grid.array
            independent *= min(array.beams, array.antennas, len(codebook.candidates))
        return pursue(sounding, min(self.options.paths, independent))

    def explain(self, sounding: BandSounding, obs: Observation) -> Estimate:
        rx, tx = sounding.rx.codebook, sounding.tx.codebook
        at_rx, at_tx = self.pick(sounding)
        pairs = rx.tracks[:, at_rx] * tx.grid.size + tx.tracks[:, at_tx]
        terms, which = np.unique(pairs, return_inverse=True)
        atoms = rx.atoms(terms // tx.grid.size), tx.atoms(terms % tx.grid.size)
        gains, channel = fit_gains(sounding, *atoms, which.reshape(pairs.shape))
        sources = rx.grid.sources(rx.candidates[at_rx]), tx.grid.sources(tx.candidates[at_tx])
        return Estimate(channel.reshape(obs.system.channel_shape), list_paths(obs.system, gains, *sources))

    def operations(self) -> float:
        system, (rx, tx) = self.setup.system, self.grids()
        return float(self.options.paths * system.subcarriers * system.rx.beams * system.tx.beams * rx.size * tx.size)

    def memory_bytes(self) -> float:
        system, variants = self.setup.system, len(self.sampling().ratios)
        terms = self.options.paths * variants
        per_term = system.rx.beams * system.tx.beams + terms + 4 * system.rx.antennas
        per_term += system.subcarriers * (system.tx.antennas + system.tx.beams)
        return super().memory_bytes() + 24.0 * (terms * per_term + PAIR_SCORES)


class PolarPursuit(Somp[PolarOptionsT]):
    """The same on the polar dictionary."""

    options_model = PolarSompOptions

    def sampling(self) -> Sampling:
        return Sampling(self.options.oversampling, self.options.beta, self.options.min_distance_m, curved_far_atom=True)

    def covered_distance(self) -> float:
        return self.options.min_distance_m


class PolarSomp(PolarPursuit[PolarSompOptions]):
    """Cui and Dai's P-SOMP: the same polar atoms on every subcarrier."""

    name = "p-somp"
    style = Style("P-SOMP", "#44AA99", "P")


class FarFieldSomp(Somp[SompOptions]):
    """SOMP with plane waves: the same directions on every subcarrier."""

    name = "far-field-somp"
    style = Style("Far-field SOMP", "#88CCEE", "<")
    options_model = SompOptions
