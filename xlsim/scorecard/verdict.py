"""The verdict in words. Its counts add up to every case and SNR, so that leaving hard ones out gains nothing."""

import itertools
import math
from collections import Counter

from xlsim.errors import counted
from xlsim.results.pairing import Comparison, few_pairs_caution
from xlsim.results.repeatability import repeat_cautions
from xlsim.results.wording import figures
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.judging import GROUPS, Group, Scorecard, against_the_best, median, on_frontier, rivals
from xlsim.scorecard.suite import SNRS_DB

# A tie that allows for twice the error says more about the number of trials than about the estimator.
LOOSE_TIE_DB = 3


def verdict(card: Scorecard, entrant: Entrant) -> list[str]:
    """A paragraph for each group of rivals, one on time, and then any cautions."""
    label = entrant.label
    pairs = {
        group: [pair for outcome in card.outcomes for _, pair in against_the_best(outcome, label, group)]
        for group in GROUPS
    }
    bounds = pairs.pop("bound")
    paragraphs = [_record(card, label, group, found) for group, found in pairs.items()]
    paragraphs.append(_exceptions(card, label, pairs["untrained"] + pairs["trained"]))
    if not math.isnan(distance := median(pair.difference_db for pair in bounds)):
        side = "below" if distance < 0 else "above"
        paragraphs.append(f"Where there is a Cramér-Rao bound, {label} is a median {abs(distance):.1f} dB {side} it.")
    paragraphs.append(_time(card, entrant, pairs["untrained"]))
    paragraphs.append(_cautions(card, label, [pair for found in pairs.values() for pair in found]))
    return list(filter(None, paragraphs))


def _record(card: Scorecard, label: str, group: Group, pairs: list[Comparison]) -> str:
    held = [outcome for outcome in card.outcomes if rivals(outcome, label, group)]
    if not held:
        return ""
    counts, each = Counter(pair.verdict for pair in pairs), len(SNRS_DB)
    # Failures count as losses, or failing where it would lose would remove the loss.
    forfeits = counts["failed"] + each * sum(label in outcome.broken for outcome in held)
    refused = sum(label in outcome.unserved and label not in outcome.broken for outcome in held)
    sentences = [
        f"Against {GROUPS[group]}, {label} wins {counts['win']}, ties {counts['tie']} and loses "
        f"{counts['loss'] + forfeits} of {each * len(held)} comparisons."
    ]
    if forfeits:
        sentences.append(f"It forfeits {forfeits} of those losses by failing in some or all of their trials.")
    if refused:
        sentences.append(f"It misses {each * refused} in {counted(refused, 'case')} that it cannot serve.")
    if counts["undecided"]:
        sentences.append(f"Too few trials leave {counts['undecided']} undecided.")
    if not math.isnan(difference := median(pair.difference_db for pair in pairs)):
        sentences.append(f"Its error is a median {abs(difference):.1f} dB {'lower' if difference < 0 else 'higher'}.")
    return " ".join(sentences)


def _exceptions(card: Scorecard, label: str, pairs: list[Comparison]) -> str:
    """Where an entrant that mostly wins does not, against either group of published methods."""
    counts = Counter(pair.verdict for pair in pairs)
    if not counts["win"] > counts["loss"] > 0:
        return ""
    groups: tuple[Group, ...] = "untrained", "trained"
    losses: dict[tuple[str, str], dict[int, float]] = {}
    for outcome, group in itertools.product(card.outcomes, groups):
        for snr, (rival, pair) in zip(SNRS_DB, against_the_best(outcome, label, group), strict=False):
            if pair.verdict == "loss":
                losses.setdefault((outcome.case.name, outcome.name(rival)), {})[snr] = pair.difference_db
    places = [
        f"in {case} to {rival}, by {', '.join(f'{loss:.1f} dB at SNR {snr} dB' for snr, loss in by_snr.items())}"
        for (case, rival), by_snr in losses.items()
    ]
    return f"{label} loses {'; '.join(places)}."


def _time(card: Scorecard, entrant: Entrant, pairs: list[Comparison]) -> str:
    sentences = []
    if ratios := sorted(pair.time_ratio for pair in pairs if not math.isnan(pair.time_ratio)):
        sentences.append(
            f"{'In GNU Octave, it' if entrant.is_octave else 'It'} takes {figures(median(ratios))} times as long as "
            f"{GROUPS['untrained']} (the median; from {figures(ratios[0])} to {figures(ratios[-1])})."
        )
    if places := [place for outcome in card.outcomes for place in on_frontier(outcome, entrant.label)]:
        sentences.append(
            f"It is on the frontier, with no other method both more accurate and faster, in {sum(places)} of "
            f"{len(places)} comparisons."
        )
    return " ".join(sentences)


def _cautions(card: Scorecard, label: str, pairs: list[Comparison]) -> str:
    sentences = []
    if any(repeat_cautions(outcome.results, [label]) for outcome in card.outcomes):
        sentences.append("That may not be fair: its results depend on earlier trials or on unseeded random numbers.")
    if loose := sum(pair.verdict == "tie" and pair.high_db - pair.low_db > 2 * LOOSE_TIE_DB for pair in pairs):
        sentences.append(f"In {loose} of the ties the interval is wider than ±{LOOSE_TIE_DB} dB; run more trials.")
    return " ".join(filter(None, [*sentences, few_pairs_caution(pairs)]))
