"""Which antennas each path reaches."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import Path

# The strongest paths are drawn: as rows for a line, and as copies of any other array, so many to a row.
MOST_PATHS, COPIES_IN_A_ROW = 12, 4
# Wider gaps, in antenna spacings, are drawn as this wide, or tiles would be mere dots.
WIDEST_GAP = 3
_SHADES = ScalarMappable(Normalize(0, 1), "cividis")


def is_partly_hidden(end: str, paths: Sequence[Path]) -> bool:
    return any(getattr(path, f"{end}_visible") is not None for path in paths)


def draw_regions(figure: SubFigure, end: str, array: AntennaArray, lists: Mapping[str, Sequence[Path]]) -> None:
    """One panel for each list of paths. They keep the numbers that the printed tables give them."""
    panels = figure.subplots(1, len(lists), squeeze=False)[0]
    for axes, (title, paths) in zip(panels, lists.items(), strict=True):
        shown = sorted(sorted(range(len(paths)), key=lambda index: -abs(paths[index].gain))[:MOST_PATHS])
        regions = [getattr(paths[index], f"{end}_visible") for index in shown]
        amplitudes = np.array([np.ones(array.antennas) if each is None else each for each in regions])
        draw = _draw_rows if array.layout.dimensions < 2 else _draw_copies
        draw(axes, array, amplitudes, [str(index + 1) for index in shown])
        side = "receiver" if end == "rx" else "transmitter"
        axes.set_title(f"{title} paths' visible regions at the {side}" + " (the strongest)" * (len(shown) < len(paths)))
        axes.grid(False)
    figure.colorbar(_SHADES, ax=panels, label="Amplitude")


def _draw_rows(axes: Axes, array: AntennaArray, amplitudes: Reals, numbers: list[str]) -> None:
    extent = 0.5, array.antennas + 0.5, len(numbers) - 0.5, -0.5
    axes.imshow(_SHADES.to_rgba(amplitudes), extent=extent, aspect="auto", interpolation="nearest")
    axes.hlines(np.arange(1, len(numbers)) - 0.5, *extent[:2], colors="white", linewidths=1.5)
    axes.set_yticks(range(len(numbers)), numbers)
    axes.set(xlabel="Antenna", ylabel="Path")


def _draw_copies(axes: Axes, array: AntennaArray, amplitudes: Reals, numbers: list[str]) -> None:
    offsets = array.layout.offsets[:, :2]
    places = np.column_stack([_gaps_closed(along, array.spacing) for along in offsets.T])
    for index, (shades, number) in enumerate(zip(amplitudes, numbers, strict=True)):
        row, column = divmod(index, COPIES_IN_A_ROW)
        x, y = 1.4 * column, -1.5 * row
        size = min(2500 / array.antennas, 25)
        axes.scatter(x + places[:, 0], y + places[:, 1], size, _SHADES.to_rgba(shades), marker="s", linewidths=0)
        axes.text(x + 0.5, y + 1.1, number, ha="center", va="bottom", fontsize=7)
    axes.set(xlim=(-0.2, 1.4 * COPIES_IN_A_ROW - 0.2), ylim=(min(y, -1.5) - 0.15, 1.5), xticks=[], yticks=[])
    axes.set(xlabel="x, on one copy of the array for each path", ylabel="y")


def _gaps_closed(along: Reals, spacing: float) -> Reals:
    """Positions along one axis, from 0 to 1."""
    ascending, rank = np.unique(along, return_inverse=True)
    places = np.cumsum(np.minimum(np.diff(ascending, prepend=ascending[0]), WIDEST_GAP * spacing))
    return np.asarray(places[rank] / places[-1])
