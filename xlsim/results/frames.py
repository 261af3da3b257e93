"""Results as xarray and pandas objects. Neither library is needed for anything else."""

import json
from importlib import import_module
from typing import Any

import numpy as np

from xlsim.results.data import ResultsData, dimension_sizes
from xlsim.results.layout import VARIABLES, Status
from xlsim.scenario.sweep import Coordinate


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"to_{name}() needs {name}, which xlsim does not install; get it with: pip install {name}", name=error.name
        ) from None


def _labels(values: list[Coordinate]) -> Any:
    """Numbers, or text if any value is text, as in the results file."""
    return np.array([str(value) for value in values] if any(isinstance(value, str) for value in values) else values)


def as_dataset(results: ResultsData) -> Any:
    xarray = _library("xarray")
    variables: dict[str, Any] = {"message": ("message_index", np.array(results.messages, str))}
    for name, values in results.variables.items():
        about = VARIABLES[name]
        attributes = {"long_name": about.description} | ({"units": about.units} if about.units else {})
        variables[name] = ((*results.sweep, *about.dimensions), values.copy(), attributes)
    coordinates: dict[str, Any] = {
        key: (key, _labels(values), {"long_name": key}) for key, values in results.sweep.items()
    }
    coordinates |= {name: np.arange(size) for name, size in dimension_sizes(results).items() if size}
    coordinates |= {"estimator": results.estimators, "role": ("estimator", results.roles)}
    return xarray.Dataset(variables, coordinates, {"scenario": json.dumps(results.scenario)})


def as_frame(results: ResultsData) -> Any:
    pandas = _library("pandas")
    cells = np.nonzero((results.status == Status.DONE) | (results.status == Status.FAILED))
    *point, column, trial = cells
    columns = {key: _labels(values)[at] for (key, values), at in zip(results.sweep.items(), point, strict=True)}
    columns |= {
        "estimator": np.array(results.estimators, object)[column],
        "trial": trial,
        "nmse": results.nmse[cells],
        "runtime_s": results.runtime_s[cells],
        "role": np.array(results.roles, object)[column],
        "status": np.where(results.status[cells] == Status.DONE, "done", "failed"),
        "message": np.array([*results.messages, ""], object)[results.variables["failure"][cells]],
    }
    for name in ("rate", "rate_perfect", "position_error_m", "sum_rate", "sum_rate_perfect"):
        if name in results.variables:
            columns[name] = results.variables[name][
                cells if "estimator" in VARIABLES[name].dimensions else (*point, trial)
            ]
    return pandas.DataFrame(columns)
