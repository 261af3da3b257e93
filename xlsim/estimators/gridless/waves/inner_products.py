"""Sums and inner products of seen waves, from their factors."""

import itertools
from collections.abc import Sequence

import numpy as np

from xlsim.estimators.gridless.waves.view import SeenWave
from xlsim.physics.ndarrays import Complexes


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
