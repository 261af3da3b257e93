"""Means, intervals and medians over trials."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from xlsim.results.layout import Status
from xlsim.results.positions import PositionSummary
from xlsim.scenario.sweep import Coordinate

RATES = ("rate", "rate_perfect", "sum_rate", "sum_rate_perfect")


@dataclass(frozen=True)
class Summary:
    """One estimator at one sweep point. Statistics are over the trials that are done, and NaN if there are none.

    Attributes:
        point: The swept keys' values.
        trials, failures: How many trials are done, and how many failed.
        nmse_db: The mean NMSE, then the logarithm.
        interval_db: Half the width of its 95% confidence interval.
        rate, perfect_rate: The mean achievable rate in bit/s/Hz with this estimate and with the true channel.
        sum_rate, perfect_sum_rate: The same for all `users` together.
        position: The position errors; None if no trial had a position to find.
    """

    point: dict[str, Coordinate]
    estimator: str
    role: str
    trials: int
    failures: int
    nmse_db: float
    interval_db: float
    median_nmse_db: float
    median_runtime_s: float
    rate: float
    perfect_rate: float
    sum_rate: float = math.nan
    perfect_sum_rate: float = math.nan
    position: PositionSummary | None = field(default=None, kw_only=True)


def decibels(ratio: float) -> float:
    return -math.inf if ratio == 0 else 10 * math.log10(ratio)


def interval_db(values: NDArray[np.float64]) -> float:
    """Half of Student's 95% interval for the mean, carried to dB by the delta method."""
    count = len(values)
    if count < 2:
        return math.nan
    if (mean := values.mean()) == math.inf:
        return math.inf
    spread = (values / (mean or 1)).std(ddof=1)
    return float(10 / math.log(10) * stdtrit(count - 1, 0.975) * spread / math.sqrt(count))


def summarise(point: dict[str, Coordinate], estimator: str, role: str, scores: dict[str, NDArray[Any]]) -> Summary:
    done = scores["status"] == Status.DONE
    failures = int(np.count_nonzero(scores["status"] == Status.FAILED))
    nmse = scores["nmse"][done]
    if not len(nmse):
        return Summary(point, estimator, role, 0, failures, *[math.nan] * 6)
    return Summary(
        point,
        estimator,
        role,
        len(nmse),
        failures,
        decibels(float(nmse.mean())),
        interval_db(nmse),
        decibels(float(np.median(nmse))),
        float(np.median(scores["runtime_s"][done])),
        *(float(scores[name][done].mean()) if name in scores else math.nan for name in RATES),
    )
