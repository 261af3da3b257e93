"""The genie's linear MMSE estimate of rays and dense multipath together."""

import numpy as np

from xlsim.physics.blocks import Beamformer
from xlsim.physics.channel import sum_of_rays
from xlsim.physics.dense import Dense
from xlsim.physics.geometry import Geometry
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Whitened
from xlsim.physics.ray_shapes import ray_powers, ray_shapes
from xlsim.search.normal_equations import solve_damped
from xlsim.search.wiener import RANK_TOLERANCE, Factor, WienerFilter, link_factors


def rays_and_dense(geometry: Geometry, dense: Dense, whitened: Whitened, noise_var: float) -> Complexes:
    """The rays' gains are estimated with the dense part as coloured noise, and that part from what they leave."""
    system, errors, piloted = geometry.system, geometry.errors, geometry.system.carries_pilot
    ends = [np.diag(end * end.conj()) for end in (errors.rx, errors.tx)] if errors else [None, None]
    factors = link_factors(whitened, [None, *ends])
    factors[0] = Factor(Beamformer(np.eye(system.subcarriers, dtype=complex)[None, piloted]), dense.correlation(system))
    Y, deviations = whitened.by_subcarrier[piloted], np.sqrt(ray_powers(geometry))
    wiener = WienerFilter(Y, factors)
    ratio = max(noise_var / dense.power, RANK_TOLERANCE * float(wiener.strengths.max()))
    H = np.zeros(system.channel_shape, complex)
    if len(deviations):
        blocks = [shapes.through(whitened.rx, whitened.tx).matrices() for shapes in ray_shapes(geometry)]
        seen = np.concatenate(blocks, axis=1)[:, piloted]
        weights = 1 / np.sqrt(dense.power * (wiener.strengths + ratio))
        rows = (wiener.to_modes(seen) * weights).reshape(len(seen), -1) * deviations[:, None]
        normal, pull = rows.conj() @ rows.T + np.eye(len(rows)), rows.conj() @ (wiener.to_modes(Y) * weights).ravel()
        gains = np.asarray(solve_damped(normal, pull, floor=1e-300) * deviations, complex)
        H, Y = sum_of_rays(geometry, gains), Y - np.tensordot(gains, seen, 1)
    return H + wiener.estimate(ratio, Y).reshape(H.shape)
