"""What lies around a wave. A sharp path stands alone; a ray of a cluster has much power close by."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import BAND, RX, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.search.normal_equations import solve_square

# Beamwidths to each side: along a line, along each axis of any other array, and in delay.
LINE_REACH, PLANE_REACH, DELAY_REACH = 6, 3, 4
# Beamwidths over which a shadow spreads a path.
SIDEBAND_REACH = 16


@dataclass(frozen=True)
class _Cells:
    """Cells around a wave, along one axis of the data.

    Attributes:
        terms: Those that the axis resolves.
        steps: From the wave to each cell, shape (cells, terms).
        ramps: What each step multiplies the wave by, shape (antennas or subcarriers, cells).
    """

    axis: int
    terms: list[int]
    steps: Reals
    ramps: Complexes


@lru_cache(maxsize=16)
def _cells(space: WaveSpace) -> list[_Cells]:
    """A beamwidth apart."""
    system, family, axes = space.system, space.family, []
    sizes = [min(array.beams, array.antennas) for array in (system.rx, system.tx)] + [system.subcarriers]
    units = [*(system.wavenumber * offsets for offsets in space.offsets), space.band.shifts[:, None]]
    for axis, terms in enumerate([*(end.direction for end in family.ends), family.delay]):
        # At least half of each axis stays outside, to give the level.
        room = max(int(((sizes[axis] / 2) ** (1 / max(len(terms), 1)) - 1) / 2), 0)
        reach = min(DELAY_REACH if axis == BAND else LINE_REACH if len(terms) == 1 else PLANE_REACH, room)
        offsets = np.arange(-reach, reach + 1)
        steps = np.array(list(itertools.product(offsets, repeat=len(terms)))) * np.pi / space.edge_phases[list(terms)]
        ramps = np.exp(-1j * units[axis][:, : len(terms)] @ steps.T)
        axes.append(_Cells(axis, list(terms), steps, ramps))
    return axes


@lru_cache(maxsize=16)
def _reaches(space: WaveSpace) -> Reals:
    """How far each term may differ within the cells."""
    reaches = np.full(space.family.size, np.inf)
    for cells in _cells(space):
        reaches[cells.terms] = cells.steps.max(axis=0) + np.pi / 2 / space.edge_phases[cells.terms]
    return reaches


def are_neighbours(space: WaveSpace, terms: Reals, others: Reals) -> NDArray[np.bool_]:
    """Whether `others` lie in the cells around `terms`. The two broadcast, with the terms on the last axis."""
    return np.asarray((np.abs(space.wrapped(others - terms)) < _reaches(space)).all(axis=-1))


def share_beams(space: WaveSpace, terms: Reals, other: Reals) -> bool:
    """Whether two waves lie within two beamwidths at each end, at any delays. Coupling widens the `other`'s beams."""
    apart = np.abs(space.wrapped(other - terms) * space.beam_phases).max()
    return bool(apart <= 2 * np.pi + np.abs(other) @ space.coupling_phases)


def is_sideband(space: WaveSpace, terms: Reals, other: Reals) -> bool:
    """Whether two waves between two arrays differ at one end alone, as the pieces of a partly hidden path do."""
    apart = np.abs(space.wrapped(other - terms)) * space.edge_phases / np.pi
    near, far = sorted(apart[list(end.direction)].max(initial=0) for end in space.family.ends)
    return bool(space.is_two_ended and max(near, apart[list(space.family.delay)].sum()) < 1 and far < SIDEBAND_REACH)


def twin_count(fit: Fit) -> int:
    """How many paths have an earlier one within a beamwidth along every axis."""
    space, terms = fit.view.space, np.array([seen.terms for seen in fit.seen])
    axes = [*space.family.directions.tolist(), *space.family.delay]
    is_close = (np.abs(space.wrapped(terms[:, None] - terms) * space.edge_phases)[..., axes] < np.pi).all(axis=2)
    return int(np.count_nonzero(is_close.argmax(axis=1) < np.arange(len(terms))))


def _probes(view: View, terms: Reals, cells: _Cells) -> Complexes:
    """The cells' waves through the pilots, along their axis; shape (beams or subcarriers, cells)."""
    space = view.space
    if cells.axis == BAND:
        return phasors(-terms[cells.terms].sum() * space.band.shifts)[:, None] * cells.ramps
    end, offsets = space.family.ends[cells.axis], space.offsets[cells.axis]
    excess = offsets @ terms[cells.terms]
    for term, (i, j) in zip(end.curvature, end.pairs, strict=True):
        excess += (1 + (i != j)) * terms[term] * offsets[:, i] * offsets[:, j]
    waves = np.exp(-1j * space.system.wavenumber * excess)[:, None] * cells.ramps
    return view.rx.to_beams(waves) if cells.axis == RX else view.tx.to_beams(waves).conj()


def at_same_delay(alone: Fit) -> float:
    """The energy that one path leaves in all directions at its own delay; at every delay, if its gain is free."""
    if alone.waves[0].profiles[BAND] or alone.view.shape[BAND] == 1:
        return alone.misfit
    own = (alone.measurements - alone.residual).reshape(-1, alone.view.shape[BAND])
    signature = own[np.vecdot(own, own).real.argmax()]
    return energy(alone.residual.reshape(own.shape) @ signature.conj()) / (energy(signature) + 1e-300)


def excess_around(view: View, terms: Reals, residual: Complexes, deviations: float = 2.0) -> float:
    """The residual's energy in the cells over its level elsewhere, less so many standard `deviations` of that."""
    inside, count = residual, 1
    for cells in _cells(view.space):
        if view.shape[cells.axis] > 1:
            adjoint = _probes(view, terms, cells).conj().T
            gram = adjoint @ adjoint.conj().T
            gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-300
            # Each projection moves its axis last, which brings the next one first.
            inside = solve_square(np.linalg.cholesky(gram), adjoint @ inside.reshape(adjoint.shape[1], -1)).T
            count *= len(gram)
    outside = max(residual.size - count, 1)
    level = max(energy(residual) - energy(inside), 0) / outside
    return max(energy(inside) - level * (count + deviations * math.sqrt(count * residual.size / outside)), 0)
