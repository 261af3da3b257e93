"""One trial's scores, by the names that a results file has for them."""

import math
from collections.abc import Sequence
from typing import Any

from xlsim.drawing.trial import Trial, noise_variance
from xlsim.estimators.binding import BadEstimateError, Prepared
from xlsim.estimators.protocol import Estimate, offered_position
from xlsim.physics.metrics import achievable_rate, nmse
from xlsim.physics.positions import can_be_located, position_error
from xlsim.physics.users import sum_rate
from xlsim.running.workers.geometry_values import geometry_values
from xlsim.scenario.schema import Scenario


def score_names(settings: Scenario) -> list[str]:
    """Those that `scores` may give."""
    optional = ["rate"] * bool(settings.rate_streams) + ["sum_rate"] * bool(settings.users)
    return ["nmse", "runtime_s", "predicted_nmse", "position_error_m", *optional]


def link_values(users: Sequence[Trial], settings: Scenario, is_traced: bool) -> dict[str, Any]:
    """What does not depend on the estimator: the first user's geometry, and the rates with perfect knowledge."""
    geometry = users[0].channel.geometry
    values = geometry_values(geometry, is_traced) if geometry else {}
    if settings.rate_streams or settings.users:
        perfect = _rates([Estimate(user.channel.H) for user in users], users, settings)
        values |= {f"{name}_perfect": rate for name, rate in perfect.items()}
    return values


def scores(method: Prepared, users: Sequence[Trial], settings: Scenario) -> dict[str, float]:
    """NMSEs are the users' mean and the runtime is their sum. The position is the first user's, so no miss is lost."""
    if method.method.role == "bound":
        bounds, seconds = zip(*(method.bound(user.observation, user.channel) for user in users), strict=True)
        return {
            "nmse": sum(bound.nmse for bound in bounds) / len(users),
            "runtime_s": sum(seconds),
            "position_error_m": bounds[0].position_m,
        }
    estimates, error, forecast, runtime = [], 0.0, 0.0, 0.0
    for user in users:
        estimate, taken = method.estimate(user.observation, user.channel)
        estimates.append(estimate)
        error += nmse(estimate.H, user.channel.H) / len(users)
        forecast += float(estimate.predicted_nmse) / len(users)
        runtime += taken
    if not error < 1e200:
        raise BadEstimateError("returned values too large to score")
    position = position_score(estimates[0], users[0])
    found = {"nmse": error, "runtime_s": runtime, "predicted_nmse": forecast, "position_error_m": position}
    return found | _rates(estimates, users, settings) if settings.rate_streams or settings.users else found


def position_score(estimate: Estimate, trial: Trial) -> float:
    """Metres from the transmitter; infinite for a miss, and NaN if the truth has no position to find."""
    geometry = trial.channel.geometry
    if not (geometry and can_be_located(geometry)):
        return math.nan
    if (found := offered_position(estimate)) is None:
        return math.inf
    return position_error(geometry.system.rx.layout, found, geometry.transmitter_position_m)


def _rates(estimates: Sequence[Estimate], users: Sequence[Trial], settings: Scenario) -> dict[str, float]:
    known, true, noise_var = (
        [each.H for each in estimates],
        [each.channel.H for each in users],
        noise_variance(settings),
    )
    rates = {"sum_rate": sum_rate(known, true, noise_var)} if settings.users else {}
    if streams := settings.rate_streams:
        alone = (achievable_rate(*pair, noise_var, streams) for pair in zip(known, true, strict=True))
        rates["rate"] = sum(alone) / len(users)
    return rates
