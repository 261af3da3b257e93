"""The gains and paths of a finished fit, in the paper's parameters."""

import math

import numpy as np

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


def shrunk_gains(fit: Fit) -> Complexes:
    """The gains, less the noise that they have soaked up. This James-Stein step matters only near the threshold."""
    soaked = fit.noise * np.array([soaked_noise(wave) for wave in fit.waves])
    return np.asarray(fit.gains * (1 - soaked / np.maximum(fit.energies, 2 * soaked)))


def fitted_paths(fit: Fit, gains: Complexes) -> tuple[Path, ...]:
    """Strongest first."""
    deviations = np.zeros(0)
    if len(fit.hessian):
        damped = fit.hessian + np.diag(1e-12 * np.abs(fit.hessian.diagonal()) + 1e-30)
        deviations = np.sqrt(fit.noise / 2 * np.abs(solve_square(damped, np.eye(len(damped))).diagonal()))
    parts = zip(fit.seen, gains.tolist(), fit.spans, strict=True)
    paths = [_path(fit.view.space, seen, gain, deviations[span]) for seen, gain, span in parts]
    return tuple(sorted(paths, key=lambda path: -abs(path.gain)))


def _path(space: WaveSpace, seen: SeenWave, gain: complex, deviations: Reals) -> Path:
    family, terms = space.family, _principal_terms(space, seen)
    # Moving by whole periods turns the wave by the same angle at every antenna and subcarrier.
    if (moved := seen.terms - terms).any():
        first = family.monomials(*(offsets[:1] for offsets in space.offsets))[:, 0]
        phase = (
            space.system.wavenumber * (moved[: len(first)] @ first)
            + moved[list(family.delay)].sum() * space.band.shifts[0]
        )
        gain *= complex(np.exp(-1j * phase))
    values = terms.tolist()
    rx, tx = ([values[term] for term in end.direction] for end in family.ends)
    rx_curvature, tx_curvature, coupling = (
        values[group[0]] if group else 0.0
        for group in (family.ends[RX].curvature, family.ends[TX].curvature, family.coupling)
    )
    range_m, distance = _distances(space, seen.wave, terms, deviations)
    visible = [tuple(each.values.tolist()) if each else None for each in seen.wave.profiles[:2]]
    return Path(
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
        position_m=space.system.rx.layout.source(np.array(rx), distance) if rx and distance > 0 else None,
        rx_visible=visible[RX],
        tx_visible=visible[TX],
    )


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


def _distances(space: WaveSpace, wave: Wave, terms: Reals, deviations: Reals) -> tuple[float, float]:
    """The path's length, and the distance from the receiver to its source; NaN for what is not significant.

    A scatterer's length is the sum of its distances from the arrays that can measure one.
    """
    if (at := wave.model.range_parameter) is not None:
        distance = 1 / float(wave.parameters[at]) if wave.parameters[at] > SIGNIFICANCE * deviations[at] else math.nan
        return distance, distance
    if wave.model.name != space.point.name:
        return math.nan, math.nan
    legs, at = [0.0, 0.0], -1
    for axis, end in enumerate(space.family.ends):
        if end.direction:
            # Each end's last parameter is its curvature or its inverse distance.
            at += len(end.direction) + 1
            inverse = leg_distance_inverse(space, axis, terms.tolist())
            is_significant = inverse > 0 and abs(wave.parameters[at]) > SIGNIFICANCE * deviations[at]
            legs[axis] = 1 / inverse if is_significant else math.nan
    return sum(legs) or math.nan, legs[RX]
