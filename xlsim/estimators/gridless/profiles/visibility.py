"""A path that reaches only part of an array: its amplitude along the array, as a sum of a few simple shapes."""

from functools import lru_cache

import numpy as np

from xlsim.estimators.gridless.profiles.equations import Equations
from xlsim.estimators.gridless.profiles.shape_selection import SHAPE_PRICE, best_sum
from xlsim.estimators.gridless.waves.view import Profile
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.ndarrays import Complexes, Indices, Reals

MOST_UNDERSHOOT = 0.25
MOST_SHAPES, MOST_PLACES, MOST_EDGES = 24, 1024, 128
# Nepers that a roll-off loses between its edge and the array's end; 6.5 is the fall of 3GPP's model.
ROLL_OFFS = (2.5, 6.5, 18.0)
# Widths of the smooth edges, as shares of the array.
SOFT_WIDTHS = (0.015, 0.06)
COSINES = 32
# With fewer beams than this to each, shapes would fit what the beams see and be wrong in what they do not.
BEAMS_PER_SHAPE = 3
ALTERNATIONS = 2


def _shapes(places: Reals) -> Reals:
    """Columns at ascending `places` from 0 to 1: a constant and sharp edges, then ripples, soft edges and roll-offs."""
    edges = places[:: -(-len(places) // MOST_EDGES)]
    past, coarse = places[:, None] - edges, places[:, None] - edges[::2]
    shapes = [places[:, None] >= places, np.cos(np.pi * places[:, None] * np.arange(1, COSINES + 1))]
    shapes += [np.tanh(coarse / width) for width in SOFT_WIDTHS]
    for distance in (np.maximum(past, 0), np.maximum(-past, 0)):
        shapes += [np.exp(-rate * distance / np.maximum(distance.max(axis=0), 1e-9)) for rate in ROLL_OFFS]
    return np.hstack(shapes).astype(np.float32)


@lru_cache(maxsize=8)
def _groupings(array: AntennaArray) -> list[tuple[Indices, Reals]]:
    """Ways to sort the antennas into groups that share an amplitude, each with its shapes.

    A line has one: along itself. Other arrays have one for each axis and one for the subarrays; their factors multiply.
    """
    groupings = []
    for along in array.layout.offsets.T:
        most = MOST_PLACES if array.layout.dimensions == 1 else MOST_EDGES
        _, groups = np.unique(np.rint((along - along.min()) / np.ptp(along) * (most - 1)), return_inverse=True)
        groupings.append(
            (groups, _shapes(np.bincount(groups, along - along.min()) / np.bincount(groups) / np.ptp(along)))
        )
    if array.layout.dimensions > 1 and array.subarrays > 1:
        groupings.append(
            (
                np.arange(array.antennas) // array.subarray_antennas,
                np.column_stack([np.ones(array.subarrays), np.eye(array.subarrays)]).astype(np.float32),
            )
        )
    return groupings


def _grouped(gram: Complexes, pull: Complexes, groups: Indices, weights: Reals) -> tuple[Complexes, Complexes]:
    """The equations for amplitudes that are the `weights` times one unknown for each group."""
    if np.array_equal(groups, np.arange(len(groups))) and np.all(weights == 1):
        return gram, pull
    spread = np.zeros((len(groups), groups.max() + 1))
    spread[np.arange(len(groups)), groups] = weights
    # The weights are real, so the matrix's real and imaginary parts pass through one real product.
    halfway = (spread.reshape(*gram.shape[:2], -1).swapaxes(1, 2) @ gram.view(float)).view(complex)
    return (np.hstack(list(halfway)) @ spread)[None], pull @ spread


def visible_region(array: AntennaArray, equations: Equations, noise: float) -> Profile | None:
    """The amplitudes, with a peak of 1; None if the path reaches the array evenly."""
    # Scaled, so that single precision holds them.
    scale, groupings = 1 / (float(np.abs(equations.gram).max()) + 1e-300), _groupings(array)
    gram, pull = scale * equations.gram, scale * equations.pull.ravel()
    most = min(MOST_SHAPES, max(array.beams // BEAMS_PER_SHAPE, 1))
    factors, counts = np.ones((len(groupings), array.antennas)), [0] * len(groupings)
    for _ in range(1 if len(groupings) == 1 else ALTERNATIONS):
        for index, (groups, shapes) in enumerate(groupings):
            others = np.delete(factors, index, axis=0).prod(axis=0)
            found = best_sum(*_grouped(gram, pull, groups, others), shapes, scale * noise, most)
            factors[index], counts[index] = found.amplitudes[groups], found.count
    values, count = factors.prod(axis=0), sum(counts)
    # An amplitude that changes sign is the beat of two paths, not a shadow.
    if not count or not values.min() > -MOST_UNDERSHOOT * values.max():
        return None
    # A shape's size and its place each add half a noise variance of error.
    return Profile(np.maximum(values / values.max(), 0), SHAPE_PRICE * count, count)
