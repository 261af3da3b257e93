"""Estimating one channel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.asagm.method import AsagmStage
from xlsim.estimators.nlos_stages import SmrOmpStage
from xlsim.estimators.protocol import Estimate, Setup
from xlsim.fields import validated
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.search.beams import Sounding
from xlsim.simulation.standalone_estimator import StandaloneEstimator


def estimate(
    obs: Observation, method: str | Callable[..., Any] = "gridless", *, truth: Channel | None = None, **options: Any
) -> Estimate:
    """Call one estimator, named as in a scenario, with its options. Only a genie is given `truth`."""
    return StandaloneEstimator(method, options, (Path.cwd(),))(obs, truth)


def asagm(obs: Observation, **options: Any) -> Estimate:
    """The line of sight alone, by Algorithm 1. Options: xi_grid, alpha_grid, iterations, start, min_distance_m."""
    stage = validated(AsagmStage, options)
    stage.check_los(obs.system)
    return stage.los_stage(obs.system)(Sounding(whiten(obs)), None)[0]


def smr_omp(obs: Observation, los: Estimate | Complexes | None = None, **options: Any) -> Estimate:
    """The scattered paths alone, by Algorithm 3.

    Args:
        los: A line-of-sight channel to subtract first, shape (rx antennas, tx antennas).
        options: paths (3 by default), rx_paths, tx_paths, and those of the polar dictionary.
    """
    stage, sounding = validated(SmrOmpStage, options), Sounding(whiten(obs))
    residual = sounding.whitened.Y
    if los is not None:
        matrix = los.H if isinstance(los, Estimate) else np.asarray(los)
        if matrix.shape != (expected := (obs.system.rx.antennas, obs.system.tx.antennas)):
            raise InputError(f"los has shape {matrix.shape}, not {expected}")
        residual = residual - sounding.whitened.project(matrix)
    return stage.nlos_stage(Setup(obs.system))(sounding, residual)
