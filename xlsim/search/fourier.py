"""Fourier sums at any number of evenly spaced frequencies."""

import numpy as np

from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors


def fourier_sums(terms: Complexes, points: int) -> Complexes:
    """Σ_m terms[..., m]·exp(2πj·mq/points) for q < points, however many terms there are."""
    *rows, count = terms.shape
    padded = _padded(terms, count + -count % points, points)
    if count > points:
        padded = padded.reshape(*rows, -1, points).sum(axis=-2)
    return np.fft.ifft(padded, out=padded)  # type: ignore[arg-type]  # NumPy's stubs know only double precision


def hermitian_sums(terms: Complexes, points: int) -> Reals:
    """`fourier_sums` over negative m too, whose terms are the conjugates of the others."""
    if 2 * terms.shape[-1] <= points:
        return np.fft.irfft(_padded(terms, points // 2 + 1, points), points)
    return np.asarray(2 * fourier_sums(terms, points).real - terms[..., :1].real)


def fourier_vectors(count: int, points: int) -> Complexes:
    """exp(2πj·mq/points) in single precision, shape (points, count)."""
    roots = phasors(2 * np.pi / points * np.arange(points)).astype(np.complex64)
    return np.asarray(roots[np.outer(np.arange(points), np.arange(count)) % points])


def _padded(terms: Complexes, length: int, points: int) -> Complexes:
    """Zero-padded, and scaled to undo the inverse transform's 1/points.

    NumPy transforms several rows at once only if it has nothing to pad, and in single precision only if it scales.
    """
    padded = np.zeros((*terms.shape[:-1], length), terms.dtype)
    padded[..., : terms.shape[-1]] = terms * points
    return padded
