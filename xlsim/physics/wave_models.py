"""One smooth family of wavefronts between any two arrays, and the models that are parts of it.

An antenna pair at offsets p and q from the arrays' centres has

    linear    = uᵀp − vᵀq
    quadratic = pᵀA_r·p − qᵀA_t·q − pᵀη·q
    excess    = (√((1 + ρ·linear)² + 2ρ·quadratic) − 1)/ρ,  which is linear + quadratic at ρ = 0,

and the wave is exp(−jk·excess − j(k − k_c)·d)/(1 + τ·excess). Its *terms* are (u, A_r, v, A_t, η, ρ, τ), and d on
several subcarriers. A spherical wave from range R has ρ = 1/R and A_r = ρ(I − uuᵀ)/2. Between two lines the terms are
the paper's (φ_r, α_r, φ_t, α_t, η), then ρ and τ. Unlike angles, they stay regular everywhere.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlsim.physics.ndarrays import Reals


@dataclass(frozen=True)
class End:
    """Which terms belong to one array. `curvature` holds its matrix's entries at `pairs` of axes."""

    sign: int
    direction: tuple[int, ...]
    curvature: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...]


class Family:
    """Where each term lies in the vector of terms, for arrays of these dimensions (0 for a single antenna).

    `slips` are further terms, zero in every model but a `slipping` one, whose monomials the caller fills in.
    """

    def __init__(self, rx_dimensions: int, tx_dimensions: int, delayed: bool = False, slips: int = 0) -> None:
        numbers = itertools.count()

        def take(count: int) -> tuple[int, ...]:
            return tuple(itertools.islice(numbers, count))

        def end(sign: int, dimensions: int) -> End:
            pairs = tuple(itertools.combinations_with_replacement(range(dimensions), 2))
            return End(sign, take(dimensions), take(len(pairs)), pairs)

        self.ends = end(1, rx_dimensions), end(-1, tx_dimensions)
        self.coupling = take(rx_dimensions * tx_dimensions)
        self.slips = take(slips)
        self.inverse_range, self.taper = take(2)
        self.delay = take(int(delayed))
        self.size = next(numbers)
        self.directions = np.array([term for each in self.ends for term in each.direction], np.intp)
        self.curvatures = [term for each in self.ends for term in each.curvature]

    def monomials(self, rx: Reals, tx: Reals) -> Reals:
        """What the terms before ρ multiply in linear + quadratic, shape (those terms, m·n).

        Args:
            rx, tx: Offsets in metres, shapes (m, rx dimensions) and (n, tx dimensions).
        """
        table = np.zeros((self.inverse_range, len(rx), len(tx)))
        offsets = rx.T[:, :, None], tx.T[:, None, :]
        for end, along in zip(self.ends, offsets, strict=True):
            table[list(end.direction)] = end.sign * along
            for term, (i, j) in zip(end.curvature, end.pairs, strict=True):
                table[term] = end.sign * (1 + (i != j)) * along[i] * along[j]
        for term, (first, second) in zip(self.coupling, itertools.product(*offsets), strict=True):
            table[term] = -first * second
        return table.reshape(len(table), len(rx) * len(tx))

    def point(self) -> "WaveModel":
        """A scatterer: a direction and a curvature at each end. Off a line, an inverse distance sets the curvature."""
        free: list[int | None] = []
        tied = []
        for end in self.ends:
            free += end.direction
            if len(end.direction) > 1:
                tied.append((end, len(free)))
                free.append(None)
            else:
                free += end.curvature
        return WaveModel("point", self, (*free, *self.delay), tied)

    def coupled(self) -> "WaveModel":
        """Any second-order wavefront."""
        return WaveModel("coupled", self, (*range(self.inverse_range - len(self.slips)), *self.delay))

    def ranged(self, spherical: bool, tapered: bool) -> "WaveModel":
        """A wave from one range, which sets both curvatures. `spherical` and `tapered` set ρ and τ to 1/R too."""
        free = (*self.directions.tolist(), *self.coupling, None, *self.delay)
        name = "spherical" if tapered else "uniform spherical" if spherical else "parabolic"
        copies = (self.inverse_range,) * spherical + (self.taper,) * tapered
        return WaveModel(name, self, free, [(end, free.index(None)) for end in self.ends], copies)

    def general(self) -> "WaveModel":
        return WaveModel("general", self, tuple(range(self.size)))


class WaveModel:
    """A part of the family.

    Args:
        free: The term that each parameter is, or None for an inverse distance. Other terms are zero or follow.
        tied: The ends whose curvature follows from their direction and the inverse distance at a given position.
        copies: For a wave from one range, the terms that equal its inverse; None for any other.

    Attributes:
        range_parameter: The position of 1/R among the parameters, if the model has one range.
    """

    def __init__(
        self,
        name: str,
        family: Family,
        free: tuple[int | None, ...],
        tied: list[tuple[End, int]] | None = None,
        copies: tuple[int, ...] | None = None,
    ) -> None:
        self.name, self.family, self.free = name, family, free
        self.range_parameter = None if copies is None else free.index(None)
        self.has_range, self._tied, self._copies = copies is not None, tied, copies
        self._selection = np.array([[float(term == each) for each in free] for term in range(family.size)])
        self._tangent = self._selection.copy()
        for term in copies or ():
            self._tangent[term, self.range_parameter] = 1
        # Each tie is term = sign·ρ·(δ − u_i·u_j), with ρ, u_i and u_j at the given positions.
        self._ties = [
            (term, end.sign / 2, rho, float(i == j), free.index(end.direction[i]), free.index(end.direction[j]))
            for end, rho in tied or ()
            for term, (i, j) in zip(end.curvature, end.pairs, strict=True)
        ]

    def __repr__(self) -> str:
        return f"WaveModel({self.name})"

    @cached_property
    def slipping(self) -> "WaveModel":
        """The same with the family's slips free too. They follow the other parameters, but for the delay."""
        others = len(self.free) - len(self.family.delay)
        free = (*self.free[:others], *self.family.slips, *self.family.delay)
        return WaveModel(self.name, self.family, free, self._tied, self._copies)

    def expand(self, parameters: Reals) -> tuple[Reals, Reals]:
        """The terms, shape (terms,), and their derivatives by the parameters, shape (terms, parameters)."""
        terms = self._tangent @ parameters
        if not self._ties:
            return terms, self._tangent
        tangent, values = self._tangent.copy(), parameters.tolist()
        for term, sign, rho, diagonal, i, j in self._ties:
            tangent[term, rho] = slope = sign * (diagonal - values[i] * values[j])
            terms[term] = slope * values[rho]
            tangent[term, i] -= sign * values[rho] * values[j]
            tangent[term, j] -= sign * values[rho] * values[i]
        return terms, tangent

    def nearest(self, terms: Reals) -> Reals:
        """The parameters that keep these terms' directions and delay, and come closest to their curvatures."""
        parameters: Reals = terms @ self._selection
        values = parameters.tolist()
        sums: dict[int, list[float]] = {}
        for term, sign, rho, diagonal, i, j in self._ties:
            slope, total = sign * (diagonal - values[i] * values[j]), sums.setdefault(rho, [0.0, 0.0])
            total[0] += slope * terms[term]
            total[1] += slope**2
        for rho, (pull, weight) in sums.items():
            # Toward endfire the curvature says nothing of the distance.
            parameters[rho] = pull / max(weight, 1e-5)
        return parameters
