"""Calling a method and checking what it returns."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xlsim import limits
from xlsim.errors import InputError, describe
from xlsim.estimators.protocol import Estimate, Method, Setup
from xlsim.fields import validated
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation


class BadEstimateError(ValueError):
    """An estimator returned something that is not a finite matrix of the right shape."""


def as_estimate(returned: Any, system: System) -> Estimate:
    """What an estimator returned, a matrix or an `Estimate`, as a checked `Estimate`."""
    value, expected = returned.H if isinstance(returned, Estimate) else returned, system.channel_shape
    try:
        matrix = None if value is None else np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None:
        raise BadEstimateError(f"returned {type(value).__name__}, not a matrix of shape {expected}")
    if matrix.shape != expected:
        axes = "subcarriers, " * (len(expected) > 2) + "rx antennas, tx antennas"
        raise BadEstimateError(f"returned shape {matrix.shape}, not ({axes}) = {expected}")
    if not np.isfinite(matrix).all():
        raise BadEstimateError("returned NaN or infinity")
    return (
        replace(returned, H=matrix, paths=tuple(returned.paths)) if isinstance(returned, Estimate) else Estimate(matrix)
    )


def failure_message(error: BaseException) -> str:
    return str(error) if isinstance(error, BadEstimateError | InputError) else describe(error)


def bind(kind: type[Method[Any]], options: Mapping[str, Any], setup: Setup, has_geometry: bool) -> Method[Any]:
    """The method with validated options, or an InputError that says why it cannot serve."""
    method = kind(validated(kind.options_model, options), setup)
    for end, array in (("receive", setup.system.rx), ("transmit", setup.system.tx)):
        if kind.needs_lines and not array.is_uniform_line:
            raise InputError(f"it needs a uniform linear array, and the {end} array is not one; gridless serves any")
    if kind.needs_geometry and not has_geometry:
        raise InputError("it needs the true geometry, which only channels drawn by xlsim have")
    method.check()
    if method.memory_bytes() > limits.WORKER_BYTES:
        raise InputError(
            f"it would need about {method.memory_bytes() / 1e9:.3g} GB of memory, and the limit is "
            f"{limits.WORKER_BYTES / 1e9:g} GB; use smaller grids or arrays, or a larger min_distance_m"
        )
    return method


class Prepared:
    """A method that has done the work that no trial changes. Every caller runs methods through this."""

    def __init__(self, method: Method[Any]) -> None:
        self.method, system = method, method.setup.system
        self._by_subcarrier = system.subcarriers > 1 and not method.wideband
        methods = [method]
        if self._by_subcarrier:
            setups = [replace(method.setup, system=system.subcarrier(index)) for index in range(system.subcarriers)]
            methods = [type(method)(method.options, setup) for setup in setups]
        self._calls = [each.prepare() for each in methods]

    def estimate(self, obs: Observation, truth: Channel | None) -> tuple[Estimate, float]:
        """The checked estimate, and the seconds that the method took."""
        if not self._by_subcarrier:
            return self._call(0, obs, truth)
        parts = [
            self._call(index, obs.subcarrier(index), truth and replace(truth, H=truth.H[index]))
            for index in range(len(self._calls))
        ]
        return Estimate(np.array([estimate.H for estimate, _ in parts])), sum(seconds for _, seconds in parts)

    def bound(self, obs: Observation, truth: Channel) -> tuple[float, float]:
        """A bound's NMSE, and the seconds that it took."""
        value, seconds = self._timed(0, obs, truth)
        return float(value), seconds

    def _call(self, index: int, obs: Observation, truth: Channel | None) -> tuple[Estimate, float]:
        returned, seconds = self._timed(index, obs, truth)
        return as_estimate(returned, obs.system), seconds

    def _timed(self, index: int, obs: Observation, truth: Channel | None) -> tuple[Any, float]:
        # This is the one place where the truth can reach a method.
        inputs = (obs,) if self.method.role == "estimator" else (obs, truth)
        start = time.perf_counter()
        returned = self._calls[index](*inputs)
        return returned, time.perf_counter() - start
