"""Calling a method and checking what it returns."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xlsim import limits
from xlsim.errors import InputError, describe
from xlsim.estimators.by_polarisation import ByPolarisation
from xlsim.estimators.completion import from_pilots
from xlsim.estimators.footprint import extra_bytes
from xlsim.estimators.protocol import Bound, Estimate, Estimating, Method, Setup, offered_position
from xlsim.fields import validated
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.layouts import Position
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation
from xlsim.physics.pilots import FixedBeams
from xlsim.physics.polarisation import single_polarised

# What one method's preparations for single subcarriers may hold in all. A worker runs several methods.
KEPT_BYTES = 4e8


class BadEstimateError(ValueError):
    """An estimator gave no finite matrix of the right shape. The message is complete as it stands."""


class Timed(NamedTuple):
    """From a method that times itself, as plug-ins' adapters do to leave out their copying."""

    returned: Any
    seconds: float


def as_estimate(returned: Any, system: System) -> Estimate:
    """What an estimator returned, a matrix or an `Estimate`, as a checked `Estimate`.

    Axes of length 1 may be added or missing: networks add a batch axis, and MATLAB drops trailing ones. Real and
    imaginary parts may lie along an axis of 2.
    """
    value, expected = returned.H if isinstance(returned, Estimate) else returned, system.channel_shape
    try:
        matrix: Complexes | None = None if value is None else np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None:
        raise BadEstimateError(f"returned {type(value).__name__}, not a matrix of shape {expected}")
    sizes = tuple(size for size in expected if size != 1)
    if matrix.squeeze().ndim > len(sizes) and not np.iscomplexobj(value):
        matrix = _from_parts(matrix, sizes)
    if matrix.squeeze().shape != sizes:
        axes = "subcarriers, " * (len(expected) > 2) + "rx antennas, tx antennas"
        raise BadEstimateError(f"returned shape {matrix.shape}, not ({axes}) = {expected}")
    if not np.isfinite(matrix).all():
        raise BadEstimateError("returned NaN or infinity")
    matrix = matrix.reshape(expected)
    if not isinstance(returned, Estimate):
        return Estimate(matrix)
    paths = tuple(returned.paths)
    if paths and (given := getattr(paths[0], "position_m", None)) is not None:
        first = _as_position(given)
        paths = paths if first is given else (replace(paths[0], position_m=first), *paths[1:])
    return replace(returned, H=matrix, paths=paths, position_m=_as_position(returned.position_m))


def join_subcarriers(returned: Iterable[Any], system: System) -> Estimate:
    """What an estimator returned for each subcarrier, as one checked estimate at the median of their positions."""
    H, narrow = np.empty(system.channel_shape, complex), system.subcarrier(0)
    positions, limit_reached = [], False
    for matrix, each in zip(H, returned, strict=True):
        part = as_estimate(each, narrow)
        matrix[:], limit_reached = part.H, limit_reached or part.limit_reached
        if position := offered_position(part):
            positions.append(position)
    median = _as_position(np.median(positions, axis=0)) if positions else None
    return Estimate(H, limit_reached=limit_reached, position_m=median)


def _as_position(value: Any) -> Position | None:
    """Three real numbers as a position. Nothing, NaN or infinity stands for none."""
    if value is None:
        return None
    if type(value) is tuple and [type(each) for each in value] == [float] * 3:
        return value if math.isfinite(sum(value)) else None
    try:
        numbers = np.asarray(value, complex).ravel()
    except (TypeError, ValueError):
        raise BadEstimateError(f"returned {type(value).__name__} as a position, not (x, y, z) in metres") from None
    if not numbers.size or not np.isfinite(numbers).all():
        return None
    if numbers.size != 3 or numbers.imag.any():
        raise BadEstimateError(
            "returned a position that is not three real numbers (x, y, z); the receiver lies along x and faces z"
        )
    x, y, z = numbers.real.tolist()
    return x, y, z


def _from_parts(returned: Complexes, sizes: tuple[int, ...]) -> Complexes:
    """Real and imaginary parts joined, if an axis of 2 is all that keeps an array from having these sizes."""
    parts = returned.squeeze()
    axes = [axis for axis in range(parts.ndim) if parts.shape == (*sizes[:axis], 2, *sizes[axis:])]
    if len(axes) > 1:
        raise BadEstimateError(
            f"returned shape {returned.shape}, where more than one axis could hold the real and imaginary parts; "
            "return complex numbers"
        )
    return np.moveaxis(parts, axes[0], -1) @ np.array([1, 1j]) if axes else returned


def failure_message(error: BaseException) -> str:
    return str(error) if isinstance(error, BadEstimateError | InputError) else describe(error)


def bind(kind: type[Method[Any]], options: Mapping[str, Any], setup: Setup, has_geometry: bool) -> Method[Any]:
    """The method with validated options, or an InputError that says why it cannot serve."""
    method = kind(validated(kind.options_model, options), setup)
    called = as_called(method)
    if kind.needs_lines:
        require_lines(called.setup.system)
    if kind.needs_geometry and not has_geometry:
        raise InputError("it needs the true geometry, which only channels drawn by xlsim have")
    called.check()
    require_memory(called.memory_bytes())
    return method


