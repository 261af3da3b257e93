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
# Paths are close within this many beamwidths along every axis, as a path and its reflection in the ground are.
CLOSE_REACH = 2


@dataclass(frozen=True)
class Surroundings:
    """The residual's `excess` energy over its level elsewhere, and the standard `deviation` that noise gives that."""

    excess: float
    deviation: float

    @property
    def sure_excess(self) -> float:
        """The part of the excess that noise is unlikely to account for."""
        return max(self.excess - 2 * self.deviation, 0)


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
def _cells(space: WaveSpace, is_close: bool) -> list[_Cells]:
    """A beamwidth apart over the whole neighbourhood, or half a beamwidth apart over its close part."""
    system, family, axes = space.system, space.family, []
    sizes = [min(array.beams, array.antennas) for array in (system.rx, system.tx)] + [system.subcarriers]
    units = [*(system.wavenumber * offsets for offsets in space.offsets), space.band.shifts[:, None]]
    for axis, terms in enumerate([*(end.direction for end in family.ends), family.delay]):
        # At least half of each axis stays outside, to give the level.
        room = max(int(((sizes[axis] / 2) ** (1 / max(len(terms), 1)) - 1) / 2), 0)
        reach = min(DELAY_REACH if axis == BAND else LINE_REACH if len(terms) == 1 else PLANE_REACH, room)
        offsets = np.arange(-2 * CLOSE_REACH, 2 * CLOSE_REACH + 1) / 2 if is_close else np.arange(-reach, reach + 1)
        steps = np.array(list(itertools.product(offsets, repeat=len(terms)))) * np.pi / space.edge_phases[list(terms)]
        ramps = np.exp(-1j * units[axis][:, : len(terms)] @ steps.T)
        axes.append(_Cells(axis, list(terms), steps, ramps))
    return axes


@lru_cache(maxsize=16)
def _reaches(space: WaveSpace, is_close: bool) -> Reals:
    """How far each term may differ within the cells."""
    reaches = np.full(space.family.size, np.inf)
    for cells in _cells(space, is_close):
        reaches[cells.terms] = cells.steps.max(axis=0) + np.pi / 2 / space.edge_phases[cells.terms]
    return reaches


def are_neighbours(space: WaveSpace, terms: Reals, others: Reals) -> NDArray[np.bool_]:
    """Whether `others` lie in the cells around `terms`. The two broadcast, with the terms on the last axis."""
    return np.asarray((np.abs(space.wrapped(others - terms)) < _reaches(space, False)).all(axis=-1))


def neighbour_count(fit: Fit) -> int:
    """How many paths are close to an earlier one."""
    return fit.view.space.close_count([seen.terms for seen in fit.seen], _reaches(fit.view.space, True))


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


def surroundings(view: View, terms: Reals, residual: Complexes) -> Surroundings:
    inside, count = residual, 1
    for cells in _cells(view.space, False):
        if view.shape[cells.axis] > 1:
            adjoint = _probes(view, terms, cells).conj().T
            gram = adjoint @ adjoint.conj().T
            gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-300
            # Each projection moves its axis last, which brings the next one first.
            inside = solve_square(np.linalg.cholesky(gram), adjoint @ inside.reshape(adjoint.shape[1], -1)).T
            count *= len(gram)
    outside = max(residual.size - count, 1)
    level = max(energy(residual) - energy(inside), 0) / outside
    return Surroundings(energy(inside) - count * level, level * math.sqrt(count * residual.size / outside))


def peak_around(view: View, terms: Reals, residual: Complexes) -> tuple[Reals, float]:
    """The terms of the highest peak close to a wave, and the energy that it would take out of the residual."""
    scores, axes = residual, _cells(view.space, True)
    for cells in axes:
        probes = _probes(view, terms, cells)
        probes /= np.linalg.norm(probes, axis=0) + 1e-300
        scores = (probes.conj().T @ scores.reshape(len(probes), -1)).T
    powers, moved = np.abs(scores.ravel()) ** 2, terms.copy()
    for cells, best in zip(axes, np.unravel_index(powers.argmax(), [len(each.steps) for each in axes]), strict=True):
        moved[cells.terms] += cells.steps[best]
    return moved, float(powers.max())
