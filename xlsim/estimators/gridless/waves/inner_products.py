"""Sums and inner products of seen waves, from their factors."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xlsim.estimators.gridless.waves.view import SeenWave
from xlsim.physics.ndarrays import Complexes, Indices

# Up to this many pairs of nodes in all, one large product is faster than one for each pair of waves.
FEW_NODES = 150


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def inner_products(measurements: Complexes, seen: Sequence[SeenWave]) -> tuple[Complexes, Complexes]:
    """The Gram matrix of all waves and derivatives, and their correlations with the measurements.

    ⟨L₁C₁R₁ᴴ, L₂C₂R₂ᴴ⟩ = ⟨C₁, (L₁ᴴL₂)·C₂·(R₂ᴴR₁)⟩, so nothing larger than a core is formed.
    """
    rights = [wave.right for wave in seen if wave.right is not None]
    if not rights:
        flat = _joined([wave.cores for wave in seen], 0).reshape(-1, measurements.size)
        conjugate = flat.conj()
        return conjugate @ flat.T, conjugate @ measurements.ravel()
    lefts, right = [wave.left for wave in seen if wave.left is not None], _joined(rights, 1)
    right_gram, reduced, left_gram = right.conj().T @ right, measurements @ right, None
    if lefts:
        left = _joined(lefts, 1)
        adjoint = left.conj().T
        left_gram, reduced = adjoint @ left, adjoint @ reduced
    if len(seen) == 1:
        cores = seen[0].cores
        flat = cores.reshape(len(cores), -1).conj()
        return flat @ _moved(left_gram, cores, right_gram), flat @ reduced.ravel()
    if left_gram is not None and sum(wave.cores[0].size for wave in seen) <= FEW_NODES:
        return _all_at_once(seen, left_gram, right_gram, reduced)
    rows, columns = _slices([len(wave.cores) for wave in seen]), _slices([each.shape[1] for each in rights])
    nodes = _slices([each.shape[1] for each in lefts]) or [slice(None)] * len(seen)
    gram, correlations = np.zeros((rows[-1].stop,) * 2, complex), np.empty(rows[-1].stop, complex)
    for p, first in enumerate(seen):
        flat = first.cores.reshape(len(first.cores), -1).conj()
        correlations[rows[p]] = flat @ reduced[nodes[p], columns[p]].ravel()
        for q in range(p, len(seen)):
            overlap = None if left_gram is None else left_gram[nodes[p], nodes[q]]
            gram[rows[p], rows[q]] = flat @ _moved(overlap, seen[q].cores, right_gram[columns[q], columns[p]])
        gram[rows[p], rows[p]] /= 2
    return gram + gram.conj().T, correlations


def _all_at_once(
    seen: Sequence[SeenWave], left_gram: Complexes, right_gram: Complexes, reduced: Complexes
) -> tuple[Complexes, Complexes]:
    """The same, from the Gram matrix of every wave's pairs of nodes."""
    left, right, places, shape = _node_pairs(tuple([wave.cores.shape for wave in seen]))
    cores = np.zeros(shape, complex)
    cores.ravel()[places] = np.concatenate([wave.cores.ravel() for wave in seen])
    pairs = left_gram.take(left, 0).take(left, 1)
    pairs *= right_gram.T.take(right, 0).take(right, 1)
    conjugate = cores.conj()
    return conjugate @ pairs @ cores.T, conjugate @ reduced[left, right]


@lru_cache(maxsize=1024)
def _node_pairs(shapes: tuple[tuple[int, ...], ...]) -> tuple[Indices, Indices, Indices, tuple[int, int]]:
    """Each pair's left and right node, and where the cores' entries lie in a block-diagonal matrix of what shape."""
    blocks = [
        _slices([math.prod(shape[part]) for shape in shapes]) for part in (np.s_[:1], np.s_[1:], np.s_[1:2], np.s_[2:])
    ]
    size = blocks[0][-1].stop, blocks[1][-1].stop
    flat = np.arange(math.prod(size)).reshape(size)
    left, right = np.hstack([np.mgrid[rows, columns].reshape(2, -1) for rows, columns in zip(*blocks[2:], strict=True)])
    return left, right, np.concatenate([flat[block].ravel() for block in zip(*blocks[:2], strict=True)]), size


def _joined(parts: list[Complexes], axis: int) -> Complexes:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _moved(left: Complexes | None, cores: Complexes, right: Complexes) -> Complexes:
    """left·core·right for each core, one to a column."""
    moved = cores.reshape(-1, len(right)) @ right
    if left is not None:
        moved = left @ moved.reshape(len(cores), -1, right.shape[1])
    return moved.reshape(len(cores), -1).T


def synthesis(seen: Sequence[SeenWave], gains: Complexes) -> Complexes:
    """The measurements that the waves would give without noise."""
    lefts = [gain * wave.cores[0] for wave, gain in zip(seen, gains.tolist(), strict=True)]
    rights = [wave.right for wave in seen if wave.right is not None]
    if not rights:
        return np.asarray(sum(lefts[1:], lefts[0]))
    lefts = [core if wave.left is None else wave.left @ core for wave, core in zip(seen, lefts, strict=True)]
    return _joined(lefts, 1) @ _joined(rights, 1).conj().T


def as_rows(seen: SeenWave) -> Complexes:
    """The wave and its derivatives written out, shape (1 + parameters, measurements)."""
    rows = seen.cores if seen.left is None else seen.left @ seen.cores
    return (rows if seen.right is None else rows @ seen.right.conj().T).reshape(len(rows), -1)
