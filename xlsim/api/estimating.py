"""Estimating one channel."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.asagm.method import AsagmStage
from xlsim.estimators.binding import require_lines, require_memory
from xlsim.estimators.nlos_stages import SmrOmpStage
from xlsim.estimators.protocol import Estimate, Setup
from xlsim.fields import validated
from xlsim.measurements.estimating import TAKEN_AS_SIGNAL, fit
from xlsim.measurements.held_out import HeldOutCheck, check_held_out
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.search.line.beams import Sounding
from xlsim.standalone.recent import estimate_again


def estimate(
    obs: Observation, method: str | Callable[..., Any] = "gridless", *, truth: Channel | None = None, **options: Any
) -> Estimate:
    """Call one estimator, named as in a scenario, with its options. Only a genie is given `truth`.

    The preparation is kept for later calls, for as long as the options, the system and the estimator stay the same.
    If the method takes all of Y for noise of unknown variance, it is called again with none, and a warning says so.
    """
    _require_observation(obs)
    if not (isinstance(method, str) or callable(method) or hasattr(method, "estimate")):
        raise InputError(f"method must be a name, a function or a class, not {type(method).__name__}")
    if truth is not None and not (isinstance(truth, Channel) and truth.H.shape == obs.system.channel_shape):
        raise InputError(f"truth must be a Channel whose H has the shape {obs.system.channel_shape}")
    found, is_all_signal = fit(lambda each: estimate_again(method, options, each, truth), obs)
    if is_all_signal:
        warnings.warn(TAKEN_AS_SIGNAL, stacklevel=2)
    return found


def held_out_check(obs: Observation, method: str | Callable[..., Any] = "gridless", **options: Any) -> HeldOutCheck:
    """Estimate as `estimate` does; then fit three quarters of the beams, and see how well that predicts the rest."""
    whole = estimate(obs, method, **options)
    return check_held_out(lambda each: estimate_again(method, options, each, None), obs, whole)


def asagm(obs: Observation, **options: Any) -> Estimate:
    """The line of sight alone, by Algorithm 1. Options: xi_grid, alpha_grid, iterations, start, min_distance_m."""
    stage = validated(AsagmStage, options)
    with _checking("asagm", obs):
        stage.check_los(obs.system)
        require_memory(stage.los_bytes(obs.system))
    return stage.los_stage(obs.system)(Sounding(whiten(obs)), None)[0]


def smr_omp(obs: Observation, los: Estimate | Complexes | None = None, **options: Any) -> Estimate:
    """The scattered paths alone, by Algorithm 3.

    Args:
        los: A line-of-sight channel to subtract first, shape (rx antennas, tx antennas).
        options: paths (3 by default), rx_paths, tx_paths, and those of the polar dictionary.
    """
    stage = validated(SmrOmpStage, options)
    with _checking("smr_omp", obs):
        require_memory(stage.polar_bytes(obs.system))
    sounding = Sounding(whiten(obs))
    residual = sounding.whitened.Y
    if los is not None:
        matrix = los.H if isinstance(los, Estimate) else np.asarray(los)
        if matrix.shape != (expected := (obs.system.rx.antennas, obs.system.tx.antennas)):
            raise InputError(f"los has shape {matrix.shape}, not {expected}")
        if matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all():
            raise InputError("los must hold finite numbers")
        residual = residual - sounding.whitened.project(matrix)
    return stage.nlos_stage(Setup(obs.system))(sounding, residual)


def _require_observation(obs: object) -> None:
    if not isinstance(obs, Observation):
        raise InputError(
            f"obs must be an Observation, not {type(obs).__name__}; use a trial's observation, or make_observation"
        )


@contextmanager
def _checking(name: str, obs: Observation) -> Iterator[None]:
    """What both of the paper's stages need, before the checks of the one that is named."""
    _require_observation(obs)
    try:
        require_lines(obs.system)
        if obs.system.subcarriers > 1:
            raise InputError(f"it takes one subcarrier, not {obs.system.subcarriers}; give it obs.subcarrier(index)")
        yield
    except InputError as error:
        raise InputError(f"{name} cannot run here: {error}") from None
