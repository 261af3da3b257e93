"""Searching a fine grid by way of a thinned one.

Where neighbouring points differ by a small phase, their scores are alike. A search may then score a few points, keep
those near the best, and score the neighbours of those alone. The margins are wide, but they are no proof: in rare near
ties the point found may differ from an exhaustive search's.
"""

import math

import numpy as np

from xlsim.search.dictionary import Dictionary

# A phase error of ε rms costs a peak ε²/2 of its height on average. Random beams can make that this many times more.
PEAK_MARGIN = 3.0
# It also redraws the share ε of the noise in a score. This many times its rms is allowed for.
NOISE_MARGIN = 2.0
# Scores that differ by less than this share may be equal but for single precision.
ROUNDING = 1e-5


def least_rival(best: float, error: float, noise: float) -> float:
    """The least score at a thinned point whose neighbours, `error` radians rms away, could beat `best`.

    Scores are amplitudes, and `noise` is the rms score of an atom that matches nothing.
    """
    return max(0.0, best * (1 - ROUNDING - PEAK_MARGIN * error**2 / 2) - NOISE_MARGIN * error * noise)


def curvature_step(dictionary: Dictionary, parts: int = 1) -> float:
    """The rms phase in radians between neighbouring curvatures, within each of `parts` equal parts of the array."""
    array, curvatures = dictionary.array, dictionary.curvatures
    bend = math.sqrt((array.positions.reshape(parts, -1) ** 2).var(axis=1).mean())
    return array.wavenumber * bend * float(np.ptp(curvatures)) / max(len(curvatures) - 1, 1)


class Groups:
    """An axis of `count` points, `step` radians rms apart, cut into runs that lie within `error` of their centres.

    Attributes:
        centres: The point that stands for each group.
        group_of, centre_of: Each point's group, and that group's centre.
        reach, error: How far a point can be from its centre, in points and in radians rms.
    """

    def __init__(self, count: int, step: float, error: float) -> None:
        groups = math.ceil(count / (1 + 2 * (error // step))) if step else 1
        self.group_of = np.arange(count) * groups // count
        firsts, sizes = np.searchsorted(self.group_of, np.arange(groups)), np.bincount(self.group_of)
        self.centres = firsts + sizes // 2
        self.centre_of = self.centres[self.group_of]
        self.reach = int(sizes.max()) // 2
        self.error = self.reach * step
