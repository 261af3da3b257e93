"""Two estimators compared trial by trial. They saw the same channels, pilots and noise, so most of the luck cancels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, suggest
from xlsim.results.bootstrap import ratio_interval_db, repeated_links
from xlsim.results.data import ResultsData
from xlsim.results.layout import Status
from xlsim.results.statistics import decibels

Verdict = Literal["win", "tie", "loss", "failed", "undecided"]

# Two forms of one algorithm differ by rounding, which can have the same sign in every trial.
ROUNDING_DB = 1e-6
# With fewer pairs than this beyond one for each link, intervals can miss too often even if errors have light tails.
FEW_PAIRS = 9


@dataclass(frozen=True)
class Comparison:
    """An estimator against a rival at one sweep point, over the trials that both finished.

    Attributes:
        pairs: How many such trials there are.
        failures, rival_failures: How many trials each failed.
        difference_db: The ratio of the mean NMSEs; negative if the estimator is the better.
        low_db, high_db: The ends of its 95% confidence interval; NaN with fewer than two pairs.
        time_ratio: The estimator's median runtime over the rival's.
        links: How many repeated matrices of a file the interval is about; 0 if it is about channels in general.
    """

    pairs: int
    failures: int
    rival_failures: int
    difference_db: float
    low_db: float
    high_db: float
    time_ratio: float
    links: int

    @property
    def verdict(self) -> Verdict:
        # The trials that an estimator failed may be the hard ones, so the rest cannot earn it a win or a tie.
        if self.failures:
            return "failed"
        if math.isnan(self.low_db):
            return "undecided"
        if self.low_db > ROUNDING_DB:
            return "loss"
        return "win" if self.high_db < -ROUNDING_DB else "tie"


def _difference_db(nmse: NDArray[np.float64]) -> float:
    if not nmse.size:
        return math.nan
    ours, theirs = nmse.mean(axis=1).tolist()
    return 0.0 if ours == theirs else decibels(ours) - decibels(theirs)


def compare(results: ResultsData, index: tuple[int, ...], label: str, rival: str) -> Comparison:
    """`index` is the sweep point's."""
    columns = [results.estimators.index(each) for each in (label, rival)]
    status, nmse, runtime = (values[index][columns] for values in (results.status, results.nmse, results.runtime_s))
    both = (status == Status.DONE).all(axis=0)
    failures, rival_failures = np.count_nonzero(status == Status.FAILED, axis=1).tolist()
    ours, theirs = np.median(runtime[:, both], axis=1).tolist() if both.any() else (0.0, 0.0)
    channel_index = results.variables["channel_index"][index][both] if "channel_index" in results.variables else None
    links, paired = repeated_links(channel_index), nmse[:, both]
    return Comparison(
        int(both.sum()),
        failures,
        rival_failures,
        _difference_db(paired),
        *ratio_interval_db(paired, channel_index if links else None),
        ours / theirs if theirs else math.nan,
        links,
    )


def links_text(pairs: Sequence[Comparison]) -> str:
    """Such as "12 links", if any of these comparisons is about a file's repeated matrices."""
    counts = sorted({pair.links for pair in pairs if pair.links})
    return f"{' or '.join(map(str, counts))} link{'s' * (counts != [1])}" if counts else ""


def few_pairs_caution(pairs: Sequence[Comparison]) -> str:
    """A sentence, if a win or a loss rests on few trials."""
    decided = [pair for pair in pairs if pair.verdict in ("win", "loss")]
    counts = [pair.pairs for pair in decided if pair.pairs - (pair.links or 1) < FEW_PAIRS]
    if not counts:
        return ""
    return f"With only {min(counts)} trials, a win or a loss may be chance more often than 1 time in 20; run more."


def find_label(results: ResultsData, name: str) -> str:
    """The label that a user means, in any letter case."""
    labels = {label.lower(): label for label in results.estimators}
    if name.strip().lower() not in labels:
        raise InputError(f"the results have no estimator {name}; {suggest(name, results.estimators)}")
    return labels[name.strip().lower()]
