"""Step 4: one estimate, which is never a silent zero."""

import math
from collections.abc import Callable
from dataclasses import replace

from xlsim.estimators.protocol import Estimate
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation, whiten

# An estimate without paths that explains less of Y than this has found nothing.
NOTHING = 0.01
# One that leaves less than this has kept it all; it doubts that if it forecasts an NMSE above the second.
ALL_BUT, DOUBTFUL = 1e-3, 0.25
TAKEN_AS_SIGNAL = "the noise could not be told from the channel, so all of Y was taken as signal; give noise_var"


def fit(estimator: Callable[[Observation], Estimate], obs: Observation) -> tuple[Estimate, bool]:
    """The estimate, and whether all of Y was taken as signal because the noise could not be told from it."""
    estimate = estimator(obs)
    if obs.noise_var is None and is_empty(obs, estimate):
        # A forecast that assumes no noise says nothing.
        estimate = replace(estimator(replace(obs, noise_var=0.0)), predicted_nmse=math.nan)
        return estimate, not is_empty(obs, estimate)
    if estimate.predicted_nmse < 0:
        return replace(estimate, predicted_nmse=math.nan), False
    is_doubtful = obs.noise_var is None and estimate.predicted_nmse > DOUBTFUL
    return estimate, is_doubtful and explained_share(obs, estimate) > 1 - ALL_BUT


def is_empty(obs: Observation, estimate: Estimate) -> bool:
    if estimate.paths or not obs.Y.any():
        return False
    whitened = whiten(obs)
    return energy(whitened.project(estimate.H)) < NOTHING * energy(whitened.Y)


def explained_share(obs: Observation, estimate: Estimate) -> float:
    """The share of the whitened Y's energy that the estimate accounts for, from 0 to 1."""
    whitened, heard = whiten(obs), list(obs.system.pilot_subcarriers)
    residual = whitened.by_subcarrier - whitened.project(estimate.H).reshape(whitened.by_subcarrier.shape)
    return max(1 - energy(residual[heard]) / (energy(whitened.Y) or math.inf), 0)
