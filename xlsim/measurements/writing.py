"""Step 5: the file that `estimate` writes."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from xlsim.estimators.protocol import Estimate
from xlsim.matrices.writing import write_arrays
from xlsim.measurements.file_estimation import Estimated, Outcome
from xlsim.physics import paths
from xlsim.physics.arrays import System
from xlsim.physics.noise import NoiseModel

_OF_ESTIMATES = ("H", "predicted_nmse", "path_share", "remainder_share", "limit_reached")


def write_estimates(estimated: Estimated, path: Path, conjugate: bool) -> None:
    """A skipped measurement keeps its place in a stack, with H = 0. `conjugate` restores the file's convention."""
    system, stack = estimated.system, estimated.recording.stack
    blank = Outcome(Estimate(np.zeros(system.channel_shape, complex)), ())
    outcomes = [estimated.outcomes.get(index, blank) for index in range(stack.count)]
    estimates = [outcome.estimate for outcome in outcomes]
    columns: dict[str, list[Any]] = {name: [getattr(each, name) for each in estimates] for name in _OF_ESTIMATES}
    columns |= {
        "held_out_nmse": [each.check.held_out_nmse if each.check else math.nan for each in outcomes],
        "held_out_warning": [bool(each.check and each.check.warns) for each in outcomes],
        "noise_var": [math.nan if each.noise_var is None else each.noise_var for each in outcomes],
        "has_pilot": [np.isin(range(system.subcarriers), each.pilot_subcarriers) for each in outcomes],
    }
    arrays: dict[str, Any] = {name: np.array(each if stack.stacked else each[0]) for name, each in columns.items()}
    arrays |= {
        "carrier_hz": system.carrier_hz,
        "bandwidth_hz": system.bandwidth_hz,
        "subcarriers": system.subcarriers,
        "frequencies_hz": system.frequencies_hz,
        "noise": estimated.noise.model,
        "noise_model": get_args(NoiseModel).index(estimated.noise.model),
    }
    arrays |= _path_arrays([each for estimate in estimates for each in estimate.paths], system)
    if stack.stacked:
        arrays["path_trial"] = np.repeat(np.arange(len(estimates)), [len(estimate.paths) for estimate in estimates])
        arrays["skipped"] = np.array([outcome is blank for outcome in outcomes])
    for name in ("H", "path_gain") * conjugate:
        np.conjugate(arrays[name], out=arrays[name])
    write_arrays(path, arrays, ("H", "has_pilot") * stack.stacked)


def _path_arrays(found: list[paths.Path], system: System) -> dict[str, Any]:
    """One row per path in each. Visible regions are large, and are left out if no path is partly hidden."""
    arrays = {
        f"path_{attribute.name}": np.array([getattr(path, attribute.name) for path in found], attribute.type)
        for attribute in fields(paths.Path)
        if attribute.type in (complex, float)
    }
    arrays["path_position_m"] = np.reshape([path.position_m or [math.nan] * 3 for path in found], (-1, 3))
    for end, array in (("rx", system.rx), ("tx", system.tx)):
        regions = [getattr(path, f"{end}_visible") for path in found]
        if any(region is not None for region in regions):
            whole = np.ones(array.antennas)
            arrays[f"path_{end}_visible"] = np.array([whole if each is None else each for each in regions])
        if array.layout.is_dual_polarised:
            arrays[f"path_{end}_polarisation"] = np.array([getattr(path, f"{end}_polarisation") for path in found], int)
    return arrays
