"""Position errors along a sweep, or their distribution. Misses are infinite errors, which no axis reaches."""

import math

import numpy as np
from matplotlib.axes import Axes

from xlsim.results.plots.axes import plain_log_ticks
from xlsim.results.plots.panels import Drawn, Place, along, line

TITLE = "Position error (m)"
CURVE_TITLE = "Median position error (m)"
# An exact position is drawn here, in metres.
FLOOR_M = 1e-9


def _drawable(error: float) -> float:
    return max(error, FLOOR_M) if error < math.inf else math.nan


def draw_curves(axes: Axes, drawn: Drawn, place: Place) -> None:
    """Medians, each with a band up to the 90th percentile."""
    for series, cells in drawn:
        x, ordered = along([cell for cell in cells if cell.summary.position], place)
        found = [cell.summary.position for cell in ordered if cell.summary.position]
        # Without noise the bound is zero, which says nothing.
        medians = [_drawable(each.median_m) if each.median_m or series.role != "bound" else math.nan for each in found]
        line(axes, x, medians, series.look)
        if series.role != "bound":
            tops = [_drawable(each.p90_m) for each in found]
            axes.fill_between(x, medians, tops, color=series.look["color"], alpha=0.15, linewidth=3 * (len(x) == 1))
    axes.set_yscale("log")
    plain_log_ticks(axes.yaxis)


def draw_distribution(axes: Axes, drawn: Drawn) -> None:
    """A curve ends below 1 by its share of misses."""
    for series, cells in drawn:
        for cell in (cell for cell in cells if len(cell.positions)):
            shares = np.linspace(0, 1, min(len(cell.positions), 500) + 1)
            errors = [_drawable(error) for error in np.quantile(cell.positions, shares, method="inverted_cdf").tolist()]
            axes.plot(errors, shares, drawstyle="steps-post", markevery=max(1, len(shares) // 10), **series.look)
    axes.set(xscale="log", ylim=(-0.02, 1.02))
    plain_log_ticks(axes.xaxis)
