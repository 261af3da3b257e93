"""Which wavefront model each path needs, and which paths are needed at all."""

import numpy as np

from xlsim.estimators.gridless.factored_waves import Wave
from xlsim.estimators.gridless.fitting import Fit
from xlsim.physics.ndarrays import Reals
from xlsim.physics.wave_derivatives import (
    COUPLED,
    GENERAL,
    INVERSE_RANGE,
    POINT,
    RX_CURVATURE,
    RX_DIRECTION,
    SPHERICAL,
    TERMS,
    TX_CURVATURE,
    TX_DIRECTION,
    UNIFORM_SPHERICAL,
    WaveModel,
)
from xlsim.search.normal_equations import solve_damped

# What a model must gain, in noise variances, to be preferred to a point scatterer. The coupled model's
# extra parameter must stand three standard deviations from zero.
PENALTIES = {POINT: 0.0, SPHERICAL: 1.5, UNIFORM_SPHERICAL: 3.5, COUPLED: 4.5}
# Two spherical waves show a scene of mirrors, in which a further path is more likely spherical than not.
MIRROR_CREDIT = 2.0


def penalty(waves: list[Wave], threshold: float) -> float:
    """The price of these paths in noise variances: the detection threshold each, plus their models' own."""
    mirrors = max(0, sum(wave.model.has_range for wave in waves) - 2)
    return sum(threshold + PENALTIES[wave.model] for wave in waves) - MIRROR_CREDIT * mirrors


def wrapped(terms: Reals) -> Reals:
    """The terms with directions in [-1, 1]. Half-wavelength arrays cannot tell directions 2 apart."""
    result = terms.copy()
    result[[RX_DIRECTION, TX_DIRECTION]] = (terms[[RX_DIRECTION, TX_DIRECTION]] + 1) % 2 - 1
    return result


def _nearest(model: WaveModel, terms: Reals) -> Wave:
    start = terms.copy()
    if model.has_range and not terms[INVERSE_RANGE]:
        sines = 2 - terms[RX_DIRECTION] ** 2 - terms[TX_DIRECTION] ** 2
        start[INVERSE_RANGE] = 2 * (terms[RX_CURVATURE] - terms[TX_CURVATURE]) / max(sines, 0.01)
    return Wave(model, start[list(model.free)])


def choose_models(fit: Fit) -> list[Wave] | None:
    """Better models for the paths, with starting values; None if each has its best.

    All models lie in one family, so one quadratic model of the cost over all seven terms of every path predicts what
    each choice would cost once every other path has adapted to it.
    """
    general = fit.with_waves([Wave(GENERAL, seen.terms) for seen in fit.seen])
    waves = fit.waves
    offsets = np.zeros(TERMS * len(waves))
    # Every path has room for five parameters, so that its candidates can be solved as one stack.
    room = len(COUPLED.free)
    tangents = np.zeros((len(offsets), room * len(waves)))
    for index, seen in enumerate(fit.seen):
        tangents[general.spans[index], room * index : room * index + seen.tangent.shape[1]] = seen.tangent
    step = np.zeros(tangents.shape[1])
    for index, (seen, span) in enumerate(zip(fit.seen, general.spans, strict=True)):
        candidates = [seen.wave if model is seen.wave.model else _nearest(model, seen.terms) for model in PENALTIES]
        tried_offsets, tried_tangents = (
            np.tile(offsets, (len(candidates), 1)),
            np.tile(tangents, (len(candidates), 1, 1)),
        )
        tried_tangents[:, span] = 0
        for row, candidate in enumerate(candidates):
            terms, tangent = candidate.model.expand(candidate.parameters)
            tried_offsets[row, span] = terms - seen.terms
            tried_tangents[row, span, room * index : room * index + tangent.shape[1]] = tangent
        pulls = general.gradient - tried_offsets @ general.hessian
        gradients = (pulls[:, None, :] @ tried_tangents)[:, 0]
        steps = solve_damped(tried_tangents.swapaxes(1, 2) @ general.hessian @ tried_tangents, gradients)
        costs = -np.vecdot(tried_offsets, general.gradient + pulls) - np.vecdot(steps, gradients)
        prices = [penalty([*waves[:index], candidate, *waves[index + 1 :]], 0) for candidate in candidates]
        best = int(np.argmin(costs + fit.noise * np.array(prices)))
        waves[index], offsets, tangents, step = candidates[best], tried_offsets[best], tried_tangents[best], steps[best]
    if all(new.model is old.model for new, old in zip(waves, fit.waves, strict=True)):
        return None
    return [
        Wave(wave.model, wave.parameters + moves[: len(wave.parameters)])
        for wave, moves in zip(waves, step.reshape(-1, room), strict=True)
    ]


def removal_costs(fit: Fit) -> Reals:
    """For each path, an optimistic estimate of the misfit that removing it adds once the others have adapted."""
    norms = np.sqrt(fit.gram.diagonal().real) + 1e-30
    inverse = np.linalg.inv(fit.gram / np.outer(norms, norms) + 1e-10 * np.eye(len(norms)))
    costs = np.empty(len(fit.seen))
    for index, (row, seen) in enumerate(zip(fit.wave_rows, fit.seen, strict=True)):
        own = slice(row, row + len(seen.cores))
        costs[index] = np.linalg.inv(inverse[own, own])[0, 0].real * abs(fit.gains[index] * norms[row]) ** 2
    return costs
