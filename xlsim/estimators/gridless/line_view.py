"""The fast form of a narrowband wave between two uniform lines: a small core between one factor per array."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import RX, TX, View, Wave
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.wave_derivatives import LINES, wave_on_monomials
from xlsim.search.smooth import interpolation_order, smooth_basis

# A point scatterer's derivatives are quadratics along each array, which three nodes carry exactly.
LEAST_ORDER = 3
# A core with this many entries costs about as much as the calls around it.
CORE_PER_EFFORT = 60


@lru_cache(maxsize=256)
def _tables(space: WaveSpace, order: int) -> tuple[Reals, Reals, Reals, Complexes, Complexes]:
    """Each end's interpolation matrix, the monomials at the nodes, and each end's phase per unit of (φ, α)."""
    system = space.system
    rx, tx = smooth_basis(system.rx, order), smooth_basis(system.tx, order)
    left, right = (-1j * system.wavenumber * np.hstack([offsets, offsets**2]) for offsets in space.offsets)
    return rx.interpolation, tx.interpolation, LINES.monomials(rx.nodes[:, None], tx.nodes[:, None]), left, right


class LineView(View):
    def as_matrix(self, data: Complexes) -> Complexes:
        return data.reshape(self.shape[:2])

    def _factors(self, wave: Wave, terms: Reals, tangent: Reals) -> tuple[Complexes, Complexes, Complexes]:
        left, right, cores = self._at_antennas(wave, terms, tangent)
        self.effort.spent += 1 + cores[0].size / CORE_PER_EFFORT
        return self.rx.to_beams(left), self.tx.to_beams(right), cores

    def channel(self, waves: Sequence[Wave], gains: Complexes) -> Complexes:
        lefts, rights = [], []
        for wave, gain in zip(waves, gains, strict=True):
            terms, tangent = wave.model.expand(wave.parameters)
            left, right, cores = self._at_antennas(wave, terms, tangent[:, :0])
            lefts.append(left @ (gain * cores[0]))
            rights.append(right)
        return np.asarray(np.hstack(lefts) @ hermitian(np.hstack(rights)))[:, :, None]

    def _at_antennas(self, wave: Wave, terms: Reals, tangent: Reals) -> tuple[Complexes, Complexes, Complexes]:
        spherical = wave.model.has_range or wave.model is self.space.general
        rx_basis, tx_basis, table, rx_phases, tx_phases = _tables(self.space, self._order(terms, spherical))
        left: Complexes = np.exp(rx_phases @ terms[0:2].astype(complex))
        right: Complexes = np.exp(tx_phases @ terms[2:4].astype(complex))
        if (factor := self._factor(wave, RX, terms)) is not None:
            left *= factor
        if (factor := self._factor(wave, TX, terms)) is not None:
            right *= factor.conj()
        cores = wave_on_monomials(self.space.system.wavenumber, table, terms, tangent)
        shape = -1, rx_basis.shape[1], tx_basis.shape[1]
        return np.multiply(left[:, None], rx_basis), np.multiply(right[:, None], tx_basis), cores.reshape(shape)

    def _order(self, terms: Reals, spherical: bool) -> int:
        system = self.space.system
        edges = np.abs(terms * self.space.edge_phases).tolist()
        rx_direction, rx_curvature, tx_direction, tx_curvature, coupling = edges[:5]
        if spherical:
            # Beyond the parabola a spherical wave adds about k·ρ·linear·quadratic, a cubic.
            stretch = abs(float(terms[LINES.inverse_range])) * (rx_direction + tx_direction) / system.wavenumber
            coupling += 3 * stretch * (rx_curvature + tx_curvature + coupling)
        order = interpolation_order(coupling, self.tolerance) + 1 + spherical
        return min(max(order, LEAST_ORDER), max(system.rx.antennas, system.tx.antennas))
