"""Figures of accuracy against time. The frontier joins the methods that no other beats in both."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from xlsim.estimators.protocol import Style
from xlsim.results.plots.axes import plain_log_ticks
from xlsim.results.plots.style import PaperFigure, publication_style, styles
from xlsim.scorecard.contest import Outcome
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.judging import Scorecard, median, meetings
from xlsim.scorecard.scores import AXES
from xlsim.scorecard.suite import SNRS_DB

SHOWN_SNR_DB = SNRS_DB[1]


class Mark(NamedTuple):
    time: float
    error_db: float
    style: Style
    is_entrant: bool


def frontier(marks: list[Mark]) -> list[Mark]:
    """From the fastest to the most accurate."""
    best: list[Mark] = []
    for mark in sorted(marks, key=lambda mark: mark[:2]):
        if not best or mark.error_db < best[-1].error_db:
            best.append(mark)
    return best


def _styles(card: Scorecard) -> dict[str, Style]:
    """By the name that tables give each method."""
    chosen = styles([label for outcome in card.outcomes for label in outcome.results.estimators])
    return {outcome.name(label): chosen[label] for outcome in card.outcomes for label in outcome.results.estimators}


def _legend(card: Scorecard, name: str) -> str:
    return name + ", in Octave" * any(each.is_octave and each.label == name for each in card.entrants)


def case_frontier(card: Scorecard, outcome: Outcome) -> Figure | None:
    looks, entrants = _styles(card), {each.label for each in card.entrants}
    marks = {
        _legend(card, name := outcome.name(row.estimator)): Mark(
            1e3 * row.median_runtime_s, row.nmse_db, looks[name], row.estimator in entrants
        )
        for row in outcome.results.summary()
        if row.point["snr_db"] == SHOWN_SNR_DB and row.role == "estimator" and not row.failures
    }
    return _figure(marks, "Median time (ms)", f"{AXES[outcome.case.score]} at SNR {SHOWN_SNR_DB} dB")


def overall_frontier(card: Scorecard, entrant: Entrant) -> Figure | None:
    """Each method by its medians over the comparisons in which it met the entrant, which is at (1, 0)."""
    looks, met = _styles(card), meetings(card, entrant.label)
    if not met or entrant.kind.role != "estimator":
        return None
    name = next(each.name(entrant.label) for each in card.outcomes if entrant.label not in each.unserved)
    marks = {_legend(card, name): Mark(1, 0, looks[name], True)}
    for rival, pairs in met.items():
        time, error = median(pair.time_ratio for pair in pairs), median(pair.difference_db for pair in pairs)
        marks[_legend(card, rival)] = Mark(1 / time if time else math.nan, -error, looks[rival], False)
    return _figure(marks, "Time over the entrant's (median)", "Error above the entrant's (median, dB)")


def _figure(marks: Mapping[str, Mark], across: str, up: str) -> Figure | None:
    marks = {name: mark for name, mark in marks.items() if mark.time > 0 and math.isfinite(mark.error_db)}
    if not marks:
        return None
    with publication_style():
        figure = PaperFigure((3.5, 2.6 + 0.16 * math.ceil((len(marks) + 1) / 2)), layout="constrained")
        axes, best = figure.add_subplot(xscale="log", xlabel=across, ylabel=up), frontier(list(marks.values()))
        handles = axes.step([mark.time for mark in best], [mark.error_db for mark in best], "0.55", where="post")
        for mark in marks.values():
            look = {"markersize": 8} if mark.is_entrant else {"markersize": 5, "markerfacecolor": "none"}
            handles += axes.plot(*mark[:2], mark.style.marker, color=mark.style.colour, **look)
        axes.margins(0.1)
        plain_log_ticks(axes.xaxis)
        names = [name if len(name) < 28 else f"{name[:26]}…" for name in marks]
        figure.legend(handles, ["The frontier", *names], loc="outside lower center", ncols=2)
    return figure
