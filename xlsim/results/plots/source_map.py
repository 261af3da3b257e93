"""Where the sources of the found paths are, as the receiver sees them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.paths import Path

MOST_PATHS = 12
# A nearly plane wave has a vast and meaningless range, so the map reaches only this many times the median.
REACH = 5


def draw_positions(figure: SubFigure, array: AntennaArray, paths: Sequence[Path]) -> None:
    """Two coordinates to a panel. The paths keep the numbers that the printed tables give them."""
    placed = sorted((at for at, path in enumerate(paths) if path.position_m), key=lambda at: -abs(paths[at].gain))
    numbers = np.array(placed[:MOST_PATHS])
    positions = np.array([paths[at].position_m for at in numbers])
    ranges = np.linalg.norm(positions, axis=1)
    is_near = ranges <= REACH * np.nanmedian(ranges)
    numbers, positions = numbers[is_near], positions[is_near]
    gains = np.array([abs(paths[at].gain) for at in numbers])
    sizes = 60 * np.interp(20 * np.log10(gains / (gains.max(initial=0) or 1) + 1e-30), [-40, 0], [0.1, 1])
    # A line knows nothing of one coordinate, and gives it as zero.
    used = np.flatnonzero(np.vstack([positions, array.coordinates]).any(axis=0)).tolist()
    pairs = [used] if len(used) == 2 else [[0, 2], [1, 2]]
    for axes, pair in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        axes.scatter(*array.coordinates[:, pair].T, s=6, c="black", marker="s", linewidths=0)
        axes.annotate("receiver", (0, 0), (5, 4), textcoords="offset points", fontsize=7)
        axes.scatter(*positions[:, pair].T, s=sizes, c="#D55E00", marker="X", linewidths=0)
        for number, place in zip(numbers, positions[:, pair], strict=True):
            axes.annotate(str(number + 1), place, (4, 3), textcoords="offset points", fontsize=7)
        axes.set(xlabel=f"{'xyz'[pair[0]]} (m)", ylabel=f"{'xyz'[pair[1]]} (m)")
        axes.set_aspect("equal", "datalim")
        axes.margins(0.12)
        axes.set_title("Positions" + f" of {len(numbers)} of the {len(paths)} paths" * (len(numbers) < len(paths)))
