"""Checks `model: cdl` and `model: rays` against Sionna itself: python -m benchmarks.against_sionna [cdl] [rays]

It needs the packages sionna and sionna-rt, which xlsim does not.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import xlsim
from xlsim.physics.channel import draw_channel

DRAWS = 1000
SAVED = ("a", "tau", "theta_t", "phi_t", "theta_r", "phi_r", "interactions", "vertices", "sources", "targets")
WORLD = [[1, 0, 0], [0, 1, 0]]


def decibels(ours, theirs):
    return f"{10 * np.log10(xlsim.nmse(ours, theirs)):6.1f}"


def covariances(H):
    """From shape (draws, subcarriers, rx, tx): over the pairs of antennas, and over the subcarriers."""
    pairs, band = H.reshape(-1, H.shape[2] * H.shape[3]), np.moveaxis(H, 1, -1).reshape(-1, H.shape[1])
    return [each.T @ each.conj() / len(each) for each in (pairs, band)]


def cdl():
    import torch
    from sionna.phy import config
    from sionna.phy.channel.tr38901 import CDL, PanelArray

    config.seed, carrier, spread = 1, 7e9, 100e-9
    base, user = (PanelArray(rows, columns, "single", "V", "omni", carrier) for rows, columns in ((4, 4), (2, 2)))
    ends = {
        end: {"positions": array.ant_pos.numpy()[:, 1:].astype(float), "rf_chains": 1, "beams": 2}
        for end, array in (("rx", base), ("tx", user))
    }
    print("Difference in dB from Sionna's covariance, over antenna pairs and over subcarriers; Sionna's from its own")
    for profile in "ABCDE":
        scenario = xlsim.Scenario(
            system={"carrier_hz": carrier, "bandwidth_hz": 2e7, "subcarriers": 32, **ends},
            channel={"model": "cdl", "profile": profile, "azimuth_deg": 0, "elevation_deg": 0, "distance_m": 30},
        )
        system, law = scenario.system.build(), scenario.channel.law()
        offsets = system.frequencies_hz - carrier
        # Sionna's delays count from the first path.
        advance = np.exp(2j * np.pi * offsets * 30 / 299_792_458)[:, None, None]
        ours = covariances(np.array([draw_channel(system, law, 1, trial).H for trial in range(DRAWS)]) * advance)
        model, theirs = CDL(profile, spread, carrier, user, base, "uplink"), []
        for _ in range(2):
            with torch.no_grad():
                batches = [model(DRAWS // 10, 1, 1.0) for _ in range(10)]
            gains = np.concatenate([a.numpy()[:, 0, :, 0, :, :, 0] for a, _ in batches])
            turns = np.exp(-2j * np.pi * np.outer(batches[0][1].numpy()[0, 0, 0], offsets))
            theirs.append(covariances(np.moveaxis(gains @ turns, -1, 1)))
        print(profile, *map(decibels, ours, theirs[0]), ";", *map(decibels, theirs[1], theirs[0]), flush=True)


def rays():
    from sionna import rt

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = carrier = 28e9
    scene.add(rt.Transmitter("station", position=[0, 0, 8]))
    users = {"in the street": [10, 1, 1.5], "round a corner": [19, -15, 1.5], "over a roof": [10, -15, 52.5]}
    for number, place in enumerate(users.values()):
        scene.add(rt.Receiver(f"user-{number}", position=place))

    def trace(rows, columns):
        scene.tx_array = scene.rx_array = rt.PlanarArray(
            num_rows=rows,
            num_cols=columns,
            vertical_spacing=4.0,
            horizontal_spacing=4.0,
            pattern="iso",
            polarization="V",
        )
        options = {"refraction": False, "diffraction": True, "edge_diffraction": True, "samples_per_src": 50_000}
        return rt.PathSolver()(scene, max_depth=1, synthetic_array=rows * columns == 1, **options)

    listed, whole = trace(1, 1), trace(4, 4)
    gains = (np.array(whole.a[0]) + 1j * np.array(whole.a[1])) * np.array(whole.valid)
    truths = np.sum(gains * np.exp(-2j * np.pi * carrier * np.array(whole.tau, float)), axis=-1)[:, :, 0]
    array = {"positions": np.array(scene.tx_array.positions(scene.wavelength), float).T, "rf_chains": 1, "beams": 2}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "paths.npz")
        np.savez(path, frequency=scene.frequency, **{name: getattr(listed, name) for name in SAVED})
        scenario = xlsim.Scenario(
            system={"rx": array, "tx": array},
            channel={"model": "rays", "path": path, "normalise": False, "rx_axes": WORLD, "tx_axes": WORLD},
            snr_db=np.inf,
        )
        print("NMSE in dB against a trace of every element, with reflections and diffraction")
        pairs = xlsim.trials(scenario, len(users), separate_file=True)
        for name, (_, H), truth in zip(users, pairs, truths, strict=True):
            print(decibels(H, truth), name)


if __name__ == "__main__":
    for check in (cdl, rays):
        if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
            check()
