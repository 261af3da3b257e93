"""Giving waves the profiles that the data ask for, and keeping those up to date."""

from xlsim.estimators.gridless.profiles.band_response import band_response
from xlsim.estimators.gridless.profiles.equations import can_vary, equations
from xlsim.estimators.gridless.profiles.gain_errors import gain_errors
from xlsim.estimators.gridless.profiles.visibility import visible_region
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import AXES, BAND, with_profile

# A new profile and its wave take turns this often, for as long as the wave gains this many noise variances.
STRAIGHTENINGS, STRAIGHTENING_STEPS, NOTICEABLE_BEND = 3, 3, 20.0


def has_profiles(fit: Fit) -> bool:
    return any(fit.view.shared) or any(any(wave.profiles) for wave in fit.waves)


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


def with_free_gain(alone: Fit, is_shared: bool) -> Fit:
    """One path, refined with the gain over the band that suits it. The first path's is taken to be that of all."""
    for _ in range(STRAIGHTENINGS):
        alone = with_shared_profile(alone, BAND) if is_shared else with_own_profile(alone, 0, BAND)
        alone = refine(alone, alone.noise, STRAIGHTENING_STEPS)
    return alone


def refreshed(fit: Fit) -> Fit:
    """Every profile estimated anew, one after the other. One that no longer pays is dropped."""
    for axis in AXES:
        if fit.view.shared[axis]:
            fit = with_shared_profile(fit, axis)
        for index, wave in enumerate(fit.waves):
            if wave.profiles[axis]:
                fit = with_own_profile(fit, index, axis)
    return fit
