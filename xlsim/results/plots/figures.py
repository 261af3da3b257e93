"""Whole figures: panels, titles and the legend."""

import itertools
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from rich.cells import cell_len

from xlsim.errors import InputError, suggest
from xlsim.results.data import shortfall
from xlsim.results.plots import clipping, panels, position_panels
from xlsim.results.plots.axes import axis_title, is_numeric, sweep_axis, value_text
from xlsim.results.plots.choices import Choices, check_maths, chosen_series, set_limits
from xlsim.results.plots.fonts import fit_fonts
from xlsim.results.plots.series import Series, collect_series
from xlsim.results.plots.style import COLUMN_INCHES, PAGE_INCHES, PaperFigure, publication_style
from xlsim.results.views import Results
from xlsim.scenario.keys import SHORT_NAMES
from xlsim.scenario.sweep import Coordinate, points_on

KINDS = ("nmse", "runtime", "rate", "distribution", "tradeoff", "position", "sum-rate")
MOST_PANELS = 36
_CHARACTER_INCHES = 0.058
# Those that draw NMSEs return them.
_CURVES: dict[str, tuple[Callable[[Axes, panels.Drawn, panels.Place], list[clipping.Levels] | None], str]] = {
    "nmse": (panels.draw_nmse, panels.NMSE_TITLE),
    "runtime": (panels.draw_runtime, panels.RUNTIME_TITLE),
    "rate": (panels.draw_rate, panels.RATE_TITLE),
    "sum-rate": (partial(panels.draw_rate, name="sum_rate"), "Sum rate (bit/s/Hz)"),
    "position": (position_panels.draw_curves, position_panels.CURVE_TITLE),
}
# The variable that a kind needs, and what to say if a file lacks it.
_NEEDS = {
    "rate": ("rate", "no rates were recorded; run with rate_streams set, as in --set rate_streams=2"),
    "sum-rate": ("sum_rate", "no sum rates were recorded; run with users set, as in --set users=4"),
    "position": ("position_error_m", "no positions were recorded; they need a line of sight to a receiving array"),
}
_SHARE_TITLE = "Share of trials at or below"


def draw_figure(
    files: Sequence[Results], names: Sequence[str], choices: Choices, company: Sequence[str] = ()
) -> Figure:
    """Overlay the files. One swept key is on the horizontal axis, and every other one gets panels.

    Figures with the same `company`, which lists the labels in any of them, draw each label alike.
    """
    swept = {
        key: list(dict.fromkeys(value for each in files for value in each.sweep.get(key, [])))
        for results in files
        for key in results.sweep
    }
    kind = (choices.kind or ("nmse" if swept else "distribution")).lower()
    if kind not in KINDS:
        raise InputError(f"there is no {kind} plot; {suggest(kind, KINDS)}")
    if kind in _NEEDS and not all(_NEEDS[kind][0] in results.variables for results in files):
        raise InputError(_NEEDS[kind][1])
    across = _horizontal_key(files, names, swept, kind, choices.x)
    others = {key: values for key, values in swept.items() if key != across}
    if math.prod(map(len, others.values())) > MOST_PANELS:
        raise InputError(
            f"that figure would have more than {MOST_PANELS} panels; choose another --x, or export the results"
        )
    grid = points_on(others)
    series = chosen_series(collect_series(files, names, company), choices)
    series = [each for each in series if each.role != "bound" or kind not in ("runtime", "rate", "sum-rate")]
    if not series:
        raise InputError(f"a bound has no {kind} to plot; choose an estimator")
    if kind == "position":
        series = _with_positions(series)
    has_names = not is_numeric(swept[across]) if across else kind != "position"
    if choices.xlim is not None and kind in _CURVES and has_names:
        raise InputError("xlim needs numbers on the horizontal axis, and this figure has names there")
    handles = [
        Line2D([], [], label=each.position_legend if kind == "position" else each.legend, **each.look)
        for each in series
    ]
    if kind == "position" and across:
        handles.append(Line2D([], [], label="To 90% of trials", color="black", alpha=0.15, linewidth=6))
    if kind in ("rate", "sum-rate"):
        handles.append(Line2D([], [], label="Perfect channel knowledge", **panels.PERFECT_LOOK))
    headings = [choices.title] if choices.title else []
    headings += [
        f"{note} in {name}" if len(files) > 1 else note
        for name, each in zip(names, files, strict=True)
        if (note := shortfall(each))
    ]

    with publication_style():
        figure, all_axes = _frame(len(grid), handles, headings, choices.math)
        levels: dict[Axes, list[clipping.Levels]] = {}
        for axes, panel in zip(all_axes, grid, strict=True):
            drawn = [(each, each.within(panel)) for each in series]
            title = "\n".join(f"{axis_title(key)}: {value_text(key, value)}" for key, value in panel.items())
            room = figure.get_figwidth() / _columns(len(grid))
            axes.set_title(_wrapped(title, int(room / _CHARACTER_INCHES), False))
            titles, levels[axes] = _draw_panel(axes, drawn, kind, across, swept)
            axes.set_xlabel(titles[0])
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel(titles[1])
        # Last, so that a limit that is left open follows from every panel's curves.
        _limit(levels, "x" if kind == "distribution" else "y", choices)
        fit_fonts(figure)
        check_maths(figure)
    return figure


