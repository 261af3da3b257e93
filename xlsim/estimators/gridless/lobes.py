"""Grating lobes: directions that look almost or exactly alike to tiles far apart, or to widely spaced antennas."""

import itertools
import math

import numpy as np

from xlsim.estimators.gridless.fitting import Fit, refine
from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import SeenWave, Wave
from xlsim.physics.ndarrays import Reals

# A lobe with this share of the main one's amplitude can be mistaken for it.
CONFUSABLE = 0.6
MOST_HOPS, MOST_COMBINATIONS = 12, 26
# Another lobe must be better by this many noise variances; among equals, the one nearest to broadside is kept.
BETTER = 0.05
# Noise can carry a direction cosine a little past ±1.
VISIBLE = 1.02


class Lobes:
    """The steps in the terms that lead from a wave to its neighbouring lobes."""

    def __init__(self, space: WaveSpace) -> None:
        self._space = space
        choices = [_nearest_lobe(along * space.system.wavenumber) for offsets in space.offsets for along in offsets.T]
        steps = sorted(itertools.product(*choices), key=np.count_nonzero)[1 : MOST_COMBINATIONS + 1]
        self._steps = np.zeros((len(steps), space.family.size))
        self._steps[:, space.family.directions] = np.reshape(steps, (len(steps), len(choices)))
        # Half-wavelength arrays have a second lobe only for waves near endfire.
        self._nearest = min((choice[1] for choice in choices if len(choice) > 1), default=math.inf)
        self.count = len(steps) * (self._nearest < 2 / VISIBLE)

    def exist_for(self, seen: SeenWave) -> bool:
        return self._nearest < VISIBLE + max(map(abs, seen.terms[self._space.family.directions].tolist()), default=0)

    def around(self, terms: Reals) -> Reals:
        """The terms on those neighbouring lobes that a wave can come from, one to a row."""
        moved = terms + self._steps
        lengths = [np.linalg.norm(moved[:, list(end.direction)], axis=1) for end in self._space.family.ends]
        return np.asarray(moved[np.maximum(*lengths) < VISIBLE])


def _nearest_lobe(phases: Reals) -> list[float]:
    """Zero, and the step in direction cosine to the first strong lobe on each side if there is one."""
    values, counts = np.unique(phases.round(6), return_counts=True)
    step = np.pi / np.ptp(values) / 16
    # The lobes of a tile's neighbours are the nearest, and those of a regular spacing lie at its period.
    candidates = step * np.arange(1, min(int(2 * VISIBLE / step) + 2, 4000))
    gaps = np.diff(values)
    candidates = np.sort([*candidates, *[2 * np.pi / np.median(gaps)] * bool(np.median(gaps) * VISIBLE > np.pi)])
    pattern = np.append(np.abs(np.exp(1j * np.outer(candidates, values)) @ counts) / counts.sum(), 0)
    peaks = np.flatnonzero(
        (pattern[1:-1] > CONFUSABLE) & (pattern[1:-1] >= pattern[:-2]) & (pattern[1:-1] >= pattern[2:])
    )
    return [0.0, *(sign * float(candidates[peaks[0] + 1]) for sign in (1, -1))] if len(peaks) else [0.0]


def best_lobe(alone: Fit, lobes: Lobes) -> Fit:
    """A fit of one path, moved from lobe to neighbouring lobe while that helps."""
    space = alone.view.space

    def rank(fit: Fit) -> float:
        return fit.promised_cost / fit.noise + space.prices.get(fit.waves[0].model, 0)

    tried = [alone.seen[0].terms * space.beam_phases]
    for _ in range(MOST_HOPS):
        seen, rivals = alone.seen[0], []
        # A second-order wave is the same on every lobe of a lattice; only a sphere can tell them apart.
        models = dict.fromkeys([seen.wave.model, *[space.spherical] * (seen.wave.model is space.coupled)])
        for terms in lobes.around(seen.terms):
            if np.abs(np.array(tried) - terms * space.beam_phases).max(axis=1).min() > 1:
                tried.append(terms * space.beam_phases)
                waves = [Wave(model, model.nearest(terms), seen.wave.profiles, seen.wave.legs) for model in models]
                rivals += [alone.with_waves([wave]) for wave in waves]
        best = min(rivals, key=rank, default=alone)
        if rank(best) > rank(alone) - BETTER:
            break
        best = refine(best, 0.5 * best.noise, 5)
        if rank(best) > rank(alone) - BETTER:
            break
        alone = best
    return alone
