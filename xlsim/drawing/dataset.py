"""Generated channels with their observations, for MATLAB or for training."""

import math
from pathlib import Path
from typing import Any, get_args

import numpy as np

from xlsim.drawing.trial import noise_variance, users_at
from xlsim.errors import InputError
from xlsim.matrices.writing import MOST_BYTES, write_arrays
from xlsim.physics.noise import NoiseModel
from xlsim.scenario.plan import Plan, Point
from xlsim.scenario.schema import Scenario


def single_point(scenario: Scenario) -> Plan:
    """A plan that can draw the scenario's trials, which must not depend on a sweep."""
    if scenario.sweep:
        key, values = next(iter(scenario.sweep.items()))
        raise InputError(f"the scenario sweeps {key}; choose one value by setting it, as in {key}={values[0]}")
    return Plan(scenario, with_estimators=False)


def write_dataset(plan: Plan, path: Path, training: bool = False) -> None:
    """The stacks H, Y, W and F of the very trials that a run would draw, or of `training` ones, with their set-up.

    A trial's users follow one another.
    """
    point, trials = plan.points[0], plan.scenario.trials
    system = point.system
    shapes = {
        "H": system.channel_shape,
        "Y": system.observation_shape,
        "W": (system.rx.antennas, system.rx.beams),
        "F": (system.tx.antennas, system.tx.beams),
    }
    most = int(MOST_BYTES / point.users / sum(16 * math.prod(shape) for shape in shapes.values()))
    if trials > most:
        advice = f"write up to {most:,} per file, each with its own --seed" if most else "xlsim.trials needs no file"
        raise InputError(f"{trials:,} trials would pass the limit of {MOST_BYTES / 1e9:g} GB; {advice}")
    arrays: dict[str, Any] = {name: np.empty((trials * point.users, *shape), complex) for name, shape in shapes.items()}
    for number, trial in enumerate(user for each in range(trials) for user in users_at(point, each, training)):
        obs = trial.observation
        for name, matrix in zip(shapes, (trial.channel.H, obs.Y, obs.W, obs.F), strict=True):
            arrays[name][number] = matrix
    write_arrays(path, arrays | _setup_variables(point), tuple(shapes))


def _setup_variables(point: Point) -> dict[str, Any]:
    """All that `estimate` needs to know. They are floats, since MATLAB rounds whatever it mixes with an integer."""
    system = point.system
    return {
        "noise_var": noise_variance(point.settings),
        "noise_model": float(get_args(NoiseModel).index(point.settings.pilots.noise)),
        "carrier_hz": system.carrier_hz,
        "bandwidth_hz": system.bandwidth_hz,
        "subcarriers": float(system.subcarriers),
        "frequencies_hz": system.frequencies_hz,
        "rx_positions": system.rx.coordinates,
        "tx_positions": system.tx.coordinates,
        "rx_rf_chains": float(system.rx.rf_chains),
        "tx_rf_chains": float(system.tx.rf_chains),
    }
