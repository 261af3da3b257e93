"""What the sharp paths leave: nothing but noise, or diffuse clusters and a white part."""

import math

import numpy as np

from xlsim.estimators.gridless.diffuse import DiffuseSearch, Learner
from xlsim.estimators.gridless.evidence import NOISE_FLOOR, Evidence
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.fitting import Fit, refine
from xlsim.estimators.gridless.inner_products import as_rows
from xlsim.estimators.gridless.neighbourhood import are_neighbours, surroundings
from xlsim.estimators.gridless.pursuit import Paths
from xlsim.estimators.gridless.reporting import shrunk_gains, soaked_noise
from xlsim.estimators.gridless.settling import FINE, MOST_STEPS, Settler
from xlsim.estimators.gridless.view import BAND, PLAIN, RX, TX, View, along, with_profile
from xlsim.estimators.gridless.white import Eigenbeams, LevelFit
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.search.precision import squared_magnitude

# Standard deviations by which the residual must pass the noise, as a whole or around its highest peak, to be examined.
WHOLE_EXCESS, LOCAL_EXCESS = 2.8, 3.5
# A cluster worth learning has a peak with this share of the threshold, as noise has about every other time.
TELLING_PEAK = 0.7
# A path stays one if it has this many times the diffuse power around it. Otherwise it is a ray, and joins the cells.
STANDS_OUT = 8.0
# Errors of the antennas' gains can be told from diffuse power only if paths carry this share of the signal.
PATH_SHARE_FOR_GAINS = 0.5
# Single precision resolves a remainder down to about this share of its own power.
SINGLE_FLOOR = 1e-8


def has_remainder(found: Paths, fit: Fit, evidence: Evidence) -> bool:
    """Whether the residual shows any sign of being more than noise."""
    view = fit.view
    if found.ending != "noise":
        return True
    soaked = sum(map(soaked_noise, fit.waves)) + sum(each.price for each in view.shared if each) / 2
    floor = NOISE_FLOOR * evidence.total / evidence.size
    if evidence.stated_noise is not None:
        allowed = evidence.size - soaked + WHOLE_EXCESS * math.sqrt(evidence.size)
        if fit.misfit > allowed * max(evidence.stated_noise, floor):
            return True
    else:
        beams = Eigenbeams(view)
        powers = squared_magnitude(beams.turned(fit.residual.reshape(view.shape)))
        if fit.misfit > floor * evidence.size and LevelFit(beams.gains, None, floor).levels(powers).white:
            return True
    if found.last_peak.captured < TELLING_PEAK * evidence.threshold * fit.noise:
        return False
    around = surroundings(view, found.last_peak.terms, fit.residual)
    return around.excess - found.last_peak.captured > LOCAL_EXCESS * max(around.deviation, floor * evidence.size**0.5)


def _calibrated(view: View) -> View:
    return view.changed(shared=with_profile(PLAIN, BAND, view.shared[BAND]))


def _sharp_paths(fit: Fit, evidence: Evidence) -> Fit | None:
    """The fit without its rays, and without gain errors that diffuse power may have mimicked."""
    view, terms = fit.view, np.array([seen.terms for seen in fit.seen])
    arounds = [surroundings(view, each, fit.residual) for each in terms]
    diffuse = np.array([max(around.excess - 2 * around.deviation, 0) for around in arounds])
    neighbours = are_neighbours(view.space, terms[:, None], terms)
    is_ray = np.zeros(len(terms), bool)
    while (more := ~is_ray & (fit.energies < STANDS_OUT * (diffuse + neighbours @ (fit.energies * is_ray)))).any():
        is_ray |= more
    waves = [wave for wave, drop in zip(fit.waves, is_ray, strict=True) if not drop]
    signal = evidence.total - evidence.size * min(evidence.stated_noise or math.inf, fit.misfit / evidence.size)
    if not waves:
        return None
    if (view.shared[RX] or view.shared[TX]) and fit.energies[~is_ray].sum() < PATH_SHARE_FOR_GAINS * signal:
        return fit.with_waves(waves, _calibrated(view))
    return fit.with_waves(waves) if is_ray.any() else fit


def _free_directions(fit: Fit | None, beams: Eigenbeams, shape: tuple[int, int, int]) -> Complexes:
    """What each real parameter of the paths adds to the turned measurements, with unit norm."""
    directions = []
    for seen, gain in zip(fit.seen, fit.gains, strict=True) if fit else ():
        rows = np.array([beams.turned(row.reshape(shape)).ravel() for row in as_rows(seen)], np.complex64)
        rows *= np.exp(1j * np.angle(gain)) / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
        directions += [1j * rows[0], *rows]
    return np.array(directions, np.complex64).reshape(len(directions), math.prod(shape))


def with_remainder(
    search: DiffuseSearch, found: Paths, measurements: Complexes, evidence: Evidence, settler: Settler
) -> Explanation:
    fit = found.fit and _sharp_paths(found.fit, evidence)
    if fit and (fit is not found.fit or not found.is_settled):
        fit = settler.settle(fit)
    view = fit.view if fit else _calibrated(found.last_peak.view)
    beams = Eigenbeams(view)
    residual = beams.turned((fit.residual if fit else measurements).reshape(view.shape))
    # In these units single precision neither overflows nor underflows.
    unit = max(energy(residual), NOISE_FLOOR * evidence.total) / residual.size
    stated = None if evidence.stated_noise is None else evidence.stated_noise / unit
    level_fit = LevelFit(beams.gains, stated, max(SINGLE_FLOOR, NOISE_FLOOR * evidence.total / evidence.size / unit))
    learned = Learner(
        search, beams, level_fit, residual / math.sqrt(unit), _free_directions(fit, beams, view.shape)
    ).run()

    white, variances = learned.levels.white, learned.levels.variances(beams.gains)
    remainder = white * beams.back_project(learned.weighted_residual.astype(complex))
    if learned.cells is not None:
        remainder += search.grid.at_antennas(learned.cells)
    remainder *= math.sqrt(unit)
    for axis, profile in enumerate(view.shared):
        if profile:
            remainder *= np.expand_dims(profile.values, [other for other in (RX, TX, BAND) if other != axis])
    spare = max(1 - learned.freedom / residual.size, 0.02)
    noise = unit / float((beams.gains / variances).mean() / beams.gains.mean()) / spare
    if fit:
        rest = measurements - view.as_matrix(along(RX, view.rx, along(TX, view.tx, remainder)))
        level = learned.levels.noise * unit
        fit = refine(Fit(view, rest, fit.seen, level), FINE * level, MOST_STEPS // 6)
    unseen = remainder.size - spare * float((white * beams.gains / variances).sum())
    error = unit * (white * unseen + learned.variance * remainder.size)
    gains = shrunk_gains(fit) if fit else np.zeros(0, complex)
    return Explanation(view, fit, gains, remainder if remainder.any() else None, noise, error)
