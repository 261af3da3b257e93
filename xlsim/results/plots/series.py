"""What one line of a figure shows: an estimator of one file."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.results.data import sweep_points
from xlsim.results.layout import Status
from xlsim.results.marks import marks
from xlsim.results.plots.style import line_style, styles
from xlsim.results.positions import position_errors
from xlsim.results.statistics import Summary
from xlsim.results.views import Results
from xlsim.results.wording import marked, percent
from xlsim.scenario.sweep import Coordinate

_FILE_LINES = ("-", (0, (5, 1.5)), (0, (4, 1, 1, 1)), (0, (1, 1)), (0, (4, 1, 1, 1, 1, 1)))


@dataclass(frozen=True)
class Cell:
    """An estimator at one sweep point: its statistics, and its trials' linear NMSE and position errors."""

    summary: Summary
    nmse: NDArray[np.float64]
    positions: NDArray[np.float64]


@dataclass(frozen=True)
class Series:
    """A curve.

    Attributes:
        label, title: What the results and the legend call the estimator.
        file: The file's name, if it is needed to tell curves apart.
        role: That of the results, or "trained".
        look: The keyword arguments of its line.
    """

    label: str
    title: str
    file: str
    role: str
    look: dict[str, Any]
    cells: list[Cell]

    @property
    def legend(self) -> str:
        failures = sum(cell.summary.failures for cell in self.cells)
        name = marked(self.title, self.role) + f", {self.file}" * bool(self.file)
        return name + f" ({failures:,} failed)" * bool(failures)

    @property
    def position_legend(self) -> str:
        """With the share of misses over all sweep points, which failures are among."""
        misses = float(np.isinf(np.concatenate([cell.positions for cell in self.cells])).mean())
        name = marked(self.title, self.role) + " (rms)" * (self.role == "bound") + f", {self.file}" * bool(self.file)
        return name + f" ({percent(misses)} {'infinite' if self.role == 'bound' else 'missed'})" * bool(misses)

    def within(self, panel: dict[str, Coordinate]) -> list[Cell]:
        """The cells with results that belong in a panel. A file that did not sweep a panel's key is in every panel."""
        return [
            cell
            for cell in self.cells
            if cell.summary.trials and all(cell.summary.point.get(key, value) == value for key, value in panel.items())
        ]


def collect_series(files: Sequence[Results], names: Sequence[str], company: Sequence[str]) -> list[Series]:
    labels = [label for results in files for label in results.estimators]
    chosen = styles([*labels, *company])
    collected = []
    for results, name, file_line in zip(files, names, itertools.cycle(_FILE_LINES)):
        methods = {entry["label"]: entry["method"] for entry in results.scenario["estimators"]}
        summaries, points = results.summary(), sweep_points(results)
        for column, (label, role) in enumerate(marks(results).items()):
            own = summaries[column :: len(results.estimators)]
            cells = [_cell(results, index, column, summary) for (index, _), summary in zip(points, own, strict=True)]
            style, shared = chosen[label], labels.count(label) > 1
            # A user's method may be labelled like a built-in one, and must not pass for it.
            title = style.title if methods.get(label) == label else label
            look = {
                "color": style.colour,
                "marker": "" if role == "bound" else style.marker,
                "markerfacecolor": style.colour if shared and results is not files[0] else "none",
                "linestyle": file_line if shared else line_style(role),
            }
            collected.append(Series(label, title, name, role, look, cells))
    return collected


def _cell(results: Results, index: tuple[int, ...], column: int, summary: Summary) -> Cell:
    done = results.status[(*index, column)] == Status.DONE
    return Cell(summary, results.nmse[(*index, column)][done], position_errors(results.variables, index, column))
