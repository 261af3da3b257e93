"""Ways to explain more than by a new, separate path: a shared profile, a path's own, or a twin."""

import itertools
import math

import numpy as np
from scipy.special import gammainccinv

from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.lobes import slipped
from xlsim.estimators.gridless.paths.neighbourhood import is_sideband
from xlsim.estimators.gridless.profiles.equations import can_vary
from xlsim.estimators.gridless.profiles.reshaping import with_new_profiles, with_shared_profile
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import AXES, BAND, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# A change is tried when the residual shows a sign of it that noise gives with this probability.
CHANCE = 5e-4
# Twins part slowly, so all changes that gain this share of the best one are settled, and then compared.
CLOSE_RIVAL = 0.85


def changes(fit: Fit, path: Fit | None, evidence: Evidence, refused: set[str], max_paths: int) -> dict[str, Fit]:
    """By name, the change that gains most and any close rival; nothing if `path`, fitted alone, is better."""
    captured = float(path.energies[0]) if path else 0.0
    suspects = suspect_axes(fit.view, fit.measurements - fit.residual, fit.residual, captured, evidence)
    trials = {f"shared {axis}": with_shared_profile(fit, axis) for axis in suspects if f"shared {axis}" not in refused}
    shares = {f"shared {axis}": _peak_share(fit.view, axis) for axis in suspects}
    # The peak's parent goes first, then the most uneven. They take turns, since each one's misfit disturbs the others.
    space, strongest = fit.view.space, np.argsort(-fit.energies).tolist()
    parents = [at for at in strongest if path and is_sideband(space, path.seen[0].terms, fit.seen[at].terms)]
    uneven = _uneven_paths(fit)
    for index in [at for at in parents[:1] + uneven if not refused & {f"own {at}", f"twin {at}"}][:1]:
        trials[f"own {index}"] = with_new_profiles(fit, index)
        if index in uneven and len(fit.seen) < max_paths:
            trials[f"twin {index}"] = fit.replaced(index, _twinned(fit.alone(index)).seen)
    gains = {name: evidence.advantage(trial, fit) for name, trial in trials.items()}
    if not gains:
        return {}
    best = max(gains, key=gains.__getitem__)
    if path and evidence.advantage(refine(fit.joined(path.seen), fit.noise, 2), fit) > gains[best] * shares.get(
        best, 1
    ):
        return {}
    least = CLOSE_RIVAL * (fit.cost - trials[best].cost)
    return {name: trial for name, trial in trials.items() if name == best or fit.cost - trial.cost > least}


def _peak_share(view: View, axis: int) -> float:
    """The most of a shared profile's energy that one peak holds. Errors of gain spread over all directions."""
    return 1.0 if axis == BAND else min(math.log(view.shape[axis] / CHANCE) / view.shape[axis], 1)


def suspect_axes(view: View, model: Complexes, residual: Complexes, captured: float, evidence: Evidence) -> list[int]:
    """Those along which the residual looks like the model times an unknown factor.

    The highest peak, which has `captured` so much, must not be all there is to that. The arrays are not suspected
    while the model explains less than it leaves.
    """
    model, residual, misfit = model.reshape(view.shape), residual.reshape(view.shape), energy(residual)
    suspects, level = [], misfit / residual.size
    for axis in AXES:
        count = view.shape[axis]
        if view.shared[axis] or count == residual.size or not can_vary(view, axis):
            continue
        signal, rest = (each.swapaxes(0, axis).reshape(count, -1) for each in (model, residual))
        norms = np.vecdot(signal, signal).real + 1e-300
        if axis == BAND:
            pulls, places = np.vecdot(signal, rest), view.space.band.shifts
            explained = float(np.sum(np.abs(pulls) ** 2 / norms))
            if abs(places @ pulls) ** 2 > -math.log(CHANCE) * level * (places**2 @ norms):
                explained = math.inf
        elif evidence.stated_noise is None or energy(model) > evidence.excess(misfit):
            # Errors at one end leave the other axes as the strongest path has them.
            explained = energy(rest @ signal[norms.argmax()].conj()) / norms.max()
        else:
            continue
        is_spread = captured < 2 * (explained - count * level) * _peak_share(view, axis)
        suspects += [axis] * bool(is_spread and explained > gammainccinv(count, CHANCE) * level)
    return suspects


def _uneven_paths(fit: Fit) -> list[int]:
    """The positions of the paths whose amplitude is more uneven than noise makes it, the worst first."""
    limits = gammainccinv([max(span.stop - span.start, 1) / 2 for span in fit.spans], CHANCE) * fit.noise
    scores = fit.amplitude_gains / limits
    return [at for at in np.argsort(-scores).tolist() if scores[at] > 1]


def _twinned(alone: Fit) -> Fit:
    """One path with a twin, such as a ground reflection, that starts half a beamwidth away.

    One wave explains most of both. The rest is spread over weak lobes, none of which need pass the threshold.
    """
    space, wave = alone.view.space, alone.waves[0]
    starts = []
    for term, sign in itertools.product([*space.family.directions.tolist(), *space.family.delay], (-1, 1)):
        step = (np.array(wave.model.free) == term) * (sign * np.pi / 2 / space.edge_phases[term])
        starts.append(alone.joined([alone.view.see(wave.moved(step))]))
    return slipped(refine(min(starts, key=lambda pair: pair.cost), alone.noise, 6))
