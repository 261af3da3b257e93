"""Unknown gain and phase errors of an array's antennas, with their two variances learned from the evidence."""

import numpy as np

from xlsim.estimators.gridless.profiles.equations import Equations
from xlsim.estimators.gridless.waves.view import Profile

# For the two variances, and because most arrays are calibrated; in noise variances.
OPENING_PRICE = 8.0
MOST_ROUNDS, SETTLED = 6, 0.15
# The most is that of about 3 dB with 20°. Larger errors would explain anything, and predict nothing.
LEAST_VARIANCE, MOST_VARIANCE = 1e-10, 0.25


def gain_errors(equations: Equations, noise: float, previous: Profile | None) -> Profile | None:
    """The posterior mean of each antenna's factor 1 + a + jb, with a and b Gaussian; None if it is not credible."""
    gram, size = equations.gram, equations.pull.shape[1]
    pull = equations.pull - gram.sum(axis=2)
    information = 2 / noise * np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
    pulls = 2 / noise * np.concatenate([pull.real, pull.imag], axis=1)
    first = previous.values - 1 if previous else pull.ravel() / (gram.diagonal(axis1=1, axis2=2).real.mean() + 1e-300)
    variances = np.maximum([np.mean(first.real**2), np.mean(first.imag**2)], LEAST_VARIANCE) * (
        1.5 if previous else 0.5
    )
    for _ in range(MOST_ROUNDS):
        spreads = np.sqrt(variances).repeat(size)
        precision = information * np.outer(spreads, spreads) + np.eye(2 * size)
        covariance = np.linalg.inv(precision)
        scaled = (covariance @ (spreads * pulls)[:, :, None])[:, :, 0]
        unknown = covariance.diagonal(axis1=1, axis2=2)
        # MacKay's update: the squared errors over the number of them that the data has determined.
        sums, determined = (each.reshape(-1, 2, size).sum(axis=(0, 2)) for each in (scaled**2, 1 - unknown))
        change = (sums + 1e-9) / (determined + 1e-9)
        if np.abs(np.log(change)).max() < 2 * SETTLED:
            break
        variances = np.maximum(variances * change, LEAST_VARIANCE)
    errors = ((spreads * scaled).reshape(-1, 2, size).swapaxes(1, 2) @ [1, 1j]).ravel()
    price = OPENING_PRICE + float(np.linalg.slogdet(precision)[1].sum() + (scaled**2).sum()) / 2
    gained = float(np.sum(spreads * scaled * pulls) + (scaled**2).sum()) / 2
    if gained < price or variances.sum() > MOST_VARIANCE:
        return None
    error = float((spreads**2 * unknown).sum() / len(errors) * gram.sum().real / noise)
    return Profile(1 + errors, price, error)
