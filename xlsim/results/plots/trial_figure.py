"""One trial: the true channel, the estimate and the error by direction, and the paths."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from xlsim.estimators.protocol import Estimate
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path
from xlsim.results.plots.style import PAGE_INCHES, publication_style

RANGE_DB = 70


def beam_map(matrix: Complexes) -> Reals:
    """Tapered power toward each pair of direction cosines, ascending from −1; shape (rx directions, tx directions)."""
    rows, columns = matrix.shape
    tapered = matrix * np.outer(np.hanning(rows + 2)[1:-1], np.hanning(columns + 2)[1:-1])
    spectrum = fft.fft(fft.ifft(tapered, max(2 * rows, 256), axis=0), max(2 * columns, 256), axis=1)
    return np.asarray(fft.fftshift(np.abs(spectrum) ** 2))


def draw_trial(truth: Channel, estimate: Estimate, title: str) -> Figure:
    maps = {"True channel": truth.H, "Estimate": estimate.H, "Error": estimate.H - truth.H}
    peak = beam_map(truth.H).max()
    with publication_style():
        figure = Figure((PAGE_INCHES, 6.9), layout="constrained")
        grid = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
        for axes, (name, matrix) in zip(grid, maps.items(), strict=False):
            levels = 10 * np.log10(beam_map(matrix) / peak + 1e-30)
            image = axes.imshow(levels, origin="lower", extent=(-1, 1, -1, 1), vmin=-RANGE_DB, vmax=0, aspect="auto")
            axes.set_title(name)
            axes.grid(False)
        figure.colorbar(image, ax=grid, label="Power relative to the true channel's peak (dB)", shrink=0.7)
        _draw_paths(grid[3], truth.geometry.paths if truth.geometry else (), estimate.paths)
        for axes in grid:
            axes.set(xlabel="Transmit direction cosine", ylabel="Receive direction cosine", xlim=(-1, 1), ylim=(-1, 1))
            axes.label_outer()
        figure.suptitle(title, wrap=False)
    return figure


def _draw_paths(axes: Axes, true: Sequence[Path], found: Sequence[Path]) -> None:
    strongest = max((abs(path.gain) for path in (*true, *found)), default=0) or 1
    axes.set_title("Paths (larger is stronger)" if true or found else "No paths to show")
    for paths, label, marker, face, edge in (
        (true, "True", "o", "none", "black"),
        (found, "Found", "X", "#D55E00", "none"),
    ):
        if paths:
            levels = 20 * np.log10(np.array([abs(path.gain) for path in paths]) / strongest + 1e-30)
            sizes = np.interp(levels, [-40, 0], [15, 150]) * (1 if label == "True" else 0.5)
            points = [path.tx_direction for path in paths], [path.rx_direction for path in paths]
            axes.scatter(*points, sizes, marker=marker, facecolors=face, edgecolors=edge, label=label, zorder=3)
    if true or found:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
