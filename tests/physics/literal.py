"""Small links of every kind, and slow, literal forms of what the engine computes."""

import numpy as np

import xlsim
from xlsim.drawing.trial import draw_at
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.channel import draw_geometry
from xlsim.scenario.plan import Plan

CLOUD = np.random.default_rng(5).uniform(-0.03, 0.03, (20, 3))
ARRAYS = {
    "single": {"antennas": 1},
    "line": {"antennas": 24, "rf_chains": 3, "beams": 18},
    "wide line": {"antennas": 16, "spacing_wavelengths": 0.8, "rf_chains": 2, "beams": 14, "connection": "full"},
    "plane": {"shape": [5, 6], "rf_chains": 2, "beams": 22},
    "tiles": {"shape": [2, 3], "tiles": [2, 2], "tile_gap_wavelengths": 3, "rf_chains": 4, "beams": 20},
    "volume": {"positions": CLOUD.tolist(), "rf_chains": 2, "beams": 16},
}
BAND = {"subcarriers": 4, "bandwidth_hz": 3e9}
# Too many subcarriers for one block.
LONG_BAND = BAND | {"subcarriers": 180}
HARD = {
    "clusters": {"rays": 3, "spread_deg": 4},
    "shadowing": {"probability": 0.7},
    "calibration": {"gain_db": 0.5, "phase_deg": 5},
}


def scenario(rx, tx, band=None, pilots=None, snr_db=10, **channel):
    """`rx` and `tx` are settings, or names in ARRAYS. Sources are near, so that every wavefront is clearly curved."""
    rx, tx = (ARRAYS[end] if isinstance(end, str) else end for end in (rx, tx))
    near = {"distance_m": [0.3, 0.5], "scatterer_distance_m": [0.2, 0.6], "nlos_paths": 2, "kappa": 1}
    system = {"carrier_hz": 30e9, "rx": rx, "tx": tx, **(band or {})}
    return xlsim.Scenario(system=system, channel=near | channel, pilots=pilots, snr_db=snr_db)


def dense_covariance(obs):
    """Of a column of Y's noise, over σ²."""
    rx, gram = obs.system.rx, obs.W.conj().T @ obs.W
    beams = np.arange(rx.beams)
    slot = beams // rx.rf_chains if rx.connection == "full" else beams % (rx.beams // rx.rf_chains)
    return {"shared": gram, "per-slot": gram * (slot[:, None] == slot), "after-combiner": np.eye(rx.beams)}[obs.noise]


def dense_whitener(obs):
    return np.linalg.inv(np.linalg.cholesky(dense_covariance(obs)))


def literal_channel(geometry):
    """H from the positions of all antennas and scatterers in one room, one ray at a time."""
    system, rays, distance = geometry.system, geometry.scattering, geometry.placement.distance
    (rx_axes, tx_axes), centre = geometry.placement.axes(), np.array([0, 0, distance])
    rx, tx = (
        origin + array.layout.offsets @ axes[:, : array.layout.dimensions].T
        for origin, array, axes in ((centre, system.rx, rx_axes), (0, system.tx, tx_axes))
    )
    frequencies = system.frequencies_hz[:, None, None]

    def wave(path, gain, legs):
        """Each leg is its lengths at the antennas, and its length at their centre."""
        lengths, between_centres = (sum(leg[at] for leg in legs) for at in (0, 1))
        cycles = (frequencies * lengths - system.carrier_hz * between_centres) / SPEED_OF_LIGHT
        for at_antennas, at_centre in legs if geometry.model == "nuswm" else ():
            gain = gain * at_centre / at_antennas
        return gain * np.outer(path.rx_visible or 1, path.tx_visible or 1) * np.exp(-2j * np.pi * cycles)

    H = wave(geometry.line_of_sight, geometry.los_gain, [(np.linalg.norm(rx[:, None] - tx, axis=2), distance)])
    for (at, ray), gain in np.ndenumerate(rays.gains):
        last = centre - rays.rx.distances[at] * rx_axes @ rays.rx.directions[at, ray]
        first = rays.tx.distances[at] * tx_axes @ rays.tx.directions[at, ray]
        arriving = np.linalg.norm(rx - last, axis=1)[:, None], np.linalg.norm(centre - last)
        H = H + wave(
            geometry.scatterers[at], gain, [arriving, (np.linalg.norm(tx - first, axis=1), np.linalg.norm(first))]
        )
    return (H * np.outer(geometry.errors.rx, geometry.errors.tx) if geometry.errors else H).reshape(
        system.channel_shape
    )


def geometries(settings, count):
    system, law, rng = settings.system.build(), settings.channel.law(), np.random.default_rng(0)
    return [draw_geometry(law, rng, system) for _ in range(count)]


def scored_trials(settings):
    with Plan(settings, with_estimators=False) as plan:
        return [draw_at(plan.points[0], number) for number in range(settings.trials)]
