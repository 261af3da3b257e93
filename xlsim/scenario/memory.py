"""How much memory a worker needs at a sweep point, so that too much is refused before anything is allocated."""

import math
from collections.abc import Iterable
from typing import Any

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.estimators.binding import KEPT_BYTES, as_called
from xlsim.estimators.protocol import Method
from xlsim.physics.arrays import System
from xlsim.physics.noise import NoiseModel

_COMPLEX_BYTES = 16.0


def trial_bytes(system: System, noise: NoiseModel) -> float:
    """The matrices that drawing and scoring one trial hold at once, each counted with its working copies."""
    rx, tx = system.rx, system.tx
    channels = 8 * rx.antennas * tx.antennas
    observations = 3 * (rx.antennas * tx.beams + rx.beams * tx.beams)
    beamformers = 3 * rx.antennas * rx.beams + 2 * tx.antennas * tx.beams
    correlated_beams = {"shared": rx.subarray_beams, "per-slot": rx.rf_chains // rx.subarrays, "after-combiner": 1}
    whitening = 3 * rx.beams * correlated_beams[noise]
    return _COMPLEX_BYTES * (system.subcarriers * (channels + observations) + beamformers + whitening)


def method_bytes(method: Method[Any]) -> float:
    """A method that takes one subcarrier at a time keeps up to `KEPT_BYTES` of preparations, but at least two."""
    method = as_called(method)
    one = method.memory_bytes()
    if method.wideband or method.role == "bound":
        return one
    return min(one * method.setup.system.subcarriers, 3 * one + KEPT_BYTES)


def check_worker(system: System, noise: NoiseModel, methods: Iterable[Method[Any]], users: int = 1) -> None:
    others = (users - 1) * _COMPLEX_BYTES * 10 * math.prod(system.channel_shape)
    if (needed := trial_bytes(system, noise) + others + sum(map(method_bytes, methods))) > limits.WORKER_BYTES:
        sizes = "antennas, beams or subcarriers" if system.subcarriers > 1 else "antennas or beams"
        sizes = "users, " * (users > 1) + sizes
        raise SettingError(
            "system",
            f"a worker would need about {needed / 1e9:.3g} GB of memory, and the limit is "
            f"{limits.WORKER_BYTES / 1e9:g} GB; use fewer {sizes}, smaller grids or fewer estimators",
        )
