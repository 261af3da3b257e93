"""The waves of `wave_models` and their derivatives, at given pairs of antennas."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.wave_models import Family

# Between two lines, whose terms are (φ_r, α_r, φ_t, α_t, η, ρ, τ).
LINES = Family(1, 1)
COUPLING = 4
SPHERICAL = LINES.ranged(True, True)


def wavefront(
    family: Family, wavenumber: float, table: Reals, terms: Reals, tangent: Reals
) -> tuple[Reals, Reals | float, Complexes]:
    """The excess path in metres, the amplitude, and the derivatives of the wave's logarithm.

    Args:
        table: `Family.monomials` of the antenna pairs, shape (terms before ρ, pairs).
        tangent: How the terms change with each of p parameters, shape (terms, p).

    Returns:
        Shapes (pairs,), (pairs,) and (p, pairs). The delay plays no part in them.
    """
    count = family.inverse_range
    inverse_range, taper = terms[count : count + 2].tolist()
    parabolic = terms[:count] @ table
    if not (inverse_range or taper or tangent[count : count + 2].any()):
        return parabolic, 1.0, -1j * wavenumber * (tangent[:count].T @ table)
    along = table[family.directions]
    linear = terms[family.directions] @ along
    numerator = 2 * parabolic + inverse_range * linear**2
    stretch = np.sqrt(np.maximum(1 + inverse_range * numerator, 1e-6))
    excess = numerator / (stretch + 1)
    amplitude = 1 / np.maximum(1 + taper * excess, 1e-3)
    slopes = np.empty((count + 1, len(excess)))
    slopes[:count] = table
    slopes[family.directions] = along * (1 + inverse_range * linear)
    slopes[count] = (linear**2 - excess**2) / 2
    logarithmic: NDArray[Any] = (tangent[: count + 1].T @ slopes) * ((-1j * wavenumber - taper * amplitude) / stretch)
    logarithmic.real -= tangent[count + 1, :, None] * (excess * amplitude)
    return excess, amplitude, logarithmic


def wave_with_derivatives(wavenumber: float, rx: Reals, tx: Reals, terms: Reals, tangent: Reals) -> Complexes:
    """A wave between two lines and its derivatives, each divided by the outer product of its steering vectors.

    Args:
        rx, tx: Offsets along the two arrays in metres, shapes (m,) and (n,).

    Returns:
        The wave, then its p derivatives; shape (1 + p, m, n).
    """
    table = LINES.monomials(rx[:, None], tx[:, None])
    return wave_on_monomials(wavenumber, table, terms, tangent).reshape(-1, len(rx), len(tx))


def wave_on_monomials(wavenumber: float, table: Reals, terms: Reals, tangent: Reals) -> Complexes:
    """`wave_with_derivatives` on a ready table of monomials, shape (1 + p, m·n)."""
    excess, amplitude, logarithmic = wavefront(LINES, wavenumber, table, terms, tangent)
    result = np.empty((1 + len(logarithmic), len(excess)), complex)
    result[0] = amplitude * np.exp(-1j * wavenumber * (excess - terms[:COUPLING] @ table[:COUPLING]))
    np.multiply(logarithmic, result[0], out=result[1:])
    return result
