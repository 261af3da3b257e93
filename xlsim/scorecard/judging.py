"""From finished cases to a verdict on each entrant."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from xlsim.results.pairing import Comparison, Verdict, compare, few_pairs_caution
from xlsim.results.repeatability import repeat_cautions
from xlsim.results.wording import figures
from xlsim.scorecard.contest import Outcome
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.suite import CASES, SNRS_DB, SUITE

# A tie that allows for twice the error says more about the number of trials than about the estimator.
LOOSE_TIE_DB = 3
# From the entrant's best to its worst. A baseline with too few trials to compare says nothing, so it comes first.
_SEVERITY: tuple[Verdict, ...] = ("undecided", "win", "tie", "loss", "failed")


@dataclass(frozen=True)
class Scorecard:
    """`command` is the command line that makes it again."""

    entrants: Sequence[Entrant]
    outcomes: Sequence[Outcome]
    command: str

    @property
    def scope(self) -> str:
        count = "all" if len(self.outcomes) == len(CASES) else f"{len(self.outcomes)} of its"
        return f"Suite {SUITE}: {count} {len(CASES)} cases, each at {len(SNRS_DB)} SNRs."

    @property
    def has_failed(self) -> bool:
        """Whether trials failed, unless that was an entrant's way to decline some cases while serving others."""
        served = {label for outcome in self.outcomes for label in outcome.results.estimators}
        return any(outcome.results.failures or outcome.broken - served for outcome in self.outcomes)


def against(outcome: Outcome, label: str, rival: str) -> list[Comparison]:
    """One comparison for each SNR."""
    return [compare(outcome.results, (at,), label, rival) for at in range(len(SNRS_DB))]


def against_the_best(outcome: Outcome, label: str) -> list[tuple[str, Comparison]]:
    """At each SNR, the baseline beside which the entrant does worst. Empty if either it or none of them served.

    The verdict counts before the mean, or a tie with an erratic baseline would hide a loss to a steady one.
    """
    roles = dict(zip(outcome.results.estimators, outcome.results.roles, strict=True))
    if label not in roles:
        return []
    rivals = [name for name in outcome.case.baselines if roles.get(name) == "estimator" and name != label]
    return [
        max(zip(rivals, pairs, strict=True), key=lambda each: _badness(each[1]))
        for pairs in zip(*(against(outcome, label, rival) for rival in rivals), strict=True)
    ]


def _badness(pair: Comparison) -> tuple[int, float]:
    return _SEVERITY.index(pair.verdict), -math.inf if math.isnan(pair.difference_db) else pair.difference_db


def median(values: Iterable[float]) -> float:
    """Of those that are not NaN."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def headline(card: Scorecard, label: str) -> str:
    """The verdict in words. Its counts add up to every case and SNR, so that leaving hard ones out gains nothing."""
    pairs = [pair for outcome in card.outcomes for _, pair in against_the_best(outcome, label)]
    counts, total = Counter(pair.verdict for pair in pairs), len(card.outcomes) * len(SNRS_DB)
    unserved = sum(label in outcome.unserved for outcome in card.outcomes)
    # Forfeits count, or failing one trial would remove a loss.
    losses = counts["loss"] + counts["failed"]
    sentences = [
        f"Against the best baseline, {label} wins {counts['win']}, ties {counts['tie']} and loses {losses} "
        f"of {total} comparisons."
    ]
    if any(repeat_cautions(outcome.results, [label]) for outcome in card.outcomes):
        sentences.append("That may not be fair: its results depend on earlier trials or on unseeded random numbers.")
    if loose := sum(pair.verdict == "tie" and pair.high_db - pair.low_db > 2 * LOOSE_TIE_DB for pair in pairs):
        sentences.append(f"In {loose} of the ties the interval is wider than ±{LOOSE_TIE_DB} dB; run more trials.")
    if counts["failed"]:
        sentences.append(f"It forfeits {counts['failed']} of those losses by failing in some of their trials.")
    if few := few_pairs_caution(pairs):
        sentences.append(few)
    if unserved:
        sentences.append(
            f"It misses {unserved * len(SNRS_DB)} in {unserved} case{'s' * (unserved > 1)} that it cannot serve."
        )
    if undecided := counts["undecided"] + total - len(pairs) - unserved * len(SNRS_DB):
        sentences.append(f"Too few trials leave {undecided} undecided.")
    if ratios := sorted(pair.time_ratio for pair in pairs if not math.isnan(pair.time_ratio)):
        sentences.append(
            f"It takes {figures(median(ratios))} times that baseline's time "
            f"(the median; from {figures(ratios[0])} to {figures(ratios[-1])})."
        )
    return " ".join(sentences)
