"""Peaks that belong to a partly hidden path. A real amplitude puts them in pairs, on both sides of the path."""

import numpy as np

from xlsim.estimators.gridless.detection.peaks import Peak, first_wave
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import SeenWave, Wave
from xlsim.physics.ndarrays import Reals

# They lie within this many beamwidths of the path at one end, and within one along every other axis.
SIDEBAND_REACH = 16
# The partner of a peak has at least this share of its energy.
PARTNER_SHARE = 0.4


def _are_in_line(space: WaveSpace, terms: Reals, others: Reals) -> list[int]:
    """The rows of `others` that lie where sidebands of these terms would."""
    found = []
    for index, apart in enumerate((np.abs(space.wrapped(terms - others)) * space.edge_phases / np.pi).tolist()):
        along = [max((apart[term] for term in end.direction), default=0) for end in space.family.ends]
        if min(along) < 1 and max(along) < SIDEBAND_REACH and all(apart[term] < 1 for term in space.family.delay):
            found.append(index)
    return found


def parent_of(peak: Peak, seen: list[SeenWave], needs_partner: bool = True) -> int | None:
    """The position of the path whose sideband the peak may be. Seen by one array alone, it always needs its partner."""
    space, terms = peak.view.space, np.array([wave.terms for wave in seen])
    for index in _are_in_line(space, peak.terms, terms):
        if space.is_two_ended and not needs_partner:
            return index
        mirrored = terms[index].copy()
        mirrored[space.family.directions] -= space.wrapped(peak.terms - terms[index])[space.family.directions]
        partner = peak.view.see(Wave(space.coupled, space.coupled.nearest(mirrored)))
        if Fit(peak.view, peak.residual, [partner], 1e-300).energies[0] > PARTNER_SHARE * peak.captured:
            return index
    return None


def gathered(fit: Fit, terms: Reals) -> Fit | None:
    """The fit with one wave, its last, in place of all in line with these terms; None unless there are several.

    They may be one hidden path and its sidebands, which were taken for paths before it was known to be hidden.
    """
    space, known = fit.view.space, np.array([seen.terms for seen in fit.seen])
    group = _are_in_line(space, terms, known)
    if len(group) < 2:
        return None
    strongest = known[group][fit.energies[group].argmax()]
    centre = strongest + np.average(space.wrapped(known[group] - strongest), 0, fit.energies[group])
    others = [wave for index, wave in enumerate(fit.waves) if index not in group]
    return fit.with_waves([*others, first_wave(space, centre)])
