"""From the strongest peak of a residual to a path that is fitted alone."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.estimators.gridless.detection.forms import make_grid
from xlsim.estimators.gridless.detection.growth import central_patches, grown_waves
from xlsim.estimators.gridless.detection.scan import false_alarm_threshold
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import Copies, slipped
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View, Wave
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

DEFAULT_MAX_PATHS = 24
# The effort that a trial may take for each path that it may have. A clean path takes about 15.
EFFORT_PER_PATH = 250
# A path this many times above the threshold needs only a rough fit at first; a weaker one must show its full energy.
STRONG = 20
ROUGH_GAIN, FULL_GAIN, MOST_STEPS = 10.0, 0.5, 20
# A peak that explains less than this share of the residual may be part of a strongly coupled wave.
COUPLED_SHARE = 0.25
# Beyond this squared direction cosine, a sphere's distance is too ill-defined to start from.
NEAR_ENDFIRE = 0.85
# After the first path, sources are looked for from this share of the nearest one's distance, or from `min_distance`.
NEARER = 0.7
# A path is clear at this many times the threshold.
CLEAR = 1.5
# About this many paths are expected to be weaker than the weakest clear one, spread evenly in energy below it.
WEAKER_PATHS = 4.0
# However strong the clear paths are, this many are expected in each noise variance of energy near the threshold.
LEAST_DENSITY = 0.001


class PathSearch:
    """The part of the search for paths that no trial changes."""

    def __init__(self, space: WaveSpace, false_alarm: float, max_paths: int) -> None:
        self.space, self.grid = space, make_grid(space)
        self.patches, self.copies = central_patches(space), Copies(space)
        self.false_alarm, self.threshold = false_alarm, false_alarm_threshold(self.grid.cells, false_alarm)
        self.most_effort = EFFORT_PER_PATH * max(max_paths, DEFAULT_MAX_PATHS) * (1 + self.copies.count / 4)
        self.max_paths = max(1, min(max_paths, math.prod(space.system.observation_shape) // 4))


@dataclass(frozen=True)
class Peak:
    """The best wave on the grid for a `residual`, and the energy that it would take out of it."""

    view: View
    residual: Complexes
    terms: Reals
    captured: float


class PeakFinder:
    """One trial's grid, through its pilots."""

    def __init__(self, search: PathSearch, view: View, evidence: Evidence) -> None:
        self._search, self._evidence = search, evidence
        self._detector, self._distance = search.grid.detector(view.rx, view.tx), 0.0
        self._energies: list[float] = []

    def highest(self, view: View, residual: Complexes) -> Peak:
        return Peak(view, residual, *self._detector.peak(residual, view, self._distance))

    def density(self, noise: float) -> float:
        """How many paths are expected in one noise variance of energy near the threshold."""
        clear = CLEAR * self._evidence.threshold * noise
        return max(
            WEAKER_PATHS * noise / min((each for each in self._energies if each > clear), default=clear), LEAST_DENSITY
        )

    def even_odds(self, noise: float) -> float:
        """The energy, in noise variances, at which a peak is as likely a path as not.

        Noise gives false_alarm·exp(threshold − E) peaks per unit of energy at E.
        """
        return self._evidence.threshold - math.log(self.density(noise) / self._search.false_alarm)

    def threshold(self, peak: Peak, known: int) -> float:
        """What the peak must gain. Beside paths that are all strong, a faint peak is more likely noise."""
        noise = self._evidence.detection_noise(energy(peak.residual) - peak.captured, known + 1)
        return max(self._evidence.threshold, self.even_odds(noise))

    def may_reach(self, peak: Peak, known: int, threshold: float) -> bool:
        """Whether the peak may gain `threshold` noise variances once it is refined, beside `known` other paths."""
        noise = self._evidence.detection_noise(energy(peak.residual) - peak.captured, known + 1)
        return peak.captured > self._detector.promising * threshold * noise

    def path(self, peak: Peak, known: int, threshold: float) -> Fit | None:
        """The peak as a path, fitted alone; None if it gains less than `threshold` noise variances."""
        if not self.may_reach(peak, known, threshold):
            return None
        search, view, misfit = self._search, peak.view, energy(peak.residual)
        noise = self._evidence.fitting_noise(misfit - peak.captured, known + 1)
        fit = Fit(view, peak.residual, [view.see(first_wave(search.space, peak.terms))], noise)
        if search.patches and 2 * threshold * noise < peak.captured < COUPLED_SHARE * misfit:
            grown = grown_waves(search.patches, view, peak.residual)
            fit = min(fit, *(fit.with_waves([wave]) for wave in grown), key=lambda each: each.cost)
        enough = ROUGH_GAIN if misfit - fit.cost > STRONG * threshold * noise else FULL_GAIN
        fit = refine(fit, enough * noise, MOST_STEPS)
        fit = slipped(search.copies.best(fit) if search.copies.exist_for(fit.seen[0]) else fit)
        if misfit - fit.cost <= threshold * self._evidence.detection_noise(fit.misfit, known + 1):
            return None
        space, terms = search.space, fit.seen[0].terms.tolist()
        curvature = max((abs(terms[term]) for term in space.family.curvatures), default=0)
        self._distance = min(self._distance or space.min_distance, NEARER / max(2 * curvature, 1e-9))
        self._energies.append(misfit - fit.cost)
        return fit


def first_wave(space: WaveSpace, terms: Reals) -> Wave:
    """The model that a new path starts with. One array alone sees every source as a sphere."""
    model = space.coupled
    if not space.is_two_ended:
        model = space.spherical if np.sum(terms[space.family.directions] ** 2) < NEAR_ENDFIRE else space.point
    return Wave(model, model.nearest(terms))
