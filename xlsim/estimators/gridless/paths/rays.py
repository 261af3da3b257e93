"""Sorting the paths that were found into sharp ones and rays of clusters."""

from dataclasses import replace

import numpy as np

from xlsim.estimators.gridless.paths.neighbourhood import are_neighbours, at_same_delay, excess_around
from xlsim.estimators.gridless.profiles.reshaping import has_profiles
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.view import BAND, PLAIN, RX, TX
from xlsim.physics.metrics import energy

# A path stays one if it has this many times the diffuse power around it. Otherwise it is a ray, and joins the cells.
STANDS_OUT = 8.0


def above_dense(fit: Fit, threshold: float) -> Fit | None:
    """The fit without the weakest paths, until one passes the threshold against all else that has its delay.

    Profiles along the arrays go too, since they may only have imitated dense multipath. The strongest path's gain over
    the band becomes that of the whole channel.
    """
    if has_profiles(fit):
        response = fit.view.shared[BAND] or fit.waves[int(fit.energies.argmax())].profiles[BAND]
        view = fit.view.changed(shared=(None, None, response))
        fit = refine(fit.with_waves([replace(wave, profiles=PLAIN) for wave in fit.waves], view), fit.noise)
    beams = fit.view.shape[RX] * fit.view.shape[TX]
    while fit.energies[weakest := int(fit.energies.argmin())] < threshold * at_same_delay(fit.alone(weakest)) / beams:
        if len(fit.seen) == 1:
            return None
        fit = fit.replaced(weakest, [])
    return fit


def sharp_paths(fit: Fit) -> Fit | None:
    """The fit without its rays. A path with most of the energy is none."""
    view, terms = fit.view, np.array([seen.terms for seen in fit.seen])
    diffuse = np.array([excess_around(view, each, fit.residual) for each in terms])
    neighbours, is_ray = are_neighbours(view.space, terms[:, None], terms), np.zeros(len(terms), bool)
    may_be_ray = fit.energies < energy(fit.measurements) / 2
    while (
        more := may_be_ray & ~is_ray & (fit.energies < STANDS_OUT * (diffuse + neighbours @ (fit.energies * is_ray)))
    ).any():
        is_ray |= more
    if is_ray.all():
        return None
    return (
        fit.with_waves([wave for wave, drop in zip(fit.waves, is_ray, strict=True) if not drop])
        if is_ray.any()
        else fit
    )
