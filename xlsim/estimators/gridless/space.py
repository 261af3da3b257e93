"""The waves that two arrays and a band can carry, with the tables that no trial changes."""

from functools import cached_property

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Reals
from xlsim.physics.wave_models import Family, WaveModel

# Curvature is expected within this share of 1/min_distance, and coupling within twice that. The prior steadies paths
# near the noise and terms that an array cannot see. Its heavy tails leave strong paths alone, however near.
CURVATURE_SPREAD = 0.25
PRIOR_TAILS = 3.0
# On a small array a term's spread still allows this many radians at the edge, since its users stand nearer.
LEAST_SPREAD_RADIANS = 0.1


class WaveSpace:
    """Data is held with the axes (rx, tx, subcarrier).

    Attributes:
        offsets: Each end's antennas in metres, shapes (antennas, dimensions).
        shifts: Each subcarrier's wavenumber less the carrier's, shape (subcarriers,).
        edge_phases: The most phase, in radians, that one unit of each term adds anywhere, shape (terms,).
        prices: The models that a path may have, and what each must gain, in noise variances, to be chosen.
    """

    def __init__(self, system: System, min_distance: float) -> None:
        self.system, self.min_distance = system, min_distance
        self.offsets = system.rx.layout.offsets, system.tx.layout.offsets
        self.shifts = system.wavenumbers - system.wavenumber
        self.family = family = Family(self.offsets[0].shape[1], self.offsets[1].shape[1], system.subcarriers > 1)
        self.is_two_ended = bool(family.coupling)
        self.is_between_lines = (
            self.is_two_ended and system.subcarriers == 1 and system.rx.is_uniform_line and system.tx.is_uniform_line
        )
        corners = family.monomials(*(np.abs(each).max(axis=0, keepdims=True) for each in self.offsets))
        self.edge_phases = np.zeros(family.size)
        self.edge_phases[: len(corners)] = system.wavenumber * np.abs(corners[:, 0])
        self.edge_phases[list(family.delay)] = self.shifts[-1]
        self._precisions = self._prior_precisions()
        self.point, self.coupled, self.general = family.point(), family.coupled(), family.general()
        self.spherical = family.ranged(True, True)
        self.prices = self._prices()

    def _prior_precisions(self) -> Reals:
        family, precisions = self.family, np.zeros(self.family.size)
        for terms, share in ((family.ends[0].curvature + family.ends[1].curvature, 1), (family.coupling, 2)):
            for term in terms:
                spread = share * CURVATURE_SPREAD / self.min_distance
                precisions[term] = 1 / (2 * max(spread, LEAST_SPREAD_RADIANS / self.edge_phases[term]) ** 2)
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
        growth = 1 + self._precisions / PRIOR_TAILS * terms**2
        return PRIOR_TAILS * float(np.log(growth).sum()), self._precisions / growth

    @cached_property
    def monomials(self) -> Reals:
        """At every pair of antennas, shape (terms before ρ, rx antennas·tx antennas)."""
        return self.family.monomials(*self.offsets)

    @cached_property
    def periods(self) -> Reals:
        """For each term, the step after which every wave repeats, up to its sign; infinite if there is none."""
        periods = np.full(self.family.size, np.inf)
        if self.family.delay:
            periods[-1] = 2 * np.pi / (self.shifts[1] - self.shifts[0])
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
        """`edge_phases` of the directions alone. Paths whose directions differ by π of these are a beamwidth apart."""
        phases = np.zeros(self.family.size)
        phases[self.family.directions] = self.edge_phases[self.family.directions]
        return phases


def lattice_step(along: Reals) -> float | None:
    """The least distance between different coordinates, if all are whole multiples of it apart."""
    gaps = np.diff(np.sort(along))
    step = float(gaps[gaps > 1e-6 * gaps.sum()].min())
    cells = (along - along.min()) / step
    return step if np.abs(cells - np.rint(cells)).max() < 1e-3 else None
