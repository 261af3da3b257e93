"""Kim and Choi's line-of-sight stage (Algorithm 1), followed by SMR-OMP as in their paper, or by joint OMP."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim.errors import InputError
from xlsim.estimators.asagm.alignment import align, regress
from xlsim.estimators.asagm.gains import GainGrid
from xlsim.estimators.nlos_stages import GridSize, JointOmpStage, NearFieldOptions, SmrOmpStage, scan_bytes
from xlsim.estimators.protocol import Estimate, Style
from xlsim.estimators.two_stage import LosStage, TwoStage
from xlsim.fields import AnyCase, Count
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import Beamformer
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import parabolic_matrix
from xlsim.physics.positions import located_line_of_sight
from xlsim.search.line.beams import Sounding
from xlsim.search.line.dictionary import default_curvature_count, default_direction_count, uniform_dictionary


class AsagmStage(NearFieldOptions):
    xi_grid: GridSize | None = None
    """Values of ξ at each end. Default: 5 per antenna."""
    alpha_grid: GridSize | None = None
    """Values of α at each end. Default: 7, more for very large apertures."""
    iterations: Annotated[Count, Field(ge=1, le=1000)] = 3
    """Most alternations; a fixed point ends them early."""
    start: Annotated[Literal["svd", "broadside"], AnyCase] = "svd"
    """The first transmit beams: each block's dominant right singular vector, or broadside."""

    def _shape(self, array: AntennaArray) -> tuple[int, int]:
        if array.antennas == 1:
            return 1, 1
        curvatures = self.alpha_grid or default_curvature_count(array, self.min_distance_m)
        return curvatures, self.xi_grid or default_direction_count(array, 5)

    def gain_grids(self, system: System) -> tuple[GainGrid, GainGrid]:
        rx, tx = (
            GainGrid(uniform_dictionary(array, sign, *self._shape(array)[::-1], self.min_distance_m))
            for array, sign in ((system.rx, 1), (system.tx, -1))
        )
        return rx, tx

    def check_los(self, system: System) -> None:
        if system.rx.subarrays == system.tx.subarrays == 1 and min(system.rx.antennas, system.tx.antennas) > 1:
            raise InputError(
                "ASAGM needs subarrays (2 or more partially-connected RF chains at one end at least), because it "
                "finds η by comparing them; gridless and omp need none"
            )
        for end, array in (("rx", system.rx), ("tx", system.tx)):
            if array.antennas > 1 and array.subarray_antennas == 1:
                raise InputError(
                    f"ASAGM needs 2 or more antennas per {end} subarray, because one antenna shows no direction; "
                    "use fewer RF chains"
                )
            if array.antennas > 1 and array.subarray_beams == 1:
                raise InputError(
                    f"ASAGM needs 2 or more beams per {end} subarray, because one beam shows no direction; "
                    "use more beams or fewer RF chains"
                )

    def los_stage(self, system: System) -> LosStage:
        rx_grid, tx_grid = self.gain_grids(system)

        def stage(sounding: Sounding, _: Channel | None) -> tuple[Estimate, Complexes]:
            whitened = sounding.whitened
            found = align(sounding, rx_grid, tx_grid, self.iterations, self.start == "broadside")
            rx_xi, rx_alpha = rx_grid.dictionary.parameters(found.rx_atoms)
            tx_xi, tx_alpha = tx_grid.dictionary.parameters(found.tx_atoms)
            path = regress(system, rx_xi, float(rx_alpha[0]), tx_xi, float(tx_alpha[0]))
            matrix = parabolic_matrix(system, path)
            observed = whitened.project(matrix)
            # The paper fits this gain to Y as received, not to the whitened Ȳ.
            colour = Beamformer(whitened.cholesky)
            coloured = colour.to_beams(observed)
            gain = complex(np.vdot(coloured, colour.to_beams(whitened.Y))) / (energy(coloured) or 1.0)
            matrix *= gain
            return Estimate(matrix, (located_line_of_sight(system, path, gain),)), gain * observed

        return stage

    def los_operations(self, system: System) -> float:
        rx, tx = self._shape(system.rx), self._shape(system.tx)
        return self.iterations * (
            system.tx.subarrays * system.rx.beams * rx[0] * rx[1]
            + system.rx.subarrays * system.tx.beams * tx[0] * tx[1]
        )

    def los_bytes(self, system: System) -> float:
        blocks, chains = system.rx.subarrays * system.tx.subarrays, system.rx.subarrays + system.tx.subarrays
        shapes = [(array, *self._shape(array)) for array in (system.rx, system.tx)]
        return sum(
            scan_bytes(array, a, xi) + 24.0 * xi * (blocks + a * chains + array.subarray_antennas)
            for array, a, xi in shapes
        )


class AsagmSmrOmpOptions(SmrOmpStage, AsagmStage):
    pass


class AsagmOmpOptions(JointOmpStage, AsagmStage):
    pass


class AsagmSmrOmp(TwoStage):
    """Kim and Choi's method: ASAGM for the line of sight, then SMR-OMP."""

    name = "asagm-smr-omp"
    style = Style("ASAGM + SMR-OMP", "#0072B2", "s")
    options_model = AsagmSmrOmpOptions


class AsagmOmp(TwoStage):
    """ASAGM for the line of sight, then joint OMP."""

    name = "asagm-omp"
    style = Style("ASAGM + OMP", "#332288", "p")
    options_model = AsagmOmpOptions
