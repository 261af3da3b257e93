"""The spherical rule: Armijo gradient steps on what least squares leaves of the pilots, with exact spherical waves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zposv

from xlsim.estimators.lattice_methods import Sources
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.search.lattice.band_pursuit import BandSounding
from xlsim.search.lattice.scan import Scan
from xlsim.search.precision import to_single

# The longest step turns the phase at the array's edge by this many radians, which is one cell of the default grid.
LONGEST_STEP = math.pi / 2
# Armijo's rule takes the longest of these halvings that gains this share of what the slope promises.
HALVINGS, SUFFICIENT_SHARE = 12, 0.1
# Short of the longest step and of a bound, the cost is close to a parabola. There, twice a step that gains under half
# of its promise gains nothing, so it need not be tried.
DOUBLING_SHARE = 0.5
# A source stays at least twice as far from the centre as the furthest antenna, so that it never meets one.
LARGEST_NEARNESS = 0.5
# A direction whose squared length is this near to one lies along the array.
ENDFIRE = 1 - 1e-12
# Added to the normal equations' diagonal, as a share of it, because two paths may meet.
DAMPING = 1e-12


class _Waves(NamedTuple):
    """One end's paths, with shapes (paths, antennas) but for `seen`, which is P·atoms and has shape (paths, beams)."""

    atoms: Complexes
    excess: Reals
    stretch: Reals
    seen: Complexes


class _End:
    """Spherical waves exp(−jk(r_n − r)) on one array, with lengths in units of its radius.

    A path's parameters are its direction cosines u and its nearness ρ, the radius over r. For an antenna at p, the
    stretch r_n/r is √(1 + ρg) with g = 2p·u + ρ|p|², and the excess r_n − r is g/(1 + stretch).
    """

    def __init__(self, scan: Scan) -> None:
        array = scan.codebook.grid.array
        self.scan, self.dimensions = scan, array.layout.dimensions
        self.radius = float(np.linalg.norm(array.layout.offsets, axis=1).max())
        self.edge_phase = array.wavenumber * self.radius
        offsets = array.layout.offsets.T / (self.radius or 1)
        self.terms = np.vstack([2 * offsets, (offsets**2).sum(axis=0)])
        self._single_terms = self.terms.astype(np.float32)

    def feasible(self, parameters: Reals) -> Reals:
        directions, nearness = parameters[:, :-1], parameters[:, -1]
        directions /= np.sqrt(np.maximum(np.vecdot(directions, directions), 1))[:, None]
        np.minimum(np.maximum(nearness, 0), LARGEST_NEARNESS, out=nearness)
        return parameters

    def stop_at_bounds(self, slopes: Reals, parameters: Reals, of_ranges: bool) -> None:
        """Clear the slopes of the paths that are at a bound and would cross it."""
        if of_ranges:
            room = np.where(slopes[:, -1] > 0, parameters[:, -1], LARGEST_NEARNESS - parameters[:, -1])
            slopes[room <= 0] = 0
        elif (at_edge := np.vecdot(parameters[:, :-1], parameters[:, :-1]) > ENDFIRE).any():
            outward = at_edge * np.minimum(np.vecdot(slopes, parameters), 0)
            slopes[:, :-1] -= outward[:, None] * parameters[:, :-1]

    def spherical(self, parameters: Reals, terms: Reals) -> tuple[Complexes, Reals, Reals]:
        growth = parameters @ terms
        stretch = np.sqrt(1 + parameters[:, -1:] * growth)
        excess = growth / (1 + stretch)
        return phasors(excess * -self.edge_phase), excess, stretch

    def waves(self, parameters: Reals) -> _Waves:
        atoms, excess, stretch = self.spherical(parameters.astype(np.float32), self._single_terms)
        return _Waves(atoms, excess, stretch, self.scan.to_beams(atoms))

    def gradient(self, waves: _Waves, pulls: Complexes, of_ranges: bool) -> Reals:
        """Of −2·Re Σ pullsᴴ·seen by the directions or by the nearness, with zeros for the other."""
        by_excess = (self.scan.to_antennas(pulls).conj() * waves.atoms).imag / waves.stretch
        slopes = np.zeros((len(pulls), self.dimensions + 1))
        if of_ranges:
            slopes[:, -1] = np.vecdot(by_excess, self._single_terms[-1] - waves.excess**2)
        else:
            slopes[:, :-1] = by_excess @ self._single_terms[:-1].T
        return slopes * -self.edge_phase


def _room(parameters: Reals, moves: Reals) -> float:
    """The step against `moves` at which the first path becomes a plane wave."""
    return 1 / max(float((moves[:, -1] / (parameters[:, -1] + 1e-100)).max()), 1e-100)


class _Fit(NamedTuple):
    """Least squares for some paths: `design` has shape (paths, beams), and `gains` (paths, subcarriers)."""

    parameters: list[Reals]
    waves: list[_Waves]
    design: Complexes
    gains: Complexes
    explained: float


