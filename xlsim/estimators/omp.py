"""OMP over the joint dictionary of both ends, polar or far-field."""

from collections.abc import Callable

from xlsim.estimators.nlos_stages import GridSize, JointOmpStage, PathCount
from xlsim.estimators.protocol import Estimate, Method, Setup, Style
from xlsim.fields import Settings
from xlsim.physics.observation import Observation, whiten
from xlsim.search.line.beams import Sounding


class JointOmp(Method[JointOmpStage]):
    """OMP with Cui and Dai's polar dictionary at both ends."""

    name = "omp"
    style = Style("Polar OMP", "#009E73", "^")
    options_model = JointOmpStage
    needs_lines = True

    def prepare(self) -> Callable[[Observation], Estimate]:
        stage = self.options.nlos_stage(self.setup, joint=True)

        def estimate(obs: Observation) -> Estimate:
            sounding = Sounding(whiten(obs))
            return stage(sounding, sounding.whitened.Y)

        return estimate

    def operations(self) -> float:
        return self.options.nlos_operations(self.setup, joint=True)

    def memory_bytes(self) -> float:
        return self.options.polar_bytes(self.setup.system)

    def covered_distance(self) -> float:
        return self.options.min_distance_m


class FarFieldOptions(Settings):
    paths: PathCount | None = None
    """Atoms to pick. Default: the scenario's nlos_paths plus one."""
    angle_grid: GridSize | None = None
    """Directions in each dictionary. Default: 2 per antenna."""


class FarFieldOmp(Method[FarFieldOptions]):
    """OMP with plane waves at both ends."""

    name = "far-field-omp"
    style = Style("Far-field OMP", "#56B4E9", "8")
    options_model = FarFieldOptions
    needs_lines = True

    def __init__(self, options: FarFieldOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self._flat = JointOmp(
            JointOmpStage(paths=options.paths, angle_grid=options.angle_grid, curvature_grid=1), setup
        )

    def prepare(self) -> Callable[[Observation], Estimate]:
        return self._flat.prepare()

    def operations(self) -> float:
        return self._flat.operations()

    def memory_bytes(self) -> float:
        return self._flat.memory_bytes()
