"""The greedy search for sharp paths: detect, fit, settle, explain what is left, and stop."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xlsim.estimators.gridless.crowding import Crowding
from xlsim.estimators.gridless.detection import false_alarm_threshold
from xlsim.estimators.gridless.evidence import Evidence
from xlsim.estimators.gridless.fitting import Fit, refine
from xlsim.estimators.gridless.forms import make_grid
from xlsim.estimators.gridless.growth import central_patches, grown_waves
from xlsim.estimators.gridless.lobes import Lobes, best_lobe
from xlsim.estimators.gridless.reshaping import suspect_axes, with_new_profiles, with_shared_profile
from xlsim.estimators.gridless.settling import Settler
from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.twins import twin_of, unevenness
from xlsim.estimators.gridless.view import BAND, SeenWave, View, Wave
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

# A path this many times above the threshold needs only a rough fit at first; a weaker one must show its full energy.
STRONG = 20
ROUGH_GAIN, FULL_GAIN, MOST_STEPS = 10.0, 0.5, 20
# A peak that explains less than this share of the residual may be part of a strongly coupled wave.
COUPLED_SHARE = 0.25
# Peaks within this many radians at the arrays' ends of a known path may be that path's misfit.
OVERLAP_RADIANS = 2 * np.pi
# Errors of the antennas' gains leave peaks with less than this share of the measurements' energy.
FAINT_SHARE = 0.003
# Steps that a new path gets to show that it explains more than a new profile.
RIVAL_STEPS = 3
# The highest of n even peaks has about ln(n) times their mean energy, and seldom this much more.
PEAK_ALLOWANCE = 8
DEFAULT_MAX_PATHS = 24
# The effort that a trial may take for each path that it may have. A clean path takes about 15.
EFFORT_PER_PATH = 250
# After the first path, sources are looked for from this share of the nearest one's distance, or from `min_distance`.
NEARER = 0.7


class PathSearch:
    """The part of the search that no trial changes."""

    def __init__(self, space: WaveSpace, false_alarm: float, max_paths: int) -> None:
        self.space, self.grid = space, make_grid(space)
        self.patches, self.lobes = central_patches(space), Lobes(space)
        self.threshold = false_alarm_threshold(self.grid.cells, false_alarm)
        self.most_effort = EFFORT_PER_PATH * max(max_paths, DEFAULT_MAX_PATHS) * (1 + self.lobes.count / 4)
        self.max_paths = max(1, min(max_paths, math.prod(space.system.observation_shape) // 4))


@dataclass(frozen=True)
class Peak:
    """The best wave on the grid, and the energy that it would take out of the residual."""

    terms: Reals
    captured: float


@dataclass(frozen=True)
class Paths:
    """Where the search ended.

    Attributes:
        fit: None if nothing stands out from the noise.
        ending: "noise" if no peak is left, "diffuse" if the peaks left are a cluster's, or "limit".
        last_peak: The strongest peak that was left out.
    """

    fit: Fit | None
    ending: Literal["noise", "diffuse", "limit"]
    last_peak: Peak
    is_settled: bool = True


class Pursuit:
    """One trial's search."""

    def __init__(self, search: PathSearch, view: View, measurements: Complexes, evidence: Evidence) -> None:
        self._search, self._view, self._measurements, self._evidence = search, view, measurements, evidence
        self._detector = search.grid.detector(view.rx, view.tx)
        self.settler = Settler(evidence, search.lobes, search.most_effort)
        self._crowding = Crowding(evidence, max(search.max_paths, DEFAULT_MAX_PATHS))
        self._distance = 0.0
        self._refused: set[tuple[str, int]] = set()
        self._peak = Peak(np.zeros(search.space.family.size), 0.0)

    def run(self) -> Paths:
        best: Fit | None = None
        while True:
            residual, known = (best.residual, best.seen) if best else (self._measurements, [])
            self._view = best.view if best else self._view
            self._detect(residual)
            path = self._fit_peak(residual, known)
            move, start = self._best_reshaping(best, path) if best else (None, None)
            if start is None and path is not None:
                path = self._crowding.examine(path, known)
                if self._crowding.is_diffuse:
                    return Paths(best, "diffuse", self._peak)
                if len(known) >= self._search.max_paths:
                    return Paths(best, "limit", self._peak)
                start = self._with_isolated_paths(path, known)
                if self._crowding.is_diffuse:
                    return Paths(start, "diffuse", self._peak, is_settled=False)
            if start is None and best and len(known) < self._search.max_paths:
                start = self._with_twin(best)
            if start is None:
                return Paths(best, "noise", self._peak)
            fit = self.settler.settle(start)
            if fit is not None and self._evidence.prefers(fit, best):
                best = fit
            elif move is None:
                return Paths(best, "noise", self._peak)
            else:
                self._refused.add(move)
            if self.settler.is_spent(start):
                return Paths(best, "limit", self._peak)

    def _detect(self, residual: Complexes) -> None:
        self._peak = Peak(*self._detector.peak(residual, self._view, self._distance))

    def _is_promising(self, residual: Complexes, paths: int) -> bool:
        """Whether the peak may pass the threshold once it is refined."""
        noise = self._evidence.detection_noise(energy(residual) - self._peak.captured, paths + 1)
        return self._peak.captured > self._detector.promising * self._evidence.threshold * noise

    def _fit_peak(self, residual: Complexes, known: list[SeenWave]) -> Fit | None:
        """The peak as a path, fitted alone; None if it does not pass the threshold."""
        if not self._is_promising(residual, len(known)):
            return None
        search, view, captured = self._search, self._view, self._peak.captured
        misfit, threshold = energy(residual), self._evidence.threshold
        noise = self._evidence.fitting_noise(misfit - captured, len(known) + 1)
        fit = Fit(view, residual, [view.see(self._first_wave(self._peak.terms))], noise)
        if search.patches and 2 * threshold * noise < captured < COUPLED_SHARE * misfit:
            grown = grown_waves(search.patches, view, residual)
            fit = min(fit, *(fit.with_waves([wave]) for wave in grown), key=lambda each: each.cost)
        enough = ROUGH_GAIN if misfit - fit.cost > STRONG * threshold * noise else FULL_GAIN
        fit = refine(fit, enough * noise, MOST_STEPS)
        if search.lobes.exist_for(fit.seen[0]):
            fit = best_lobe(fit, search.lobes)
        if misfit - fit.cost <= threshold * self._evidence.detection_noise(fit.misfit, len(known) + 1):
            return None
        self._note_distance(fit.seen[0].terms)
        return fit

    def _first_wave(self, terms: Reals) -> Wave:
        space = self._search.space
        direction = terms[space.family.directions]
        # One array sees every source as a sphere, whose distance is ill-defined only toward endfire.
        model = (
            space.coupled if space.is_two_ended else space.spherical if direction @ direction < 0.85 else space.point
        )
        return Wave(model, model.nearest(terms))

    def _note_distance(self, terms: Reals) -> None:
        space = self._search.space
        curvature = max((abs(terms[term]) for end in space.family.ends for term in end.curvature), default=0)
        self._distance = min(self._distance or space.min_distance, NEARER / max(2 * curvature, 1e-9))

    def _with_isolated_paths(self, path: Fit, known: list[SeenWave]) -> Fit:
        """All paths, after adding further peaks for as long as none could be another path's misfit."""
        seen, residual = [*known, *path.seen], path.residual
        while len(seen) < self._search.max_paths and not self.settler.is_spent(path):
            self._detect(residual)
            if not self._is_promising(residual, len(seen)) or self._may_be_misfit(seen, residual):
                break
            found = self._fit_peak(residual, seen)
            if found is None:
                break
            found = self._crowding.examine(found, seen)
            if self._crowding.is_diffuse:
                # Errors of gain look crowded too, so they get their chance first.
                self._crowding.is_diffuse = not self._suspects_gain_errors(residual)
                break
            seen, residual = [*seen, *found.seen], found.residual
        return Fit(self._view, self._measurements, seen, self._evidence.fitting_noise(energy(residual), len(seen)))

    def _may_be_misfit(self, seen: list[SeenWave], residual: Complexes) -> bool:
        """Whether the peak lies within a known path's beams, or the residual looks like errors of gain."""
        space, terms = self._search.space, np.array([wave.terms for wave in seen])
        coupling = list(space.family.coupling)
        widths = OVERLAP_RADIANS + np.abs(terms[:, coupling]) @ space.edge_phases[coupling]
        apart = np.abs(space.wrapped(terms - self._peak.terms) * space.beam_phases).max(axis=1)
        if np.any(apart <= widths):
            # Among rays, settling would be wasted.
            return not self._crowding.is_suspect(self._peak.terms)
        return self._peak.captured < FAINT_SHARE * self._evidence.total and self._suspects_gain_errors(residual)

    def _suspects_gain_errors(self, residual: Complexes) -> bool:
        suspects = suspect_axes(self._view, self._measurements - residual, residual, self._evidence.stated_noise)
        return any(("shared", axis) not in self._refused for axis in suspects)

    def _best_reshaping(self, fit: Fit, path: Fit | None) -> tuple[tuple[str, int] | None, Fit | None]:
        """The new profile that gains most, if that is more than the next path would."""
        trials = {
            ("shared", axis): with_shared_profile(fit, axis)
            for axis in suspect_axes(
                fit.view, fit.measurements - fit.residual, fit.residual, self._evidence.stated_noise
            )
            if ("shared", axis) not in self._refused
        }
        for index in np.flatnonzero(unevenness(fit) > 1).tolist():
            if ("own", index) not in self._refused:
                trials["own", index] = with_new_profiles(fit, index)
        gains = {move: self._evidence.advantage(trial, fit) for move, trial in trials.items() if trial is not fit}
        if not gains:
            return None, None
        move = max(gains, key=gains.__getitem__)
        rivals = [Fit(fit.view, fit.measurements, [*fit.seen, *path.seen], fit.noise)] if path else []
        rivals += filter(None, [self._with_twin(fit)] if move[0] == "own" else [])
        to_beat = max([0, *(self._evidence.advantage(refine(each, fit.noise, RIVAL_STEPS), fit) for each in rivals)])
        if move[0] == "shared" and move[1] != BAND:
            # Errors of gain spread evenly over all directions, so a peak that holds much of their energy is a path.
            beams = fit.view.shape[move[1]]
            to_beat *= max(beams / (math.log(beams) + PEAK_ALLOWANCE), 1)
        return (move, trials[move]) if gains[move] > to_beat else (None, None)

    def _with_twin(self, fit: Fit) -> Fit | None:
        scores = unevenness(fit)
        if scores.max() < 1:
            return None
        return Fit(fit.view, fit.measurements, [*fit.seen, twin_of(fit, int(scores.argmax()))], fit.noise)
