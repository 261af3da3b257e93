"""The fast form of a narrowband wave between two uniform lines: a small core between one factor per array."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import RX, TX, View, Wave
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.physics.wave_derivatives import COUPLING, LINES, wave_on_monomials
from xlsim.search.smooth import interpolation_order, smooth_basis

# A point scatterer's derivatives are quadratics along each array, which three nodes carry exactly.
LEAST_ORDER = 3
# A core with this many entries costs about as much as the calls around it.
CORE_PER_EFFORT = 60


class _Nodes:
    """The tables for cores of one order.

    Attributes:
        bases: Each end's interpolation matrix.
        second_order: The logarithmic derivatives of a wave by its first five terms, after a row of ones.
    """

    def __init__(self, space: WaveSpace, order: int) -> None:
        rx, tx = smooth_basis(space.system.rx, order), smooth_basis(space.system.tx, order)
        self.bases, self.shape = (rx.interpolation + 0j, tx.interpolation + 0j), (-1, len(rx.nodes), len(tx.nodes))
        self.monomials = LINES.monomials(rx.nodes[:, None], tx.nodes[:, None])
        self.second_order = np.vstack([np.ones(len(self.monomials.T)), -1j * space.system.wavenumber * self.monomials])


_nodes = lru_cache(maxsize=256)(_Nodes)


@lru_cache(maxsize=16)
def _steering_phases(space: WaveSpace) -> Reals:
    """Radians at the rx antennas and then the tx antennas for one unit of each term, shape (antennas, terms)."""
    rx, tx = (-space.system.wavenumber * np.hstack([offsets, offsets**2]) for offsets in space.offsets)
    return np.vstack([np.pad(rx, ((0, 0), (0, LINES.size - 2))), np.pad(tx, ((0, 0), (2, LINES.size - 4)))])


class LineView(View):
    def as_matrix(self, data: Complexes) -> Complexes:
        return data.reshape(self.shape[:2])

    def _factors(self, wave: Wave, terms: Reals, tangent: Reals) -> tuple[Complexes, Complexes, Complexes]:
        left, right, cores = self._at_antennas(wave, terms, tangent)
        self.effort.spent += 1 + cores[0].size / CORE_PER_EFFORT
        return self.rx.to_beams(left), self.tx.to_beams(right), cores

    def channel(self, waves: Sequence[Wave], gains: Complexes, band: Band | None = None) -> Complexes:
        lefts, rights = [], []
        for wave, gain in zip(waves, gains.tolist(), strict=True):
            left, right, cores = self._at_antennas(wave, *wave.model.expand(wave.parameters))
            lefts.append(left @ (gain * cores[0]))
            rights.append(right)
        return np.asarray(np.concatenate(lefts, 1) @ hermitian(np.concatenate(rights, 1)))[:, :, None]

    def _at_antennas(self, wave: Wave, terms: Reals, tangent: Reals) -> tuple[Complexes, Complexes, Complexes]:
        space, model = self.space, wave.model
        is_second_order = model is space.point or model is space.coupled
        nodes = _nodes(space, LEAST_ORDER if model is space.point else self._order(terms, not is_second_order))
        steering = phasors(_steering_phases(space) @ terms)[:, None]
        left, right = steering[: len(nodes.bases[RX])], steering[len(nodes.bases[RX]) :]
        if wave.legs != "parabolic" or any(wave.profiles) or any(self.shared):
            if (factor := self._factor(wave, RX, terms)) is not None:
                left = left * factor[:, None]
            if (factor := self._factor(wave, TX, terms)) is not None:
                right = right * factor.conj()[:, None]
        if model is space.point:
            cores = nodes.second_order[:-1]
        elif is_second_order:
            cores = nodes.second_order * np.exp(terms[COUPLING] * nodes.second_order[-1])
        else:
            cores = wave_on_monomials(space.system.wavenumber, nodes.monomials, terms, tangent)
        return left * nodes.bases[RX], right * nodes.bases[TX], cores.reshape(nodes.shape)

    def _order(self, terms: Reals, spherical: bool) -> int:
        system = self.space.system
        rx_direction, rx_curvature, tx_direction, tx_curvature, coupling, *_ = np.abs(
            terms * self.space.edge_phases
        ).tolist()
        if spherical:
            # Beyond the parabola a spherical wave adds about k·ρ·linear·quadratic, a cubic.
            stretch = abs(float(terms[LINES.inverse_range])) * (rx_direction + tx_direction) / system.wavenumber
            coupling += 3 * stretch * (rx_curvature + tx_curvature + coupling)
        order = interpolation_order(coupling, self.tolerance) + 1 + spherical
        return min(max(order, LEAST_ORDER), max(map(len, self.space.offsets)))
