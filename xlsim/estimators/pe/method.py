"""Lu and Dai's parameter estimation (PE) for the line of sight, with or without a genie, and a stage after it."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from xlsim import limits
from xlsim.errors import InputError, SettingError
from xlsim.estimators.nlos_stages import GridSize, JointOmpStage, NearFieldOptions, SmrOmpStage
from xlsim.estimators.pe.placement_grid import PlacementGrid, best_placement
from xlsim.estimators.pe.placement_scores import core_orders
from xlsim.estimators.protocol import Estimate, Style, true_geometry
from xlsim.estimators.two_stage import LosStage, TwoStage
from xlsim.fields import Count, Degrees, Metres
from xlsim.physics.arrays import System, touching_distance
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import los_matrix
from xlsim.physics.positions import located_line_of_sight
from xlsim.search.line.beams import Sounding

# The limit on candidates holds for cores up to this many nodes a side; larger cores cost its cube more.
REFERENCE_ORDER = 24


class PeStage(NearFieldOptions):
    theta_grid: GridSize = 196
    """Values of each of θ_r and θ_t."""
    azimuth_grid: GridSize = 196
    """Values of φ_r, unless coplanar."""
    distance_grid: GridSize = 256
    """Values of R, evenly spaced from min_distance_m to max_distance_m."""
    max_distance_m: Metres = 200.0
    """The longest distance on the grid."""
    max_angle_deg: Annotated[Degrees, Field(gt=0, le=90)] = 60.0
    """The angles' grids span plus and minus this."""
    coplanar: bool = True
    """Assume φ_r = 0, as Lu and Dai do."""
    refine: bool = False
    """Refine the best grid point by gradient steps."""
    refine_steps: Annotated[Count, Field(ge=1, le=10_000)] = 30
    """Most gradient steps."""

    @model_validator(mode="after")
    def _distances_in_order(self) -> Self:
        if self.max_distance_m < self.min_distance_m:
            raise SettingError("max_distance_m", f"must be at least min_distance_m, {self.min_distance_m:g}")
        return self

    def _searched_shape(self) -> tuple[int, ...]:
        return self.distance_grid, self.theta_grid, self.theta_grid, 1 if self.coplanar else self.azimuth_grid

    def _narrow(self, grid: PlacementGrid, truth: Channel | None) -> PlacementGrid:
        return grid

    def placement_grid(self) -> PlacementGrid:
        def angles(count: int) -> Reals:
            return np.radians(np.linspace(-self.max_angle_deg, self.max_angle_deg, count)) if count > 1 else np.zeros(1)

        distances = np.linspace(self.min_distance_m, self.max_distance_m, self.distance_grid)
        elevations = angles(self.theta_grid)
        return PlacementGrid(distances, elevations, elevations, angles(1 if self.coplanar else self.azimuth_grid))

    def check_los(self, system: System) -> None:
        reach = touching_distance(system)
        if self.min_distance_m <= reach:
            raise InputError(f"min_distance_m must exceed {reach:.3g} m, below which the arrays could touch")
        shape = self._searched_shape()
        order = max(REFERENCE_ORDER, *core_orders(system, self.min_distance_m))
        most = int(limits.PLACEMENT_CANDIDATES * (REFERENCE_ORDER / order) ** 3)
        if math.prod(shape) > most:
            raise InputError(
                f"the grid has {' × '.join(map(str, shape))} = {math.prod(shape):,} candidates, too many to finish "
                f"(the limit for these arrays is {most:,}); use coplanar, smaller grids or a larger min_distance_m"
            )

    def los_stage(self, system: System) -> LosStage:
        if self.refine:
            # This brings scipy.optimize, which is slow to import.
            from xlsim.estimators.pe.placement_refinement import refine_placement

        grid = self.placement_grid()

        def stage(sounding: Sounding, truth: Channel | None) -> tuple[Estimate, Complexes]:
            whitened = sounding.whitened
            placement = best_placement(system, sounding, self._narrow(grid, truth))
            if self.refine:
                placement = refine_placement(system, whitened, placement, self.refine_steps, self.coplanar)
            matrix = los_matrix(system, placement, "nuswm")
            observed = whitened.project(matrix)
            gain = complex(np.vdot(observed, whitened.Y)) / (energy(observed) or 1.0)
            matrix *= gain
            return Estimate(matrix, (located_line_of_sight(system, placement.path(), gain),)), gain * observed

        return stage

    def los_operations(self, system: System) -> float:
        gradient = self.refine * self.refine_steps * system.rx.antennas * system.tx.antennas
        return system.rx.beams * system.tx.beams * (math.prod(self._searched_shape()) + gradient)

    def los_bytes(self, system: System) -> float:
        _, rx_elevations, _, azimuths = self._searched_shape()
        return 4e8 + 40.0 * rx_elevations * azimuths


class GeniePeStage(PeStage):
    coplanar: bool = False
    """Assume φ_r = 0, as Lu and Dai do."""
    neighbours: GridSize = 5
    """Grid values per axis that the genie keeps around the true placement."""

    def _searched_shape(self) -> tuple[int, ...]:
        return tuple(min(size, self.neighbours) for size in super()._searched_shape())

    def _narrow(self, grid: PlacementGrid, truth: Channel | None) -> PlacementGrid:
        return grid.around(true_geometry(truth).placement.of_lines(), self.neighbours)


class PeOmpOptions(JointOmpStage, PeStage):
    pass


class PeSmrOmpOptions(SmrOmpStage, PeStage):
    pass


class GeniePeOmpOptions(JointOmpStage, GeniePeStage):
    pass


class GeniePeSmrOmpOptions(SmrOmpStage, GeniePeStage):
    pass


class PeOmp(TwoStage):
    """Lu and Dai's method: a grid search for the line of sight, then joint OMP."""

    name = "pe-omp"
    style = Style("PE + OMP", "#999933", "d")
    options_model = PeOmpOptions


class PeSmrOmp(TwoStage):
    """The grid search for the line of sight, then SMR-OMP."""

    name = "pe-smr-omp"
    style = Style("PE + SMR-OMP", "#117733", "h")
    options_model = PeSmrOmpOptions


class _GenieTwoStage(TwoStage):
    role = "genie"
    needs_geometry = True


class GeniePeOmp(_GenieTwoStage):
    """The grid search near the true placement only, then joint OMP."""

    name = "genie-pe-omp"
    style = Style("Genie-aided PE + OMP", "#E69F00", "D")
    options_model = GeniePeOmpOptions


class GeniePeSmrOmp(_GenieTwoStage):
    """The grid search near the true placement only, then SMR-OMP."""

    name = "genie-pe-smr-omp"
    style = Style("Genie-aided PE + SMR-OMP", "#AA4499", "H")
    options_model = GeniePeSmrOmpOptions
