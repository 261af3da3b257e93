"""Which wavefront model each path needs, and which paths are needed at all."""

from dataclasses import replace
from typing import get_args

import numpy as np

from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import RX, TX, Legs, SeenWave, Wave, leg_distance_inverse
from xlsim.physics.ndarrays import Reals
from xlsim.search.normal_equations import solve_damped

# Two spherical waves show a scene of mirrors, in which a further path is more likely spherical than not.
MIRROR_CREDIT = 2.0
# Exact legs are tried on a scatterer once they would change it by this many noise variances.
NOTICEABLE_LEGS = 1.0
# Below this, not even a mirror's larger difference from a parabola can matter.
UNNOTICEABLE = 0.2


def _mirror_credit(space: WaveSpace, mirrors: int) -> float:
    return MIRROR_CREDIT * max(0, mirrors - 2) * space.is_two_ended


def penalty(space: WaveSpace, waves: list[Wave], threshold: float) -> float:
    """The price of these paths in noise variances: the detection threshold each, their models' and their profiles'."""
    own = sum(
        threshold + space.prices[wave.model] + sum(each.price for each in wave.profiles if each) for wave in waves
    )
    return own - _mirror_credit(space, sum(wave.model.has_range for wave in waves))


def _as_general(fit: Fit, index: int) -> SeenWave:
    """One path with every term free. Terms that the data could not show need no derivatives."""
    space, seen = fit.view.space, fit.seen[index]
    wave = Wave(space.general, seen.terms, seen.wave.profiles, seen.wave.legs)
    if seen.wave.model is not space.coupled or space.family.slips or _is_beyond_parabola(fit, index, UNNOTICEABLE):
        return fit.view.see(wave)
    cores, tangent = np.zeros((1 + space.family.size, *seen.cores.shape[1:]), complex), seen.tangent
    cores[[0, *(1 + tangent.argmax(axis=0))]] = seen.cores
    gradient, hessian = tangent @ seen.prior_gradient, tangent @ seen.prior_hessian @ tangent.T
    terms, identity = space.general.expand(seen.terms)
    return SeenWave(wave, terms, identity, seen.left, seen.right, cores, seen.prior_cost, gradient, hessian)


def choose_models(fit: Fit) -> list[Wave] | None:
    """Better models for the paths, with starting values; None if each has its best.

    All models lie in one family, so one quadratic model of the cost over all the terms of every path predicts what
    each choice would cost once every other path has adapted to it.
    """
    space, waves = fit.view.space, fit.waves
    if len(space.family.directions) == 1 and not any(_is_beyond_parabola(fit, index) for index in range(len(waves))):
        # To one line alone, the models differ in nothing else.
        return None
    general = Fit(fit.view, fit.measurements, [_as_general(fit, index) for index in range(len(waves))], fit.noise)
    models, size = list(space.prices), space.family.size
    # Every path has room for the most parameters, so that its candidates can be solved as one stack.
    room = max(len(model.free) for model in models)
    offsets, tangents = np.zeros(size * len(waves)), np.zeros((size * len(waves), room * len(waves)))
    for index, seen in enumerate(fit.seen):
        tangents[general.spans[index], room * index : room * index + seen.tangent.shape[1]] = seen.tangent
    step, mirrors = np.zeros(tangents.shape[1]), sum(wave.model.has_range for wave in waves)
    for index, (seen, span) in enumerate(zip(fit.seen, general.spans, strict=True)):
        starts = [seen.wave.parameters if model is seen.wave.model else model.nearest(seen.terms) for model in models]
        tried_offsets, tried_tangents = offsets[None].repeat(len(models), 0), tangents[None].repeat(len(models), 0)
        tried_tangents[:, span] = 0
        for row, (model, start) in enumerate(zip(models, starts, strict=True)):
            terms, tangent = model.expand(start)
            tried_offsets[row, span] = terms - seen.terms
            tried_tangents[row, span, room * index : room * index + tangent.shape[1]] = tangent
        pulls = general.gradient - tried_offsets @ general.hessian
        gradients = (pulls[:, None, :] @ tried_tangents)[:, 0]
        steps = solve_damped(tried_tangents.swapaxes(1, 2) @ general.hessian @ tried_tangents, gradients)
        costs = -np.vecdot(tried_offsets, general.gradient + pulls) - np.vecdot(steps, gradients)
        mirrors -= seen.wave.model.has_range
        prices = [space.prices[model] - _mirror_credit(space, mirrors + model.has_range) for model in models]
        best = int(np.argmin(costs + fit.noise * np.array(prices)))
        mirrors += models[best].has_range
        legs = seen.wave.legs if models[best] is seen.wave.model else "parabolic"
        waves[index] = Wave(models[best], starts[best], seen.wave.profiles, legs)
        offsets, tangents, step = tried_offsets[best], tried_tangents[best], steps[best]
    if all(new.model is old.model for new, old in zip(waves, fit.waves, strict=True)):
        return None
    return [
        wave.moved(moves[: len(wave.parameters)]) for wave, moves in zip(waves, step.reshape(-1, room), strict=True)
    ]


def choose_legs(fit: Fit) -> list[Wave] | None:
    """The waves with each scatterer's best `Legs`; None if each has them."""
    space, waves = fit.view.space, fit.waves
    for index, seen in enumerate(fit.seen):
        if not space.is_two_ended or seen.wave.model is not space.point:
            continue
        if _is_beyond_parabola(fit, index):
            alone = fit.alone(index)
            others = [
                alone.with_waves([replace(seen.wave, legs=legs)]) for legs in get_args(Legs) if legs != seen.wave.legs
            ]
            waves[index] = min(alone, *others, key=lambda each: each.promised_cost).waves[0]
    return None if all(new is old for new, old in zip(waves, fit.waves, strict=True)) else waves


def _is_beyond_parabola(fit: Fit, index: int, margin: float = NOTICEABLE_LEGS) -> bool:
    """Whether a path's exact wave and its second-order one differ by `margin` noise variances."""
    change = sum(_leg_change(fit.view.space, axis, fit.seen[index].terms.tolist()) for axis in (RX, TX))
    return bool(change * fit.energies[index] > margin * fit.noise)


def _leg_change(space: WaveSpace, axis: int, terms: list[float]) -> float:
    """Roughly, the share of a scatterer's energy by which its exact leg differs from a parabola."""
    end = space.family.ends[axis]
    slope = abs(leg_distance_inverse(space, axis, terms)) / space.system.wavenumber
    slope *= sum(abs(terms[term]) * space.edge_phases[term] for term in end.direction)
    bend = sum(abs(terms[term]) * space.edge_phases[term] for term in end.curvature)
    return float(slope**2 * (1 / 3 + bend**2 / 40))


def removal_costs(fit: Fit) -> Reals:
    """For each path, an optimistic estimate of the misfit that removing it adds once the others have adapted."""
    norms = np.sqrt(fit.gram.diagonal().real) + 1e-30
    inverse = np.linalg.inv(fit.gram / np.outer(norms, norms) + 1e-10 * np.eye(len(norms)))
    costs = np.empty(len(fit.seen))
    for index, (row, seen) in enumerate(zip(fit.wave_rows, fit.seen, strict=True)):
        own = slice(row, row + len(seen.cores))
        costs[index] = solve_damped(inverse[own, own], np.eye(len(seen.cores), dtype=complex)[0], 0)[0].real
    return np.asarray(costs * fit.energies)
