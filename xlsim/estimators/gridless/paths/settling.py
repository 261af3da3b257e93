"""Refining all paths together, choosing their models, and dropping those that no longer pay."""

import math

import numpy as np

from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import Copies, slipped
from xlsim.estimators.gridless.paths.selection import choose_legs, choose_models, removal_costs
from xlsim.estimators.gridless.profiles.reshaping import has_profiles, refreshed
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import RX, TX

# Refinement ends when a step promises fewer noise variances than this: before models are chosen, and after.
ROUGH, FINE = 20.0, 0.3
MOST_ROUNDS = 12
# A noise level this close to the one in use needs no new fit.
SAME_LEVEL = 0.8
# Waves are computed to this share of the noise's amplitude, and at least to the coarsest tolerance.
ACCURACY, COARSEST_TOLERANCE = 0.1, 1e-3
# Profiles and paths take turns until a round gains fewer noise variances than this.
PROFILE_GAIN = 2.0


def tolerance_for(relative_noise: float) -> float:
    """For a noise variance given as a share of the measurements' energy."""
    return min(ACCURACY * math.sqrt(relative_noise), COARSEST_TOLERANCE)


class Settler:
    """One trial's settling."""

    def __init__(self, evidence: Evidence, copies: Copies) -> None:
        self._evidence, self._copies = evidence, copies

    def settle(self, fit: Fit) -> Fit | None:
        """None if no path pays."""
        fit = self._remodel(self._relocate(self.converge(fit, ROUGH)))
        while (pruned := self._prune(fit)) is not fit:
            if pruned is None:
                return None
            fit = pruned if fit.view.effort.is_spent else self._remodel(pruned)
        return fit

    def converge(self, fit: Fit, enough: float) -> Fit:
        """Refine to `enough` noise variances, following the noise level down as the fit improves."""
        for _ in range(MOST_ROUNDS):
            fit = self._at_own_level(fit)
            fit = before = refine(fit, enough * fit.noise)
            if fit.view.effort.is_spent:
                break
            if has_profiles(fit):
                fit = refreshed(fit)
                gained = self._evidence.advantage(fit, before)
                if fit.view.shared[RX] or fit.view.shared[TX]:
                    # The price of gain errors rises as the noise level falls, so the old price is no fair rival.
                    gained = max(gained, (before.cost - fit.cost) / fit.noise)
                if gained > PROFILE_GAIN:
                    continue
                fit = fit if gained > 0 else before
            if self._evidence.fitting_noise(fit.misfit, len(fit.seen)) > SAME_LEVEL * fit.noise:
                break
        return fit

    def _at_own_level(self, fit: Fit) -> Fit:
        noise, view, seen = self._evidence.fitting_noise(fit.misfit, len(fit.seen)), fit.view, fit.seen
        tolerance = tolerance_for(noise / self._evidence.total)
        if tolerance < view.tolerance / 2:
            view = view.changed(tolerance)
            seen = [view.see(wave) for wave in fit.waves]
        elif SAME_LEVEL < noise / fit.noise < 1 / SAME_LEVEL:
            return fit
        return Fit(view, fit.measurements, seen, noise)

    def _relocate(self, fit: Fit) -> Fit:
        """Each path on its best grating lobe, now that the others are known."""
        if not fit.view.effort.is_spent and (moved := slipped(fit)) is not fit:
            fit = self.converge(moved, ROUGH)
        for index in range(len(fit.seen)):
            if fit.view.effort.is_spent or not self._copies.exist_for(fit.seen[index]):
                continue
            alone = fit.alone(index)
            if (moved := self._copies.best(alone)) is not alone:
                fit = self.converge(fit.replaced(index, moved.seen), ROUGH)
        return fit

    def _remodel(self, fit: Fit) -> Fit:
        is_fine = False
        for choose in (choose_models, choose_legs):
            if not fit.view.effort.is_spent and (waves := choose(fit)) is not None:
                remodelled = self.converge(fit.with_waves(waves), FINE)
                if self._evidence.prefers(remodelled, fit):
                    fit, is_fine = remodelled, True
        return fit if is_fine else self.converge(fit, FINE)

    def _prune(self, fit: Fit) -> Fit | None:
        """The fit without one needless path, or the same fit if all are needed."""
        if len(fit.seen) == 1:
            return fit if self._evidence.prefers(fit, None) else None
        costs = removal_costs(fit)
        for index in np.argsort(costs).tolist():
            # These costs are optimistic, so a path whose cost passes the threshold is needed.
            if costs[index] > self._evidence.threshold * fit.noise or fit.view.effort.is_spent:
                break
            reduced = refine(fit.replaced(index, []), fit.noise / 2)
            if self._evidence.prefers(reduced, fit):
                return reduced
        return fit
