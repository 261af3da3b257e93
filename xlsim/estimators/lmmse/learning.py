"""A channel's covariance, learned from training draws that no scored trial shares."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.channel import ChannelLaw, draw_channel
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.traced_channels import TrainingLinks

# Training streams are apart from those of scored trials for every seed, so one seed serves all runs.
TRAINING_SEED = 0
# By default, the draws hold about this many channel entries in all, which takes seconds, within these bounds.
TRAINING_ENTRIES, FEWEST_DRAWS, MOST_DRAWS = 2**24, 32, 4096
# Draws are multiplied out this many entries at a time.
BATCH_ENTRIES = 2**18


@dataclass(frozen=True)
class Prior:
    """The covariance `power`·R. R is the Kronecker product of `factors`, each of unit mean diagonal."""

    power: float
    factors: list[Complexes]


def default_draws(system: System) -> int:
    return min(max(TRAINING_ENTRIES // math.prod(system.channel_shape), FEWEST_DRAWS), MOST_DRAWS)


def learn(
    system: System, source: ChannelLaw | TrainingLinks, draws: int, shape: tuple[int, ...], shrinkage: bool = True
) -> Prior:
    """One factor for each axis of the channel when it is given this `shape`."""
    sums = [np.zeros((size, size), complex) for size in shape]
    squares, drawn = np.zeros(len(shape)), 0
    for batch in training_batches(system, source, draws, shape):
        drawn += len(batch)
        for axis, size in enumerate(shape):
            vectors = np.moveaxis(batch, axis + 1, 1).reshape(len(batch), size, -1)
            if size > vectors.shape[2]:
                together = vectors.swapaxes(0, 1).reshape(size, -1)
                sums[axis] += together @ hermitian(together)
                grams = hermitian(vectors) @ vectors
            else:
                grams = vectors @ hermitian(vectors)
                sums[axis] += grams.sum(axis=0)
            squares[axis] += energy(grams.astype(complex))
    power = float(np.trace(sums[0]).real) / (drawn * math.prod(shape))
    if not shrinkage:
        return Prior(power, [total * (len(total) / np.trace(total).real) for total in sums])
    return Prior(power, [_shrunk(total, square, drawn) for total, square in zip(sums, squares, strict=True)])


def training_batches(
    system: System, source: ChannelLaw | TrainingLinks, draws: int, shape: tuple[int, ...]
) -> Iterator[Complexes]:
    """That many channels in all, but no link twice."""
    if isinstance(source, TrainingLinks):
        channels = source.channels(system, TRAINING_SEED, min(draws, source.count))
    else:
        channels = (draw_channel(system, source, TRAINING_SEED, each, True).H for each in range(draws))
    while batch := list(itertools.islice(channels, max(1, BATCH_ENTRIES // math.prod(shape)))):
        yield np.reshape(batch, (-1, *shape))


def _shrunk(total: Complexes, squares: float, draws: int) -> Complexes:
    """Ledoit and Wolf's blend of the sample covariance with the identity, at unit mean diagonal.

    The identity's share is the part of the distance between the two that the scatter of the draws explains.

    Args:
        total, squares: The sum of the draws' own covariances, and of those matrices' energies.
    """
    level = float(np.trace(total).real) / len(total)
    sample, identity = total / level, np.eye(len(total))
    scatter = max(squares - energy(total) / draws, 0) / level**2 * draws / (draws - 1)
    share = min(1.0, scatter / max(energy(sample - identity), 1e-300))
    return np.asarray((1 - share) * sample + share * identity)
