"""Estimating channels from a user's file of measurements."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError, RunError
from xlsim.estimators.binding import failure_message
from xlsim.estimators.protocol import Estimate
from xlsim.matrices.measurement_stack import MeasurementFile, TrialAxis
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.writing import MOST_BYTES, write_arrays
from xlsim.physics import paths
from xlsim.physics.arrays import System
from xlsim.scenario.schema import Scenario
from xlsim.simulation.standalone_estimator import StandaloneEstimator
from xlsim.simulation.user_observation import make_observation


@dataclass(frozen=True)
class Estimated:
    """`noise_given` says whether the file had a noise variance, and `stacked` whether it held a stack."""

    label: str
    system: System
    noise_given: bool
    stacked: bool
    estimates: list[Estimate]


def estimate_file(data: Path, scenario: Scenario, trial_axis: TrialAxis | None) -> Estimated:
    """Use the scenario's carrier and its first estimator. The arrays come from the data."""
    entry = scenario.estimators[0]
    estimator = StandaloneEstimator(entry.method, entry.options, scenario._origins.folders, scenario.channel.nlos_paths)
    estimates = []
    with ArrayFile(data) as file:
        measurements = MeasurementFile(file, trial_axis)
        for index, (Y, W, F, noise_var) in enumerate(measurements):
            place = f"{data}, measurement {index + 1}" if measurements.stacked else str(data)
            try:
                obs = make_observation(Y, W, F, noise_var, carrier_hz=scenario.system.carrier_hz)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if 16 * measurements.count * obs.system.rx.antennas * obs.system.tx.antennas > MOST_BYTES:
                raise InputError(f"{data}: its estimates would take more than {MOST_BYTES / 1e9:g} GB; split the stack")
            try:
                estimates.append(estimator(obs))
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise RunError(f"{entry.name} failed on {place}: {failure_message(error)}") from error
    return Estimated(entry.name, obs.system, obs.noise_var is not None, measurements.stacked, estimates)


def write_estimates(estimated: Estimated, path: Path) -> None:
    """`H`, and one `path_` vector per attribute of the paths."""
    found = [(index, each) for index, estimate in enumerate(estimated.estimates) for each in estimate.paths]
    matrices = np.array([estimate.H for estimate in estimated.estimates])
    arrays: dict[str, Any] = {
        "H": matrices if estimated.stacked else matrices[0],
        "carrier_hz": estimated.system.carrier_hz,
    }
    for attribute in fields(paths.Path)[:7]:
        dtype = complex if attribute.name == "gain" else float
        arrays[f"path_{attribute.name}"] = np.array([getattr(each, attribute.name) for _, each in found], dtype)
    if estimated.stacked:
        arrays["path_trial"] = np.array([index for index, _ in found], int)
    write_arrays(path, arrays, ("H",) * estimated.stacked)
