"""The Cramér-Rao bound on the channel's squared error."""

import math

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.channel import Geometry, path_responses
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Whitened
from xlsim.physics.paths import coupling_product
from xlsim.physics.wave_derivatives import PARABOLIC, SPHERICAL, UNIFORM_SPHERICAL, wave_with_derivatives

_LOS_MODELS = {"nuswm": SPHERICAL, "uswm": UNIFORM_SPHERICAL, "parabolic": PARABOLIC, "sopm": PARABOLIC}
# Directions in parameter space that change H by less than this share are lost in rounding, and left out.
_RANK_TOLERANCE = 1e-11


def los_derivatives(system: System, geometry: Geometry) -> Complexes:
    """∂H by the gain, φ_r, φ_t, η and 1/R of the line of sight, shape (5, rx antennas, tx antennas)."""
    path = geometry.placement.path(geometry.los_gain)
    parameters = np.array([path.rx_direction, path.tx_direction, path.coupling, 1 / path.range_m])
    derivatives = wave_with_derivatives(
        system.wavenumber,
        system.rx.positions,
        system.tx.positions,
        *_LOS_MODELS[geometry.model].expand(parameters),
        coupling_product(system, geometry.model),
    )
    receive, transmit = path_responses(system, [path])
    derivatives *= receive @ hermitian(transmit)
    derivatives[1:] *= path.gain
    return derivatives


def scatterer_derivatives(system: System, geometry: Geometry) -> tuple[Complexes, Complexes]:
    """∂H = left·rightᴴ by each scatterer's gain, φ_r, α_r, φ_t and α_t; shapes (antennas, 5·scatterers)."""
    paths = [path for path in geometry.scatterers if path.gain]
    receive, transmit = path_responses(system, paths)
    rx, tx, turn = system.rx.positions, system.tx.positions, -1j * system.wavenumber
    left = receive[:, :, None] * np.stack([rx**0, turn * rx, turn * rx**2, rx**0, rx**0], axis=1)[:, None]
    right = transmit[:, :, None] * np.stack([tx**0, tx**0, tx**0, turn * tx, turn * tx**2], axis=1)[:, None]
    left[:, :, 1:] *= np.array([path.gain for path in paths])[:, None]
    return left.reshape(len(rx), -1), right.reshape(len(tx), -1)


def _real_gram(dense: Complexes, left: Complexes, right: Complexes) -> Reals:
    """Re⟨∂H, ∂H⟩ over the real parameters: every fifth derivative is a complex gain's, and counts twice."""
    flat = dense.reshape(len(dense), len(left) * len(right))
    cross = (left.conj() * (dense @ right)).sum(axis=1).T
    outer = (hermitian(left) @ left) * (hermitian(right) @ right).conj()
    gram = np.block([[flat.conj() @ flat.T, hermitian(cross)], [cross, outer]])
    identity = np.eye(len(gram))
    real_parameters = np.hstack([identity, 1j * identity[:, ::5]])
    return np.asarray((hermitian(real_parameters) @ gram @ real_parameters).real)


def squared_error_bound(system: System, geometry: Geometry, whitened: Whitened, noise_var: float) -> float:
    """The least E‖Ĥ − H‖² of an unbiased estimator that knows each path's model; infinite if too few beams see it.

    Notes:
        The bound is tr(J⁻¹G), with J the Fisher matrix of the real parameters and G the Gram matrix of ∂H/∂θ.
        It is taken in a basis where G is the identity, so paths that nearly coincide, which make both matrices
        nearly singular, leave it finite.
    """
    dense = np.zeros((0, system.rx.antennas, system.tx.antennas), complex)
    if geometry.los_gain:
        dense = los_derivatives(system, geometry)
    left, right = scatterer_derivatives(system, geometry)
    observed = np.array([whitened.project(matrix) for matrix in dense]).reshape(-1, *whitened.Y.shape)
    gram = _real_gram(dense, left, right)
    seen = _real_gram(observed, whitened.rx.to_beams(left), whitened.tx.to_beams(right))
    units = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    values, vectors = np.linalg.eigh(gram * np.outer(units, units))
    kept = values > _RANK_TOLERANCE * values[-1]
    basis = units[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    information = np.linalg.eigvalsh(basis.T @ seen @ basis)
    if information[0] <= 1e-10 * information[-1]:
        return math.inf
    return float(noise_var / 2 * np.sum(1 / information))
