"""Waves with continuous parameters, and their factored form as seen through the pilots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.wave_derivatives import INVERSE_RANGE, WaveModel, monomials, wave_on_monomials
from xlsim.search.smooth import interpolation_order, smooth_basis

# A point scatterer's derivatives are quadratics along each array, which three nodes carry exactly.
LEAST_ORDER = 3


@dataclass(frozen=True)
class Wave:
    """A wavefront of unit gain: a model and the values of its free terms."""

    model: WaveModel
    parameters: Reals


@dataclass(frozen=True)
class SeenWave:
    """A wave through the pilots. It and each derivative are left·core·rightᴴ.

    Attributes:
        terms, tangent: What `WaveModel.expand` gives.
        left, right: Shapes (rx beams, rx nodes) and (tx beams, tx nodes).
        cores: The wave, then its derivatives; shape (1 + parameters, rx nodes, tx nodes).
    """

    wave: Wave
    terms: Reals
    tangent: Reals
    left: Complexes
    right: Complexes
    cores: Complexes


class WaveSpace:
    """The waves between two arrays, with the tables that no trial changes.

    Attributes:
        edge_phases: The phase in radians that one unit of each term adds at the arrays' ends, shape (7,).
        prior: Weights w of the weak Gaussian prior exp(−Σ w·term²), shape (7,).
    """

    def __init__(self, system: System, min_distance: float) -> None:
        self.system = system
        rx, tx = system.rx.aperture / 2, system.tx.aperture / 2
        self.edge_phases = system.wavenumber * np.array([rx, rx**2, tx, tx**2, rx * tx, 0, 0])
        # Curvature and coupling are expected within half of what a source at min_distance gives. This steadies
        # paths near the noise and terms that an array cannot see, and has no effect on strong paths.
        spreads = np.array([np.inf, 0.25, np.inf, 0.25, 0.5, np.inf, np.inf]) / min_distance
        self.prior = 1 / (2 * spreads**2)
        self._phase_terms: list[Any] = [
            -1j * system.wavenumber * np.stack([array.positions, array.positions**2], axis=1)
            for array in (system.rx, system.tx)
        ]
        self._tables: dict[int, tuple[Reals, Reals, Reals]] = {}

    def factors(self, terms: Reals, tangent: Reals, tolerance: float) -> tuple[Complexes, Complexes, Complexes]:
        """The wave at the antennas: left, right and cores as in `SeenWave`, accurate to about `tolerance`."""
        order = self._order(terms, bool(tangent[INVERSE_RANGE].any()), tolerance)
        if order not in self._tables:
            rx, tx = smooth_basis(self.system.rx, order), smooth_basis(self.system.tx, order)
            self._tables[order] = rx.interpolation, tx.interpolation, monomials(rx.nodes, tx.nodes)
        rx_interpolation, tx_interpolation, table = self._tables[order]
        left = np.exp(self._phase_terms[0] @ terms[0:2])[:, None] * rx_interpolation
        right = np.exp(self._phase_terms[1] @ terms[2:4])[:, None] * tx_interpolation
        cores = wave_on_monomials(self.system.wavenumber, table, terms, tangent)
        return left, right, cores.reshape(-1, left.shape[1], right.shape[1])

    def _order(self, terms: Reals, spherical: bool, tolerance: float) -> int:
        rx_direction, rx_curvature, tx_direction, tx_curvature, coupling, _, _ = np.abs(
            terms * self.edge_phases
        ).tolist()
        if spherical:
            # Beyond the parabola a spherical wave adds about k·ρ·u·q, a cubic.
            stretch = abs(float(terms[INVERSE_RANGE])) * (rx_direction + tx_direction) / self.system.wavenumber
            order = (
                interpolation_order(coupling + 3 * stretch * (rx_curvature + tx_curvature + coupling), tolerance) + 2
            )
        else:
            order = interpolation_order(coupling, tolerance) + 1
        return min(max(order, LEAST_ORDER), max(self.system.rx.antennas, self.system.tx.antennas))


@dataclass(frozen=True)
class Viewpoint:
    """A wave space seen through one trial's pilots, to a given relative accuracy."""

    space: WaveSpace
    rx: Beamformer
    tx: Beamformer
    tolerance: float

    def see(self, wave: Wave) -> SeenWave:
        terms, tangent = wave.model.expand(wave.parameters)
        left, right, cores = self.space.factors(terms, tangent, self.tolerance)
        return SeenWave(wave, terms, tangent, self.rx.to_beams(left), self.tx.to_beams(right), cores)

    def channel(self, waves: list[Wave], gains: Complexes) -> Complexes:
        """The sum of the waves at the antennas, shape (rx antennas, tx antennas)."""
        lefts, rights = [], []
        for wave, gain in zip(waves, gains, strict=True):
            left, right, cores = self.space.factors(*wave.model.expand(wave.parameters), self.tolerance)
            lefts.append(left @ (gain * cores[0]))
            rights.append(right)
        return np.asarray(np.hstack(lefts) @ hermitian(np.hstack(rights)))
