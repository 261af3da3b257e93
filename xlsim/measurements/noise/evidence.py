"""How well each noise model explains what is left of Y once its signal has been taken out.

Notes:
    A column of the residual has covariance s·(C + x·G/λ̄). C is the model's, G = WᴴW carries the signal that was
    missed, λ̄ is the mean eigenvalue of C⁻¹G, and x is the ratio of missed signal to noise. Where C and G are both
    diagonal, the rows are independent and their energies say all. The scale s takes its best value, and x is averaged
    over a prior. Missed signal looks just like shared noise, so the other models win only by showing a floor in the
    directions that W hardly passes, which is also where mistaking them for shared noise does harm.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.noise import NoiseModel

# The ratios x that are tried, and their prior: a fit usually misses nothing.
MISSED = np.array([0, *np.logspace(-1, 6, 29)])
MISSED_PRIOR = np.log([0.5, *[0.5 / 29] * 29])
# A floor that would add less than this share to the missed signal, if taken for shared noise, counts for less.
HARMFUL = 0.1
# A given noise variance is expected within this many nepers of the measured one, besides the sampling error.
LEVEL_TOLERANCE = 0.3
# The probability that it is simply wrong.
WRONG_LEVEL = 0.01


class Candidate(NamedTuple):
    """A noise model. `slot` is the number of consecutive beams of a subarray that share one draw of per-slot noise."""

    model: NoiseModel
    slot: int = 1


class Basis:
    """Coordinates in which a candidate's noise is white and missed signal is uncorrelated.

    Args:
        gram, covariance: The diagonal blocks of G and C, shape (subarrays, beams per subarray, the same).
    """

    def __init__(self, gram: Complexes, covariance: Complexes) -> None:
        cholesky = np.linalg.cholesky(covariance)
        whitener = np.linalg.inv(cholesky)
        gains = np.ones(gram.shape[:2])
        if covariance is not gram:
            gains, vectors = np.linalg.eigh(whitener @ gram @ hermitian(whitener))
            whitener = hermitian(vectors) @ whitener
        gains = np.maximum(gains.ravel() / gains.mean(), np.finfo(float).eps)
        self.rows = Beamformer(whitener)
        self.variances = 1 + MISSED[:, None] * gains
        log_determinant = 2 * np.log(np.diagonal(cholesky, axis1=1, axis2=2).real).sum()
        self.log_determinants = log_determinant + np.log(self.variances).sum(axis=1)
        harm = np.mean(1 / gains) / np.maximum(MISSED, MISSED[1])
        self.prior = MISSED_PRIOR + (0 if covariance is gram else np.log(np.minimum(harm / HARMFUL, 1)))


class Evidence:
    """Log-likelihoods for each candidate and each x, summed over measurements."""

    def __init__(self) -> None:
        self._likelihoods: dict[Candidate, list[Reals]] = {}
        self._level_errors: dict[Candidate, list[Reals]] = {}
        self._priors: dict[Candidate, Reals] = {}
        self._samples = 0

    def add(self, bases: Mapping[Candidate, Basis], residual: Complexes, noise_var: float | None) -> None:
        """`residual` has shape (rx beams, columns), and is not all zeros."""
        beams, columns = residual.shape
        likelihoods, scatter = {}, math.inf
        for candidate, basis in bases.items():
            ratios = np.mean(np.abs(basis.rows.to_beams(residual)) ** 2, axis=1) / basis.variances
            scales = ratios.mean(axis=1)
            likelihoods[candidate] = -columns * (basis.log_determinants + beams * np.log(scales))
            scatter = min(scatter, columns * float(np.min(ratios.var(axis=1) / scales**2)))
            self._priors[candidate] = basis.prior
            if noise_var:
                self._level_errors.setdefault(candidate, []).append(np.log(scales / noise_var))
        self._samples += residual.size
        # Missed signal repeats from column to column. It then scatters the energies more, and they count for less.
        for candidate, values in likelihoods.items():
            self._likelihoods.setdefault(candidate, []).append(values / max(scatter, 1))

    def scores(self, may_miss: bool = True) -> dict[Candidate, float]:
        """The log-probability of the residuals under each candidate, up to a constant; x = 0 unless `may_miss`."""
        scores = {}
        for candidate, likelihoods in self._likelihoods.items():
            total = self._priors[candidate] + np.sum(likelihoods, axis=0)
            if errors := self._level_errors.get(candidate):
                misfit = np.mean(errors, axis=0) ** 2 / (2 * (LEVEL_TOLERANCE**2 + 4 / self._samples))
                total += np.logaddexp(-misfit, math.log(WRONG_LEVEL))
            scores[candidate] = float(logsumexp(total) if may_miss else total[0])
        return scores
