"""Figures from results."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xlsim.api.arguments import FilePath
from xlsim.errors import InputError
from xlsim.results.hdf5 import read_results
from xlsim.results.views import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    results: Results | FilePath | Sequence[Results | FilePath],
    output: FilePath | None = None,
    *,
    kind: str | None = None,
    x: str | None = None,
    estimators: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    xlim: Sequence[float | None] | None = None,
    ylim: Sequence[float | None] | None = None,
    title: str | None = None,
    math: bool = False,
) -> "Figure":
    """Draw results, or several overlaid, and save the figure if `output` names a .png, .pdf, .svg or .eps file.

    Args:
        kind: nmse, runtime, rate, sum-rate, position, distribution or tradeoff. By default nmse, or distribution if
            nothing is swept.
        x: The swept key on the horizontal axis; the others get panels.
        estimators: The labels to draw, in the legend's order; all of them by default.
        labels: New names for the legend, by label.
        xlim, ylim: (low, high) in the units on the axis; None leaves one limit automatic.
        title: A heading above the figure.
        math: Typeset what lies between dollar signs in the legend and the title.
    """
    from xlsim.results.plots.choices import Choices
    from xlsim.results.plots.figures import draw_figure
    from xlsim.results.plots.style import save

    sources = [results] if isinstance(results, Results | str | os.PathLike) else list(results)
    if not sources:
        raise InputError("there are no results to plot")
    files = [source if isinstance(source, Results) else read_results(source) for source in sources]
    names = [str(source.scenario["name"]) if isinstance(source, Results) else Path(source).stem for source in sources]
    if len(set(names)) < len(names):
        names = [
            f"{name} {at + 1}" if isinstance(source, Results) else os.fspath(source)
            for at, (name, source) in enumerate(zip(names, sources, strict=True))
        ]
    figure = draw_figure(files, names, Choices(kind, x, estimators, labels, xlim, ylim, title, math))
    if output is not None:
        save(figure, Path(output))
    return figure
