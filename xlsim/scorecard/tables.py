"""The scorecard's tables as plain text, which the page, LaTeX, Markdown and the terminal each set in their own way."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xlsim.errors import counted
from xlsim.results.layout import Status
from xlsim.results.pairing import Comparison, Verdict, links_text
from xlsim.results.repeatability import repeat_cautions
from xlsim.results.statistics import Summary
from xlsim.results.wording import figures, marked, number
from xlsim.scorecard.contest import Outcome, commonest_failure
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.judging import GROUPS, Group, Scorecard, against, against_the_best, median, meetings, rivals
from xlsim.scorecard.scores import TITLES
from xlsim.scorecard.suite import SNRS_DB

KEY = (
    "A comparison is the paired difference in mean error, in dB, with its 95% interval. Negative is better, and a "
    "tie's interval spans zero. The error is the NMSE, unless a case's table names another. At each SNR, the best "
    "method is the one against which the verdict is worst. A trained method has learned from other channels of the "
    "case's kind; where there are none, lmmse is white and untrained. A time ratio below 1 is faster."
)
_SNRS = [f"SNR {snr} dB" for snr in SNRS_DB]


@dataclass(frozen=True)
class Cell:
    """`verdict` goes before the text, and `interval` and `remark` below it. `is_best` marks a lowest NMSE."""

    text: str
    verdict: str = ""
    interval: str = ""
    remark: str = ""
    is_best: bool = False

    @property
    def lines(self) -> list[str]:
        return [f"{self.verdict} {self.text}".strip(), *filter(None, (self.interval, self.remark))]


@dataclass(frozen=True)
class Table:
    """The first column holds names, and the others numbers."""

    title: str
    headers: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)


def _with_interval(value: float, interval: float) -> str:
    return number(value, ".2f") + ("" if math.isnan(interval) else f" ± {interval:.2f}")


def _comparison(pair: Comparison, trials: int, is_judged: bool = True) -> Cell:
    if pair.failures:
        return Cell(f"{pair.failures} of {trials}", "failed")
    interval = "" if math.isnan(pair.low_db) else f"({pair.low_db:+.2f}, {pair.high_db:+.2f})"
    return Cell(number(pair.difference_db, "+.2f"), pair.verdict if is_judged else "", interval)


def _time_ratio(pairs: Sequence[Comparison]) -> Cell:
    return Cell(figures(median(pair.time_ratio for pair in pairs)))


def verdict_table(card: Scorecard, entrant: Entrant, group: Group) -> Table:
    """A row for each case in which the group has a method. The bound is there for scale, and gives no verdict."""
    rows, label = [], entrant.label
    for outcome in (each for each in card.outcomes if rivals(each, label, group)):
        if best := against_the_best(outcome, label, group):
            cells = [_comparison(pair, outcome.results.trials, group != "bound") for _, pair in best]
            if group in ("untrained", "trained"):
                cells = [replace(cell, remark=f"vs {rival}") for cell, (rival, _) in zip(cells, best, strict=True)]
            time = _time_ratio([pair for _, pair in best])
        else:
            cell = Cell("every trial", "failed") if label in outcome.broken else Cell("", "cannot serve")
            cells, time = [cell] * len(SNRS_DB), Cell("-")
        if best or group != "bound":
            rows.append([Cell(outcome.case.name), *cells, *[time] * (group != "bound")])
    times = ["Time ratio" + " (Octave)" * entrant.is_octave] * (group != "bound")
    return Table(f"{marked(label, entrant.kind.role)} against {GROUPS[group]}", ["Case", *_SNRS, *times], rows)


def entrant_notes(card: Scorecard, entrant: Entrant) -> list[str]:
    repeating, label = [], entrant.label
    # Cases with one reason share a note.
    cases: dict[tuple[str, str], list[str]] = {}
    for outcome in card.outcomes:
        name, results = outcome.case.name, outcome.results
        if label in outcome.unserved:
            lead = "Forfeits" if label in outcome.broken else "Cannot serve"
            cases.setdefault((lead, outcome.unserved[label]), []).append(name)
            continue
        pairs = against(outcome, label, label)
        if links := links_text(pairs):
            repeating.append(f"{name} ({links})")
        if any(pair.failures for pair in pairs):
            cases.setdefault(("Failed trials in", commonest_failure(results, label)), []).append(name)
    notes = [f"{lead} {', '.join(names)}: {reason}" for (lead, reason), names in cases.items()]
    if repeating:
        notes.append(f"In {', '.join(repeating)} the trials repeat a few links, and a verdict is about those links.")
    notes += dict.fromkeys(note for outcome in card.outcomes for note in repeat_cautions(outcome.results, [label]))
    if entrant.is_octave:
        notes.append(f"{label} ran in GNU Octave, so its times are Octave's, which runs loops more slowly than MATLAB.")
    return notes


def verdict_tables(card: Scorecard, entrant: Entrant) -> list[Table]:
    """Those of the groups that had a method in some case. The first has the notes."""
    tables = [verdict_table(card, entrant, group) for group in GROUPS]
    first, *others = [table for table in tables if table.rows] or tables[:1]
    return [replace(first, notes=entrant_notes(card, entrant)), *others]


def record_table(card: Scorecard, entrant: Entrant) -> Table:
    met = meetings(card, entrant.label)
    counts = {rival: Counter(pair.verdict for pair in pairs) for rival, pairs in met.items()}
    headers: dict[Verdict, str] = {
        "win": "Wins",
        "tie": "Ties",
        "loss": "Losses",
        "failed": "Failed",
        "undecided": "Undecided",
    }
    for rare in set(list(headers)[3:]).difference(*counts.values()):
        del headers[rare]
    rows = [
        [
            Cell(rival),
            *(Cell(str(counts[rival][verdict])) for verdict in headers),
            Cell(number(median(pair.difference_db for pair in pairs), "+.1f")),
            _time_ratio(pairs),
        ]
        for rival, pairs in met.items()
    ]
    notes = []
    if len({len(pairs) for pairs in met.values()}) > 1:
        notes.append("Not all methods ran in the same cases, so their medians compare only roughly.")
    title = f"{marked(entrant.label, entrant.kind.role)} against each method, where both ran"
    return Table(title, ["Against", *headers.values(), "Median (dB)", "Time ratio"], rows, notes)


def case_table(card: Scorecard, outcome: Outcome) -> Table:
    results, notes, rows = outcome.results, [], []
    summaries = results.summary()
    lowest = [
        min((row.nmse_db for row in summaries if row.point["snr_db"] == snr and _can_be_best(row)), default=math.nan)
        for snr in results.sweep["snr_db"]
    ]
    for column, (label, role) in enumerate(zip(results.estimators, results.roles, strict=True)):
        own = summaries[column :: len(results.estimators)]
        cells = [
            Cell(
                _with_interval(row.nmse_db, row.interval_db) + " †" * bool(row.failures),
                is_best=_can_be_best(row) and row.nmse_db == level,
            )
            for row, level in zip(own, lowest, strict=True)
        ]
        seconds = results.runtime_s[:, column][results.status[:, column] == Status.DONE]
        time = "-" if role == "bound" else figures(1e3 * float(np.median(seconds)))
        time += " (Octave)" * any(each.is_octave and each.label == label for each in card.entrants)
        rows.append([Cell(outcome.name(label)), *cells, Cell(time)])
        if failures := sum(row.failures for row in own):
            notes.append(
                f"† {label} failed in {failures} of {len(own) * results.trials} trials, which its mean leaves out: "
                f"{commonest_failure(results, label)}"
            )
    for label, reason in outcome.unserved.items():
        lead = "forfeits" if label in outcome.broken else "cannot serve"
        notes.append(f"{label} {lead} this case: {reason}")
    if outcome.left_out:
        notes.append(f"--quick leaves out {' and '.join(outcome.left_out)}: slow here, and far behind the best.")
    if outcome.settings:
        listed = "; ".join(f"{label}: {words}" for label, words in outcome.settings.items())
        notes.append(f"Settings, by SNR where they differ. {listed}.")
    title = f"{outcome.case.name}: {TITLES[outcome.case.score]} over {counted(results.trials, 'trial')}"
    return Table(title, ["Method", *_SNRS, "Time (ms)"], rows, notes)


def _can_be_best(row: Summary) -> bool:
    return row.role == "estimator" and not row.failures


def pairs_table(outcome: Outcome, label: str) -> Table:
    """An entrant against every other method of a case that it served. A genie or a bound is there for scale alone."""
    results, rows = outcome.results, []
    for rival, role in zip(results.estimators, results.roles, strict=True):
        if rival != label:
            pairs = against(outcome, label, rival)
            cells = [_comparison(pair, results.trials, role == "estimator") for pair in pairs]
            rows.append([Cell(outcome.name(rival)), *cells, Cell("-") if role == "bound" else _time_ratio(pairs)])
    title = f"{outcome.name(label)} against each, trial by trial"
    return Table(title, ["Against", *_SNRS, "Time ratio"], rows)


def printed_tables(card: Scorecard) -> list[Table]:
    """What table.tex and table.md hold."""
    tables = [table for each in card.entrants for table in (*verdict_tables(card, each), record_table(card, each))]
    return [table for table in tables if table.rows or table.notes] + [case_table(card, each) for each in card.outcomes]
