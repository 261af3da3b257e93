"""Whole figures: panels, titles and the legend."""

import itertools
import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xlsim.errors import InputError, suggest
from xlsim.results.data import Results, shortfall
from xlsim.results.plots import panels
from xlsim.results.plots.axes import axis_title, sweep_axis, value_text
from xlsim.results.plots.series import collect_series
from xlsim.results.plots.style import COLUMN_INCHES, PAGE_INCHES, publication_style
from xlsim.scenario.keys import SHORT_NAMES
from xlsim.scenario.sweep import Coordinate

KINDS = ("nmse", "runtime", "rate", "distribution", "tradeoff")
MOST_PANELS = 36
_CURVES = {
    "nmse": (panels.draw_nmse, panels.NMSE_TITLE),
    "runtime": (panels.draw_runtime, panels.RUNTIME_TITLE),
    "rate": (panels.draw_rate, panels.RATE_TITLE),
}


def draw_figure(
    files: Sequence[Results], names: Sequence[str], kind: str | None = None, x: str | None = None
) -> Figure:
    """Overlay the files. `x` is the swept key on the horizontal axis; every other one gets panels."""
    swept = {
        key: list(dict.fromkeys(value for each in files for value in each.sweep.get(key, [])))
        for results in files
        for key in results.sweep
    }
    kind = (kind or ("nmse" if swept else "distribution")).lower()
    if kind not in KINDS:
        raise InputError(f"there is no {kind} plot; {suggest(kind, KINDS)}")
    if kind == "rate" and not all("rate" in results.variables for results in files):
        raise InputError("no rates were recorded; run with rate_streams set, as in --set rate_streams=2")
    across = _horizontal_key(files, names, swept, kind, x)
    others = {key: values for key, values in swept.items() if key != across}
    if math.prod(map(len, others.values())) > MOST_PANELS:
        raise InputError(
            f"that figure would have more than {MOST_PANELS} panels; choose another --x, or export the results"
        )
    grid = [dict(zip(others, values, strict=True)) for values in itertools.product(*others.values())]
    series = [each for each in collect_series(files, names) if each.role != "bound" or kind not in ("runtime", "rate")]
    handles = [Line2D([], [], label=each.legend, **each.look) for each in series]
    if kind == "rate":
        handles.append(Line2D([], [], label="Perfect channel knowledge", **panels.PERFECT_LOOK))
    notes = [
        f"{note} in {name}" if len(files) > 1 else note
        for name, each in zip(names, files, strict=True)
        if (note := shortfall(each))
    ]

    with publication_style():
        figure, all_axes = _frame(len(grid), handles, notes)
        for axes, panel in zip(all_axes, grid, strict=True):
            drawn = [(each, each.within(panel)) for each in series]
            axes.set_title("\n".join(f"{axis_title(key)}: {value_text(key, value)}" for key, value in panel.items()))
            titles = _draw_panel(axes, drawn, kind, across, swept)
            axes.set_xlabel(titles[0])
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel(titles[1])
    return figure


def _horizontal_key(
    files: Sequence[Results], names: Sequence[str], swept: dict[str, list[Coordinate]], kind: str, chosen: str | None
) -> str | None:
    if chosen is not None:
        chosen = SHORT_NAMES.get(chosen.lower(), (chosen,))[0]
        if chosen not in swept:
            raise InputError(f"{chosen} was not swept; {suggest(chosen, swept)}")
    if kind == "distribution" or not swept:
        return None
    if kind == "tradeoff":
        # A line through an option's values shows what they trade; other keys change the problem, and get panels.
        return chosen or next((key for key in swept if key.startswith("estimators.")), None)
    key = chosen or next((key for key, values in swept.items() if len(values) > 1), next(iter(swept)))
    for name, results in zip(names, files, strict=True):
        if key not in results.sweep:
            raise InputError(f"{name} did not sweep {key}, so it cannot share that axis; plot it on its own")
    return key


def _draw_panel(
    axes: Axes, drawn: panels.Drawn, kind: str, across: str | None, swept: dict[str, list[Coordinate]]
) -> tuple[str, str]:
    """Returns the titles of the horizontal and vertical axes."""
    if kind == "distribution":
        panels.draw_distribution(axes, drawn)
        return panels.NMSE_TITLE, "Share of trials at or below"
    if kind == "tradeoff":
        panels.draw_tradeoff(axes, drawn)
        return panels.RUNTIME_TITLE, panels.NMSE_TITLE
    draw, title = _CURVES[kind]
    if across is not None:
        draw(axes, drawn, panels.point_place(across, sweep_axis(axes, across, swept[across])))
        return axis_title(across), title
    # With nothing swept, the estimators stand side by side.
    order = {id(cell): float(position) for position, (_, cells) in enumerate(drawn) for cell in cells}
    draw(axes, drawn, lambda cell: order[id(cell)])
    axes.set(xticks=[], xlim=(-0.7, len(drawn) - 0.3))
    return "Estimator", title


def _frame(count: int, handles: list[Line2D], notes: list[str]) -> tuple[Figure, list[Axes]]:
    """Panels with the legend below them, where it cannot cover data."""
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = math.ceil(count / columns)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    labels = [textwrap.fill(str(handle.get_label()), 50) for handle in handles]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=1)
    legend_columns = max(1, min(len(handles), int(width / (0.45 + 0.058 * longest))))
    legend_rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / legend_columns)
    height = rows * (2.5 if columns <= 2 else 2.1) + 0.17 * (legend_rows + len(notes))
    figure = Figure((width, height), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel().tolist()
    for spare in grid[count:]:
        spare.remove()
    figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns)
    if notes:
        figure.suptitle("\n".join(notes))
    return figure, grid[:count]
