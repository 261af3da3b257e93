"""MUSIC as the textbooks write it. `python -m benchmarks.plain_music` times the built-in one against it."""

import itertools
import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from xlsim.drawing.trial import draw_at
from xlsim.estimators.binding import Prepared
from xlsim.estimators.process_settings import keep_freed_memory
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.observation import whiten
from xlsim.scenario.plan import Plan


def plain_music(method):
    """For a uniform line and a single transmit antenna. The function that it returns gives H and the position."""
    rx, options, grid = method.setup.system.rx, method.options, method.grids()[0]
    count, offsets = options.paths or method.setup.assumed_paths + 1, rx.positions[:, None]
    atoms = grid.candidates()[0]
    directions, curvatures = grid.x.parameters(atoms)
    dictionary = np.exp(-1j * rx.wavenumber * (offsets * directions + offsets**2 * curvatures))

    def spherical(points):
        direction, nearness = np.transpose(points)
        distance = 1 / np.maximum(nearness, 1e-7)
        lengths = np.sqrt(distance**2 + 2 * distance * offsets * direction + offsets**2)
        return np.exp(-1j * rx.wavenumber * (lengths - distance))

    def estimate(obs):
        whitened = whiten(obs)
        P, Y = block_diagonal(whitened.rx.blocks), whitened.by_subcarrier[..., 0].T / obs.F[0, 0]
        noise = np.linalg.eigh(Y @ Y.conj().T)[1][:, :-count]

        def spectrum(responses):
            seen = P @ responses
            return np.sum(np.abs(seen) ** 2, axis=0) / np.sum(np.abs(noise.conj().T @ seen) ** 2, axis=0)

        table = np.zeros((grid.x.rings, len(grid.x.cells)))
        table.flat[atoms] = spectrum(dictionary)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(table, 1), (3, 3)).max(axis=(2, 3))
        sources = []
        for atom in np.argsort(-np.where(table == around, table, 0), axis=None)[:count]:
            direction, curvature = grid.x.parameters(atom)
            across = max(1 - direction**2, 1e-12)
            point = np.array([direction, 2 * curvature / across])
            step = np.array([grid.x.step, 1 / max(grid.x.outer * across, options.min_distance_m)])
            for _ in range(options.refinements):
                step /= 2
                points = point + step * list(itertools.product((0, -1, 1), repeat=2))
                points = np.clip(points, [-1, 0], [1, 1 / options.min_distance_m])
                point = points[spectrum(spherical(points)).argmax()]
            if all(abs(np.vdot(spherical([point]), spherical([other]))) <= 0.99 * rx.antennas for other in sources):
                sources.append(point)
        gains = np.linalg.lstsq(P @ spherical(sources), Y)[0]
        direction, nearness = sources[np.linalg.norm(gains, axis=1).argmax()]
        position = np.array([-direction, 0, np.sqrt(1 - direction**2)]) / nearness if nearness else None
        return (spherical(sources) @ gains).T[..., None], position

    return estimate


def main():
    keep_freed_memory()  # as a run does
    scenario = xlsim.load_scenario("localisation", {"estimators": "music", "sweep": {}})
    with Plan(scenario) as plan, threadpool_limits(1):
        method = plan.points[0].methods["music"]
        fast, plain, seconds = Prepared(method), plain_music(method), {"built-in": [], "plain": []}
        for number in range(30):
            obs = draw_at(plan.points[0], number).observation
            for name, call in (("built-in", lambda obs: fast.estimate(obs, None)), ("plain", plain)):
                start = time.process_time()
                call(obs)
                seconds[name].append(time.process_time() - start)
    ours, theirs = map(statistics.median, seconds.values())
    print(f"music: {1e3 * ours:.1f} ms; plain: {1e3 * theirs:.1f} ms; {theirs / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
