"""The steps from whitened measurements to their explanation, as docs/gridless.md numbers them."""

from dataclasses import replace
from functools import partial

import numpy as np

from xlsim.estimators.gridless.detection.peaks import PathSearch
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import EXCESS, Evidence
from xlsim.estimators.gridless.paths.faint import with_faint_peaks
from xlsim.estimators.gridless.paths.neighbourhood import are_neighbours, excess_around
from xlsim.estimators.gridless.paths.pursuit import Paths, Pursuit
from xlsim.estimators.gridless.paths.rays import above_dense, sharp_paths
from xlsim.estimators.gridless.paths.reporting import total_soaked
from xlsim.estimators.gridless.remainder.account import WHITE_PRICE
from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.comparison import Comparison
from xlsim.estimators.gridless.remainder.dense import flat_profile
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import RX, TX, View
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# Paths are beyond doubt if one has this many thresholds, and they take up less than a share of all but a few beams.
TRUSTED_STRENGTH, TRUSTED_SHARE, FEW_BEAMS = 6.0, 0.2, 32
# A cluster worth learning has a peak with this share of the threshold, as noise has one time in four.
TELLING_PEAK = 0.85


class Solver:
    """Holds the work that no trial changes."""

    def __init__(self, space: WaveSpace, false_alarm: float, max_paths: int) -> None:
        self._paths, self._grid = PathSearch(space, false_alarm, max_paths), Beamspace(space)

    def explain(self, view: View, measurements: Complexes, noise: float | None) -> tuple[Explanation, bool]:
        """The explanation, and whether a limit on the work was reached."""
        evidence, view.effort.most = Evidence(measurements, noise, self._paths.threshold), self._paths.most_effort
        comparison = Comparison(self._grid, view, measurements, evidence)
        pursuit = Pursuit(self._paths, view, measurements, evidence, comparison.is_outdone)
        found = pursuit.run()
        return _explained(found, pursuit, comparison, evidence), found.ending == "limit"


def _explained(found: Paths, pursuit: Pursuit, comparison: Comparison, evidence: Evidence) -> Explanation:
    """Steps 5 and 6. Each account is some of the paths that were found, with one kind of remainder."""
    fit, leftover = found.fit, comparison.leftover
    is_noise = found.ending == "noise" and _looks_like_noise(found, comparison, evidence)
    accounts, sharp, strong = [], None, None
    if fit:
        plain = partial(with_faint_peaks, pursuit.finder, fit, found.last_peak, evidence)
        if is_noise and not found.has_rays and _is_beyond_doubt(fit, evidence):
            return plain()
        whole, sharp = fit if found.ending == "noise" else None, sharp_paths(fit)
        strong = above_dense(fit, evidence.threshold)
        if sharp and sharp is not whole:
            settled = pursuit.settler.settle(sharp)
            sharp, strong = settled, settled if strong is sharp else strong
        for each in filter(None, dict.fromkeys([whole, sharp, strong])):
            account = leftover(each).dense
            accounts.append(replace(account, explain=plain) if is_noise and each is whole else account)

    needs_clusters = not (is_noise and sharp is fit)
    beside_clusters = [sharp] if needs_clusters else []
    if evidence.is_small:
        beside_clusters.append(None)
        # Through few beams, rays can pass for sharp paths.
        if needs_clusters and sharp and len(sharp.seen) > 1:
            beside_clusters.append(sharp.with_waves([sharp.waves[int(sharp.energies.argmax())]]))
    clustered = [leftover(each).clustered for each in dict.fromkeys(beside_clusters)]
    accounts += filter(None, [*clustered, leftover(None).one_cluster])
    return comparison.average(accounts, strong or fit)


def _is_beyond_doubt(fit: Fit, evidence: Evidence) -> bool:
    """Whether the paths are too strong, too few and too far from all else to be imitating anything."""
    view, terms = fit.view, np.array([seen.terms for seen in fit.seen])
    is_strong = fit.energies.max() > TRUSTED_STRENGTH * evidence.threshold * fit.noise
    if not is_strong or total_soaked(fit) >= TRUSTED_SHARE * (view.shape[RX] * view.shape[TX] - FEW_BEAMS):
        return False
    if not evidence.is_small:
        return True
    has_neighbours = are_neighbours(view.space, terms[:, None], terms).sum() > len(terms)
    return not (has_neighbours or any(excess_around(view, each, fit.residual, 1) for each in terms))


def _looks_like_noise(found: Paths, comparison: Comparison, evidence: Evidence) -> bool:
    """Whether the residual shows nothing more, as a whole or around its highest peak."""
    peak, floor = found.last_peak, evidence.least_noise * evidence.size
    if (misfit := energy(peak.residual)) < floor:
        return True
    if evidence.stated_noise is None or evidence.excess(misfit, total_soaked(found.fit) if found.fit else 0) > 0:
        beams, stated = comparison.eigenbeams(peak.view), evidence.stated_noise
        shape = peak.view.shape if stated and not any(peak.view.shared) else None
        flat = flat_profile(beams.gains, beams.turned(peak.residual), stated, evidence.least_noise, WHITE_PRICE, shape)
        if flat.white or flat.noise == stated:
            return False
    if peak.captured < TELLING_PEAK * evidence.threshold * misfit / evidence.size:
        return True
    return excess_around(peak.view, peak.terms, peak.residual, EXCESS) < max(peak.captured, floor)
