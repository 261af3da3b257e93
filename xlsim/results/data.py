"""Results in memory."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.results.layout import VARIABLES, Status
from xlsim.results.positions import position_errors, summarise_positions
from xlsim.results.statistics import RATES, Summary, summarise
from xlsim.scenario.sweep import Coordinate, points_on


@dataclass(eq=False, repr=False)
class ResultsData:
    """Per-trial results on the axes (each swept key, ..., estimator, trial).

    Attributes:
        sweep: Each swept key's values.
        estimators: The labels.
        roles: "estimator", "genie" or "bound", for each label.
        variables: Every array of the file by name, the drawn geometry included.
        messages: The failure messages, which `variables["failure"]` indexes.
        scenario: The resolved scenario, as plain data.
        runs: Time, versions and hardware of each run that contributed.
    """

    sweep: dict[str, list[Coordinate]]
    estimators: list[str]
    roles: list[str]
    variables: dict[str, NDArray[Any]]
    messages: list[str]
    scenario: dict[str, Any]
    runs: list[dict[str, Any]]
    _identity: dict[str, Any]

    @property
    def nmse(self) -> NDArray[np.float64]:
        """Linear; NaN where a trial is pending, skipped or failed."""
        return self.variables["nmse"]

    @property
    def runtime_s(self) -> NDArray[np.float64]:
        return self.variables["runtime_s"]

    @property
    def status(self) -> NDArray[np.int8]:
        """0 pending, 1 done, 2 failed, 3 skipped by the stopping rule."""
        return self.variables["status"]

    @property
    def trials(self) -> int:
        return int(self.status.shape[-1])

    @property
    def failures(self) -> int:
        """How many results are failures."""
        return int(np.count_nonzero(self.status == Status.FAILED))

    @property
    def complete(self) -> bool:
        """Whether no result is pending."""
        return bool(self.status.all())

    def summary(self) -> list[Summary]:
        """One row per sweep point and estimator."""
        names = [name for name in ("status", "nmse", "runtime_s", *RATES) if name in self.variables]
        return [
            replace(
                summarise(point, label, role, {name: row_of(self, name, index, column) for name in names}),
                position=summarise_positions(position_errors(self.variables, index, column)),
            )
            for index, point in sweep_points(self)
            for column, (label, role) in enumerate(zip(self.estimators, self.roles, strict=True))
        ]


def row_of(results: ResultsData, name: str, index: tuple[Any, ...], column: Any) -> NDArray[Any]:
    """A variable over the trials of one sweep point, for one estimator if it has an axis of those."""
    return np.asarray(results.variables[name][(*index, column) if "estimator" in VARIABLES[name].dimensions else index])


def sweep_points(results: ResultsData) -> list[tuple[tuple[int, ...], dict[str, Coordinate]]]:
    """Each point's index into the arrays, and its swept values."""
    indices = itertools.product(*(range(len(values)) for values in results.sweep.values()))
    return list(zip(indices, points_on(results.sweep), strict=True))


def variable_shape(name: str, points: tuple[int, ...], sizes: dict[str, int]) -> tuple[int, ...]:
    return (*points, *(sizes[dimension] for dimension in VARIABLES[name].dimensions))


def blank_variables(names: Iterable[str], points: tuple[int, ...], sizes: dict[str, int]) -> dict[str, NDArray[Any]]:
    """Arrays with nothing computed. `sizes` has the lengths of estimator, trial and path."""
    return {
        name: np.full(variable_shape(name, points, sizes), VARIABLES[name].fill, VARIABLES[name].dtype)
        for name in names
    }


def dimension_sizes(results: ResultsData) -> dict[str, int]:
    scatterers = results.variables.get("nlos_gain_real")
    return {
        "estimator": len(results.estimators),
        "trial": results.trials,
        "path": 0 if scatterers is None else scatterers.shape[-1],
    }


def shortfall(results: ResultsData) -> str | None:
    """How far a partial run has come, in words."""
    if results.complete:
        return None
    return f"Partial: {np.count_nonzero(results.status):,} of {results.status.size:,} results"
