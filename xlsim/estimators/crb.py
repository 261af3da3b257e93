"""The Cramér-Rao bound, run beside the estimators."""

import math
from collections.abc import Callable

from xlsim.errors import InputError
from xlsim.estimators.protocol import Method, NoOptions, Style, true_geometry
from xlsim.physics.bound import squared_error_bound
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, whiten


class CramerRaoBound(Method[NoOptions]):
    """The Cramér-Rao bound on NMSE for each trial's own channel and pilots."""

    name = "crb"
    style = Style("Cramér-Rao bound", "#000000", "")
    role = "bound"
    needs_geometry = True

    def check(self) -> None:
        for end, array in (("rx", self.setup.system.rx), ("tx", self.setup.system.tx)):
            if array.beams == 1 and array.antennas > 1:
                raise InputError(
                    f"the bound is infinite, because a single {end} beam shows no direction; use more beams"
                )

    def prepare(self) -> Callable[[Observation, Channel], float]:
        def bound(obs: Observation, truth: Channel) -> float:
            if obs.noise_var is None:
                raise InputError("the bound needs the noise variance")
            error = squared_error_bound(obs.system, true_geometry(truth), whiten(obs), obs.noise_var)
            if math.isinf(error):
                raise InputError("the bound is infinite: there are too few beams to identify this many paths")
            return error / energy(truth.H)

        return bound

    def memory_bytes(self) -> float:
        system = self.setup.system
        return 400.0 * system.rx.antennas * system.tx.antennas
