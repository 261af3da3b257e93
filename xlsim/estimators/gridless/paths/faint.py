"""The explanation by paths alone, in which peaks near the threshold count as much as they are likely to be paths."""

import numpy as np
from scipy.special import expit

from xlsim.estimators.gridless.detection.peaks import Peak, PeakFinder
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import between_lobes
from xlsim.estimators.gridless.paths.reporting import shrunk_gains, total_soaked
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.physics.metrics import energy

# Peaks are fitted down to these log-odds, and at most this many.
LEAST_ODDS, MOST_FAINT = -3.5, 3


def with_faint_peaks(finder: PeakFinder, fit: Fit, peak: Peak, evidence: Evidence) -> Explanation:
    """The paths, and as the remainder the highest peaks that were left out, each times its probability."""
    even, faint = finder.even_odds(fit.noise), []
    # Where even odds lie above the threshold, so little is to be gained that it is not worth the time.
    for known in range(len(fit.seen), len(fit.seen) + MOST_FAINT * (even < evidence.threshold)):
        if (path := finder.path(peak, known, even + LEAST_ODDS)) is None:
            break
        gains = shrunk_gains(path) * expit((energy(path.measurements) - path.cost) / path.noise - even)
        faint.append(path.view.channel(path.waves, gains, path.view.space.wanted))
        peak = finder.highest(path.view, path.residual)
    fit = between_lobes(fit)
    gains = shrunk_gains(fit) * expit(fit.energies / fit.noise - even)
    remainder = sum(faint[1:], faint[0]) if faint else None
    return Explanation(fit.view, remainder, _error(finder, fit, evidence), fit, gains, np.full(len(gains), fit.noise))


def _error(finder: PeakFinder, fit: Fit, evidence: Evidence) -> float:
    """The noise that the paths have soaked up, and what is too weak to find."""
    soaked, even = total_soaked(fit), finder.even_odds(fit.noise)
    # About half of the energy that is expected below even odds stays missing.
    missing = finder.density(fit.noise) * even**2 / 4
    if evidence.stated_noise:
        # The residual's excess counts as much as it is likely to be more than the noise's own scatter.
        excess = max(evidence.excess(fit.misfit, soaked, deviations=0), 0) / evidence.stated_noise
        missing += excess * expit(excess**2 / (2 * evidence.size) + LEAST_ODDS)
    return float((soaked + missing) * fit.noise * fit.view.unseen)
