"""From the strongest peak of a residual to a path that is fitted alone."""

import math
from dataclasses import dataclass

from xlsim.estimators.gridless.detection.forms import make_grid
from xlsim.estimators.gridless.detection.growth import grown_path, patches
from xlsim.estimators.gridless.detection.scan import false_alarm_threshold
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import Copies, slipped
from xlsim.estimators.gridless.profiles.reshaping import with_free_gain
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View, first_wave
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

DEFAULT_MAX_PATHS = 24
# The effort that a trial may take for each path that it may have. A clean path takes about 15.
EFFORT_PER_PATH = 250
# An outer product captures most of a wave whose coupling stays below this many radians at the corners.
MILD_COUPLING = 4.0
# If the first path takes less than this share of the signal, a near one may be too smeared to lead.
SMEARED = 0.35
# About this many paths are expected to be weaker than the weakest clear one, spread evenly in energy below it.
WEAKER_PATHS = 4.0
# However strong the clear paths are, this many are expected in each noise variance of energy near the threshold.
LEAST_DENSITY = 0.001


class PathSearch:
    """The part of the search for paths that no trial changes."""

    def __init__(self, space: WaveSpace, false_alarm: float, max_paths: int) -> None:
        self.space, self.grid, self.patches, self.copies = space, make_grid(space), patches(space), Copies(space)
        self.expects_coupling = float(space.coupling_phases.sum()) / space.min_distance > MILD_COUPLING
        self.false_alarm, self.threshold = false_alarm, false_alarm_threshold(self.grid.cells, false_alarm)
        self.most_effort = EFFORT_PER_PATH * max(max_paths, DEFAULT_MAX_PATHS) * (1 + self.copies.count / 4)
        self.max_paths = max(1, min(max_paths, math.prod(space.system.observation_shape) // 4))


@dataclass(frozen=True)
class Peak:
    """The best wave on the grid for a `residual`, and the energy that it would take out of it.

    Attributes:
        is_free: Whether that is with a free gain on each subcarrier, in place of one gain and a delay.
    """

    view: View
    residual: Complexes
    terms: Reals
    captured: float
    is_free: bool


class PeakFinder:
    """One trial's grid, through its pilots."""

    def __init__(self, search: PathSearch, view: View, evidence: Evidence) -> None:
        self._search, self._evidence, self._detector = search, evidence, search.grid.detector(view.rx, view.tx)
        self._distance, self._energies = 0.0, list[float]()

    def highest(self, view: View, residual: Complexes) -> Peak:
        return Peak(view, residual, *self._detector.peak(residual, view, self._distance))

    def density(self, noise: float) -> float:
        """How many paths are expected in one noise variance of energy near the threshold."""
        clear = 1.5 * self._evidence.threshold * noise
        weakest = min((each for each in self._energies if each > clear), default=clear)
        return max(WEAKER_PATHS * noise / weakest, LEAST_DENSITY)

    def even_odds(self, noise: float) -> float:
        """The energy, in noise variances, at which a peak is as likely a path as not.

        Noise gives false_alarm·exp(threshold − E) peaks per unit of energy at E.
        """
        return self._evidence.threshold - math.log(self.density(noise) / self._search.false_alarm)

    def _needed(self, misfit: float, known: int, threshold: float | None) -> float:
        """What a path must gain. Beside paths that are all strong, a faint peak is more likely noise."""
        noise = self._evidence.detection_noise(misfit, known + 1)
        return noise * (threshold or max(self._evidence.threshold, self.even_odds(noise)))

    def may_reach(self, peak: Peak, known: int, threshold: float | None = None) -> bool:
        """Whether the peak may pay once it is refined, beside `known` other paths."""
        return peak.captured > self._detector.promising * self._needed(
            energy(peak.residual) - peak.captured, known, threshold
        )

    def path(self, peak: Peak, known: int, threshold: float | None = None) -> Fit | None:
        """The peak as a path, fitted alone; None if it does not pay, or gain a given `threshold`."""
        if not self.may_reach(peak, known, threshold):
            return None
        search, view, misfit = self._search, peak.view, energy(peak.residual)
        noise = self._evidence.fitting_noise(misfit - peak.captured, known + 1)
        fit = Fit(view, peak.residual, [view.see(first_wave(search.space, peak.terms))], noise)
        # A strong path needs only a rough fit at first, but a weak one must show its full energy.
        enough = min(max(peak.captured / 50, noise / 2), 10 * noise)
        fit = with_free_gain(fit, is_shared=not known) if peak.is_free else refine(fit, enough)
        if not known and fit.energies[0] < SMEARED * self._evidence.excess(misfit):
            fit = grown_path(search.patches, fit)
        fit = slipped(search.copies.best(fit) if search.copies.exist_for(fit.seen[0]) else fit)
        if misfit - fit.cost <= self._needed(fit.misfit, known, threshold):
            return None
        # After the first path, sources are looked for from a little nearer than the nearest one.
        curvature = abs(fit.seen[0].terms[search.space.family.curvatures]).max(initial=1e-9)
        self._distance = min(self._distance or search.space.min_distance, 0.35 / curvature)
        self._energies.append(misfit - fit.cost)
        return fit
