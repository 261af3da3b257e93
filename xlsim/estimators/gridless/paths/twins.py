"""Two paths within one beamwidth, such as a line of sight and its ground reflection.

One wave explains most of both. The rest is spread over several weak lobes, none of which need pass the detection
threshold, but together they show as an uneven amplitude across the arrays or the band.
"""

import itertools

import numpy as np

from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import SeenWave

# A single path's amplitude looks this uneven, in noise variances, about once in 2000 times.
SUSPICIOUS = 10.0
# That holds for four parameters, and each further one adds this.
PER_PARAMETER = 1.0
# A twin is looked for in a few cells only, not in all, so it needs this many noise variances less than the threshold.
TWIN_CREDIT = 7.0
# Paths are twins within this many radians at the arrays' and the band's ends, and a twin is first tried at half that.
TWIN_RADIANS = np.pi


def twin_count(fit: Fit) -> int:
    """How many paths have an earlier one within a beamwidth along every axis."""
    space = fit.view.space
    axes, reaches = [*space.family.directions.tolist(), *space.family.delay], np.full(space.family.size, np.inf)
    reaches[axes] = TWIN_RADIANS / space.edge_phases[axes]
    return space.close_count([seen.terms for seen in fit.seen], reaches)


def uneven_paths(fit: Fit) -> list[int]:
    """The positions of the paths whose amplitude is suspiciously uneven, the worst first."""
    limits = [(SUSPICIOUS + PER_PARAMETER * (span.stop - span.start - 4)) * fit.noise for span in fit.spans]
    scores = {at: gain / limit for at, (gain, limit) in enumerate(zip(fit.amplitude_gains, limits, strict=True))}
    return sorted((at for at, score in scores.items() if score > 1), key=scores.__getitem__, reverse=True)


def twin_of(alone: Fit) -> SeenWave:
    """The best start for a twin of a path that is fitted alone."""
    space, wave = alone.view.space, alone.seen[0].wave
    axes = [*space.family.directions.tolist(), *space.family.delay]
    positions = [wave.model.free.index(term) for term in axes]
    starts = []
    for signs in itertools.product((-1, 0, 1), repeat=len(axes)):
        if 0 < np.count_nonzero(signs) <= (2 if len(axes) < 4 else 1):
            step = np.zeros(len(wave.parameters))
            step[positions] = TWIN_RADIANS / 2 / np.maximum(space.edge_phases[axes], 1e-9) * signs
            starts.append(alone.view.see(wave.moved(step)))
    return min(starts, key=lambda twin: alone.joined([twin]).cost)
