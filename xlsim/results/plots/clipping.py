"""NMSEs so far from all others that an axis which reached them would flatten the figure."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

# An estimate of zero scores 0 dB. A level has diverged if it is well above that and far above the next lower one, or if
# it is above any that noise explains.
SUSPECT_DB, GAP_DB, DIVERGED_DB = 10.0, 30.0, 60.0
# Below this there is only rounding error.
EXACT_DB = -150.0
# Beside the levels in view, there is room for their bands and for the marks.
ROOM_DB, ROOM_SHARE = 3.0, 0.08
MOST_LABELS = 5


@dataclass(frozen=True)
class Levels:
    """A curve's NMSEs in dB, and where each lies on the other axis."""

    levels: Sequence[float]
    places: Sequence[float]
    colour: str


def usual_range(curves: Iterable[Levels]) -> tuple[float, float]:
    """The lowest and highest level that is neither exact nor diverged, unless there are no others."""
    levels = np.unique([level for curve in curves for level in curve.levels if math.isfinite(level)])
    usual = levels[(levels > EXACT_DB) & (levels <= DIVERGED_DB)]
    if not len(usual):
        usual = levels[levels <= DIVERGED_DB] if np.any(levels <= DIVERGED_DB) else levels
    if not len(usual):
        return -math.inf, math.inf
    gaps = np.flatnonzero((usual[1:] > SUSPECT_DB) & (np.diff(usual) > GAP_DB))
    return float(usual[0]), float(usual[gaps[0] if len(gaps) else -1])


def clip(axes: Axes, which: Literal["x", "y"], curves: Sequence[Levels], usual: tuple[float, float]) -> None:
    """Limit the axis to the usual range, if any level is outside it."""
    low, high = usual
    if any(level < low or level > high for curve in curves for level in curve.levels):
        room = ROOM_DB + ROOM_SHARE * (high - low)
        axes.set(**{f"{which}lim": (low - room, high + room)})


def mark(axes: Axes, which: Literal["x", "y"], curves: Sequence[Levels], usual: tuple[float, float]) -> None:
    """Put an arrowhead and the value at the edge, for each unusual level that the final limits leave out."""
    limits = axes.get_xlim() if which == "x" else axes.get_ylim()
    first, last = axes.get_ylim() if which == "x" else axes.get_xlim()
    stacked: Counter[tuple[float, float]] = Counter()
    for curve in curves:
        for sign, edge, bound in ((-1, limits[0], usual[0]), (1, limits[1], usual[1])):
            beyond = [
                (place, level)
                for place, level in zip(curve.places, curve.levels, strict=True)
                if sign * level > max(sign * edge, sign * bound) and first <= place <= last
            ]
            if which == "x":
                # A distribution's tail is many trials, and the furthest speaks for them.
                beyond = sorted(beyond, key=lambda each: sign * each[1])[-1:]
            for count, (place, level) in enumerate(beyond):
                point = (edge, place) if which == "x" else (place, edge)
                head = {"x": "<>", "y": "v^"}[which][sign > 0]
                axes.plot(
                    *point, marker=head, markersize=6, color=curve.colour, clip_on=False, scalex=False, scaley=False
                )
                if count % math.ceil(len(beyond) / MOST_LABELS) == 0:
                    _label(axes, point, level, curve.colour, stacked[point])
                    stacked[point] += 1


def _label(axes: Axes, point: tuple[float, float], level: float, colour: str, row: int) -> None:
    """Beside the arrowhead and toward the panel's middle, `row` lines further in."""
    is_right, is_top = (axes.transScale + axes.transLimits).transform(point) > 0.5
    axes.annotate(
        f"{level:.0f} dB".replace("-", "−").replace("inf", "∞"),
        point,
        (-5 if is_right else 5, (3 + 8 * row) * (-1 if is_top else 1)),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top" if is_top else "bottom",
        color=colour,
        fontsize=7,
        annotation_clip=False,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
    )
