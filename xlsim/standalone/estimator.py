"""One estimator on one observation, outside a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlsim.errors import InputError, SettingError
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.process_settings import keep_freed_memory, one_blas_thread
from xlsim.estimators.protocol import Estimate, Setup
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.locating import MethodReference, default_label, locate


class StandaloneEstimator:
    """Prepares for a system when it first meets it, and keeps that for the observations that follow."""

    def __init__(
        self, method: MethodReference, options: Mapping[str, Any], folders: tuple[Path, ...], paths: int = 3
    ) -> None:
        self.label = default_label(method)
        source = locate(method, folders)
        self.files, self._kind = source.files, source.load()
        self._options, self._paths = options, paths
        self._ready: dict[tuple[System, bool], Prepared] = {}
        if self._kind.role == "bound":
            raise InputError(f"{self.label} is a bound, and gives no estimate")

    def __call__(self, obs: Observation, truth: Channel | None = None) -> Estimate:
        if self._kind.role == "genie" and truth is None:
            raise InputError(f"{self.label} is a genie: it needs the true channel, which measurements do not have")
        key = obs.system, truth is not None and truth.geometry is not None
        if key not in self._ready:
            try:
                method = bind(self._kind, self._options, Setup(obs.system, self._paths), key[1])
            except SettingError as error:
                raise InputError(f"{self.label}: {error}") from None
            except InputError as error:
                raise InputError(f"{self.label} cannot run here: {error}") from None
            keep_freed_memory()
            with one_blas_thread():
                self._ready = {key: Prepared(method)}
        # As in a run: the matrices are too small for threads to pay, and the numbers are then the same.
        with one_blas_thread():
            return self._ready[key].estimate(obs, truth)[0]
