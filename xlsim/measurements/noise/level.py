"""The noise's variance, from parts of the data that hold no channel. No model of the array is used.

What is left counts as noise only if it is white, and well below the data. A channel that fills every delay and changes
between measurements leaves nothing of the kind, and its noise stays unknown.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from xlsim.physics.band import typical_spacing
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Observation, whiten

# The shares of the delays that the subcarriers tell apart which a channel may occupy, and the places tried for each.
OCCUPIED, PLACES = (0.125, 0.25, 0.5), 32
# A channel within the occupied delays leaks about this share of its power into the others.
LEAKAGE = 1e-7
# Fewer samples do not give a variance to 1 dB, nor fewer delays a slope. More subcarriers or columns only cost time.
FEWEST_SAMPLES, FEWEST_DELAYS, MOST_SUBCARRIERS, MOST_COLUMNS = 32, 6, 256, 64
# The noise must be below these shares of Y's power. A longer channel leaves fewer delays to show a reverberant tail
# for what it is. The last is for the difference between repeats.
MOST_NOISE, MOST_CHANGE = (0.5, 0.12, 0.04), 0.25
# Real noise is not quite white. Beyond so many standard deviations of sampling error, it may be uneven by this share of
# Y's power, and at most by this multiple of its own.
DEVIATIONS, UNEVEN_POWER, MOST_UNEVEN = 2.5, 0.003, 1.5


def from_empty_delays(obs: Observation) -> float | None:
    """The level outside the narrowest run of delays that holds the channel, wherever that run lies."""
    if len(obs.system.pilot_subcarriers) <= FEWEST_DELAYS:
        return None
    frequencies, Y = _lowest_subcarriers(obs)
    Y = Y.reshape(len(Y), -1)
    Y = Y[:, :: math.ceil(Y.shape[1] / MOST_COLUMNS)]
    steps = (frequencies - frequencies[0]) / typical_spacing(frequencies)
    shifts = np.exp(2j * np.pi * np.outer(np.arange(PLACES) / PLACES, steps))
    for most, outside in zip(MOST_NOISE, _empty_bases(tuple(steps)), strict=True):
        if len(outside) >= FEWEST_DELAYS and len(outside) * Y.shape[1] >= FEWEST_SAMPLES:
            energies = np.sum(shifts.conj() @ ((hermitian(outside) @ outside) * (Y.conj() @ Y.T)) * shifts, axis=1).real
            rest = outside @ (shifts[energies.argmin(), :, None] * Y)
            if 0 < _level(rest) < most * _level(Y):
                tolerance = _tolerance(rest, Y)
                if _is_flat(rest, tolerance) and _is_white(rest, tolerance):
                    return _level(rest)
    return None


def from_repeats(observations: Iterable[Observation]) -> float | None:
    """The level by which neighbours in a stack differ, if most repeat one channel up to a gain and a common delay."""
    levels, pairs = [], 0
    for first, second in pairwise(observations):
        pairs += 1
        if first.system == second.system and np.array_equal(first.W, second.W) and np.array_equal(first.F, second.F):
            (frequencies, one), (_, other) = map(_lowest_subcarriers, (first, second))
            other = _aligned(other, one, frequencies)
            left, _, _ = np.linalg.svd(np.array([one.ravel(), other.ravel()]), full_matrices=False)
            rest = np.tensordot(left[:, 1].conj(), np.array([one, other]), 1)
            is_weak = 0 < energy(rest) < MOST_CHANGE * min(energy(one), energy(other))
            unfolded = (np.moveaxis(rest, axis, 0).reshape(rest.shape[axis], -1) for axis in range(3))
            if (
                rest.size >= FEWEST_SAMPLES
                and is_weak
                and all(_is_white(each, _tolerance(rest, one)) for each in unfolded)
            ):
                levels.append(_level(rest))
    return float(np.median(levels)) if 2 * len(levels) > pairs else None


def _lowest_subcarriers(obs: Observation) -> tuple[Reals, Complexes]:
    """The pilots' ascending frequencies, and their whitened Y of shape (subcarriers, rx beams, tx beams)."""
    seen = obs.on_pilots()
    chosen = np.argsort(seen.system.frequencies_hz)[:MOST_SUBCARRIERS]
    return seen.system.frequencies_hz[chosen], whiten(seen).by_subcarrier[chosen]


@lru_cache(8)
def _empty_bases(steps: tuple[float, ...]) -> list[Complexes]:
    """For each share in OCCUPIED, orthonormal rows that are blind to that run of delays around zero.

    The first half of the rows see the delays before the run, and the rest those after it.
    """
    bases, lags = [], np.subtract.outer(steps, steps)
    later = np.sinc(lags / 2) * np.exp(-0.5j * np.pi * lags)
    for share in OCCUPIED:
        strengths, vectors = np.linalg.eigh(np.sinc(share * lags))
        blind = vectors[:, strengths < LEAKAGE * strengths[-1]]
        bases.append(hermitian(blind @ np.linalg.eigh(blind.T @ later @ blind)[1]))
    return bases


def _is_flat(rest: Complexes, tolerance: float) -> bool:
    """Whether the level is the same just after the channel and long after it, as a channel's tail is not."""
    low, high = sorted(_level(half) for half in np.array_split(rest, 2))
    return high <= low * (1 + tolerance / 2 + 2 * DEVIATIONS / math.sqrt(rest.size))


def _aligned(Y: Complexes, reference: Complexes, frequencies: Reals) -> Complexes:
    """Y, shape (subcarriers, rx, tx), at the delay where it is most like the reference: packets differ in timing."""
    if len(Y) == 1:
        return Y
    products, offsets = np.sum(reference.conj() * Y, axis=(1, 2)), frequencies - frequencies.mean()
    delay, step, count = 0.0, 0.25 / np.ptp(offsets), 2 * len(Y)
    for _ in range(6):
        delays = delay + step * np.arange(-count, count + 1)
        delay = delays[np.argmax([abs(np.exp(2j * np.pi * each * offsets) @ products) for each in delays])]
        step, count = step / 8, 8
    return np.asarray(np.exp(2j * np.pi * delay * offsets)[:, None, None] * Y)


def _level(samples: Complexes) -> float:
    return energy(samples) / samples.size


def _tolerance(rest: Complexes, Y: Complexes) -> float:
    """How uneven the rest may be, as a share of its level. The weaker it is, the less a mistake can cost."""
    return min(MOST_UNEVEN, UNEVEN_POWER * _level(Y) / _level(rest))


def _is_white(matrix: Complexes, tolerance: float) -> bool:
    """John's test of sphericity; and no peak over direction and delay, which a single column could hide from that."""
    strengths = np.linalg.svd(matrix, compute_uv=False) ** 2
    excess = max(matrix.shape) * (np.var(strengths / strengths.mean()) - tolerance**2) - len(strengths)
    peak = np.abs(np.fft.fft2(matrix, norm="ortho")).max() ** 2 / _level(matrix)
    return bool(excess <= DEVIATIONS * math.sqrt(2) and peak <= (1 + tolerance) * (math.log(matrix.size) + 5))
