"""Giving waves the profiles that the data ask for, and keeping those up to date."""

import math
from collections.abc import Iterator

import numpy as np

from xlsim.estimators.gridless.profiles.band_response import band_response
from xlsim.estimators.gridless.profiles.equations import can_vary, equations
from xlsim.estimators.gridless.profiles.gain_errors import gain_errors
from xlsim.estimators.gridless.profiles.visibility import visible_region
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import AXES, BAND, View, with_profile
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# A shared profile is tried when the residual that it could explain stands this many standard deviations above noise.
SUSPICIOUS = 4.0
# A slope across the band gains this many noise variances by chance about once in 3000 times.
SUSPICIOUS_SLOPE = 8.0
# A new profile and its wave take turns this often, for as long as the wave gains this many noise variances.
STRAIGHTENINGS, STRAIGHTENING_STEPS, NOTICEABLE_BEND = 3, 3, 20.0


def has_profiles(fit: Fit) -> bool:
    return any(fit.view.shared) or any(any(wave.profiles) for wave in fit.waves)


def suspect_axes(view: View, model: Complexes, residual: Complexes, noise: float | None) -> Iterator[tuple[int, float]]:
    """The axes along which the residual looks like the model times an unknown factor, and by what energy.

    The arrays are not suspected while the model explains less than it leaves above the `noise`.
    """
    model, residual, level = model.reshape(view.shape), residual.reshape(view.shape), energy(residual) / residual.size
    for axis in AXES:
        count = view.shape[axis]
        if view.shared[axis] or count == residual.size or not can_vary(view, axis):
            continue
        if axis != BAND and noise is not None and energy(model) < (level - noise) * residual.size:
            continue
        signal, rest = (each.swapaxes(0, axis).reshape(count, -1) for each in (model, residual))
        norms = np.vecdot(signal, signal).real + 1e-300
        if axis == BAND:
            pulls, places = np.vecdot(signal, rest), view.space.band.shifts
            explained = float(np.sum(np.abs(pulls) ** 2 / norms))
            if abs(places @ pulls) ** 2 > SUSPICIOUS_SLOPE * level * (places**2 @ norms):
                explained = math.inf
        else:
            # Errors at one end leave the other axes as the strongest path has them.
            strongest = int(norms.argmax())
            explained = energy(rest @ signal[strongest].conj()) / norms[strongest]
        if explained > (count + SUSPICIOUS * math.sqrt(count)) * level:
            yield axis, explained - count * level


def with_shared_profile(fit: Fit, axis: int) -> Fit:
    """The fit with all waves' common profile along one axis estimated anew."""
    bare = fit.view.changed(shared=with_profile(fit.view.shared, axis, None))
    problem = equations(bare, bare.channel(fit.waves, fit.gains), fit.measurements, axis)
    previous = fit.view.shared[axis]
    profile = (
        band_response(fit.view.space.band.shifts, problem, fit.noise)
        if axis == BAND
        else gain_errors(problem, fit.noise, previous)
    )
    if profile is None and previous is None:
        return fit
    return fit.with_waves(fit.waves, bare.changed(shared=with_profile(bare.shared, axis, profile)))


def with_own_profile(fit: Fit, index: int, axis: int) -> Fit:
    """The fit with one wave's profile along one axis estimated anew."""
    view, waves = fit.view, fit.waves
    if not can_vary(view, axis):
        return fit
    bare = waves[index].reshaped(axis, None)
    problem = equations(view, view.channel([bare], fit.gains[index : index + 1]), fit.alone(index).measurements, axis)
    if axis == BAND:
        profile = band_response(fit.view.space.band.shifts, problem, fit.noise)
    else:
        profile = visible_region((view.space.system.rx, view.space.system.tx)[axis], problem, fit.noise)
    if profile is None and waves[index].profiles[axis] is None:
        return fit
    waves[index] = bare.reshaped(axis, profile)
    return fit.with_waves(waves)


def with_new_profiles(fit: Fit, index: int) -> Fit:
    """The fit with one wave given every further profile of its own that pays; the same fit if none does."""
    alone = reshaped = fit.alone(index)
    for axis in AXES:
        if alone.waves[0].profiles[axis] is None:
            reshaped = with_own_profile(reshaped, 0, axis)
    if reshaped is alone:
        return fit
    # Fitted as if it were whole, the wave has bent toward its brightest part, and now straightens.
    for _ in range(STRAIGHTENINGS):
        before, reshaped = reshaped.cost, refine(reshaped, fit.noise, STRAIGHTENING_STEPS)
        if before - reshaped.cost < NOTICEABLE_BEND * fit.noise:
            break
        for axis in AXES:
            reshaped = with_own_profile(reshaped, 0, axis)
    return fit.replaced(index, reshaped.seen) if any(reshaped.waves[0].profiles) else fit


def refreshed(fit: Fit) -> Fit:
    """Every profile estimated anew, one after the other. One that no longer pays is dropped."""
    for axis in AXES:
        if fit.view.shared[axis]:
            fit = with_shared_profile(fit, axis)
        for index, wave in enumerate(fit.waves):
            if wave.profiles[axis]:
                fit = with_own_profile(fit, index, axis)
    return fit
