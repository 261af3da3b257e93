"""One trial or recording: the channel, the estimate, its parts and its error, and the paths."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from xlsim.estimators.protocol import Estimate
from xlsim.physics.arrays import System
from xlsim.physics.blocks import Beamformer, back_project, hermitian
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.paths import Path
from xlsim.results.plots.channel_views import Axis, View, views
from xlsim.results.plots.source_map import draw_positions
from xlsim.results.plots.style import PAGE_INCHES, PaperFigure, publication_style
from xlsim.results.plots.visible_regions import draw_regions, is_partly_hidden

RANGE_DB = 70
# A larger map is shrunk here, keeping its peaks; drawing would average them away.
MOST_PIXELS = 520
REGION_INCHES, MAP_INCHES = 1.9, 2.8
# Marker, face, edge and relative size.
_MARKERS = {"True": ("o", "none", "black", 1.0), "Found": ("X", "#D55E00", "none", 0.5)}


def draw_trial(system: System, truth: Channel, estimate: Estimate, title: str) -> Figure:
    matrices = {"True channel": truth.H, "Estimate": estimate.H, "Error": estimate.H - truth.H} | _parts(estimate)
    lists = {"True": truth.geometry.paths if truth.geometry else (), "Found": estimate.paths}
    return _draw(system, matrices, lists, title, "the true peak")


def draw_recording(obs: Observation, estimate: Estimate, title: str) -> Figure:
    """A recording has no truth, so Y and what the estimate leaves of it are taken back to the antennas."""
    whitened = whiten(obs)
    unexplained = (whitened.Y - whitened.project(estimate.H)) * (obs.Y != 0)
    rx, tx = (Beamformer(hermitian(np.linalg.pinv(end.blocks, rtol=1e-3))) for end in (whitened.rx, whitened.tx))
    # Beams and pilots catch only a share of each path, so its peak is raised again by that much.
    system = obs.system
    caught = math.prod(min(end.beams / end.antennas, 1) for end in (system.rx, system.tx))
    caught *= len(system.pilot_subcarriers) / system.subcarriers
    measured, left = (back_project(rx, Y, tx) / caught for Y in (whitened.Y, unexplained))
    matrices = {"Measured": measured, "Estimate": estimate.H, "Not explained": left} | _parts(estimate)
    return _draw(system, matrices, {"Found": estimate.paths}, title, "the measured peak", estimate.paths)


def _parts(estimate: Estimate) -> dict[str, Complexes]:
    def share(value: float) -> str:
        return "" if math.isnan(value) else f" ({value:.1%})"

    if estimate.remainder is None:
        return {}
    return {
        f"Estimate: paths{share(estimate.path_share)}": estimate.H - estimate.remainder,
        f"Estimate: remainder{share(estimate.remainder_share)}": estimate.remainder,
    }


def _draw(
    system: System,
    matrices: Mapping[str, Complexes],
    lists: Mapping[str, Sequence[Path]],
    title: str,
    reference: str,
    mapped: Sequence[Path] = (),
) -> Figure:
    """A block of panels for each view, one for each end at which a path is partly hidden, and a map of positions.

    Args:
        matrices: By title. The first one's peak is the `reference`.
        mapped: The paths whose positions are drawn.
    """
    lists = {name: paths for name, paths in lists.items() if paths}
    # Maps are in single precision, which a file's own scale could overflow.
    peak = np.abs(next(iter(matrices.values()))).max() or 1.0
    matrices = {name: each.reshape(-1, *each.shape[-2:]) / peak for name, each in matrices.items()}
    chosen = views(system, next(iter(lists.values()), ()))
    hidden = [end for end in ("rx", "tx") if any(is_partly_hidden(end, paths) for paths in lists.values())]
    count, has_map = len(matrices) + bool(lists), any(path.position_m for path in mapped)
    grid, inches = ((2, 3), 4.8) if count > 4 else ((2, 2), 6.8) if count == 4 * len(chosen) else ((1, count), 2.6)
    heights = [inches] * len(chosen) + [REGION_INCHES] * len(hidden) + [MAP_INCHES] * has_map
    with publication_style():
        figure = PaperFigure((PAGE_INCHES, sum(heights) + 0.3), layout="constrained")
        blocks = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        for block, view in zip(blocks, chosen, strict=False):
            _draw_view(block, grid, view, matrices, lists, reference)
        for block, end in zip(blocks[len(chosen) :], hidden, strict=False):
            draw_regions(block, end, getattr(system, end), lists)
        if has_map:
            draw_positions(blocks[-1], system.rx, mapped)
        figure.suptitle(title, wrap=False)
    return figure


def _draw_view(
    figure: SubFigure,
    grid: tuple[int, int],
    view: View,
    matrices: Mapping[str, Complexes],
    lists: Mapping[str, Sequence[Path]],
    reference: str,
) -> None:
    panels = figure.subplots(*grid, sharex=True, sharey=True, squeeze=False).ravel()
    maps = [_shrunk(view.power(matrix)) for matrix in matrices.values()]
    for axes, title, power in zip(panels, matrices, maps, strict=False):
        levels = 10 * np.log10(power / (maps[0].max() or 1) + 1e-30)
        extent = (*_edges(view.x), *_edges(view.y))
        image = axes.imshow(levels, origin="lower", extent=extent, vmin=-RANGE_DB, vmax=0, aspect="auto")
        axes.set_title(title)
        axes.grid(False)
    figure.colorbar(image, ax=panels, label=f"Power over {reference} (dB)", shrink=1 if grid[0] == 1 else 0.7)
    if lists:
        _draw_paths(panels[-1], view, lists, 150 * 2 / grid[1])
    panels[-1].set_visible(len(maps) + bool(lists) == len(panels))
    for axes in panels:
        axes.set(xlabel=view.x.label, ylabel=view.y.label, xlim=view.x.values[[0, -1]], ylim=view.y.values[[0, -1]])
        axes.label_outer()


def _edges(axis: Axis) -> tuple[float, float]:
    half_step = (axis.values[1] - axis.values[0]) / 2
    return axis.values[0] - half_step, axis.values[-1] + half_step


def _shrunk(power: Reals) -> Reals:
    for axis, length in enumerate(power.shape):
        if length > MOST_PIXELS:
            power = np.maximum.reduceat(power, np.arange(MOST_PIXELS) * length // MOST_PIXELS, axis)
    return power.astype(float)


def _draw_paths(axes: Axes, view: View, lists: Mapping[str, Sequence[Path]], largest: float) -> None:
    strongest = max((abs(path.gain) for paths in lists.values() for path in paths), default=0) or 1
    for label, paths in lists.items():
        rows = np.array([(view.x.of_path(path), view.y.of_path(path), abs(path.gain) / strongest) for path in paths])
        x, y, gains = rows[np.isfinite(rows).all(axis=1)].T
        if len(gains):
            marker, face, edge, scale = _MARKERS[label]
            sizes = scale * largest * np.interp(20 * np.log10(gains + 1e-30), [-40, 0], [0.1, 1])
            axes.scatter(x, y, sizes, marker=marker, facecolors=face, edgecolors=edge, label=label, zorder=3)
    axes.set_title("Paths (larger is stronger)" if axes.collections else "No paths to show")
    if axes.collections:
        axes.figure.legend(loc="outside lower right", ncols=2, handletextpad=0.2, markerscale=0.7)
