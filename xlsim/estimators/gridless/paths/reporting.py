"""The gains and paths of a finished fit, in the paper's parameters."""

import math
from dataclasses import replace

import numpy as np

from xlsim.estimators.gridless.waves.array_pattern import VISIBLE
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import RX, TX, SeenWave, Wave, leg_distance_inverse
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path
from xlsim.search.normal_equations import solve_square

# A distance is reported when its inverse stands this many standard deviations from zero.
SIGNIFICANCE = 3


def soaked_noise(wave: Wave) -> float:
    """The noise that a path's unknowns take up, in variances: half of one for each real parameter."""
    return len(wave.parameters) / 2 + 1 + sum(profile.error for profile in wave.profiles if profile)


def total_soaked(fit: Fit) -> float:
    """The same for all paths, and the profiles that they share."""
    return sum(map(soaked_noise, fit.waves)) + sum(profile.error for profile in fit.view.shared if profile)


def shrunk_gains(fit: Fit) -> Complexes:
    """The gains, less the noise that they have soaked up. This James-Stein step matters only near the threshold."""
    soaked = fit.noise * np.array([soaked_noise(wave) for wave in fit.waves])
    return np.asarray(fit.gains * (1 - soaked / np.maximum(fit.energies, 2 * soaked)))


def is_physical(space: WaveSpace, seen: SeenWave) -> bool:
    """Whether the wave comes from a real direction. Others can fit the beams, but are no paths."""
    terms = _principal_terms(space, seen)
    return all(math.hypot(*terms[list(end.direction)]) < VISIBLE for end in space.family.ends)


def fitted_paths(fit: Fit, gains: Complexes, levels: Reals) -> tuple[Path, ...]:
    """The physical ones: the line of sight if one shows, and then from the strongest down.

    Args:
        levels: The variance of the noise and the remainder where each path lies.
    """
    space, covariance = fit.view.space, fit.hessian
    if len(covariance):
        damped = fit.hessian + np.diag(1e-12 * np.abs(fit.hessian.diagonal()) + 1e-30)
        covariance = solve_square(damped, np.eye(len(damped))) / 2
    order = [at for at in np.argsort(-np.abs(gains)).tolist() if is_physical(space, fit.seen[at])]
    # Between two arrays, the direct wave is one sphere, and a scatterer's is two. Only a strong one is sure to be so.
    order.sort(
        key=lambda at: (
            not (fit.waves[at].model.has_range and space.is_two_ended and abs(gains[at]) > abs(gains).max() / 3)
        )
    )
    return tuple(
        _path(space, fit.seen[at], complex(gains[at]), levels[at] * covariance[fit.spans[at], fit.spans[at]])
        for at in order
    )


def _path(space: WaveSpace, seen: SeenWave, gain: complex, covariance: Reals) -> Path:
    family, terms = space.family, _principal_terms(space, seen)
    # Moving by whole periods turns the wave by the same angle at every antenna and subcarrier.
    if (moved := seen.terms - terms).any():
        first = family.monomials(*(offsets[:1] for offsets in space.offsets))[:, 0]
        delay = moved[list(family.delay)].sum()
        gain *= complex(
            np.exp(-1j * (space.system.wavenumber * (moved[: len(first)] @ first) + delay * space.band.shifts[0]))
        )
    values = terms.tolist()
    # Noise can carry a direction a little past endfire.
    rx, tx = (
        (each / max(math.hypot(*each), 1)).tolist() for each in (terms[list(end.direction)] for end in family.ends)
    )
    rx_curvature, tx_curvature, coupling = (
        values[group[0]] if group else 0.0
        for group in (family.ends[RX].curvature, family.ends[TX].curvature, family.coupling)
    )
    range_m, distance, slope = _distances(space, seen.wave, terms, np.sqrt(np.abs(covariance.diagonal())))
    visible = [tuple(each.values.tolist()) if each else None for each in seen.wave.profiles[:2]]
    path = Path(
        gain,
        rx[0] if rx else 0.0,
        rx_curvature,
        tx[0] if tx else 0.0,
        tx_curvature,
        coupling,
        range_m,
        delay_s=values[-1] / SPEED_OF_LIGHT if family.delay else math.nan,
        rx_direction_y=rx[1] if len(rx) > 1 else math.nan,
        tx_direction_y=tx[1] if len(tx) > 1 else math.nan,
        rx_visible=visible[RX],
        tx_visible=visible[TX],
    )
    if not (rx and distance > 0):
        return path
    # The position's slopes in the parameters, of which the receiver's direction cosines are the first.
    source, step = space.system.rx.layout.source, 1e-7
    position = np.array(source(np.array(rx), distance))
    slopes = np.outer(-distance * position, slope)
    slopes[:, : len(rx)] += np.transpose(
        [(position - source(rx - turn, distance)) / step for turn in step * np.eye(len(rx))]
    )
    deviation = math.sqrt(abs(np.trace(slopes @ covariance @ slopes.T)))
    return replace(path, position_m=source(np.array(rx), distance), position_std_m=deviation)


def _principal_terms(space: WaveSpace, seen: SeenWave) -> Reals:
    """Directions nearest to broadside, unless a sphere has told the lobes apart; and the delay from just below zero."""
    terms = space.wrapped(seen.terms)
    for end in space.family.ends:
        direction = seen.terms[list(end.direction)]
        if (seen.wave.model.has_range or len(direction) > 1) and direction @ direction <= 1:
            terms[list(end.direction)] = direction
    if space.family.delay:
        # Where other subcarriers are predicted, another period would predict them differently.
        if space.wanted is not space.band or space.band.period == math.inf:
            terms[-1] = seen.terms[-1]
        elif terms[-1] < -space.band.window / (2 * len(space.band)):
            terms[-1] += space.band.period
    return terms


def _distances(space: WaveSpace, wave: Wave, terms: Reals, deviations: Reals) -> tuple[float, float, Reals]:
    """The path's length and its source's distance, NaN if not significant; and the slope of that distance's inverse.

    A scatterer's length is the sum of its distances from the arrays that can measure one.
    """
    if (at := wave.model.range_parameter) is not None:
        distance = 1 / float(wave.parameters[at]) if wave.parameters[at] > SIGNIFICANCE * deviations[at] else math.nan
        return distance, distance, np.eye(len(deviations))[at]
    if wave.model.name != space.point.name:
        return math.nan, math.nan, deviations
    legs, at = [0.0, 0.0], -1
    for axis, end in enumerate(space.family.ends):
        if end.direction:
            # Each end's last parameter is its curvature or its inverse distance.
            at += len(end.direction) + 1
            inverse = leg_distance_inverse(space, axis, terms.tolist())
            is_significant = inverse > 0 and abs(wave.parameters[at]) > SIGNIFICANCE * deviations[at]
            legs[axis] = 1 / inverse if is_significant else math.nan
    moved = [terms + 1e-7 * column for column in wave.model.expand(wave.parameters)[1].T]
    inverses = np.array([leg_distance_inverse(space, RX, each.tolist()) for each in (terms, *moved)])
    return sum(legs) or math.nan, legs[RX], (inverses[1:] - inverses[0]) / 1e-7
