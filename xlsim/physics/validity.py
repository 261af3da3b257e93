"""The distances, in metres, below which each simpler channel model fails."""

import math

import numpy as np

from xlsim.physics.arrays import System

PHASE_LIMIT = math.pi / 8
POWER_RATIO = 0.9


def fraunhofer_distance(aperture: float, wavelength: float) -> float:
    """2A²/λ: beyond it one array sees plane waves."""
    return 2 * aperture**2 / wavelength


def mimo_ard(system: System) -> float:
    """4·A_r·A_t/λ: beyond it the line of sight is one outer product."""
    return 4 * system.rx.aperture * system.tx.aperture / system.wavelength


def sopd(system: System) -> float:
    """4·A_rs·A_ts/λ: beyond it the line of sight is an outer product on each pair of subarrays."""
    return 4 * system.rx.subarray_aperture * system.tx.subarray_aperture / system.wavelength


def uniform_power_distance(aperture: float) -> float:
    """Beyond it the weakest antenna pair gets at least 0.9 of the strongest's power, in any orientation.

    Args:
        aperture: A_r + A_t for the line of sight; one array's aperture for a scatterer.
    """
    root = math.sqrt(POWER_RATIO)
    return aperture / 2 * (1 + root) / (1 - root)


def parabolic_distance(aperture: float, wavelength: float) -> float:
    """Beyond it the parabolic wavefront is within π/8 of the spherical one. `aperture` is as above."""
    from scipy.optimize import brentq  # slow to import, and a run needs only the SOPD

    half = aperture / 2
    angles = np.linspace(0, np.pi, 2001)
    along, across = half * np.cos(angles), half * np.sin(angles)

    def excess_phase(distance: float) -> float:
        error = np.hypot(distance + along, across) - (distance + along + across**2 / (2 * distance))
        return float(2 * np.pi / wavelength * np.abs(error).max() - PHASE_LIMIT)

    if not aperture or excess_phase(1e-3 * half) <= 0:
        return 0.0
    return float(brentq(excess_phase, 1e-3 * half, aperture + fraunhofer_distance(aperture, wavelength)))


def distances(system: System) -> dict[str, float]:
    """All that apply, by name. A single antenna has no near field, and a fully-connected link no subarrays."""
    wavelength, rx, tx = system.wavelength, system.rx.aperture, system.tx.aperture
    every = {
        "Fraunhofer distance, receiver": fraunhofer_distance(rx, wavelength),
        "Fraunhofer distance, transmitter": fraunhofer_distance(tx, wavelength),
        "MIMO-ARD": mimo_ard(system),
        "SOPD": sopd(system) if system.rx.subarrays * system.tx.subarrays > 1 else 0.0,
        "Uniform-power distance, LoS": uniform_power_distance(rx + tx),
        "Uniform-power distance, NLoS": uniform_power_distance(max(rx, tx)),
        "Parabolic distance, LoS": parabolic_distance(rx + tx, wavelength),
        "Parabolic distance, NLoS": parabolic_distance(max(rx, tx), wavelength),
    }
    return {name: metres for name, metres in every.items() if metres}
