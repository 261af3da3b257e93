"""Generated channels with their observations, for MATLAB or for training."""

from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.matrices.writing import MOST_BYTES, write_arrays
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import Scenario
from xlsim.simulation.trial import draw_at, noise_variance


def single_point(scenario: Scenario) -> Plan:
    """A plan that can draw the scenario's trials, which must not depend on a sweep."""
    if scenario.sweep:
        key, values = next(iter(scenario.sweep.items()))
        raise InputError(f"the scenario sweeps {key}; choose one value by setting it, as in {key}={values[0]}")
    return Plan(scenario, with_estimators=False)


def write_dataset(plan: Plan, path: Path) -> None:
    """The stacks H, Y, W and F of the very trials that a run would draw, with noise_var and carrier_hz."""
    point, trials = plan.points[0], plan.scenario.trials
    rx, tx = point.system.rx, point.system.tx
    shapes = {
        "H": (rx.antennas, tx.antennas),
        "Y": (rx.beams, tx.beams),
        "W": (rx.antennas, rx.beams),
        "F": (tx.antennas, tx.beams),
    }
    most = int(MOST_BYTES / sum(16 * rows * columns for rows, columns in shapes.values()))
    if trials > most:
        raise InputError(
            f"{trials:,} trials would pass the limit of {MOST_BYTES / 1e9:g} GB; "
            f"write up to {most:,} per file, each with its own --seed"
        )
    arrays: dict[str, Any] = {name: np.empty((trials, *shape), complex) for name, shape in shapes.items()}
    for number in range(trials):
        trial = draw_at(point, number)
        obs = trial.observation
        for name, matrix in zip(shapes, (trial.channel.H, obs.Y, obs.W, obs.F), strict=True):
            arrays[name][number] = matrix
    arrays |= {"noise_var": noise_variance(point.settings), "carrier_hz": point.system.carrier_hz}
    write_arrays(path, arrays, tuple(shapes))
