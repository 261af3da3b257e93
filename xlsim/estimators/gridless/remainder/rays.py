"""Sorting the paths that were found into sharp ones and rays of clusters."""

import math

import numpy as np

from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.neighbourhood import are_neighbours, surroundings
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import BAND, PLAIN, RX, TX, View, with_profile

# A path stays one if it has this many times the diffuse power around it. Otherwise it is a ray, and joins the cells.
STANDS_OUT = 8.0
# A shadowed path needs less, since cells describe its sidebands poorly.
SHADOW_STANDS_OUT = 2.0
# A wave this many times as curved as the strongest, and as any at min_distance, only imitates rays through few beams.
MOST_CURVED = 6.0
# Errors of the antennas' gains can be told from diffuse power only if paths carry this share of the signal.
PATH_SHARE_FOR_GAINS = 0.5


def calibrated(view: View) -> View:
    return view.changed(shared=with_profile(PLAIN, BAND, view.shared[BAND]))


def sharp_paths(fit: Fit, evidence: Evidence) -> Fit | None:
    """The fit without its rays, and without gain errors that diffuse power may have mimicked."""
    view, terms = fit.view, np.array([seen.terms for seen in fit.seen])
    arounds = [surroundings(view, each, fit.residual) for each in terms]
    diffuse = np.array([around.sure_excess for around in arounds])
    neighbours = are_neighbours(view.space, terms[:, None], terms)
    curvatures = np.abs(terms[:, view.space.family.curvatures]).max(axis=1, initial=0)
    is_ray = curvatures > MOST_CURVED * max(curvatures[fit.energies.argmax()], 0.5 / view.space.min_distance)
    needed = np.array([SHADOW_STANDS_OUT if any(wave.profiles) else STANDS_OUT for wave in fit.waves])
    while (more := ~is_ray & (fit.energies < needed * (diffuse + neighbours @ (fit.energies * is_ray)))).any():
        is_ray |= more
    waves = [wave for wave, drop in zip(fit.waves, is_ray, strict=True) if not drop]
    signal = evidence.total - evidence.size * min(evidence.stated_noise or math.inf, fit.misfit / evidence.size)
    if not waves:
        return None
    if (view.shared[RX] or view.shared[TX]) and fit.energies[~is_ray].sum() < PATH_SHARE_FOR_GAINS * signal:
        return fit.with_waves(waves, calibrated(view))
    return fit.with_waves(waves) if is_ray.any() else fit
