"""The gridless estimator: continuous path parameters, and no knowledge of how many paths there are."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.gridless.detection import coarse_shape
from xlsim.estimators.gridless.pursuit import GridlessSearch, Pursuit
from xlsim.estimators.gridless.reporting import fitted_paths, shrunk_gains
from xlsim.estimators.nlos_stages import NearFieldOptions, scan_bytes
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import AnyCase, Count, Number
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, Whitened, whiten
from xlsim.search.dictionary import edge_phase

PULL_IN_RADIANS = 4.0


class GridlessOptions(NearFieldOptions):
    false_alarm: Annotated[Number, Field(ge=1e-12, le=0.5)] = 0.02
    """About how often noise alone is reported as a path."""
    max_paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] = 24
    """The search stops at this many paths."""
    noise: Annotated[Literal["given", "estimate"], AnyCase] = "given"
    """Use the observation's noise variance when it has one, or always estimate it."""


class Gridless(Method[GridlessOptions]):
    """Newtonised OMP over wavefronts, which finds how many paths there are and each one's model."""

    name = "gridless"
    style = Style("Gridless", "#D55E00", "o")
    options_model = GridlessOptions

    def prepare(self) -> Callable[[Observation], Estimate]:
        options, system = self.options, self.setup.system
        search = GridlessSearch(system, options.min_distance_m, options.false_alarm, options.max_paths)

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            # The search's floors and guards are set for measurements and beams of unit norm.
            level = energy(whitened.Y) ** 0.5
            beam_norm = (energy(whitened.tx.blocks) / system.tx.beams) ** 0.5
            fit = None
            if level:
                stated = None if obs.noise_var is None or options.noise == "estimate" else obs.noise_var / level**2
                unit = Whitened(
                    whitened.Y / level, whitened.rx, Beamformer(whitened.tx.blocks / beam_norm), whitened.cholesky
                )
                fit = Pursuit(search, unit, stated).run()
            if fit is None:
                return Estimate(np.zeros((system.rx.antennas, system.tx.antennas), complex))
            gains = shrunk_gains(fit) * (level / beam_norm)
            return Estimate(fit.view.channel(fit.waves, gains), fitted_paths(fit, gains))

        return estimate

    def covered_distance(self) -> float:
        # Refinement pulls in any source whose curvature is a few radians at the edge, on the grid or not.
        curved = max(edge_phase(array, 0.5) for array in (self.setup.system.rx, self.setup.system.tx))
        return min(self.options.min_distance_m, curved / PULL_IN_RADIANS)

    def memory_bytes(self) -> float:
        arrays = self.setup.system.rx, self.setup.system.tx
        return sum(scan_bytes(array, *coarse_shape(array, self.options.min_distance_m)) for array in arrays)
