"""One smooth family that holds the point-scatterer, parabolic and spherical wavefronts, with its derivatives.

With u = δ_r·φ_r − δ_t·φ_t and q = δ_r²·α_r − δ_t²·α_t − η·δ_r·δ_t, a spherical wave from range R = 1/ρ has
the exact excess path e = (√((1 + ρu)² + 2ρq) − 1)/ρ, which is u + q at ρ = 0. Its amplitude is 1/(1 + τe),
with τ = ρ for the non-uniform model and τ = 0 for the uniform one.

A wave's seven *terms* are (φ_r, α_r, φ_t, α_t, η, ρ, τ). Unlike the three angles, they stay regular everywhere.
"""

from dataclasses import dataclass

import numpy as np

from xlsim.physics.ndarrays import Complexes, Reals

RX_DIRECTION, RX_CURVATURE, TX_DIRECTION, TX_CURVATURE, COUPLING, INVERSE_RANGE, TAPER = range(7)
TERMS = 7


def wave_with_derivatives(
    wavenumber: float, rx: Reals, tx: Reals, terms: Reals, tangent: Reals, product: Reals | None = None
) -> Complexes:
    """The wave and its derivatives, each divided by the outer product of the wave's steering vectors.

    Args:
        rx, tx: Offsets along the two arrays in metres, shapes (m,) and (n,).
        terms: Shape (7,).
        tangent: How the terms change with each of p parameters, shape (7, p).
        product: What stands in for δ_r·δ_t, shape (m, n), if anything does.

    Returns:
        The wave, then its p derivatives; shape (1 + p, m, n).
    """
    return wave_on_monomials(wavenumber, monomials(rx, tx, product), terms, tangent).reshape(-1, len(rx), len(tx))


def monomials(rx: Reals, tx: Reals, product: Reals | None = None) -> Reals:
    """What the first five terms multiply in u + q at each pair of offsets, shape (5, m·n)."""
    table = np.empty((5, len(rx), len(tx)))
    table[RX_DIRECTION], table[RX_CURVATURE] = rx[:, None], rx[:, None] ** 2
    table[TX_DIRECTION], table[TX_CURVATURE] = -tx, -(tx**2)
    table[COUPLING] = -(np.multiply.outer(rx, tx) if product is None else product)
    return table.reshape(5, -1)


def wave_on_monomials(wavenumber: float, table: Reals, terms: Reals, tangent: Reals) -> Complexes:
    """`wave_with_derivatives` on a ready table of `monomials`, shape (1 + p, m·n)."""
    result = np.empty((1 + tangent.shape[1], table.shape[1]), complex)
    inverse_range, taper = terms[INVERSE_RANGE], terms[TAPER]
    if not (inverse_range or taper or tangent[INVERSE_RANGE:].any()):
        result[0] = np.exp(-1j * wavenumber * terms[COUPLING] * table[COUPLING])
        np.multiply(tangent[:5].T @ table, -1j * wavenumber * result[0], out=result[1:])
        return result
    linear = terms[RX_DIRECTION] * table[RX_DIRECTION] + terms[TX_DIRECTION] * table[TX_DIRECTION]
    parabolic = terms[:5] @ table
    numerator = 2 * parabolic + inverse_range * linear**2
    stretch = np.sqrt(np.maximum(1 + inverse_range * numerator, 1e-6))
    excess = numerator / (stretch + 1)
    amplitude = 1 / np.maximum(1 + taper * excess, 1e-3)
    result[0] = amplitude * np.exp(-1j * wavenumber * (excess - parabolic + terms[COUPLING] * table[COUPLING]))
    slopes = np.empty((6, table.shape[1]))
    slopes[:5] = table
    slopes[RX_DIRECTION:COUPLING:2] *= 1 + inverse_range * linear
    slopes[INVERSE_RANGE] = (linear**2 - excess**2) / 2
    np.multiply(tangent[:6].T @ slopes, (-1j * wavenumber - taper * amplitude) * result[0] / stretch, out=result[1:])
    result[1:] -= tangent[TAPER, :, None] * (excess * amplitude * result[0])
    return result


@dataclass(frozen=True)
class WaveModel:
    """A part of the family.

    Attributes:
        free: The terms that are its parameters; the others are zero or follow from them.
        spherical, tapered: For a model with a range, whether ρ and τ equal 1/R or zero.
    """

    name: str
    free: tuple[int, ...]
    spherical: bool = False
    tapered: bool = False

    @property
    def has_range(self) -> bool:
        """Whether one range sets both curvatures: α = ±(1 − φ²)/(2R)."""
        return self.free == _RANGED

    def expand(self, parameters: Reals) -> tuple[Reals, Reals]:
        """The terms, shape (7,), and their derivatives by the parameters, shape (7, parameters)."""
        tangent = _IDENTITY[:, self.free]
        terms = tangent @ parameters
        if self.has_range:
            rx_direction, tx_direction, _, inverse_range = parameters.tolist()
            tangent[RX_CURVATURE] = -rx_direction * inverse_range, 0, 0, (1 - rx_direction**2) / 2
            tangent[TX_CURVATURE] = 0, tx_direction * inverse_range, 0, -(1 - tx_direction**2) / 2
            tangent[INVERSE_RANGE:, 3] = self.spherical, self.tapered
            terms[_SET_BY_RANGE] = tangent[_SET_BY_RANGE, 3] * inverse_range
        return terms, tangent


_IDENTITY = np.eye(TERMS)
_SET_BY_RANGE = np.array([RX_CURVATURE, TX_CURVATURE, INVERSE_RANGE, TAPER])
_RANGED = (RX_DIRECTION, TX_DIRECTION, COUPLING, INVERSE_RANGE)

POINT = WaveModel("point", (RX_DIRECTION, RX_CURVATURE, TX_DIRECTION, TX_CURVATURE))
COUPLED = WaveModel("coupled", (*POINT.free, COUPLING))
SPHERICAL = WaveModel("spherical", _RANGED, spherical=True, tapered=True)
UNIFORM_SPHERICAL = WaveModel("uniform spherical", _RANGED, spherical=True)
PARABOLIC = WaveModel("parabolic", _RANGED)
GENERAL = WaveModel("general", tuple(range(TERMS)))
