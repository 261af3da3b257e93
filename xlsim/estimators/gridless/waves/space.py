"""The waves that two arrays and a band can carry, with the tables that no trial changes."""

import math
from functools import cached_property

import numpy as np

from xlsim.estimators.gridless.waves.array_pattern import lattice_step, nearest_lobe
from xlsim.estimators.gridless.waves.band import Band
from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Reals
from xlsim.physics.wave_models import Family, WaveModel

# Curvature is expected within this share of 1/min_distance, and coupling within twice that. The prior steadies paths
# near the noise and terms that an array cannot see. Its heavy tails leave strong paths alone, however near.
# With an array at each end, a path has two legs, and is seldom near to both.
CURVATURE_SPREAD, TWO_ENDED_SPREAD = 0.25, 0.07
PRIOR_TAILS = 2.5
# On a small array a term's spread still allows this many radians at the edge, since its users stand nearer.
LEAST_SPREAD_RADIANS = 0.1


class WaveSpace:
    """Data is held with the axes (rx, tx, subcarrier).

    Args:
        system: The link on its pilot subcarriers, ascending, with the carrier in their middle.
        wanted_hz: The subcarriers to estimate, ascending, if they are others.
        expects_near: Whether the waves that are looked for are known to be near.

    Attributes:
        offsets: Each end's antennas in metres, shapes (antennas, dimensions).
        nearest: The nearest source that the search covers: at a third of the aperture, or at `min_distance`.
        band, wanted: The subcarriers with pilots, and those to estimate.
        edge_phases: The most phase, in radians, that one unit of each term adds anywhere, shape (terms,).
        lobes: The nearest grating lobe along each direction's axis, if there is one.
        slip_steps: For each of the family's slips, the direction that it moves, and by how much.
        prices: The models that a path may have, and what each must gain, in noise variances, to be chosen.
    """

    def __init__(
        self, system: System, min_distance: float, wanted_hz: Reals | None = None, expects_near: bool = False
    ) -> None:
        self.system, self.min_distance = system, min_distance
        self.nearest = min(max(system.rx.aperture, system.tx.aperture) / 3 or math.inf, min_distance)
        self.offsets = system.rx.layout.offsets, system.tx.layout.offsets
        self.band = self.wanted = Band(system.wavenumbers - system.wavenumber)
        if wanted_hz is not None:
            self.wanted = Band(system.wavenumber * (wanted_hz / system.carrier_hz - 1))
        self.lobes = [nearest_lobe(system.wavenumber * along) for offsets in self.offsets for along in offsets.T]
        self._slips = [
            (at, lobe.step, lobe.slip) for at, lobe in enumerate(self.lobes) if lobe and lobe.slip is not None
        ]
        dimensions = self.offsets[0].shape[1], self.offsets[1].shape[1]
        self.family = family = Family(*dimensions, system.subcarriers > 1, len(self._slips))
        self.slip_steps = [(int(family.directions[at]), step) for at, step, _ in self._slips]
        self.is_two_ended = bool(family.coupling)
        self.is_between_lines = (
            self.is_two_ended
            and not family.slips
            and system.subcarriers == 1
            and system.rx.is_uniform_line
            and system.tx.is_uniform_line
        )
        corners = family.monomials(*(np.abs(each).max(axis=0, keepdims=True) for each in self.offsets))
        self.edge_phases = np.zeros(family.size)
        self.edge_phases[: len(corners)] = system.wavenumber * np.abs(corners[:, 0])
        self.edge_phases[list(family.slips)] = [np.abs(slip).max() for _, _, slip in self._slips]
        self.edge_phases[list(family.delay)] = self.band.shifts[-1]
        self._precisions = self._prior_precisions(
            TWO_ENDED_SPREAD if self.is_two_ended and not expects_near else CURVATURE_SPREAD
        )
        self.point, self.coupled, self.general = family.point(), family.coupled(), family.general()
        self.spherical = family.ranged(True, True)
        self.prices = self._prices()

    def _prior_precisions(self, curvature_spread: float) -> list[float]:
        family, precisions = self.family, [0.0] * self.family.size
        for terms, share in ((family.curvatures, 1), (family.coupling, 2)):
            for term in terms:
                spread = share * curvature_spread / self.min_distance
                precisions[term] = 1 / (2 * max(spread, LEAST_SPREAD_RADIANS / float(self.edge_phases[term])) ** 2)
        return precisions

    def _prices(self) -> dict[WaveModel, float]:
        """Every needless parameter adds half a noise variance of error, so each must earn its place."""
        uniform, extra = self.family.ranged(True, False), len(self.coupled.free) - len(self.point.free)
        # The first extra parameter must stand three standard deviations from zero.
        coupled = {self.coupled: 3 + 1.5 * extra} if extra else {}
        if not self.is_two_ended:
            return {self.spherical: 0.0, uniform: 0.5, self.point: 1.0} | coupled
        spherical = 1.5 + len(self.spherical.free) - len(self.point.free)
        return {self.point: 0.0, self.spherical: spherical, uniform: spherical + 2} | coupled

    def prior(self, terms: Reals) -> tuple[float, Reals]:
        """Student's prior: its cost in noise variances, and weights w for which Σ w·term² has the same slope."""
        product, weights = 1.0, []
        for precision, term in zip(self._precisions, terms.tolist(), strict=True):
            growth = 1 + precision * term * term / PRIOR_TAILS
            product *= growth
            weights.append(precision / growth)
        return PRIOR_TAILS * math.log(product), np.array(weights)

    @cached_property
    def monomials(self) -> Reals:
        """At every pair of antennas, shape (terms before ρ, rx antennas·tx antennas)."""
        table = self.family.monomials(*self.offsets)
        by_antenna = table.reshape(len(table), len(self.offsets[0]), len(self.offsets[1]))
        for term, (at, _, slip) in zip(self.family.slips, self._slips, strict=True):
            by_antenna[term] = (slip[:, None] if at < self.offsets[0].shape[1] else -slip) / self.system.wavenumber
        return table

    @cached_property
    def periods(self) -> Reals:
        """For each term, the step after which every wave repeats, up to its sign; infinite if there is none."""
        periods = np.full(self.family.size, np.inf)
        if self.family.delay:
            periods[-1] = self.band.period
        for end, offsets in zip(self.family.ends, self.offsets, strict=True):
            for term, along in zip(end.direction, offsets.T, strict=True):
                step = lattice_step(along)
                if step and not self.family.delay:
                    periods[term] = self.system.wavelength / step
        return periods

    def wrapped(self, terms: Reals) -> Reals:
        """Terms, or their differences, moved by whole periods to lie nearest to zero."""
        return np.asarray(terms - np.rint(terms / self.periods) * self._finite_periods)

    @cached_property
    def _finite_periods(self) -> Reals:
        return np.where(np.isinf(self.periods), 0, self.periods)

    @cached_property
    def beam_phases(self) -> Reals:
        """`edge_phases` of the directions alone, within one tile. Directions π of these apart are a beamwidth apart."""
        phases = np.zeros(self.family.size)
        phases[self.family.directions] = self.edge_phases[self.family.directions]
        for slip, (direction, step) in zip(self.family.slips, self.slip_steps, strict=True):
            phases[direction] = self.edge_phases[slip] / step
        return phases

    @cached_property
    def coupling_phases(self) -> Reals:
        """`edge_phases` of the coupling alone, which widens a path's beams by as much."""
        return np.where(np.isin(np.arange(self.family.size), self.family.coupling), self.edge_phases, 0)
