"""What an array's positions along one axis say about directions that it confuses."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xlsim.physics.ndarrays import Reals

# A lobe with this share of the main one's amplitude can be mistaken for it.
CONFUSABLE = 0.6
# Noise can carry a direction cosine a little past ±1.
VISIBLE = 1.02
# The pattern is sampled this finely, in points per lobe, and over at most so many points.
FINENESS, MOST_POINTS = 32, 4000
# A lobe that differs from the main one by fewer radians than this is an exact copy.
EXACT = 1e-3


def lattice_step(along: Reals) -> float | None:
    """The least distance between different coordinates, if all are whole multiples of it apart."""
    gaps = np.diff(np.sort(along))
    step = float(gaps[gaps > 1e-6 * gaps.sum()].min())
    cells = (along - along.min()) / step
    return step if np.abs(cells - np.rint(cells)).max() < 1e-3 else None


@dataclass(frozen=True)
class Lobe:
    """The grating lobe nearest to the main one.

    Attributes:
        step: How far it lies in direction cosine.
        slip: The radians by which its wave differs at each antenna; None if it does not. On tiles that lie far
            apart, this is a slope within each tile.
    """

    step: float
    slip: Reals | None


def nearest_lobe(phases: Reals) -> Lobe | None:
    """For antennas with these radians per unit of direction cosine."""
    return _nearest_lobe(tuple(phases.tolist()))


@lru_cache(maxsize=64)
def _nearest_lobe(listed: tuple[float, ...]) -> Lobe | None:
    """A sweep's points, and each array's patches, ask for the same axes again and again."""
    phases = np.array(listed)
    places, counts = np.unique(phases.round(6), return_counts=True)
    fine, period = 2 * np.pi / np.ptp(places) / FINENESS, 2 * np.pi / float(np.median(np.diff(places)))
    steps = fine * np.arange(1, min(int(2 * VISIBLE / fine) + 2, MOST_POINTS))
    steps = np.sort([*steps, *[period] * (period < 2 * VISIBLE)])
    pattern = np.append(np.abs(np.exp(1j * np.outer(steps, places)) @ counts) / counts.sum(), 0)
    peaks = np.flatnonzero((pattern[1:-1] > CONFUSABLE) & (pattern[1:-1] >= np.maximum(pattern[:-2], pattern[2:])))
    if not len(peaks):
        return None
    step = float(steps[peaks[0] + 1])
    wave = np.exp(1j * step * phases)
    slip = np.angle(wave * wave.sum().conj())
    return Lobe(step, slip if np.abs(slip).max() > EXACT else None)
