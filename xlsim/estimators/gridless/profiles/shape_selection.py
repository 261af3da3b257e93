"""Choosing a few real shapes whose sum best solves a profile's equations."""

from dataclasses import dataclass

import numpy as np

from xlsim.physics.blocks import block_diagonal
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.normal_equations import solve_square

# What a shape must gain, in noise variances: the best of them all gains this from noise a few times in a hundred.
SHAPE_PRICE = 5.5
# A shape that the chosen ones leave less than this share of is lost in single precision.
DEPENDENT = 1e-5


@dataclass(frozen=True)
class Selection:
    """The sum of a constant and `count` shapes, the misfit that it `removes`, and the noise `level` that it leaves."""

    amplitudes: Reals
    count: int
    removes: float
    level: float

    def is_better(self, other: "Selection") -> bool:
        return self.removes - other.removes > SHAPE_PRICE * min(self.level, other.level) * (self.count - other.count)


def best_sum(blocks: Complexes, pull: Complexes, shapes: Reals, noise: float, most: int) -> Selection:
    """Smooth shapes that fit well at first can hide a pattern of sharp edges, so those are also tried alone.

    Args:
        blocks: The diagonal blocks of the equations' Gram matrix.
        shapes: Shape (places, shapes), in single precision: the constant, which always stays, an edge at each other
            place, and then any others.
    """
    through = (blocks.real.astype(np.float32) @ shapes.reshape(*blocks.shape[:2], -1)).reshape(shapes.shape)
    gram, edges = block_diagonal(blocks), np.s_[:, : len(shapes)]
    best = _select(gram, pull, shapes, through, noise, most)
    if best.count > 1 and (sharp := _select(gram, pull, shapes[edges], through[edges], noise, most)).is_better(best):
        return sharp
    return best


def _select(gram: Complexes, pull: Complexes, shapes: Reals, through: Reals, noise: float, most: int) -> Selection:
    """Add the shape that gains most, and drop any that no longer pays, until neither helps."""
    real_gram, trace = np.ascontiguousarray(gram.real), float(gram.trace().real)
    norms, chosen, overlaps = np.einsum("ij,ij->j", shapes, through), [0], [shapes[:, 0] @ through]
    for turns_left in range(3 * most, -1, -1):
        basis = shapes[:, chosen].astype(float)
        inverse = solve_square(basis.T @ real_gram @ basis, np.eye(len(chosen)))
        weights = inverse @ (pull.real @ basis)
        amplitudes = basis @ weights
        left = pull - gram @ amplitudes
        # No amplitude explains what is in quadrature, so that shows how much other paths disturb this one.
        level = max(noise, 2 * float(left.imag @ left.imag) / trace)
        losses = weights[1:] ** 2 / np.abs(inverse.diagonal()[1:])
        if turns_left and len(losses) > 1 and losses[:-1].min() < SHAPE_PRICE * level:
            weakest = 1 + int(losses[:-1].argmin())
            del chosen[weakest], overlaps[weakest]
            continue
        known = np.array(overlaps, float)
        spare = norms - np.einsum("ij,ij->j", known, inverse @ known)
        gains = (left.real.astype(np.float32) @ shapes) ** 2 / np.where(spare > DEPENDENT * norms, spare, np.inf)
        if gains.max() < SHAPE_PRICE * level or len(chosen) > most or not turns_left:
            break
        chosen.append(int(gains.argmax()))
        overlaps.append(shapes[:, chosen[-1]] @ through)
    return Selection(amplitudes, len(losses), float(amplitudes @ pull.real), level)
