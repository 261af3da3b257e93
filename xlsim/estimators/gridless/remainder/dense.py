"""Dense multipath: a Gaussian part that is white over the antennas, with a learned profile over delay.

A turned beam of energy λ has the covariance σ²·I + λ·R over the subcarriers, with R = w·I + Σ p_k·e_k·e_kᴴ on a grid
of delays. In the eigenvectors of R all measurements are independent.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xlsim.estimators.gridless.paths.evidence import EXCESS
from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.view import RX, TX
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.precision import squared_magnitude

# Ratios w·mean(λ)/σ² that are tried, in steps of about 1 dB.
RATIOS = np.concatenate([[0], np.geomspace(1e-3, 1e9, 121)])
ROUNDS = 16
# Nats that the profile must gain for each direction over the subcarriers in which it shows.
DELAY_PRICE = 1.5
# Beyond this many subcarriers the eigenvectors of R take too long, and the critically spaced delays stand in for them.
MOST_EIGENVECTORS = 256
# Nats on each subcarrier by which a noise of another level must fit the beams better, to overrule the stated one.
OVERRULING = 100.0


@dataclass(frozen=True)
class Dense:
    """The noise and the dense part.

    Attributes:
        noise, white: σ² and w.
        ramps, powers: The e_k in the basis, shape (subcarriers, delays), and the p_k. A flat profile has no delays.
        basis: The eigenvectors of R, or what stands in for them; None for the subcarriers themselves.
        price: What the profile costs, in nats.
    """

    noise: float
    white: float
    ramps: Complexes
    powers: Reals
    basis: Complexes | None = None
    price: float = 0.0

    def into_basis(self, data: Complexes) -> Complexes:
        """Along the last axis."""
        return data if self.basis is None else data @ self.basis.conj().astype(data.dtype)

    @cached_property
    def levels(self) -> Reals:
        """The eigenvalues of R."""
        return np.asarray(self.white + squared_magnitude(self.ramps) @ self.powers)

    def variances(self, gains: Reals) -> Reals:
        return self.noise + gains * self.levels

    def cost(self, gains: Reals, data: Complexes) -> float:
        variances = self.variances(gains)
        return float(np.sum(squared_magnitude(self.into_basis(data)) / variances + np.log(variances))) + self.price

    def updated(self, gains: Reals, weighted: Complexes, variances: Reals, floor: float, is_exact: bool) -> "Dense":
        """Each power times the energy that it sees in C⁻¹y, over what it expects there. The basis stays.

        Args:
            weighted, variances: C⁻¹y in the basis, and C.
            floor: The least noise variance, if that is to be learned too; otherwise zero.
            is_exact: Whether the basis holds the eigenvectors of R, so that products between them count.
        """
        shares, seen = squared_magnitude(self.ramps), squared_magnitude(weighted)
        observed, expected = gains[:, 0] @ seen, gains[:, 0] @ (1 / variances)
        by_delay = observed @ shares
        if is_exact:
            products = (gains * weighted).T @ weighted.conj()
            by_delay = np.abs(np.vecdot(self.ramps.T, (products @ self.ramps).T))
        noise = max(self.noise * float(seen.sum() / (1 / variances).sum()), floor) if floor else self.noise
        white = self.white * float(observed.sum() / expected.sum())
        return replace(self, noise=noise, white=white, powers=self.powers * by_delay / (expected @ shares))

    def mean(self, weighted: Complexes, wanted: Complexes | None, pilots: Indices) -> Complexes:
        """R·C⁻¹y on the subcarriers; or on the `wanted` ones, from their ramps and the places of the `pilots`."""
        on_pilots = weighted * self.levels if self.basis is None else (weighted * self.levels) @ self.basis.T
        if wanted is None:
            return on_pilots
        result = np.asarray((weighted @ self.ramps.conj() * self.powers) @ wanted.T)
        result[:, pilots] = on_pilots
        return result


def flat_profile(
    gains: Reals,
    data: Complexes,
    stated: float | None,
    floor: float,
    price: float,
    shape: tuple[int, ...] | None = None,
) -> Dense:
    """σ² and w by maximum likelihood. Only unequal λ tell them apart, and w > 0 must gain its `price`.

    Args:
        shape: The data's, with an axis for each end, if their colour may show the `stated` noise to be wrong.
    """
    relative = np.maximum(gains.ravel() / gains.mean(), 1e-9)
    _, bins, counts = np.unique(np.rint(4 * np.log(relative)), False, True, True)
    colours = 1 + RATIOS[:, None] * (np.bincount(bins, relative) / counts)
    energies = (np.bincount(bins, np.vecdot(data, data).real) / colours).sum(axis=1)
    noises = np.maximum([energies / data.size, np.full(len(RATIOS), stated or 0)], floor)
    costs = energies / noises + data.size * np.log(noises) + data.shape[1] * np.log(colours) @ counts
    costs += price * (RATIOS > 0)
    gained, needed = costs[1].min() - costs[0].min(), OVERRULING * data.shape[1]
    # In a matrix of low rank, a few numbers can give all the beams such a colour.
    is_overruled = shape and gained > needed and gained * independent_share(data.reshape(shape)) > needed
    row = 0 if stated is None or is_overruled else 1
    best = row, costs[row].argmin()
    noise, ratio = float(noises[best]), float(RATIOS[best[1]])
    return Dense(noise, noise * ratio / float(gains.mean()), np.zeros((data.shape[1], 0), complex), np.zeros(0))


def independent_share(data: Complexes) -> float:
    """Of the measurements between two arrays: a matrix of rank r holds only about r·(rows + columns) numbers."""
    share = 1.0
    for axis in (RX, TX) if min(data.shape[:2]) > 1 else ():
        matrix = data.swapaxes(0, axis).reshape(data.shape[axis], -1)
        rank = energy(matrix) ** 2 / energy(matrix @ matrix.conj().T)
        share = min(share, rank * sum(matrix.shape) / matrix.size)
    return share


def strongest_delay(band: Band, data: Complexes) -> float:
    """That with the most energy over all beams. A grid that holds it needs only one point for a flat channel."""
    # The strongest beams are enough to start from.
    delays, spectra = band.spectrum(data[np.argsort(-np.vecdot(data, data).real)[:64]], 2)
    strongest = delays[squared_magnitude(spectra).sum(axis=0).argmax()]
    for zoom in (delays[1] - delays[0]) / 4 ** np.arange(1, 5):
        tried = strongest + zoom * np.arange(-3, 4)
        strongest = tried[squared_magnitude(data @ band.ramps(tried).conj()).sum(axis=0).argmax()]
    return float(strongest)


def delay_profile(flat: Dense, gains: Reals, data: Complexes, ramps: Complexes, floor: float) -> Dense:
    """Learned from the `flat` one. The delays are oversampled twice, and `floor` is as in `Dense.updated`."""
    is_exact, unit = len(ramps) <= MOST_EIGENVECTORS, 1 / float(gains.mean())
    # Started low, the delays take only what stands out, and leave the floor to the white part and the noise.
    powers = np.full(ramps.shape[1], (flat.white + flat.noise * unit) / ramps.shape[1] / 4)
    basis = np.eye(len(ramps), dtype=complex) if is_exact else np.linalg.qr(ramps[:, ::2], "complete").Q
    dense = Dense(flat.noise, flat.white, hermitian(basis) @ ramps, powers, basis)
    for count in range(ROUNDS):
        variances = dense.variances(gains)
        dense = dense.updated(gains, dense.into_basis(data) / variances, variances, floor, is_exact)
        if count == ROUNDS - 1:
            # A level that noise alone would give is not believed.
            white = dense.white * (dense.white > EXCESS * dense.noise * unit / math.sqrt(data.size))
            kept = dense.powers * len(ramps) > dense.noise * unit / math.sqrt(len(data))
            dense = replace(dense, white=white, powers=dense.powers * kept)
        if is_exact:
            basis = np.linalg.eigh((ramps * dense.powers) @ hermitian(ramps)).eigenvectors
            dense = replace(dense, ramps=hermitian(basis) @ ramps, basis=basis)
    shown = np.count_nonzero(dense.levels - dense.white > dense.noise * unit / math.sqrt(len(data)))
    return replace(dense, price=DELAY_PRICE * float(shown) + math.log(ramps.shape[1]))
