"""Choosing a few real shapes whose sum best solves a profile's equations."""

from dataclasses import dataclass

import numpy as np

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


def select(gram: Complexes, pull: Complexes, shapes: Reals, noise: float, most: int) -> Selection:
    """Add the shape that gains most, and drop any that no longer pays, until neither helps.

    Args:
        shapes: Shape (places, shapes), in single precision. The first is the constant, which always stays.
    """
    real_gram = np.ascontiguousarray(gram.real)
    through, trace = real_gram.astype(np.float32) @ shapes, float(real_gram.trace())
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
