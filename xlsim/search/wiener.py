"""The linear MMSE estimate RΦᴴ(ΦRΦᴴ + σ²I)⁻¹y, where Φ and R are Kronecker products with a factor for each axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Whitened
from xlsim.search.precision import squared_magnitude

# An eigenvalue below this share of the largest is rounding error: no channel reaches that combination of beams.
RANK_TOLERANCE = 1e-13
# An unknown noise variance is looked for at these ratios to a measurement's mean signal power, a decibel apart.
NOISE_RATIOS = np.logspace(-12, 3, 151)
# A ratio is plausible if its log-likelihood is this near the best.
PLAUSIBLE = 2.0


@dataclass(frozen=True)
class Factor:
    """One axis: its `pilots` and its `covariance`. None stands for the identity."""

    pilots: Beamformer | None = None
    covariance: Complexes | None = None

    def modes(self, size: int) -> tuple[Reals, Beamformer | None]:
        """The eigenvalues, shape (size,), and the eigenvectors of P·R·Pᴴ."""
        if self.pilots is None:
            if self.covariance is None:
                return np.ones(size), None
            seen = self.covariance[None]
        elif self.covariance is None:
            seen = self.pilots.blocks @ hermitian(self.pilots.blocks)
        else:
            seen = self.pilots.to_beams(hermitian(self.pilots.to_beams(self.covariance)))[None]
        diagonal = seen.diagonal(axis1=1, axis2=2).real
        if np.abs(seen - diagonal[:, None] * np.eye(seen.shape[1])).max() < 100 * RANK_TOLERANCE * diagonal.min():
            return diagonal.ravel(), None
        values, vectors = np.linalg.eigh(seen)
        return np.where(values > RANK_TOLERANCE * values.max(), values, 0).ravel(), Beamformer(vectors)

    def spread(self, columns: Complexes) -> Complexes:
        """R·Pᴴ·columns."""
        columns = self.pilots.to_antennas(columns) if self.pilots else columns
        return columns if self.covariance is None else Beamformer(self.covariance[None]).to_beams(columns)


def link_factors(whitened: Whitened, covariances: Sequence[Complexes | None] = (None, None, None)) -> list[Factor]:
    """For the axes (subcarrier, receive antenna, transmit antenna)."""
    pilots = None, whitened.rx, Beamformer(whitened.tx.blocks.conj())
    return [Factor(*each) for each in zip(pilots, covariances, strict=True)]


class WienerFilter:
    """Whitened measurements in the basis in which they are independent, with variances p·`strengths` + σ².

    The channel's covariance is p·R. `measurements` has an axis for each factor.
    """

    def __init__(self, measurements: Complexes, factors: Sequence[Factor]) -> None:
        self._factors = factors
        values, self._bases = zip(*map(Factor.modes, factors, measurements.shape), strict=True)
        self.strengths: Reals = reduce(np.multiply.outer, values)
        self._measurements = self.to_modes(measurements)

    def to_modes(self, measurements: Complexes) -> Complexes:
        """Any measurements in that basis. The factors' axes are the last ones."""
        for axis, basis in enumerate(self._bases, -len(self._bases)):
            if basis:
                measurements = basis.to_antennas(measurements.swapaxes(axis, -1)[..., None])[..., 0].swapaxes(axis, -1)
        return measurements

    def plausible_ratios(self) -> tuple[float, float]:
        """The least and the largest σ²/p that suit the measurements, when neither σ² nor p is known.

        Only the spread of `strengths` tells the two apart. With orthogonal beams and a white prior, every ratio suits.
        """
        strengths, which = np.unique(self.strengths, return_inverse=True)
        counts = np.bincount(which.ravel())
        energies = np.bincount(which.ravel(), squared_magnitude(self._measurements).ravel())
        if not energies.any():
            return 0.0, 0.0
        ratios, costs = NOISE_RATIOS * self.strengths.mean(), np.empty(len(NOISE_RATIOS))
        for at, ratio in enumerate(ratios):
            variances = strengths + ratio
            costs[at] = counts.sum() * np.log(np.sum(energies / variances)) + counts @ np.log(variances)
        plausible = ratios[costs <= costs.min() + PLAUSIBLE]
        return float(plausible[0]), float(plausible[-1])

    def estimate(self, ratio: float, others: Complexes | None = None) -> Complexes:
        """The posterior mean for σ²/p = `ratio`. Zero gives its limit, which explains the measurements exactly.

        Args:
            others: Measurements to use in place of the filter's own.
        """
        modes = self._measurements if others is None else self.to_modes(others)
        channel: Complexes = modes / np.where(self.strengths > 0, self.strengths + ratio, np.inf)
        for axis, (factor, basis) in enumerate(zip(self._factors, self._bases, strict=True)):
            columns = channel.swapaxes(axis, -1)[..., None]
            channel = factor.spread(basis.to_beams(columns) if basis else columns)[..., 0].swapaxes(axis, -1)
        return channel
