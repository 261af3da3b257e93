"""Traces street_rays.npz. It needs sionna-rt, and not xlsim: python trace_street_rays.py"""

import numpy as np
from sionna import rt

USERS, SEED = 300, 2026
STATION = [-20.0, -7.0, 8.0]

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = 15e9
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("station", position=STATION))

# Users stand in random order along the main street, and one in five in the side street that crosses it.
rng = np.random.default_rng(SEED)
main, side = rng.uniform([-17, -6], [25, 8], (USERS, 2)), rng.uniform([18, -25], [29, 25], (USERS, 2))
for number, (x, y) in enumerate(np.where(rng.random((USERS, 1)) < 0.2, side, main).tolist()):
    scene.add(rt.Receiver(f"user-{number}", position=[x, y, 1.5]))

paths = rt.PathSolver()(scene, max_depth=3, refraction=False, samples_per_src=10**6, seed=SEED)
names = ["a", "tau", "theta_t", "phi_t", "theta_r", "phi_r", "interactions", "vertices", "sources", "targets"]
np.savez_compressed("street_rays.npz", frequency=scene.frequency, **{name: getattr(paths, name) for name in names})
