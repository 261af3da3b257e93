"""Putting paths on the right grating lobes, which look almost or exactly alike."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from xlsim.estimators.gridless.waves.array_pattern import VISIBLE
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import SeenWave, Wave
from xlsim.physics.ndarrays import Reals

# Lobes to each side that a posterior mean, or a search of exact copies, reaches; and the most copies that are tried.
MOST_PERIODS, MOST_COPIES = 4, 40
# A copy is refined if it falls short by less than this share of the path's energy.
LIKELY_LOSS = 0.05
# Another lobe must be better by this many noise variances; among equals, the one nearest to broadside is kept.
BETTER = 0.05
# Lobe numbers are uncertain by no more than about this many, which keeps faint paths from sliding away.
SLIP_SPREAD = 10.0


def slipped(fit: Fit) -> Fit:
    """The fit with all paths on the lobes of far-apart tiles that suit them together; the same fit if they are.

    With each path's lobe number made continuous, the cost has no lobes. Its minimum is then rounded.
    """
    space, slips = fit.view.space, fit.view.space.family.slips
    if not slips:
        return fit
    loose = _with_lobe_numbers(fit, lambda value, _: round(value))
    waves = []
    for wave, slipping in zip(fit.waves, loose, strict=True):
        parameters, free = slipping.parameters.copy(), slipping.model.free
        for slip, (direction, step) in zip(slips, space.slip_steps, strict=True):
            parameters[free.index(direction)] += step * parameters[free.index(slip)]
        waves.append(replace(wave, parameters=np.delete(parameters, [free.index(slip) for slip in slips])))
    if all(abs(wave.parameters[wave.model.free.index(slip)]) < 0.5 for wave in loose for slip in slips):
        return fit
    moved = refine(fit.with_waves(waves), fit.noise / 2)
    return moved if moved.promised_cost < fit.promised_cost - BETTER * fit.noise else fit


def between_lobes(fit: Fit) -> Fit:
    """The fit with each lobe number at its posterior mean, which errs less than the likeliest whole number does."""

    def mean(value: float, variance: float) -> float:
        lobes = round(value) + np.arange(-MOST_PERIODS, MOST_PERIODS + 1)
        return float(lobes @ softmax(-((lobes - value) ** 2) / (2 * variance)))

    if not fit.view.space.family.slips:
        return fit
    softened = fit.with_waves(_with_lobe_numbers(fit, mean))
    return softened if softened.cost < fit.cost + fit.noise else fit


def _with_lobe_numbers(fit: Fit, choose: Callable[[float, float], float]) -> list[Wave]:
    """Slipping waves. From the continuous minimum, the surest lobe number is set first and all else adapts to it.

    Args:
        choose: Gives a lobe number from its estimate and the variance of that.
    """
    slips, loose = fit.view.space.family.slips, []
    for wave in fit.waves:
        parameters = np.insert(wave.parameters, wave.model.slipping.free.index(slips[0]), np.zeros(len(slips)))
        loose.append(replace(wave, model=wave.model.slipping, parameters=parameters))
    relaxed = refine(fit.with_waves(loose), fit.noise / 10)
    waiting = [
        span.start + wave.model.free.index(slip)
        for wave, span in zip(loose, relaxed.spans, strict=True)
        for slip in slips
    ]
    information = 2 / fit.noise * (relaxed.hessian + np.diag(1e-9 * np.abs(relaxed.hessian.diagonal()) + 1e-30))
    information[waiting, waiting] += 1 / SLIP_SPREAD**2
    covariance, values = np.linalg.inv(information), np.concatenate([wave.parameters for wave in relaxed.waves])
    while waiting:
        surest = waiting.pop(int(covariance.diagonal()[waiting].argmin()))
        variance = max(float(covariance[surest, surest]), 1e-12)
        pull = covariance[surest] / variance
        values += pull * (choose(float(values[surest]), variance) - values[surest])
        covariance -= np.outer(pull, covariance[surest])
    return [replace(wave, parameters=values[span]) for wave, span in zip(loose, relaxed.spans, strict=True)]


class Copies:
    """Lobes that are exact copies, as widely spaced antennas have. Only squint or curvature tells them apart."""

    def __init__(self, space: WaveSpace) -> None:
        self._space = space
        periods = [lobe.step if lobe and lobe.slip is None else math.inf for lobe in space.lobes]
        reaches = [min(int(2 * VISIBLE / period), MOST_PERIODS) for period in periods]
        multiples = [each for each in itertools.product(*(range(-reach, reach + 1) for reach in reaches)) if any(each)]
        self._steps = np.zeros((len(multiples), space.family.size))
        self._steps[:, space.family.directions] = np.reshape(multiples, (len(multiples), len(periods))) * np.nan_to_num(
            periods, posinf=0
        )
        # Half-wavelength arrays have a copy only for waves near endfire.
        self._nearest = min(periods, default=math.inf)
        self.count = min(len(multiples), MOST_COPIES) * (self._nearest < 2 / VISIBLE)

    def exist_for(self, seen: SeenWave) -> bool:
        return self._nearest < VISIBLE + max(map(abs, seen.terms[self._space.family.directions].tolist()), default=0)

    def _of(self, terms: Reals) -> Reals:
        """The terms on the copies that a wave can come from, one to a row, from broadside outward."""
        moved = terms + self._steps
        lengths = np.maximum(
            *(np.linalg.norm(moved[:, list(end.direction)], axis=1) for end in self._space.family.ends)
        )
        return np.asarray(moved[np.argsort(lengths)[: min(np.count_nonzero(lengths < VISIBLE), MOST_COPIES)]])

    def best(self, alone: Fit) -> Fit:
        """A fit of one path, on the copy that suits it best."""
        space, wave = self._space, alone.waves[0]

        def rank(fit: Fit) -> float:
            return fit.promised_cost / fit.noise + space.prices[fit.waves[0].model]

        # A second-order wave is the same on every copy, unless it squints; only a sphere can tell them apart.
        is_second_order = wave.model is space.coupled or (
            wave.model is space.point and len(space.family.directions) < 3
        )
        models = [wave.model] * (bool(space.family.delay) or not is_second_order) + [space.spherical] * is_second_order
        rivals = (
            alone.with_waves(
                [Wave(model, model.nearest(terms), wave.profiles, wave.legs if model is wave.model else "parabolic")]
            )
            for terms in self._of(alone.seen[0].terms)
            for model in models
        )
        best = min(rivals, key=rank, default=alone)
        if rank(best) < rank(alone) + LIKELY_LOSS * alone.energies[0] / alone.noise:
            best = refine(best, best.noise / 2)
        return best if rank(best) < rank(alone) - BETTER else alone
