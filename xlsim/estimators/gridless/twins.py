"""Two paths within one beamwidth, such as a line of sight and its ground reflection.

One wave explains most of both. The rest is spread over several weak lobes, none of which need pass the detection
threshold, but together they show as an uneven amplitude across the arrays.
"""

import itertools

import numpy as np

from xlsim.estimators.gridless.factored_waves import SeenWave, Wave
from xlsim.estimators.gridless.fitting import Fit
from xlsim.physics.ndarrays import Reals
from xlsim.physics.wave_derivatives import RX_DIRECTION, TX_DIRECTION

# A single path's amplitude looks this uneven, in noise variances, about once in 2000 times.
SUSPICIOUS = 10.0
# A twin is looked for in a few cells only, not in all, so it needs this many noise variances less than the threshold.
TWIN_CREDIT = 7.0
# Directions are twins within this many radians at the arrays' ends, and a twin is first tried at half that.
TWIN_RADIANS = np.pi


def twin_count(fit: Fit) -> int:
    """How many paths have an earlier one within a beamwidth at both ends."""
    edges = np.array([seen.terms * fit.view.space.edge_phases for seen in fit.seen])[:, [RX_DIRECTION, TX_DIRECTION]]
    close = np.abs(edges[:, None] - edges).max(axis=2) < TWIN_RADIANS
    return int(np.tril(close, -1).any(axis=1).sum())


def _unevenness(fit: Fit) -> Reals:
    """For each path, the energy that its derivatives would gain if they could change amplitude as well as phase."""
    scores = np.empty(len(fit.seen))
    for index, span in enumerate(fit.spans):
        pull, gram = fit.complex_gradient[span].imag, fit.hessian[span, span]
        scores[index] = pull @ np.linalg.lstsq(gram, pull)[0]
    return scores


def suspected_twin(fit: Fit) -> SeenWave | None:
    """The best start for a twin of the most uneven path, if any path is uneven enough."""
    scores = _unevenness(fit)
    if scores.max() < SUSPICIOUS * fit.noise:
        return None
    wave = fit.waves[int(scores.argmax())]
    reach = TWIN_RADIANS / 2 / np.maximum(fit.view.space.edge_phases[[RX_DIRECTION, TX_DIRECTION]], 1)
    directions = [wave.model.free.index(term) for term in (RX_DIRECTION, TX_DIRECTION)]
    starts = []
    for signs in itertools.product((-1, 0, 1), repeat=2):
        if any(signs):
            parameters = wave.parameters.copy()
            parameters[directions] += reach * signs
            starts.append(fit.view.see(Wave(wave.model, parameters)))
    return min(starts, key=lambda twin: Fit(fit.view, fit.measurements, [*fit.seen, twin], fit.noise).cost)
