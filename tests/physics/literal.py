"""Small links of every kind, and slow, literal forms of what the engine computes."""

import numpy as np

import xlsim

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
