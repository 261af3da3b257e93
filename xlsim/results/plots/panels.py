"""One panel of each kind of figure."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from xlsim.results.plots.axes import plain_log_ticks
from xlsim.results.plots.clipping import Levels
from xlsim.results.plots.series import Cell, Series
from xlsim.results.statistics import decibels
from xlsim.scenario.sweep import Coordinate

NMSE_TITLE, RUNTIME_TITLE, RATE_TITLE = "NMSE (dB)", "Median runtime (ms)", "Achievable rate (bit/s/Hz)"
PERFECT_LOOK: dict[str, Any] = {"color": "black", "linestyle": ":"}
# An exact estimate and an overflow are drawn here, in place of infinity.
FLOOR_DB, CEILING_DB = -320.0, 3100.0
# Few trials give bands of tens of dB. They widen the axis by at most this much, so that the curves stay readable.
BAND_ROOM_DB = 3.0

Drawn = Sequence[tuple[Series, list[Cell]]]
# Where a cell lies on the horizontal axis.
Place = Callable[[Cell], float]


def along(cells: list[Cell], place: Place) -> tuple[list[float], list[Cell]]:
    ordered = sorted(cells, key=place)
    return [place(cell) for cell in ordered], ordered


def line(axes: Axes, x: Sequence[float], y: Any, look: dict[str, Any]) -> None:
    # A lone point of a line without markers would be invisible.
    lone: dict[str, Any] = {"marker": "_", "markersize": 12} if len(x) == 1 and not look.get("marker") else {}
    axes.plot(x, y, markevery=math.ceil(len(x) / 15) or 1, **(look | lone))


def _means(series: Series, cells: list[Cell]) -> list[float]:
    levels = [cell.summary.nmse_db for cell in cells]
    # Without noise the bound is zero, which says nothing.
    return [math.nan if series.role == "bound" and level <= FLOOR_DB else level for level in levels]


def _drawable(levels: Sequence[float]) -> NDArray[np.float64]:
    return np.clip(levels, FLOOR_DB, CEILING_DB)


def _intervals(cells: list[Cell]) -> NDArray[np.float64]:
    return np.nan_to_num([cell.summary.interval_db for cell in cells], posinf=0)


def draw_nmse(axes: Axes, drawn: Drawn, place: Place) -> list[Levels]:
    curves = []
    for series, cells in drawn:
        x, ordered = along(cells, place)
        curves.append(Levels(_means(series, ordered), x, series.look["color"]))
        mean, interval = _drawable(curves[-1].levels), _intervals(ordered)
        line(axes, x, mean, series.look)
        if series.role != "bound":
            width = 3 * (len(x) == 1)
            limits = axes.dataLim.frozen()
            axes.fill_between(
                x, mean - interval, mean + interval, color=series.look["color"], alpha=0.2, linewidth=width
            )
            axes.dataLim.set(limits)
            room = np.minimum(interval, BAND_ROOM_DB)
            axes.update_datalim([*zip(x, mean - room, strict=True), *zip(x, mean + room, strict=True)])
    return curves


def draw_runtime(axes: Axes, drawn: Drawn, place: Place) -> None:
    for series, cells in drawn:
        x, ordered = along(cells, place)
        line(axes, x, [1e3 * cell.summary.median_runtime_s for cell in ordered], series.look)
    axes.set_yscale("log")
    plain_log_ticks(axes.yaxis)


def draw_rate(axes: Axes, drawn: Drawn, place: Place, name: str = "rate") -> None:
    """`name` is a `Summary`'s rate or sum_rate."""
    for series, cells in drawn:
        x, ordered = along(cells, place)
        line(axes, x, [getattr(cell.summary, name) for cell in ordered], series.look)
    # One reference line per file: a file's estimators share their cells' sweep points.
    references = {
        id(cells[0].summary.point): cells for _, cells in sorted(drawn, key=lambda each: len(each[1])) if cells
    }
    for cells in references.values():
        x, ordered = along(cells, place)
        line(axes, x, [getattr(cell.summary, f"perfect_{name}") for cell in ordered], PERFECT_LOOK)


def draw_distribution(axes: Axes, drawn: Drawn) -> list[Levels]:
    curves = []
    for series, cells in drawn:
        for cell in cells:
            shares = np.linspace(0, 1, min(len(cell.nmse), 500) + 1)
            values = np.quantile(cell.nmse, shares, method="inverted_cdf")
            levels = [decibels(value) for value in values.tolist()]
            curves.append(Levels(levels, shares.tolist(), series.look["color"]))
            steps = _drawable(levels)
            axes.plot(steps, shares, drawstyle="steps-post", markevery=max(1, len(shares) // 10), **series.look)
    axes.set_ylim(-0.02, 1.02)
    return curves


def draw_tradeoff(axes: Axes, drawn: Drawn) -> list[Levels]:
    """Accuracy against runtime. A bound has no runtime worth comparing, and is a level line."""
    curves = []
    for series, cells in drawn:
        levels = _means(series, cells)
        if series.role == "bound":
            for level in dict.fromkeys(round(level, 6) for level in levels if not math.isnan(level)):
                axes.axhline(level, **series.look)
            curves.append(Levels(levels, [math.nan] * len(levels), series.look["color"]))
        elif cells:
            runtimes = [1e3 * cell.summary.median_runtime_s for cell in cells]
            axes.errorbar(runtimes, _drawable(levels), _intervals(cells), **series.look)
            curves.append(Levels(levels, runtimes, series.look["color"]))
    axes.set_xscale("log")
    axes.margins(0.1)
    plain_log_ticks(axes.xaxis)
    return curves


def point_place(key: str, positions: dict[Coordinate, float]) -> Place:
    return lambda cell: positions[cell.summary.point[key]]
