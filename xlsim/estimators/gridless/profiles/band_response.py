"""A gain that varies over the band: smoothly, as 1/f does, or freely from one subcarrier to the next."""

import math

import numpy as np

from xlsim.estimators.gridless.profiles.equations import Equations
from xlsim.estimators.gridless.waves.view import Profile
from xlsim.physics.ndarrays import Complexes, Reals

HIGHEST_DEGREE = 8
# What each complex coefficient must gain, in noise variances: twice the error that it adds, as in Akaike's criterion.
COEFFICIENT_PRICE = 2.0
# What the whole must gain beyond that, since most gains are flat.
OPENING_PRICE = 5.0


def _polynomial(places: Reals, weights: Reals, values: Complexes, noise: float) -> tuple[Complexes, int]:
    """The weighted fit whose degree pays best, and that degree."""
    powers = np.polynomial.legendre.legvander(places / places[-1], min(HIGHEST_DEGREE, len(values) - 1))
    basis, triangle = np.linalg.qr(powers * np.sqrt(weights)[:, None])
    coefficients = (np.sqrt(weights) * values) @ basis
    count = int(np.cumsum(np.abs(coefficients) ** 2 - COEFFICIENT_PRICE * noise).argmax()) + 1
    return np.asarray(powers[:, :count] @ np.linalg.solve(triangle[:count, :count], coefficients[:count])), count - 1


def band_response(shifts: Reals, equations: Equations, noise: float) -> Profile | None:
    """The best of a polynomial, a free phase on each subcarrier, and a free gain; None if a flat gain is better."""
    weights, count = equations.gram.real.ravel() + 1e-300, len(equations.pull)
    free = equations.pull.ravel() / weights
    smooth, degree = _polynomial(shifts, weights, free, noise)
    amplitude, amplitude_degree = _polynomial(shifts, weights, np.abs(free) + 0j, noise)
    candidates = (
        (smooth, degree),
        (amplitude * np.exp(1j * np.angle(free)), (count - 1 + amplitude_degree) / 2),
        (free, count - 1),
    )
    best, least = None, float(weights @ np.abs(free - weights @ free / weights.sum()) ** 2) / noise
    for values, coefficients in candidates:
        price = OPENING_PRICE + COEFFICIENT_PRICE * coefficients
        if (cost := float(weights @ np.abs(free - values) ** 2) / noise + price) < least:
            best, least = Profile(values / math.sqrt(np.mean(np.abs(values) ** 2)), price, coefficients), cost
    return best
