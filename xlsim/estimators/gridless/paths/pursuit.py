"""The greedy search for sharp paths: detect, choose what explains most, settle, and stop."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xlsim.estimators.gridless.detection.peaks import DEFAULT_MAX_PATHS, PathSearch, Peak, PeakFinder
from xlsim.estimators.gridless.paths.crowding import Crowding
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.moves import Moves
from xlsim.estimators.gridless.paths.settling import Settler
from xlsim.estimators.gridless.paths.sidebands import parent_of
from xlsim.estimators.gridless.profiles.reshaping import has_profiles
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import SeenWave, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# Peaks within this many radians at the arrays' ends of a known path may be that path's misfit.
OVERLAP_RADIANS = 2 * np.pi
# Errors of the antennas' gains leave peaks with less than this share of the measurements' energy.
FAINT_SHARE = 0.003
# A residual that settling has changed by less than this share of the noise has no new peak to show.
# The share is of at most so many measurements, since a peak needs no more energy where there are more.
UNCHANGED, MOST_CHANGED = 0.05, 4096

Ending = Literal["noise", "diffuse", "limit"]


@dataclass(frozen=True)
class Paths:
    """Where the search ended.

    Attributes:
        fit: None if nothing stands out from the noise.
        ending: "noise" if no peak is left, "diffuse" if the peaks left are a cluster's, or "limit".
        last_peak: The strongest peak that was left out.
    """

    fit: Fit | None
    ending: Ending
    last_peak: Peak
    is_settled: bool = True


class Pursuit:
    """One trial's search."""

    def __init__(self, search: PathSearch, view: View, measurements: Complexes, evidence: Evidence) -> None:
        self._search, self._measurements, self._evidence = search, measurements, evidence
        self.finder = PeakFinder(search, view, evidence)
        self.settler = Settler(evidence, search.copies, search.most_effort)
        self._moves = Moves(evidence, search.max_paths)
        self._crowding = Crowding(evidence, max(search.max_paths, DEFAULT_MAX_PATHS))
        self._peak, self._was_too_low = self.finder.highest(view, measurements), False

    def run(self) -> Paths:
        best: Fit | None = None
        while True:
            known = best.seen if best else []
            path = self._next_path(best)
            parent = parent_of(self._peak, known, needs_partner=False) if best and path else None
            starts = self._moves.reshapings(best, path, parent) if best else {}
            if path and not starts:
                path = self._crowding.examine(path, known)
                if self._crowding.is_diffuse or len(known) >= self._search.max_paths:
                    return Paths(best, "diffuse" if self._crowding.is_diffuse else "limit", self._peak)
                starts = {"paths": self._with_isolated_paths(path, known)}
                if self._crowding.is_diffuse:
                    return Paths(starts["paths"], "diffuse", self._peak, is_settled=False)
            if best and not starts:
                starts = self._moves.companions(best)
            if not starts:
                return Paths(best, "noise", self._peak)
            better = self._best_settled(starts, best)
            if self.settler.is_spent(next(iter(starts.values()))):
                return Paths(better or best, "limit", self._peak)
            if better:
                best = better
                if "paths" not in starts and has_profiles(best):
                    self._crowding.start_over()
            elif "paths" in starts:
                return Paths(best, "noise", self._peak)
            else:
                self._moves.refused.update(starts)

    def _best_settled(self, starts: dict[str, Fit], to_beat: Fit | None) -> Fit | None:
        better = None
        for start in starts.values():
            fit = self.settler.settle(start)
            if fit and self._evidence.prefers(fit, better or to_beat):
                better = fit
        return better

    def _next_path(self, best: Fit | None) -> Fit | None:
        """The highest peak as a path, if it is one. A peak that was too low before settling mostly still is."""
        known = len(best.seen) if best else 0
        if best and self._was_too_low and not any(best.view.shared):
            change = energy(best.residual - self._peak.residual)
            if change < UNCHANGED * best.noise * min(self._evidence.size, MOST_CHANGED):
                self._peak = replace(self._peak, view=best.view, residual=best.residual)
                return None
        if best:
            self._peak = self.finder.highest(best.view, best.residual)
        path = self.finder.path(self._peak, known, self.finder.threshold(self._peak, known))
        self._was_too_low = path is None
        return path

    def _with_isolated_paths(self, path: Fit, known: list[SeenWave]) -> Fit:
        """All paths, after adding further peaks for as long as none could be another path's misfit."""
        seen, residual = [*known, *path.seen], path.residual
        while len(seen) < self._search.max_paths and not self.settler.is_spent(path):
            self._peak = self.finder.highest(path.view, residual)
            threshold = self.finder.threshold(self._peak, len(seen))
            if self.finder.may_reach(self._peak, len(seen), threshold) and self._may_be_misfit(seen):
                break
            if (found := self.finder.path(self._peak, len(seen), threshold)) is None:
                self._was_too_low = True
                break
            found = self._crowding.examine(found, seen)
            if self._crowding.has_sidebands:
                break
            if self._crowding.is_diffuse:
                # Errors of gain look crowded too, so they get their chance first.
                self._crowding.is_diffuse = not self._suspects_gain_errors()
                break
            seen, residual = [*seen, *found.seen], found.residual
        return Fit(path.view, self._measurements, seen, self._evidence.fitting_noise(energy(residual), len(seen)))

    def _may_be_misfit(self, seen: list[SeenWave]) -> bool:
        """Whether the peak lies within a known path's beams, is its sideband, or looks like errors of gain."""
        space, peak, terms = self._search.space, self._peak, np.array([wave.terms for wave in seen])
        widths = OVERLAP_RADIANS + np.abs(terms) @ space.coupling_phases
        if np.any(np.abs(space.wrapped(terms - peak.terms) * space.beam_phases).max(axis=1, initial=0) <= widths):
            # Among rays, settling would be wasted.
            return not self._crowding.is_suspect(peak.terms)
        if not self._crowding.is_suspect(peak.terms) and parent_of(peak, seen) is not None:
            return True
        return peak.captured < FAINT_SHARE * self._evidence.total and self._suspects_gain_errors()

    def _suspects_gain_errors(self) -> bool:
        peak = self._peak
        return bool(self._moves.suspects(peak.view, self._measurements - peak.residual, peak.residual, peak.captured))
