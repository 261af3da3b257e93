"""Two estimators compared trial by trial. They saw the same channels, pilots and noise, so most of the luck cancels."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, suggest
from xlsim.results.data import ResultsData
from xlsim.results.layout import Status
from xlsim.results.statistics import decibels, half_width_db

Verdict = Literal["win", "tie", "loss", "failed", "undecided"]

# Two forms of one algorithm differ by rounding, which can have the same sign in every trial.
ROUNDING_DB = 1e-6


@dataclass(frozen=True)
class Comparison:
    """An estimator against a rival at one sweep point, over the trials that both finished.

    Attributes:
        pairs: How many such trials there are.
        failures, rival_failures: How many trials each failed.
        difference_db: The ratio of the mean NMSEs; negative if the estimator is the better.
        interval_db: Half the width of its 95% confidence interval; NaN with fewer than two pairs.
        time_ratio: The estimator's median runtime over the rival's.
    """

    pairs: int
    failures: int
    rival_failures: int
    difference_db: float
    interval_db: float
    time_ratio: float

    @property
    def verdict(self) -> Verdict:
        # The trials that an estimator failed may be the hard ones, so the rest cannot earn it a win or a tie.
        if self.failures:
            return "failed"
        if math.isnan(self.interval_db):
            return "undecided"
        if abs(self.difference_db) <= self.interval_db + ROUNDING_DB:
            return "tie"
        return "win" if self.difference_db < 0 else "loss"


def paired_difference(ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> tuple[float, float]:
    """10·log₁₀(mean(ours)/mean(theirs)) and half its 95% interval, from linear NMSEs of shape (pairs,).

    Notes:
        To first order, the error of ln(ā/b̄) is the mean of aᵢ/ā − bᵢ/b̄, which gets Student's interval.
    """
    if not len(ours):
        return math.nan, math.nan
    first, second = float(ours.mean()), float(theirs.mean())
    difference = 0.0 if first == second else decibels(first) - decibels(second)
    return difference, half_width_db(ours / (first or 1) - theirs / (second or 1))


def compare(results: ResultsData, index: tuple[int, ...], label: str, rival: str) -> Comparison:
    """`index` is the sweep point's."""
    columns = [results.estimators.index(each) for each in (label, rival)]
    status, nmse, runtime = (values[index][columns] for values in (results.status, results.nmse, results.runtime_s))
    both = (status == Status.DONE).all(axis=0)
    failures, rival_failures = np.count_nonzero(status == Status.FAILED, axis=1).tolist()
    ours, theirs = np.median(runtime[:, both], axis=1).tolist() if both.any() else (0.0, 0.0)
    difference, interval = paired_difference(nmse[0, both], nmse[1, both])
    return Comparison(
        int(both.sum()), failures, rival_failures, difference, interval, ours / theirs if theirs else math.nan
    )


def find_label(results: ResultsData, name: str) -> str:
    """The label that a user means, in any letter case."""
    labels = {label.lower(): label for label in results.estimators}
    if name.strip().lower() not in labels:
        raise InputError(f"the results have no estimator {name}; {suggest(name, results.estimators)}")
    return labels[name.strip().lower()]
