"""What lies around a peak. A sharp path stands alone; a ray of a cluster has much power close by."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import BAND, RX, TX, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.normal_equations import solve_square

# Beamwidths to each side: along a line, along each axis of any other array, and in delay.
LINE_REACH, PLANE_REACH, DELAY_REACH = 6, 3, 4


@dataclass(frozen=True)
class Surroundings:
    """The residual's `excess` energy over its level elsewhere, and the standard `deviation` that noise gives that."""

    excess: float
    deviation: float


@lru_cache(maxsize=8)
def _probes(space: WaveSpace) -> tuple[list[Complexes], Reals]:
    """For each axis, the phase ramps to the cells around a wave; and each term's reach in radians at the edge."""
    system, family = space.system, space.family
    reaches, ramps = np.full(family.size, np.inf), []
    axes = [
        (end.direction, system.wavenumber * offsets) for end, offsets in zip(family.ends, space.offsets, strict=True)
    ]
    axes.append((family.delay, space.shifts[:, None][:, : len(family.delay)]))
    sizes = [min(array.beams, array.antennas) for array in (system.rx, system.tx)] + [system.subcarriers]
    for axis, (terms, phases) in enumerate(axes):
        most = DELAY_REACH if axis == BAND else LINE_REACH if len(terms) == 1 else PLANE_REACH
        # At least half of each axis stays outside, to give the level.
        reach = min(most, max(int(((sizes[axis] / 2) ** (1 / max(len(terms), 1)) - 1) / 2), 0))
        reaches[list(terms)] = np.pi * (reach + 0.5)
        steps = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(terms))), float)
        ramps.append(np.exp(1j * np.pi * (phases / space.edge_phases[list(terms)]) @ steps.T))
    return ramps, reaches


def are_neighbours(space: WaveSpace, terms: Reals, others: Reals) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """Which rows of `others`, shape (waves, terms), lie in the cells around `terms`."""
    return np.asarray((np.abs(space.wrapped(others - terms)) * space.edge_phases < _probes(space)[1]).all(axis=1))


def surroundings(view: View, terms: Reals, residual: Complexes) -> Surroundings:
    space, ramps = view.space, _probes(view.space)[0]
    data = inside = residual.reshape(view.shape)
    cells = 1
    # Projecting on an axis moves it last, so after all three the order is the first one again.
    for axis, ramp in zip((RX, TX, BAND), ramps, strict=True):
        if data.shape[axis] == 1:
            continue
        if axis == BAND:
            probes = np.exp(-1j * terms[-1] * space.shifts)[:, None] * ramp
        else:
            end, offsets = space.family.ends[axis], space.offsets[axis]
            excess = offsets @ terms[list(end.direction)]
            for term, (i, j) in zip(end.curvature, end.pairs, strict=True):
                excess += (1 + (i != j)) * terms[term] * offsets[:, i] * offsets[:, j]
            probes = (view.rx, view.tx)[axis].to_beams(np.exp(-1j * space.system.wavenumber * excess)[:, None] * ramp)
            probes = probes if axis == RX else probes.conj()
        gram = probes.conj().T @ probes
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-300
        whitener = solve_square(np.linalg.cholesky(gram), probes.conj().T)
        flat = inside.reshape(len(probes), -1)
        inside, cells = (whitener @ flat).T, cells * len(gram)
    level = max(energy(residual) - energy(inside), 0) / max(residual.size - cells, 1)
    return Surroundings(
        energy(inside) - cells * level, level * math.sqrt(cells * residual.size / max(residual.size - cells, 1))
    )
