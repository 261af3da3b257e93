"""The gridless estimator: its options, and the way from an observation to the solver's units and back."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.completion import completed
from xlsim.estimators.gridless.detection.forms import make_view
from xlsim.estimators.gridless.detection.lines import coarse_shape
from xlsim.estimators.gridless.detection.peaks import DEFAULT_MAX_PATHS
from xlsim.estimators.gridless.detection.scan import AFFORDABLE_SCAN, scan_size
from xlsim.estimators.gridless.detection.spheres import MOST_ENTRIES
from xlsim.estimators.gridless.paths.settling import tolerance_for
from xlsim.estimators.gridless.solver import Solver
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.nlos_stages import NearFieldOptions, scan_bytes
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import AnyCase, Count, Number
from xlsim.physics.arrays import System
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, whiten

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
    models_delay = True
    revision = 3

    @cached_property
    def _space(self) -> WaveSpace:
        system = self.setup.system
        wanted = None if system.has_all_pilots or len(system.pilot_subcarriers) == 1 else np.sort(system.frequencies_hz)
        return WaveSpace(_ascending(system.on_pilots()), self.options.min_distance_m, wanted)

    def prepare(self) -> Callable[[Observation], Estimate]:
        options, space = self.options, self._space
        solver = Solver(space, options.false_alarm, options.max_paths)

        def estimate(obs: Observation) -> Estimate:
            on_pilots = obs.on_pilots()
            whitened = whiten(on_pilots)
            if not (level := math.sqrt(energy(whitened.Y))):
                return Estimate(np.zeros(obs.system.channel_shape, complex))
            # The search's floors and guards are set for measurements and beams of unit norm.
            (rx, rx_norm), (tx, tx_norm) = _unit_beams(whitened.rx), _unit_beams(whitened.tx)
            stated = None if obs.noise_var is None or options.noise == "estimate" else obs.noise_var / level**2
            view = make_view(space, rx, tx, max(tolerance_for(stated or 1.0), FIRST_TOLERANCE))
            ascending = whitened.by_subcarrier[np.argsort(on_pilots.system.frequencies_hz)]
            measurements = view.as_matrix(ascending.transpose(1, 2, 0) / level)
            explanation, limit_reached = solver.explain(view, measurements, stated)
            return _on_band(explanation.estimate(level / (rx_norm * tx_norm), limit_reached), space.system, obs.system)

        return estimate

    def covered_distance(self) -> float:
        return self._space.nearest

    def memory_bytes(self) -> float:
        space, system = self._space, self.setup.system
        entries = system.rx.antennas * system.tx.antennas
        ends = system.rx, system.tx
        needed = 200.0 * min(entries * system.subcarriers, 2e6) + 40.0 * sum(end.antennas * end.beams for end in ends)
        if space.is_between_lines:
            return needed + sum(scan_bytes(end, *coarse_shape(end, space.min_distance)) for end in ends)
        # A wave and its derivatives are held at the antennas for a dozen frequencies or so.
        needed += entries * space.family.size * (64 + 24.0 * min(system.subcarriers, 12))
        needed += 0 if space.is_two_ended else 48 * MOST_ENTRIES
        return needed + 32 * max(scan_size(space, space.min_distance), AFFORDABLE_SCAN)


def _ascending(system: System) -> System:
    """The same link with its subcarriers in ascending order, and the carrier in their middle."""
    if system.has_even_band:
        return system
    frequencies = np.sort(system.frequencies_hz)
    return system.with_frequencies([(frequencies[0] + frequencies[-1]) / 2]).with_frequencies(frequencies)


def _on_band(estimate: Estimate, searched: System, system: System) -> Estimate:
    """With the `system`'s order of subcarriers, and the paths' gains at its carrier."""
    if searched.subcarriers == 1 < system.subcarriers:
        # One pilot tells nothing of the delays, so the other subcarriers get a guess that cannot be vouched for.
        return Estimate(completed(estimate.H, system), estimate.paths, 1.0, limit_reached=estimate.limit_reached)
    if system.has_even_band and system.has_all_pilots:
        return estimate
    ranks, offset = np.argsort(np.argsort(system.frequencies_hz)), system.carrier_hz - searched.carrier_hz
    return replace(
        estimate,
        H=estimate.H[ranks],
        paths=tuple(
            replace(path, gain=path.gain * cmath.exp(-2j * math.pi * offset * path.delay_s)) for path in estimate.paths
        ),
        remainder=None if estimate.remainder is None else estimate.remainder[ranks],
    )


def _unit_beams(beamformer: Beamformer) -> tuple[Beamformer, float]:
    norm = math.sqrt(energy(beamformer.blocks) / math.prod(beamformer.blocks.shape[:2]))
    return Beamformer(beamformer.blocks / norm), norm
