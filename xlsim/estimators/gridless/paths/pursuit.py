"""The greedy search for sharp paths: steps 1 to 4 of docs/gridless.md."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from xlsim.estimators.gridless.detection.growth import grown_path
from xlsim.estimators.gridless.detection.peaks import DEFAULT_MAX_PATHS, PathSearch, Peak, PeakFinder
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import slipped
from xlsim.estimators.gridless.paths.moves import changes, suspect_axes
from xlsim.estimators.gridless.paths.neighbourhood import (
    at_same_delay,
    excess_around,
    is_sideband,
    share_beams,
)
from xlsim.estimators.gridless.paths.settling import Settler
from xlsim.estimators.gridless.profiles.reshaping import with_new_profiles
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import RX, TX, SeenWave, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

# A peak is crowded if its neighbourhood has this many times its own energy left.
CROWDED = 0.5
# A nearer wave or a shadow explains a crowd if it takes up this share of it.
EXPLAINED_SHARE = 0.6
# The rest is left to the remainder once the crowds would take this many more paths.
MOST_RAYS = 6
# Errors of the antennas' gains leave peaks with less than this share of the measurements' energy.
FAINT_SHARE = 0.003
# Settling that changes the residual by fewer noise variances than this, spread over all paths, raises no new peak.
UNCHANGED = 200

Ending = Literal["noise", "diffuse", "limit"]


@dataclass(frozen=True)
class Paths:
    """Where the search ended.

    Attributes:
        fit: None if nothing stands out. It is settled if the `ending` is "noise".
        ending: "noise" if no peak is left, "diffuse" if the peaks left belong to the remainder, or "limit".
        last_peak: The strongest peak that was left out.
        has_rays: Whether any peak was crowded in a way that nothing explained.
    """

    fit: Fit | None
    ending: Ending
    last_peak: Peak
    has_rays: bool


class Pursuit:
    """One trial's search.

    Args:
        is_outdone: Whether clusters alone explain the measurements better than a fit can, with so many more paths.
    """

    def __init__(
        self,
        search: PathSearch,
        view: View,
        measurements: Complexes,
        evidence: Evidence,
        is_outdone: Callable[[Fit, float], bool],
    ) -> None:
        self._search, self._view, self._measurements, self._evidence = search, view, measurements, evidence
        self.finder, self.settler = PeakFinder(search, view, evidence), Settler(evidence, search.copies)
        self._is_outdone = is_outdone
        # The terms of each crowded peak that nothing explained, and its crowd.
        self._rays: list[tuple[Reals, float]] = []

    def run(self) -> Paths:
        best, refused, peak = None, set[str](), self.finder.highest(self._view, self._measurements)
        is_plain = True
        starts: dict[str, Fit]
        while not self._view.effort.is_spent:
            # Choose: a change to the known paths, or else new ones.
            path = self.finder.path(peak, len(best.seen) if best else 0)
            if best and path and self._is_hopeless(best, path, is_plain):
                return Paths(best, "diffuse", peak, True)
            if not (starts := changes(best, path, self._evidence, refused, self._search.max_paths) if best else {}):
                more, peak, ending = self._with_new_paths(best, path, peak)
                if ending or not more:
                    return Paths(more, ending or "noise", peak, bool(self._rays))
                starts = {"paths": more}

            # Settle, and keep what pays.
            before = best
            for start in starts.values():
                if (settled := self.settler.settle(start)) and self._evidence.advantage(settled, best) > 1:
                    best = settled
            if best is None or best is before:
                if "paths" in starts:
                    return Paths(best, "noise", peak, bool(self._rays))
                refused.update(starts)
                continue

            # Errors of gain crowd every peak, so what seemed to be rays before they were known is forgotten.
            if any(name.startswith("shared") for name in starts):
                self._rays.clear()
            peak, is_plain = self._next_peak(best, peak), "paths" in starts and not self._rays
        return Paths(best, "limit", peak, bool(self._rays))

    def _is_hopeless(self, fit: Fit, path: Fit, is_plain: bool) -> bool:
        """Whether clusters outdo the paths. They are not tried against a lone path, or a few that come plainly."""
        # Each path that is taken out leaves a lower peak, so more are needed than its ratio to what is left.
        more = max(self._evidence.excess(fit.misfit) / float(path.energies[0]), 1) ** 2
        return len(fit.seen) > 1 and (more > MOST_RAYS or not is_plain) and self._is_outdone(fit, more)

    def _next_peak(self, fit: Fit, last: Peak) -> Peak:
        """If the last was too low, a residual that settling has hardly changed has no new one to show."""
        is_unchanged = energy(fit.residual - last.residual) < min(UNCHANGED, fit.residual.size / 20) * fit.noise
        if is_unchanged and not any(fit.view.shared) and not self.finder.may_reach(last, len(fit.seen)):
            return replace(last, view=fit.view, residual=fit.residual)
        return self.finder.highest(fit.view, fit.residual)

    def _with_new_paths(self, fit: Fit | None, path: Fit | None, peak: Peak) -> tuple[Fit | None, Peak, Ending | None]:
        """With `path` and further peaks, until one may be a misfit; the next peak; and the ending, if this is one."""
        seen, added, ending = fit.seen if fit else [], None, None
        known = len(seen)
        while path:
            path = self._uncrowded(path, seen)
            if ending := self._ending(path, seen):
                break
            seen, added, peak = [*seen, *path.seen], path, self.finder.highest(path.view, path.residual)
            # Settling costs as the square of the paths, so it waits for a quarter more of them.
            may_pause = len(seen) >= known + known // 4 and self.finder.may_reach(peak, len(seen))
            is_doubtful = may_pause and self._may_be_misfit(peak, seen)
            path = None if is_doubtful or self._view.effort.is_spent else self.finder.path(peak, len(seen))
        if not added:
            return fit, peak, ending or "noise"
        noise = self._evidence.fitting_noise(added.misfit, len(seen))
        return Fit(added.view, self._measurements, seen, noise), peak, ending

    def _uncrowded(self, path: Fit, seen: list[SeenWave]) -> Fit:
        """The path, or the nearer or partly hidden wave that it is a piece of. If crowded even so, it is a ray."""
        # Between tiles a near wave is not smeared, but fitted on the wrong lobes.
        if path.view.space.family.slips and (self._search.expects_coupling or not seen):
            path = grown_path(self._search.patches, path)
        view, terms, least = path.view, path.seen[0].terms, CROWDED * float(path.energies[0])
        if self._evidence.excess(path.misfit) < least or (around := excess_around(view, terms, path.residual)) < least:
            return path
        if not any(share_beams(view.space, terms, ray) for ray, _ in self._rays):
            enough, may_grow = path.misfit - EXPLAINED_SHARE * around, not self._rays or self._search.expects_coupling
            if may_grow and (whole := grown_path(self._search.patches, path)).misfit < enough:
                return slipped(whole)
            if (whole := with_new_profiles(path, 0)).misfit < enough:
                return whole
        self._rays.append((terms, around / float(path.energies[0])))
        return path

    def _ending(self, path: Fit, seen: list[SeenWave]) -> Ending | None:
        """Whether the search ends before this path, since paths are too few for what is left."""
        if sum(crowd for _, crowd in self._rays) > MOST_RAYS:
            return "diffuse"
        beams, strength, alike = path.view.shape[RX] * path.view.shape[TX], path.energies[0], at_same_delay(path)
        needed = len(seen) + 1 + (alike - beams * (self._evidence.stated_noise or 0)) / strength
        if strength < self._evidence.threshold * alike / beams and needed > min(beams / 4, DEFAULT_MAX_PATHS):
            return "diffuse"
        return "limit" if len(seen) >= self._search.max_paths else None

    def _may_be_misfit(self, peak: Peak, seen: list[SeenWave]) -> bool:
        """Whether the peak lies in the beams or sidebands of a path that is no ray, or looks like errors of gain."""
        space, rays = peak.view.space, {id(terms) for terms, _ in self._rays}
        # The first path is worth settling even as a ray, since a near link's ground reflection crowds it.
        for terms in (each.terms for each in seen if each is seen[0] or id(each.terms) not in rays):
            if share_beams(space, peak.terms, terms) or is_sideband(space, peak.terms, terms):
                return True
        if peak.captured > FAINT_SHARE * self._evidence.total:
            return False
        model = self._measurements - peak.residual
        return bool(suspect_axes(peak.view, model, peak.residual, peak.captured, self._evidence))
