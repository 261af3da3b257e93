"""Calling a method and checking what it returns."""

from collections.abc import Mapping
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
    value, paths = (returned.H, tuple(returned.paths)) if isinstance(returned, Estimate) else (returned, ())
    expected = system.rx.antennas, system.tx.antennas
    try:
        matrix = None if value is None else np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None:
        raise BadEstimateError(f"returned {type(value).__name__}, not a matrix of shape {expected}")
    if matrix.shape != expected:
        raise BadEstimateError(f"returned shape {matrix.shape}, not (rx antennas, tx antennas) = {expected}")
    if not np.isfinite(matrix).all():
        raise BadEstimateError("returned NaN or infinity")
    return Estimate(matrix, paths)


def failure_message(error: BaseException) -> str:
    return str(error) if isinstance(error, BadEstimateError | InputError) else describe(error)


def bind(kind: type[Method[Any]], options: Mapping[str, Any], setup: Setup, has_geometry: bool) -> Method[Any]:
    """The method with validated options, or an InputError that says why it cannot serve."""
    method = kind(validated(kind.options_model, options), setup)
    if kind.needs_geometry and not has_geometry:
        raise InputError("it needs the true geometry, which only channels drawn by xlsim have")
    method.check()
    if method.memory_bytes() > limits.WORKER_BYTES:
        raise InputError(
            f"it would need about {method.memory_bytes() / 1e9:.3g} GB of memory, and the limit is "
            f"{limits.WORKER_BYTES / 1e9:g} GB; use smaller grids or arrays, or a larger min_distance_m"
        )
    return method


def arguments(method: Method[Any], obs: Observation, truth: Channel | None) -> tuple[Any, ...]:
    """What a prepared method is called with. This is the one place where the truth can reach a method."""
    return (obs,) if method.role == "estimator" else (obs, truth)
