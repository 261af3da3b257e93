"""Training pairs for learned estimators, drawn on demand."""

import copy
import math
import os
import warnings
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xlsim.drawing.trial import draw_at, noise_variance
from xlsim.errors import InputError
from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation
from xlsim.scenario.cautions import cautions
from xlsim.scenario.plan import Plan, Point
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sweep import Sweep


class Received(NamedTuple):
    """An `Observation`'s numbers, in a form that PyTorch's `DataLoader` stacks into batches by itself."""

    Y: Complexes
    W: Complexes
    F: Complexes
    noise_var: float


def refuse_scored_matrices(plan: Plan, confirmation: str) -> None:
    """Separate random streams give new pilots and noise, but a file has only the matrices that it has."""
    for point in plan.points:
        if point.stack and point.has_geometry and not point.training_stack:
            raise InputError(
                f"training on {point.stack.file.path.name} would use the very links that a run scores; keep some "
                f"apart, as in channel.training_receivers: 0:2:end, or confirm with {confirmation} that none is scored"
            )
        if point.stack and not point.has_geometry:
            raise InputError(
                f"training on {point.stack.file.path.name} would use the very matrices that a run scores; set "
                f"channel.path to a file that you keep for training, and confirm that with {confirmation}"
            )


class TrainingPairs:
    """Item i depends on the scenario and i alone, so any number of processes draw the same pairs in any order."""

    def __init__(
        self,
        scenario: Scenario,
        count: int | None,
        transform: Callable[[Observation, Complexes], Any] | None,
        separate_file: bool,
    ) -> None:
        self._source, self._transform = _Points(_without_estimators(scenario)), transform
        if not separate_file:
            refuse_scored_matrices(self._source.plan, "separate_file=True")
        for caution in cautions(self._source.plan):
            warnings.warn(caution, stacklevel=3)
        self._numbers = range(scenario.trials * len(self._source.plan.points) if count is None else count)

    @property
    def system(self) -> System:
        """The arrays and the band, at the first sweep point if there are several."""
        return self._source.plan.points[0].system

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Any]:
        return map(self._draw, self._numbers)

    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            return self._draw(self._numbers[index])
        part = copy.copy(self)
        part._numbers = self._numbers[index]
        return part

    def __repr__(self) -> str:
        return f"<{len(self):,} training pairs of {self._source.plan.scenario.name}>"

    def _draw(self, number: int) -> Any:
        point, draw = self._source.place(number)
        # A pair is one user's, and takes one of a file's channels.
        alone = replace(point, settings=point.settings.model_copy(update={"users": None})) if point.users > 1 else point
        trial = draw_at(alone, draw, training=True)
        # Writable copies, which PyTorch takes without a warning.
        obs, H = trial.observation, np.array(trial.channel.H)
        if self._transform:
            return self._transform(obs, H)
        return Received(np.array(obs.Y), np.array(obs.W), np.array(obs.F), noise_variance(point.settings)), H


class _Points:
    """A scenario's plan, made anew in each process, since forked ones cannot share an open channel file."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._plans: dict[int, Plan] = {}

    @property
    def plan(self) -> Plan:
        if os.getpid() not in self._plans:
            plan = self._plans[os.getpid()] = Plan(self._scenario, with_estimators=False)
            weakref.finalize(self, plan.close)
        return self._plans[os.getpid()]

    def place(self, number: int) -> tuple[Point, int]:
        """The sweep point and the trial of a pair. No two pairs share a trial, and so a drawn channel."""
        points = self.plan.points
        point = points[number % len(points)]
        if not point.stack:
            return point, number
        # Otherwise a point would meet only some of the matrices whenever the two counts share a factor.
        rounds = number // math.lcm(len(points), (point.training_stack or point.stack).count)
        return points[(number + rounds) % len(points)], number

    def __reduce__(self) -> tuple[type["_Points"], tuple[Scenario]]:
        return _Points, (self._scenario,)


def _without_estimators(scenario: Scenario) -> Scenario:
    """They change no pair, and may be lambdas, which no `DataLoader` could send to its workers."""
    with scenario._origins.located():
        unwanted = {swept.written for swept in Sweep(scenario).keys if swept.places[0][0] == "estimators"}
    sweep = {key: values for key, values in scenario.sweep.items() if key not in unwanted}
    return scenario.model_copy(update={"estimators": Scenario().estimators, "sweep": sweep})
