"""The Cramér-Rao bound on the channel's squared error, and on the transmitter's position."""

import math

import numpy as np

from xlsim.physics.blocks import Beamformer, block_diagonal, hermitian
from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import log_deviations
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Whitened
from xlsim.physics.path_slopes import PathSlopes, position_slopes
from xlsim.physics.positions import can_be_located
from xlsim.physics.ray_shapes import RayShapes, ray_gains, ray_shapes

# Directions in parameter space that change H by less than this share are lost in rounding, and left out.
_RANK_TOLERANCE = 1e-11
# A direction that the beams see with less than this share of the best one's information is not identified.
_UNSEEN = 1e-10
# If this share of the position's slope lies in directions that do not change H, the position cannot be known.
_HIDDEN = 1e-3


def error_bounds(geometry: Geometry, whitened: Whitened, noise_var: float) -> tuple[float, float]:
    """The least E‖Ĥ − H‖², and the least rms error of the transmitter's position in metres.

    They hold for an unbiased estimator that knows each path's model, and are infinite if too few beams see it. The
    second is NaN if there is no position to find.

    Notes:
        The first is tr(J⁻¹G), with J the Fisher matrix of the real parameters and G the Gram matrix of ∂H/∂θ.
        It is taken in a basis where G is the identity, so paths that nearly coincide, which make both matrices
        nearly singular, leave it finite. Antennas' errors are random unknowns: their law adds its information to J.
        The second is √tr(S·J⁻¹·Sᵀ), with S the slope of the position.
    """
    gram, seen, count = _gram_matrices(geometry, whitened)
    paths = gram[:count, :count]
    units = 1 / np.sqrt(np.where(paths.diagonal() > 0, paths.diagonal(), 1))
    values, vectors = np.linalg.eigh(paths * np.outer(units, units))
    kept = values > _RANK_TOLERANCE * values[-1]
    basis = units[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    fisher = basis.T @ seen[:count, :count] @ basis
    information = np.linalg.eigvalsh(fisher)
    if information[0] <= _UNSEEN * information[-1]:
        return math.inf, math.inf
    if geometry.errors is None:
        channel = float(noise_var / 2 * np.sum(1 / information))
    else:

        def in_basis(matrix: Reals) -> Reals:
            cross = matrix[count:, :count] @ basis
            return np.block([[basis.T @ matrix[:count, :count] @ basis, cross.T], [cross, matrix[count:, count:]]])

        fisher, errors = in_basis(seen), np.arange(basis.shape[1], basis.shape[1] + len(seen) - count)
        # Only the law tells a common error from the paths' gains, so its weight must stay above rounding.
        fisher[errors, errors] += max(noise_var / 2, _RANK_TOLERANCE * fisher[errors, errors].max())
        # One factorisation serves both bounds.
        inverse = np.linalg.inv(fisher)
        channel = float(noise_var / 2 * np.vdot(inverse, in_basis(gram)))
    if not can_be_located(geometry):
        return channel, math.nan
    slopes = position_slopes(geometry)
    own = slice(slopes.shape[1])
    if not kept.all():
        scaled = slopes * units[own]
        if np.linalg.norm(scaled @ vectors[own, ~kept]) > _HIDDEN * np.linalg.norm(scaled):
            return channel, math.inf
    moves, size = basis[own].T @ slopes.T, basis.shape[1]
    solved = np.linalg.solve(fisher, moves) if geometry.errors is None else inverse[:size, :size] @ moves
    return channel, math.sqrt(noise_var / 2 * float(np.vdot(moves, solved)))


def _gram_matrices(geometry: Geometry, whitened: Whitened) -> tuple[Reals, Reals, int]:
    """Re⟨∂H, ∂H⟩ at the antennas and behind the beams, and how many of the unknowns, the first ones, are the paths'."""
    slopes, system, gains = PathSlopes(geometry), geometry.system, ray_gains(geometry)
    count, antennas = len(slopes.atoms), (system.rx.antennas + system.tx.antennas) * bool(geometry.errors)
    sums = np.zeros((2, count + antennas, count + antennas), complex)
    metrics = (None, (_metric(whitened.rx), _metric(whitened.tx))) if geometry.errors else ()
    for shapes in ray_shapes(geometry):
        distinct, factors = slopes.distinct(shapes), slopes.factors[shapes.band]
        atoms, weights = slopes.paired(distinct), factors.conj()[:, :, None] * factors[:, None, :]
        seen = slopes.paired(distinct.through(whitened.rx, whitened.tx))
        # The error counts on every subcarrier, and the information only where there are pilots.
        masks = np.ones(1, bool), system.carries_pilot[shapes.band, None, None]
        for total, each, mask in zip(sums, (atoms, seen), masks, strict=True):
            gram = each.gram()[:, slopes.atoms[:, None], slopes.atoms]
            total[:count, :count] += np.sum(mask * weights * gram, axis=0)
        for total, metric, mask in zip(sums, metrics, masks, strict=False):
            cross, own = _error_products(mask * shapes.combined(gains), atoms, metric)
            total[count:, :count] += np.sum(cross[..., slopes.atoms] * factors[:, None], axis=0)
            total[count:, count:] += own
    if geometry.errors is None:
        return sums[0].real, sums[1].real, count
    sums[:, :count, count:] = hermitian(sums[:, count:, :count])
    # Each antenna has a gain error and a phase error, counted in standard deviations.
    gain, phase = log_deviations(geometry.errors.law)
    scales = np.repeat([1, gain, 1j * phase], [count, antennas, antennas])
    order = np.concatenate([np.arange(count + antennas), count + np.arange(antennas)])
    gram, seen = ((scales.conj()[:, None] * total[np.ix_(order, order)] * scales).real for total in sums)
    return gram, seen, count


def _metric(beams: Beamformer) -> Beamformer:
    """PᴴP."""
    return Beamformer(hermitian(beams.blocks) @ beams.blocks)


def _error_products(
    H: Complexes, atoms: RayShapes, metric: tuple[Beamformer, Beamformer] | None
) -> tuple[Complexes, Complexes]:
    """Inner products of ∂H by each antenna's factor, which is that antenna's row or column of H.

    Args:
        H: Shape (m, rx antennas, tx antennas).
        metric: PᴴP at each end, for products behind the beams.

    Returns:
        With the atoms, shape (m, antennas of both ends, atoms); and with each other, summed over the m subcarriers.
    """
    rx, tx = (block_diagonal(end.blocks) for end in metric) if metric else (np.eye(size) for size in H.shape[1:])
    atoms, left, right = (atoms.through(*metric), metric[0].to_beams(H), H @ tx) if metric else (atoms, H, H)
    direct = np.moveaxis(H.conj() * atoms.los, 0, -1)
    rows = np.concatenate([direct.sum(axis=2), atoms.rx * (H.conj() @ atoms.tx)], axis=2)
    columns = np.concatenate([direct.sum(axis=1), atoms.tx * (hermitian(H) @ atoms.rx)], axis=2)
    among_rows = rx * np.tensordot(H.conj(), right, ([0, 2], [0, 2]))
    among_columns = tx.T * np.tensordot(H.conj(), left, ([0, 1], [0, 1]))
    between = np.sum(right.conj() * left, axis=0)
    own = np.block([[among_rows, between], [hermitian(between), among_columns]])
    return np.concatenate([rows, columns], axis=1), own