class Descent:
    """The paths of one trial while they move. An end with one antenna has nothing to move, and is left out."""

    def __init__(self, sounding: BandSounding, sources: Sequence[Sources]) -> None:
        self._both = _End(sounding.rx), _End(sounding.tx)
        self._moving = [side for side in range(2) if self._both[side].dimensions] or [0]
        self._ends = [self._both[side] for side in self._moving]
        Y = to_single(sounding.Y)
        if len(self._ends) == 1:
            fixed = self._both[1 - self._moving[0]].scan.to_beams(np.ones((1, 1), np.complex64))[0]
            Y = (Y.swapaxes(1, 2) if self._moving[0] else Y) @ fixed.conj()
        self._shape = Y.shape[1:]
        self._measurements = Y.reshape(len(Y), -1).astype(complex)
        self._halvings = {False: 0, True: 0}
        starts = [
            np.column_stack([sources[side][0], sources[side][1] * self._both[side].radius]) for side in self._moving
        ]
        self._fit = self._fitted(starts)

    def _fitted(self, parameters: list[Reals]) -> _Fit:
        parameters = [end.feasible(each) for end, each in zip(self._ends, parameters, strict=True)]
        waves = [end.waves(each) for end, each in zip(self._ends, parameters, strict=True)]
        design = waves[0].seen.astype(complex)
        if len(waves) == 2:
            design = (design[:, :, None] * waves[1].seen[:, None, :]).reshape(len(design), -1)
        adjoint = design.conj()
        gram, pulls = adjoint @ design.T, adjoint @ self._measurements.T
        gram.ravel()[:: len(gram) + 1] *= 1 + DAMPING
        _, gains, failed = zposv(gram, pulls)
        if failed:
            gains = np.linalg.lstsq(gram, pulls)[0]
        return _Fit(parameters, waves, design, gains, float(np.vdot(pulls, gains).real))

    def _gradients(self, of_ranges: bool) -> list[Reals]:
        """Of the residual's energy. The gains are at their best, so their own change adds nothing."""
        fit = self._fit
        pulls = (fit.gains.conj() @ (self._measurements - fit.gains.T @ fit.design)).astype(np.complex64)
        if len(self._ends) == 1:
            return [self._ends[0].gradient(fit.waves[0], pulls, of_ranges)]
        pulls = pulls.reshape(-1, *self._shape)
        by_end = np.vecdot(fit.waves[1].seen[:, None], pulls), np.vecdot(fit.waves[0].seen[:, None], pulls.mT)
        return [self._ends[side].gradient(fit.waves[side], by_end[side], of_ranges) for side in range(2)]

    def step_directions(self) -> bool:
        """Returns whether a step was found."""
        return self._step(False)

    def step_ranges(self) -> bool:
        """The same in the inverse ranges."""
        return self._step(True)

    def _step(self, of_ranges: bool) -> bool:
        """The search starts from the last round's halving. On a parabola it ends where a search from the top would."""
        start, slopes = self._fit, self._gradients(of_ranges)
        for end, slope, parameters in zip(self._ends, slopes, start.parameters, strict=True):
            end.stop_at_bounds(slope, parameters, of_ranges)
        # The step follows the gradient in 1/r, which is the nearness over each end's own radius.
        moves = [each * end.radius**2 if of_ranges else each for end, each in zip(self._ends, slopes, strict=True)]
        turn = max(end.edge_phase * float(np.abs(each).max()) for end, each in zip(self._ends, moves, strict=True))
        if not turn:
            return False
        longest = LONGEST_STEP / (turn / 2 if of_ranges else turn)
        rate = sum(float(np.vdot(slope, move)) for slope, move in zip(slopes, moves, strict=True))
        parabolic = min(longest, *map(_room, start.parameters, moves)) if of_ranges else longest
        halving, tried = self._halvings[of_ranges], set()
        while 0 <= halving < HALVINGS and halving not in tried:
            tried.add(halving)
            step = longest / 2**halving
            fit = self._fitted([each - step * move for each, move in zip(start.parameters, moves, strict=True)])
            gained, promised = fit.explained - start.explained, step * rate
            if gained <= SUFFICIENT_SHARE * promised:
                halving += 1
                continue
            self._fit, self._halvings[of_ranges] = fit, halving
            if gained < DOUBLING_SHARE * promised and parabolic > 2 * step:
                break
            halving -= 1
        return self._fit is not start

    def drop_weak(self, share: float, least: int) -> bool:
        """Drop the paths with less than `share` of the power while more than `least` remain; whether any went."""
        gains = self._fit.gains
        if len(gains) <= least:
            return False
        powers = np.vecdot(gains, gains).real
        count = max(least, int(np.count_nonzero(powers >= share * energy(gains))))
        if count < len(powers):
            self._fit = self._fitted([each[np.argsort(-powers)[:count]] for each in self._fit.parameters])
        return count < len(powers)

    def _parameters(self, side: int) -> Reals:
        if side in self._moving:
            return self._fit.parameters[self._moving.index(side)]
        return np.zeros((len(self._fit.gains), 1))

    def atoms(self) -> list[Complexes]:
        """Each end's waves in double precision, shape (paths, antennas)."""
        return [end.spherical(self._parameters(side), end.terms)[0] for side, end in enumerate(self._both)]

    def sources(self) -> list[Sources]:
        each_end = [(self._parameters(side), end.radius or 1) for side, end in enumerate(self._both)]
        return [(parameters[:, :-1], parameters[:, -1] / radius) for parameters, radius in each_end]
