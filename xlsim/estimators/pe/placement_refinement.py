"""Gradient refinement of a placement found on the grid."""

import math

import numpy as np
from scipy.optimize import minimize

from xlsim.estimators.pe.placement_scores import core_orders
from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Reals
from xlsim.physics.observation import Whitened
from xlsim.physics.paths import Placement, steering_vectors
from xlsim.physics.wave_derivatives import SPHERICAL, wave_with_derivatives
from xlsim.search.smooth import smooth_basis


def unexplained_share(system: System, whitened: Whitened, point: Reals) -> tuple[float, Reals]:
    """1 − |⟨B, Ȳ⟩|²/(‖B‖²‖Ȳ‖²) and its gradient at `point` = (1/R, θ_r, θ_t, φ_r)."""
    inverse_range = point[0]
    (sin_r, sin_t, sin_a), (cos_r, cos_t, cos_a) = np.sin(point[1:]), np.cos(point[1:])
    terms, tangent = SPHERICAL.expand(np.array([sin_r * cos_a, sin_t, cos_r * cos_t * inverse_range, inverse_range]))
    by_point = np.array(
        [
            [0, cos_r * cos_a, 0, -sin_r * sin_a],
            [0, 0, cos_t, 0],
            [cos_r * cos_t, -sin_r * cos_t * inverse_range, -cos_r * sin_t * inverse_range, 0],
            [1, 0, 0, 0],
        ]
    )
    rx_order, tx_order = core_orders(system, 1 / inverse_range)
    rx, tx = smooth_basis(system.rx, rx_order), smooth_basis(system.tx, tx_order)
    left = rx.through(whitened.rx, steering_vectors(system.rx, terms[0:1], terms[1:2]))[0]
    right = tx.through(whitened.tx, steering_vectors(system.tx, terms[2:3], terms[3:4]))[0]
    cores = wave_with_derivatives(system.wavenumber, rx.nodes, tx.nodes, terms, tangent @ by_point)
    observed = left @ cores[0] @ hermitian(right)
    gain = np.vdot(observed, whitened.Y) / energy(observed)
    residual = whitened.Y - gain * observed
    pull = (hermitian(left) @ residual @ right).conj()
    total = energy(whitened.Y) or 1.0
    return energy(residual) / total, -2 * (gain * (cores[1:] * pull).sum(axis=(1, 2))).real / total


def refine_placement(system: System, whitened: Whitened, start: Placement, steps: int, coplanar: bool) -> Placement:
    """Improve the grid search's objective by at most `steps` quasi-Newton (L-BFGS) gradient steps."""
    # In these units a step of one moves the phase at the array's edge by about a radian.
    half = max(system.rx.aperture, system.tx.aperture, system.wavelength) / 2
    units = np.array([2 / half, 1, 1, 1]) / (system.wavenumber * half)

    def objective(scaled: Reals) -> tuple[float, Reals]:
        share, gradient = unexplained_share(system, whitened, scaled * units)
        return share, gradient * units

    first = np.array([1 / start.distance, start.rx_elevation, start.tx_elevation, start.rx_azimuth]) / units
    free = (-math.inf, math.inf)
    bounds = [(first[0] / 100, first[0] * 4), free, free, (0, 0) if coplanar else free]
    found = minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": steps})
    inverse_range, *angles = (found.x * units).tolist()
    return Placement(1 / inverse_range, *angles)