def as_called(method: Method[Any]) -> Method[Any]:
    """The method on the link that it is given: one polarisation and, unless it models delay, the pilots alone."""
    system = single_polarised(method.setup.system)
    return _moved(method, system if method.models_delay else system.on_pilots())


def _moved(method: Method[Any], system: System) -> Method[Any]:
    setup = method.setup
    if system == setup.system:
        return method
    # One polarisation has only a part of the beams.
    beams = FixedBeams() if setup.system.has_polarisations else setup.beams
    return type(method)(method.options, replace(setup, system=system, beams=beams))


def _in_parts(method: Method[Any]) -> Estimating | None:
    """What runs the method if it cannot take its link whole."""
    system = method.setup.system
    if system.has_polarisations:
        return ByPolarisation(partial(_prepared_part, method))
    if system.has_all_pilots or method.models_delay:
        return None
    return partial(from_pilots, Prepared(as_called(method)).estimate)


def _prepared_part(method: Method[Any], system: System) -> Estimating:
    part = _moved(method, system)
    if part.needs_lines:
        require_lines(system)
    as_called(part).check()
    return Prepared(part).estimate


def require_lines(system: System) -> None:
    for end, array in (("receive", system.rx), ("transmit", system.tx)):
        if not array.is_uniform_line:
            raise InputError(f"it needs a uniform linear array, and the {end} array is not one; gridless serves any")


def require_memory(needed_bytes: float) -> None:
    if needed_bytes > limits.WORKER_BYTES:
        raise InputError(
            f"it would need about {needed_bytes / 1e9:.3g} GB of memory, and the limit is "
            f"{limits.WORKER_BYTES / 1e9:g} GB; use smaller grids or arrays, or a larger min_distance_m"
        )


class Prepared:
    """A method that has done the work that no trial changes. Every caller runs methods through this.

    A method that is not `wideband` is prepared for each subcarrier. Those preparations that do not fit in `KEPT_BYTES`
    are made again in every trial, outside the timed part. Its position is the median of the subcarriers' own.
    """

    def __init__(self, method: Method[Any]) -> None:
        self.method, system = method, method.setup.system
        self._in_parts = _in_parts(method)
        if self._in_parts:
            return
        subcarriers = system.subcarriers
        self._by_subcarrier = subcarriers > 1 and not (method.wideband or method.splits_band) and method.role != "bound"
        self._is_measured_in_use = False
        if self._by_subcarrier:
            self._calls = [self._prepare_subcarrier(0), self._prepare_subcarrier(1)]
            self._calls += map(self._prepare_subcarrier, range(2, min(subcarriers, self._affordable())))
        else:
            self._calls = [method.prepare()]

    def estimate(self, obs: Observation, truth: Channel | None) -> tuple[Estimate, float]:
        """The checked estimate, and the seconds that the method took."""
        if self._in_parts:
            return self._in_parts(obs, truth)
        if not self._by_subcarrier:
            returned, seconds = self._timed(self._calls[0], obs, truth)
            return as_estimate(returned, obs.system), seconds
        times: list[float] = []
        return join_subcarriers(self._on_each_subcarrier(obs, truth, times), obs.system), sum(times)

    def bound(self, obs: Observation, truth: Channel) -> tuple[Bound, float]:
        """A bound over all subcarriers, and the seconds that it took."""
        value, seconds = self._timed(self._calls[0], obs, truth)
        return value if isinstance(value, Bound) else Bound(float(value)), seconds

    def _on_each_subcarrier(self, obs: Observation, truth: Channel | None, times: list[float]) -> Iterator[Any]:
        """One at a time, since a method may use its output again. Each call's seconds are added to `times`."""
        for index in range(obs.system.subcarriers):
            call = self._calls[index] if index < len(self._calls) else self._prepare_subcarrier(index)
            returned, seconds = self._timed(call, obs.subcarrier(index), truth and replace(truth, H=truth.H[index]))
            times.append(seconds)
            yield returned
            # A method may build its tables only when it is first called.
            if index == 1 and not self._is_measured_in_use:
                del self._calls[self._affordable() :]
                self._is_measured_in_use = True

    def _prepare_subcarrier(self, index: int) -> Callable[..., Any]:
        setup = self.method.setup
        return type(self.method)(self.method.options, replace(setup, system=setup.system.subcarrier(index))).prepare()

    def _affordable(self) -> int:
        """How many subcarriers' preparations to keep, judging by the first two."""
        return max(2, int(KEPT_BYTES / (1 + extra_bytes(self._calls[1], self._calls[0]))))

    def _timed(self, call: Callable[..., Any], obs: Observation, truth: Channel | None) -> Timed:
        # This is the one place where the truth can reach a method.
        inputs = (obs,) if self.method.role == "estimator" else (obs, truth)
        start = time.perf_counter()
        returned = call(*inputs)
        return returned if isinstance(returned, Timed) else Timed(returned, time.perf_counter() - start)
