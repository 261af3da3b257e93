"""Position errors over trials. They have heavy tails and misses, so they are told by their quantiles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.results.layout import Status


@dataclass(frozen=True)
class PositionSummary:
    """A miss is an infinite error, so a statistic that it reaches is infinite.

    Attributes:
        trials: How many trials had a position to find. A failed one is a miss.
        median_m, p90_m: The least errors that 50% and 90% of them are within.
    """

    trials: int
    median_m: float
    p90_m: float
    rms_m: float
    miss_share: float


def position_errors(variables: dict[str, NDArray[Any]], index: tuple[int, ...], column: int) -> NDArray[np.float64]:
    """An estimator's errors at one sweep point, over the trials that had a position to find."""
    if "position_error_m" not in variables:
        return np.empty(0)
    errors, status = (variables[name][(*index, column)] for name in ("position_error_m", "status"))
    has_line_of_sight = np.hypot(variables["los_gain_real"][index], variables["los_gain_imag"][index]) > 0
    errors = np.where((status == Status.FAILED) & has_line_of_sight, np.inf, errors)
    return np.asarray(errors[~np.isnan(errors)])


def summarise_positions(errors: NDArray[np.float64]) -> PositionSummary | None:
    if not len(errors):
        return None
    median, p90 = np.quantile(errors, [0.5, 0.9], method="inverted_cdf").tolist()
    rms = float(np.hypot.reduce(errors)) / math.sqrt(len(errors))
    return PositionSummary(len(errors), median, p90, rms, float(np.isinf(errors).mean()))
