"""The stopping rule: when to look at a sweep point's trials, and whether they are enough."""

import math

import numpy as np
from numpy.typing import NDArray

from xlsim.results.statistics import interval_db
from xlsim.scenario.sections.stop import StopSettings

# The rule looks at fixed numbers of trials, each this much above the last, so timing cannot change it.
LOOK_GROWTH = 1.25


def next_look(stop: StopSettings, done: int, most: int, matrices: int) -> int:
    """How many trials to have at the next look. They cycle through this many `matrices` of a file; 1 without a file.

    A file may be in any order, such as along a route, so only whole passes through it are a fair sample.
    """
    if stop.within_db is None:
        return most
    wanted = max(stop.min_trials, math.ceil(LOOK_GROWTH * done))
    return min(most, matrices * math.ceil(wanted / matrices))


def is_precise(nmse: NDArray[np.float64], within_db: float) -> bool:
    """`nmse` has shape (estimators, trials), with NaN for a failure."""
    # An estimator that always fails has no interval, and more trials would not give it one.
    return not any(interval_db(row[~np.isnan(row)]) > within_db for row in nmse)
