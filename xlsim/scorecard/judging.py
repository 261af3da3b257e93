"""From finished cases to each entrant's comparisons."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from xlsim.results.marks import marks
from xlsim.results.pairing import Comparison, Verdict, compare
from xlsim.scorecard.contest import Outcome
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.suite import BOUND, OWN, SNRS_DB, Suite

Group = Literal["untrained", "trained", "own", "bound"]
GROUPS: dict[Group, str] = {
    "untrained": "the best untrained published method",
    "trained": "the best trained method",
    "own": f"{OWN}, xlsim's own method",
    "bound": "the Cramér-Rao bound",
}
# From the entrant's best to its worst. A baseline with too few trials to compare says nothing, so it comes first.
_SEVERITY: tuple[Verdict, ...] = ("undecided", "win", "tie", "loss", "failed")


@dataclass(frozen=True)
class Scorecard:
    """`command` is the command line that makes it again."""

    suite: Suite
    entrants: Sequence[Entrant]
    outcomes: Sequence[Outcome]
    command: str

    @property
    def scope(self) -> str:
        cases, total = [outcome.case for outcome in self.outcomes], len(self.suite.cases)
        count = "all" if len(cases) == total else f"{len(cases)} of its"
        track = "".join(f"the {name} track, " for name, own in self.suite.tracks.items() if own == cases)
        return f"Suite {self.suite.title}: {track}{count} {total} cases, each at {len(SNRS_DB)} SNRs."

    @property
    def has_failed(self) -> bool:
        """Whether trials failed, unless that was an entrant's way to decline some cases while serving others."""
        served = {label for outcome in self.outcomes for label in outcome.results.estimators}
        return any(outcome.results.failures or outcome.broken - served for outcome in self.outcomes)


def against(outcome: Outcome, label: str, rival: str) -> list[Comparison]:
    """One comparison for each SNR."""
    return [compare(outcome.results, (at,), label, rival) for at in range(len(SNRS_DB))]


def rivals(outcome: Outcome, label: str, group: Group) -> list[str]:
    """The group's methods that served the case, but for the entrant itself. Genies are in no group."""
    roles = marks(outcome.results)
    if group == "bound":
        return [BOUND] * (BOUND in roles)
    role = "trained" if group == "trained" else "estimator"
    running = [name for name in outcome.baselines if roles.get(name) == role and name != label]
    return [name for name in running if (name == OWN) == (group == "own")]


def against_the_best(outcome: Outcome, label: str, group: Group) -> list[tuple[str, Comparison]]:
    """At each SNR, the rival beside which the entrant does worst. Empty if either it or none of them served.

    The verdict counts before the mean, or a tie with an erratic baseline would hide a loss to a steady one.
    """
    names = rivals(outcome, label, group) if label not in outcome.unserved else []
    return [
        max(zip(names, pairs, strict=True), key=lambda each: _badness(each[1]))
        for pairs in zip(*(against(outcome, label, rival) for rival in names), strict=True)
    ]


def _badness(pair: Comparison) -> tuple[int, float]:
    return _SEVERITY.index(pair.verdict), -math.inf if math.isnan(pair.difference_db) else pair.difference_db


def on_frontier(outcome: Outcome, label: str) -> list[bool]:
    """At each SNR, whether it failed no trial, and no baseline was both more accurate and faster."""
    groups: tuple[Group, ...] = "untrained", "trained", "own"
    names = [name for group in groups for name in rivals(outcome, label, group)]
    if label in outcome.unserved:
        return [False] * len(SNRS_DB) * (label in outcome.broken and bool(names))
    return [
        not any(pair.failures or (pair.difference_db > 0 and pair.time_ratio > 1) for pair in pairs)
        for pairs in zip(*(against(outcome, label, rival) for rival in names), strict=True)
    ]


def meetings(card: Scorecard, label: str) -> dict[str, list[Comparison]]:
    """The entrant against each other estimator, by the name that tables give it, over the cases that both served."""
    met: dict[str, list[Comparison]] = {}
    for outcome in (each for each in card.outcomes if label not in each.unserved):
        for rival, role in zip(outcome.results.estimators, outcome.results.roles, strict=True):
            if rival != label and role == "estimator":
                met.setdefault(outcome.name(rival), []).extend(against(outcome, label, rival))
    return met


def median(values: Iterable[float]) -> float:
    """Of those that are not NaN."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan
