"""Ways to explain more than by a new, separate path: a profile, a twin, or a faint neighbour."""

import math

from xlsim.estimators.gridless.detection.peaks import first_wave
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.neighbourhood import neighbour_count, peak_around
from xlsim.estimators.gridless.paths.sidebands import gathered
from xlsim.estimators.gridless.paths.twins import twin_of, uneven_paths
from xlsim.estimators.gridless.profiles.reshaping import suspect_axes, with_new_profiles, with_shared_profile
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import BAND, View
from xlsim.physics.ndarrays import Complexes

# Steps that a further path gets to show that it explains more than a new profile does.
RIVAL_STEPS = 6
# Twins part slowly, so one that has gained this share of what a profile does is settled too, and then compared.
CLOSE_RIVAL = 0.85
# The highest of n even peaks has about ln(n) times their mean energy, and seldom this much more.
PEAK_ALLOWANCE = 8
# A neighbour is refined if its peak has this share of the energy that it needs.
PROMISING = 0.6


def _peak_share(view: View, axis: int) -> float:
    """The most of a shared profile's energy that one peak can hold. Errors of gain spread over all directions."""
    return 1.0 if axis == BAND else min((math.log(view.shape[axis]) + PEAK_ALLOWANCE) / view.shape[axis], 1)


class Moves:
    """Each move is a name and a fit to settle. One that settled to nothing better is `refused` from then on."""

    def __init__(self, evidence: Evidence, max_paths: int) -> None:
        self._evidence, self._max_paths = evidence, max_paths
        self.refused: set[str] = set()

    def suspects(self, view: View, model: Complexes, residual: Complexes, captured: float) -> list[int]:
        """The axes that may have a shared profile, given the energy that the highest peak has `captured`."""
        return [
            axis
            for axis, excess in suspect_axes(view, model, residual, self._evidence.stated_noise)
            if f"shared {axis}" not in self.refused and captured < 2 * excess * _peak_share(view, axis)
        ]

    def reshapings(self, fit: Fit, path: Fit | None, parent: int | None) -> dict[str, Fit]:
        """The new profile that gains most, with any close rival; nothing if `path`, fitted alone, is better.

        Args:
            parent: The known path whose sideband `path` seems to be.
        """
        captured = float(path.energies[0]) if path else 0.0
        suspects = self.suspects(fit.view, fit.measurements - fit.residual, fit.residual, captured)
        trials = {("shared", axis): with_shared_profile(fit, axis) for axis in suspects}
        # Paths take turns, the most uneven first, since each one's misfit disturbs the others' profiles.
        named = [] if parent is None or f"own {parent}" in self.refused else [parent]
        for index in dict.fromkeys(named + self._uneven(fit, "own")):
            if (reshaped := with_new_profiles(fit, index)) is not fit:
                trials["own", index] = reshaped
                break
        if path and f"gathered {len(fit.seen)}" not in self.refused and (few := gathered(fit, path.seen[0].terms)):
            reshaped = with_new_profiles(few, len(few.seen) - 1)
            trials["gathered", len(fit.seen)] = fit if reshaped is few else reshaped
        gains = {move: self._evidence.advantage(trial, fit) for move, trial in trials.items() if trial is not fit}
        if not gains or max(gains.values()) <= 0:
            return {}
        kind, number = move = max(gains, key=gains.__getitem__)
        starts, gain = {f"{kind} {number}": trials[move]}, gains[move]
        gain *= _peak_share(fit.view, number) if kind == "shared" else 1
        if path and self._evidence.advantage(refine(fit.joined(path.seen), fit.noise, 2), fit) > gain:
            return {}
        if kind == "own" and len(fit.seen) < self._max_paths:
            alone = fit.alone(number)
            pair = refine(alone.joined([twin_of(alone)]), fit.noise, RIVAL_STEPS)
            twinned = fit.replaced(number, pair.seen)
            if fit.cost - twinned.cost > CLOSE_RIVAL * (fit.cost - trials[move].cost):
                starts[f"twin {number}"] = twinned
        return starts

    def companions(self, fit: Fit) -> dict[str, Fit]:
        """A path too close to a known one to pass the threshold alone, if there is a sign of one."""
        if len(fit.seen) >= self._max_paths:
            return {}
        for index in self._uneven(fit, "twin"):
            return {f"twin {index}": fit.joined([twin_of(fit.alone(index))])}
        # Only a scene that has shown neighbours is searched for more, which keeps false alarms rare in others.
        if "neighbour" in self.refused or not neighbour_count(fit):
            return {}
        terms, captured = max(
            (peak_around(fit.view, seen.terms, fit.residual) for seen in fit.seen), key=lambda peak: peak[1]
        )
        needed = self._evidence.neighbour_threshold * fit.noise
        if captured < PROMISING * needed:
            return {}
        alone = Fit(fit.view, fit.residual, [fit.view.see(first_wave(fit.view.space, terms))], fit.noise)
        joined = fit.joined(refine(alone, fit.noise / 2, RIVAL_STEPS).seen)
        return {"neighbour": joined} if fit.cost - joined.promised_cost > needed else {}

    def _uneven(self, fit: Fit, kind: str) -> list[int]:
        return [at for at in uneven_paths(fit) if f"{kind} {at}" not in self.refused]
