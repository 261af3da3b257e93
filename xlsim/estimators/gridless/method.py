"""The gridless estimator: its options, and the way from an observation to the solver's units and back."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.gridless.detection.forms import make_view
from xlsim.estimators.gridless.detection.lines import coarse_shape
from xlsim.estimators.gridless.detection.peaks import DEFAULT_MAX_PATHS
from xlsim.estimators.gridless.detection.scan import nearest_covered, scan_size
from xlsim.estimators.gridless.paths.settling import tolerance_for
from xlsim.estimators.gridless.solver import Solver
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.nlos_stages import NearFieldOptions, scan_bytes
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import AnyCase, Count, Number
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, whiten

# Refinement pulls in any source whose curvature is this many radians at the edge, on the grid or not.
PULL_IN_RADIANS = 4.0
# The first, rough fits need waves no more exact than this.
FIRST_TOLERANCE = 2e-4


class GridlessOptions(NearFieldOptions):
    false_alarm: Annotated[Number, Field(ge=1e-12, le=0.5)] = 0.02
    """About how often noise alone is reported as a path."""
    max_paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] = DEFAULT_MAX_PATHS
    """The search for paths stops at this many."""
    noise: Annotated[Literal["given", "estimate"], AnyCase] = "given"
    """Use the observation's noise variance when it has one, or always estimate it."""


class Gridless(Method[GridlessOptions]):
    """Off-grid paths, shadows, gain errors and diffuse power, each as far as the data show it."""

    name = "gridless"
    style = Style("Gridless", "#D55E00", "o")
    options_model = GridlessOptions
    wideband = True
    revision = 2

    @cached_property
    def _space(self) -> WaveSpace:
        return WaveSpace(self.setup.system, self.options.min_distance_m)

    def prepare(self) -> Callable[[Observation], Estimate]:
        options, space = self.options, self._space
        solver = Solver(space, options.false_alarm, options.max_paths)

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            if not (level := math.sqrt(energy(whitened.Y))):
                return Estimate(np.zeros(obs.system.channel_shape, complex))
            # The search's floors and guards are set for measurements and beams of unit norm.
            (rx, rx_norm), (tx, tx_norm) = _unit_beams(whitened.rx), _unit_beams(whitened.tx)
            stated = None if obs.noise_var is None or options.noise == "estimate" else obs.noise_var / level**2
            view = make_view(space, rx, tx, max(tolerance_for(stated or 1.0), FIRST_TOLERANCE))
            measurements = view.as_matrix(whitened.by_subcarrier.transpose(1, 2, 0) / level)
            explanation, limit_reached = solver.explain(view, measurements, stated)
            return explanation.estimate(level / (rx_norm * tx_norm), limit_reached)

        return estimate

    def covered_distance(self) -> float:
        space = self._space
        curved = max((space.edge_phases[term] / 2 for term in space.family.curvatures), default=0)
        return min(space.min_distance if space.is_between_lines else nearest_covered(space), curved / PULL_IN_RADIANS)

    def memory_bytes(self) -> float:
        space, system = self._space, self.setup.system
        entries = system.rx.antennas * system.tx.antennas
        ends = system.rx, system.tx
        needed = 200.0 * min(entries * system.subcarriers, 2e6) + 40.0 * sum(end.antennas * end.beams for end in ends)
        if space.is_between_lines:
            return needed + sum(scan_bytes(end, *coarse_shape(end, space.min_distance)) for end in ends)
        # A wave and its derivatives are held at the antennas for a dozen frequencies or so.
        needed += entries * space.family.size * (64 + 24.0 * min(system.subcarriers, 12))
        return needed + 32 * scan_size(space, nearest_covered(space))


def _unit_beams(beamformer: Beamformer) -> tuple[Beamformer, float]:
    norm = math.sqrt(energy(beamformer.blocks) / math.prod(beamformer.blocks.shape[:2]))
    return Beamformer(beamformer.blocks / norm), norm
