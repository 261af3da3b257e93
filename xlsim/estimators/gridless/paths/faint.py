"""Peaks near the threshold, which count as much as they are likely to be paths."""

from scipy.special import expit

from xlsim.estimators.gridless.detection.peaks import Peak, PeakFinder
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.lobes import between_lobes
from xlsim.estimators.gridless.paths.reporting import shrunk_gains
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.physics.metrics import energy

# Peaks are fitted down to these log-odds, and at most this many.
LEAST_ODDS, MOST_FAINT = -3.5, 3
# The share of the expected energy below the threshold that stays missing.
MISSED_SHARE = 0.45


def with_faint_peaks(finder: PeakFinder, fit: Fit, peak: Peak, threshold: float) -> Explanation:
    """The paths, and as the remainder the highest peaks that were left out, each times its probability."""
    density, even, remainder = finder.density(fit.noise), finder.even_odds(fit.noise), None
    # Where even odds lie above the threshold, so little is to be gained that it is not worth the time.
    for count in range(MOST_FAINT if even < threshold else 0):
        if (path := finder.path(peak, len(fit.seen) + count, even + LEAST_ODDS)) is None:
            break
        gains = shrunk_gains(path) * expit((energy(path.measurements) - path.cost) / path.noise - even)
        channel = path.view.channel(path.waves, gains, path.view.space.wanted)
        remainder, peak = (
            channel if remainder is None else remainder + channel,
            finder.highest(path.view, path.residual),
        )
    missed = MISSED_SHARE * density * even**2 / 2
    fit = between_lobes(fit)
    gains = shrunk_gains(fit) * expit(fit.energies / fit.noise - even)
    return Explanation(fit.view, fit, gains, remainder, fit.noise, missed * fit.noise * fit.view.unseen)
