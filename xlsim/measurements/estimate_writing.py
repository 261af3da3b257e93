"""The file that `estimate` writes."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from xlsim.estimators.protocol import Estimate
from xlsim.matrices.writing import write_arrays
from xlsim.measurements.file_estimation import Estimated
from xlsim.physics import paths
from xlsim.physics.arrays import System
from xlsim.physics.noise import NoiseModel

_PER_MEASUREMENT = ("H", "predicted_nmse", "path_share", "remainder_share", "limit_reached")


def write_estimates(estimated: Estimated, path: Path) -> None:
    """A skipped measurement keeps its place in a stack, with H = 0."""
    system, stacked = estimated.system, estimated.stack.stacked
    blank = Estimate(np.zeros(system.channel_shape, complex))
    estimates = [estimate or blank for estimate in estimated.estimates]
    arrays: dict[str, Any] = {}
    for name in _PER_MEASUREMENT:
        values = np.array([getattr(estimate, name) for estimate in estimates])
        arrays[name] = values if stacked else values[0]
    arrays |= {
        "carrier_hz": system.carrier_hz,
        "bandwidth_hz": system.bandwidth_hz,
        "subcarriers": system.subcarriers,
        "noise": estimated.noise.model,
        "noise_model": get_args(NoiseModel).index(estimated.noise.model),
    }
    arrays |= _path_arrays([each for estimate in estimates for each in estimate.paths], system)
    if stacked:
        arrays["path_trial"] = np.repeat(np.arange(len(estimates)), [len(estimate.paths) for estimate in estimates])
        arrays["skipped"] = np.array([estimate is None for estimate in estimated.estimates])
    write_arrays(path, arrays, ("H",) * stacked)


def _path_arrays(found: list[paths.Path], system: System) -> dict[str, Any]:
    """One row per path in each. Visible regions are large, and are left out if no path is partly hidden."""
    arrays = {
        f"path_{attribute.name}": np.array([getattr(path, attribute.name) for path in found], attribute.type)
        for attribute in fields(paths.Path)
        if attribute.type in (complex, float)
    }
    arrays["path_position_m"] = np.reshape([path.position_m or [math.nan] * 3 for path in found], (-1, 3))
    for name, array in (("rx_visible", system.rx), ("tx_visible", system.tx)):
        regions = [getattr(path, name) for path in found]
        if any(region is not None for region in regions):
            arrays[f"path_{name}"] = np.array([np.ones(array.antennas) if each is None else each for each in regions])
    return arrays
