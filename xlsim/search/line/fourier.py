"""Fourier sums at any number of evenly spaced frequencies."""

import numpy as np

from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors


def fourier_sums(terms: Complexes, factors: Complexes, points: int) -> Complexes:
    """Σ_m (terms·factors)[..., m]·exp(2πj·mq/points) for q < points, however many terms there are."""
    count = terms.shape[-1]
    padded = _padded(terms * points, factors, count + -count % points)
    if count > points:
        padded = padded.reshape(*padded.shape[:-1], -1, points).sum(axis=-2)
    return np.fft.ifft(padded, out=padded)  # type: ignore[arg-type]  # NumPy's stubs know only double precision


def hermitian_sums(terms: Complexes, factors: Complexes, points: int) -> Reals:
    """`fourier_sums` over negative m too, whose terms are the conjugates of the others."""
    if 2 * terms.shape[-1] <= points:
        return np.fft.irfft(_padded(terms, factors * points, points // 2 + 1), points)
    return np.asarray(2 * fourier_sums(terms, factors, points).real - (terms[..., :1] * factors[..., :1]).real)


def fourier_vectors(count: int, points: int) -> Complexes:
    """exp(2πj·mq/points) in single precision, shape (points, count)."""
    roots = phasors(2 * np.pi / points * np.arange(points)).astype(np.complex64)
    return np.asarray(roots[np.outer(np.arange(points), np.arange(count)) % points])


def _padded(terms: Complexes, factors: Complexes, length: int) -> Complexes:
    """Their product with zeros after it.

    NumPy transforms several rows at once only if it has nothing to pad. It stays in single precision only if it
    divides by the length, so callers multiply by that first.
    """
    padded = np.zeros((*np.broadcast(terms, factors).shape[:-1], length), np.result_type(terms, factors))
    np.multiply(terms, factors, out=padded[..., : terms.shape[-1]])
    return padded
