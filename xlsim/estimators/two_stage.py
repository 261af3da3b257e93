"""Methods that estimate the line of sight, subtract it, and estimate the scattered paths from the rest."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from xlsim.estimators.nlos_stages import Stage
from xlsim.estimators.protocol import Estimate, Method, Setup
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.search.line.beams import Sounding

# Gives the line-of-sight estimate and what it explains of the whitened measurements.
LosStage = Callable[[Sounding, Channel | None], tuple[Estimate, Complexes]]


class TwoStageOptions(Protocol):
    """The options of a line-of-sight stage joined with those of a scattered-path stage."""

    min_distance_m: float

    def check_los(self, system: System) -> None: ...
    def los_stage(self, system: System) -> LosStage: ...
    def los_operations(self, system: System) -> float: ...
    def los_bytes(self, system: System) -> float: ...
    def nlos_stage(self, setup: Setup) -> Stage: ...
    def nlos_operations(self, setup: Setup) -> float: ...
    def polar_bytes(self, system: System) -> float: ...


class TwoStage(Method[Any]):
    options: TwoStageOptions
    needs_lines = True

    def check(self) -> None:
        self.options.check_los(self.setup.system)

    def prepare(self) -> Callable[..., Estimate]:
        los_stage, nlos_stage = self.options.los_stage(self.setup.system), self.options.nlos_stage(self.setup)

        def estimate(obs: Observation, truth: Channel | None = None) -> Estimate:
            sounding = Sounding(whiten(obs))
            los, explained = los_stage(sounding, truth)
            nlos = nlos_stage(sounding, sounding.whitened.Y - explained)
            return Estimate(np.add(los.H, nlos.H, out=nlos.H), los.paths + nlos.paths)

        return estimate

    def operations(self) -> float:
        return self.options.los_operations(self.setup.system) + self.options.nlos_operations(self.setup)

    def memory_bytes(self) -> float:
        return self.options.los_bytes(self.setup.system) + self.options.polar_bytes(self.setup.system)

    def covered_distance(self) -> float:
        return self.options.min_distance_m
