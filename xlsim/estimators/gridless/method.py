"""The gridless estimator: its options, and the steps from an observation to an estimate."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.gridless.beamspace import Beamspace
from xlsim.estimators.gridless.detection import nearest_covered, scan_size
from xlsim.estimators.gridless.diffuse import DiffuseSearch
from xlsim.estimators.gridless.evidence import Evidence
from xlsim.estimators.gridless.forms import make_view
from xlsim.estimators.gridless.line_detection import coarse_shape
from xlsim.estimators.gridless.pursuit import DEFAULT_MAX_PATHS, PathSearch, Pursuit
from xlsim.estimators.gridless.remainder import Explanation, has_remainder, with_remainder
from xlsim.estimators.gridless.reporting import fitted_paths, shrunk_gains, soaked_noise
from xlsim.estimators.gridless.settling import COARSEST_TOLERANCE
from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import View
from xlsim.estimators.nlos_stages import NearFieldOptions, scan_bytes
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import AnyCase, Count, Number
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.paths import Path

# Refinement pulls in any source whose curvature is this many radians at the edge, on the grid or not.
PULL_IN_RADIANS = 4.0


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
        options, space = self.options, WaveSpace(self.setup.system, self.options.min_distance_m)
        paths, diffuse = PathSearch(space, options.false_alarm, options.max_paths), DiffuseSearch(Beamspace(space))

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            if not (level := math.sqrt(energy(whitened.Y))):
                return Estimate(np.zeros(obs.system.channel_shape, complex))
            # The search's floors and guards are set for measurements and beams of unit norm.
            (rx, rx_norm), (tx, tx_norm) = _unit_beams(whitened.rx), _unit_beams(whitened.tx)
            view = make_view(space, rx, tx, COARSEST_TOLERANCE)
            measurements = view.as_matrix(whitened.Y.reshape(-1, *view.shape[:2]).transpose(1, 2, 0) / level)
            stated = None if obs.noise_var is None or options.noise == "estimate" else obs.noise_var / level**2
            evidence = Evidence(measurements, stated, paths.threshold)
            pursuit = Pursuit(paths, view, measurements, evidence)
            found = pursuit.run()
            view = found.fit.view if found.fit else view
            if has_remainder(found, view, evidence):
                explanation = with_remainder(diffuse, found, view, measurements, evidence, pursuit.settler)
            else:
                explanation = Explanation(found.fit, None, found.fit.noise if found.fit else 0)
            return _estimate(explanation, view, level / (rx_norm * tx_norm), found.ending == "limit")

        return estimate

    def covered_distance(self) -> float:
        space = self._space
        curved = max((space.edge_phases[term] / 2 for end in space.family.ends for term in end.curvature), default=0)
        return min(space.min_distance if space.is_between_lines else nearest_covered(space), curved / PULL_IN_RADIANS)

    def memory_bytes(self) -> float:
        space, system = self._space, self.setup.system
        entries = system.rx.antennas * system.tx.antennas
        diffuse = 200.0 * min(entries * system.subcarriers, 2e6) + 40.0 * sum(
            each.antennas * each.beams for each in (system.rx, system.tx)
        )
        if space.is_between_lines:
            return diffuse + sum(
                scan_bytes(each, *coarse_shape(each, space.min_distance)) for each in (system.rx, system.tx)
            )
        # A wave and its derivatives are held at the antennas for a dozen frequencies or so.
        return (
            diffuse
            + 32 * scan_size(space, nearest_covered(space))
            + entries * space.family.size * (64 + 24.0 * min(system.subcarriers, 12))
        )


def _unit_beams(beamformer: Beamformer) -> tuple[Beamformer, float]:
    norm = math.sqrt(energy(beamformer.blocks) / math.prod(beamformer.blocks.shape[:2]))
    return Beamformer(beamformer.blocks / norm), norm


def _estimate(explanation: Explanation, view: View, scale: float, limit_reached: bool) -> Estimate:
    """Back in the observation's units and axes."""
    system, fit = view.space.system, explanation.fit

    def as_channel(values: Complexes) -> Complexes:
        return np.ascontiguousarray(values.transpose(2, 0, 1)).reshape(system.channel_shape)

    remainder = None if explanation.remainder is None else as_channel(scale * explanation.remainder)
    channel: Complexes = np.zeros(system.channel_shape, complex)
    paths: tuple[Path, ...] = ()
    soaked = 0.0
    if fit:
        gains = scale * shrunk_gains(fit)
        channel, paths = as_channel(fit.view.channel(fit.waves, gains)), fitted_paths(fit, gains)
        soaked = sum(map(soaked_noise, fit.waves)) + sum(each.error for each in fit.view.shared if each)
    in_paths, in_remainder = energy(channel), 0.0 if remainder is None else energy(remainder)
    if remainder is not None:
        channel += remainder
    # Unit beams see a share of each wave's energy, and its error at the antennas is larger by as much.
    unseen = channel.size / math.prod(view.shape)
    error = scale**2 * (explanation.error + soaked * explanation.noise * unseen)
    predicted = error / (energy(channel) + error) if error else 1.0
    shares = [part / (in_paths + in_remainder or 1) for part in (in_paths, in_remainder)]
    return Estimate(channel, paths, predicted, shares[0], shares[1], limit_reached, remainder)