def _with_positions(series: list[Series]) -> list[Series]:
    """Those that were scored on any. One that only missed stays, so that the legend says so."""
    if not any(math.isfinite(error) for each in series for cell in each.cells for error in cell.positions):
        raise InputError("none of these estimators gave a position; gridless, music and p-sigw do")
    return [each for each in series if any(len(cell.positions) for cell in each.cells)]


def _limit(levels: dict[Axes, list[clipping.Levels]], nmse_axis: Literal["x", "y"], choices: Choices) -> None:
    """Keep diverged NMSEs from setting the scale, apply the user's limits, and mark what is then off the scale."""
    usual = clipping.usual_range(itertools.chain(*levels.values()))
    for axes, curves in levels.items():
        clipping.clip(axes, nmse_axis, curves, usual)
        set_limits(axes, "x", choices.xlim)
    set_limits(next(iter(levels)), "y", choices.ylim)
    for axes, curves in levels.items():
        clipping.mark(axes, nmse_axis, curves, usual)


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
) -> tuple[tuple[str, str], list[clipping.Levels]]:
    """Returns the titles of the horizontal and vertical axes, and the NMSEs that were drawn."""
    if kind == "distribution":
        return (panels.NMSE_TITLE, _SHARE_TITLE), panels.draw_distribution(axes, drawn)
    if kind == "position" and across is None:
        position_panels.draw_distribution(axes, drawn)
        return (position_panels.TITLE, _SHARE_TITLE), []
    if kind == "tradeoff":
        return (panels.RUNTIME_TITLE, panels.NMSE_TITLE), panels.draw_tradeoff(axes, drawn)
    draw, title = _CURVES[kind]
    if across is not None:
        place = panels.point_place(across, sweep_axis(axes, across, swept[across]))
        return (axis_title(across), title), draw(axes, drawn, place) or []
    # With nothing swept, the estimators stand side by side.
    order = {id(cell): float(position) for position, (_, cells) in enumerate(drawn) for cell in cells}
    levels = draw(axes, drawn, lambda cell: order[id(cell)]) or []
    axes.set(xticks=[], xlim=(-0.7, len(drawn) - 0.3))
    return ("Estimator", title), levels


def _columns(count: int) -> int:
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def _frame(count: int, handles: list[Line2D], headings: list[str], has_maths: bool) -> tuple[Figure, list[Axes]]:
    """Panels with the legend below them, where it cannot cover data."""
    columns = _columns(count)
    rows = math.ceil(count / columns)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    labels = [_wrapped(str(handle.get_label()), 50, has_maths) for handle in handles]
    heading = "\n".join(_wrapped(each, int(width / _CHARACTER_INCHES), has_maths) for each in headings)
    longest = max((_width(line, has_maths) for label in labels for line in label.split("\n")), default=1)
    legend_columns = max(1, min(len(handles), int(width / (0.45 + _CHARACTER_INCHES * longest))))
    legend_rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / legend_columns)
    height = rows * (2.5 if columns <= 2 else 2.1) + 0.17 * (legend_rows + len(heading.splitlines()))
    figure = PaperFigure((width, height), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel().tolist()
    for spare in grid[count:]:
        spare.remove()
    texts = figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns).get_texts()
    for text in [*texts, figure.suptitle(heading)] if heading else texts:
        text.set_parse_math(has_maths)
    return figure, grid[:count]


def _width(line: str, has_maths: bool) -> int:
    """In characters, roughly. Chinese, Japanese and Korean ones count twice, and a command such as \\alpha once."""
    return cell_len(
        re.sub(r"\\[A-Za-z]+|[${}^_]", lambda found: "x" * (len(found[0]) > 1), line) if has_maths else line
    )


def _wrapped(text: str, width: int, has_maths: bool) -> str:
    if has_maths and "$" in text:
        return text
    fitting = max(1, width * len(text) // max(1, cell_len(text)))
    return "\n".join(textwrap.fill(line, fitting) for line in text.split("\n"))
