"""The Cramér-Rao bound, run beside the estimators."""

import math
from collections.abc import Callable

from xlsim.errors import InputError
from xlsim.estimators.protocol import Bound, Method, NoOptions, Style, refuse_dense, true_geometry
from xlsim.physics.arrays import System
from xlsim.physics.bound import error_bounds
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, whiten

# Each adds two unknowns to a dense matrix that is inverted in every trial, which takes seconds at this size.
MOST_UNCALIBRATED_ANTENNAS = 2048


class CramerRaoBound(Method[NoOptions]):
    """The Cramér-Rao bound on NMSE and on the position, for each trial's own channel and pilots."""

    name = "crb"
    style = Style("Cramér-Rao bound", "#000000", "")
    role = "bound"
    needs_geometry = True
    wideband = True
    models_delay = True
    learns = True  # so that it can tell before a run whether it applies

    def check(self) -> None:
        refuse_dense(self.setup.law)
        if self.setup.traced_paths:
            raise InputError(
                "the bound has no model of a ray list's mirror images; genie-lmmse is the yardstick for them"
            )
        if law := self.setup.law:
            _check_applies(self.setup.system, law.rays > law.nlos_paths, law.calibration is not None)
        if self.setup.system.subcarriers > len(self.setup.system.pilot_subcarriers) == 1:
            raise InputError("the bound is infinite, because a single pilot subcarrier shows no delay; use more")
        for end, array in (("rx", self.setup.system.rx), ("tx", self.setup.system.tx)):
            if array.beams == 1 and array.antennas > 1:
                raise InputError(
                    f"the bound is infinite, because a single {end} beam shows no direction; use more beams"
                )

    def prepare(self) -> Callable[[Observation, Channel], Bound]:
        def bound(obs: Observation, truth: Channel) -> Bound:
            if obs.noise_var is None:
                raise InputError("the bound needs the noise variance")
            geometry = true_geometry(truth)
            _check_applies(obs.system, bool(geometry.scattering.powers[:, 1:].any()), geometry.errors is not None)
            error, position = error_bounds(geometry, whiten(obs), obs.noise_var)
            if math.isinf(error):
                raise InputError("the bound is infinite: there are too few beams to identify this many paths")
            return Bound(error / energy(truth.H), position)

        return bound

    def memory_bytes(self) -> float:
        rx, tx, law = self.setup.system.rx.antennas, self.setup.system.tx.antennas, self.setup.law
        unknowns = 12 * (1 + self.setup.assumed_paths)
        errors = 2 * (rx + tx) if law and law.calibration else 0
        return 400.0 * rx * tx + 50.0 * unknowns * (rx + tx) + 80.0 * (unknowns + errors) ** 2


def _check_applies(system: System, clustered: bool, uncalibrated: bool) -> None:
    if clustered:
        raise InputError(
            "the bound does not apply to clusters, whose rays no unbiased estimator can tell apart; "
            "genie-lmmse is the yardstick for them"
        )
    if uncalibrated and system.rx.antennas + system.tx.antennas > MOST_UNCALIBRATED_ANTENNAS:
        raise InputError(f"the bound does not apply to more than {MOST_UNCALIBRATED_ANTENNAS} uncalibrated antennas")
