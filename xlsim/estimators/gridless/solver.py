"""The steps from whitened measurements to their explanation, as docs/gridless.md numbers them."""

from xlsim.estimators.gridless.detection.peaks import PathSearch
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import EXCESS, Evidence
from xlsim.estimators.gridless.paths.faint import with_faint_peaks
from xlsim.estimators.gridless.paths.neighbourhood import excess_around
from xlsim.estimators.gridless.paths.pursuit import Paths, Pursuit
from xlsim.estimators.gridless.paths.rays import above_dense, sharp_paths
from xlsim.estimators.gridless.paths.reporting import total_soaked
from xlsim.estimators.gridless.remainder.account import WHITE_PRICE
from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.comparison import Comparison
from xlsim.estimators.gridless.remainder.dense import flat_profile
from xlsim.estimators.gridless.remainder.eigenbeams import Eigenbeams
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
        fit, is_noise = found.fit, found.ending == "noise" and _looks_like_noise(found, evidence)
        if fit is None:
            return comparison.explanation(None, [], is_noise), found.ending == "limit"
        if is_noise and not found.has_rays and _is_beyond_doubt(fit, evidence):
            return with_faint_peaks(pursuit.finder, fit, found.last_peak, evidence.threshold), False

        # Paths that leave no peak are an account as they stand. So are those above dense multipath, and the sharp ones.
        others = [above_dense(fit, evidence.threshold), fit if found.ending == "noise" else None]
        if (sharp := sharp_paths(fit)) and sharp not in others[1:]:
            others = [each for each in others if each is not sharp]
            sharp = pursuit.settler.settle(sharp)
        explanation = comparison.explanation(sharp, [each for each in others if each], is_noise and sharp is fit)
        return explanation, found.ending == "limit"


def _is_beyond_doubt(fit: Fit, evidence: Evidence) -> bool:
    """Whether the paths are too strong and too few to be imitating anything else."""
    is_strong = fit.energies.max() > TRUSTED_STRENGTH * evidence.threshold * fit.noise
    return bool(is_strong and total_soaked(fit) < TRUSTED_SHARE * (fit.view.shape[RX] * fit.view.shape[TX] - FEW_BEAMS))


def _looks_like_noise(found: Paths, evidence: Evidence) -> bool:
    """Whether the residual shows nothing more, as a whole or around its highest peak."""
    peak, floor = found.last_peak, evidence.least_noise * evidence.size
    if (misfit := energy(peak.residual)) < floor:
        return True
    if evidence.stated_noise is None or evidence.excess(misfit, total_soaked(found.fit) if found.fit else 0) > 0:
        beams, stated = Eigenbeams(peak.view), evidence.stated_noise
        may_overrule = bool(stated) and not any(peak.view.shared)
        flat = flat_profile(
            beams.gains, beams.turned(peak.residual), stated, evidence.least_noise, WHITE_PRICE, may_overrule
        )
        if flat.white or flat.noise == stated:
            return False
    if peak.captured < TELLING_PEAK * evidence.threshold * misfit / evidence.size:
        return True
    return excess_around(peak.view, peak.terms, peak.residual, EXCESS) < max(peak.captured, floor)
