"""The steps from whitened measurements to their explanation."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from xlsim.estimators.gridless.detection.peaks import PathSearch
from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.faint import with_faint_peaks
from xlsim.estimators.gridless.paths.pursuit import Pursuit
from xlsim.estimators.gridless.remainder.account import Account
from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.choice import best_account, has_remainder
from xlsim.estimators.gridless.remainder.diffuse import DiffuseSearch
from xlsim.estimators.gridless.remainder.white import Eigenbeams
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View
from xlsim.physics.ndarrays import Complexes

# An account is in doubt unless it expects under this share of the error that a white channel would leave.
DOUBTFUL_ERROR = 0.25
# Or if it takes up more than this share of the measurements.
DOUBTFUL_USE = 0.12
# It then must gain this many times the evidence that any of up to so many scrambled copies of the data do.
MARGIN, MOST_SCRAMBLES = 2.0, 3
# One copy is enough if the gain is this many times its gain and a path's price together.
SURE_MARGIN = 8.0
# A single vector has no rank to mislead, so it needs no copy once the gain is this many times a path's price.
SURE_VECTOR = 3.0
# Below the clear gain, in nats, an account is averaged with the white one by its odds, which are even at the other.
CLEAR_GAIN, EVEN_GAIN = 6.0, 0.7


class Solver:
    """Holds the work that no trial changes."""

    def __init__(self, space: WaveSpace, false_alarm: float, max_paths: int) -> None:
        self._paths, self._diffuse = PathSearch(space, false_alarm, max_paths), DiffuseSearch(Beamspace(space))

    def explain(self, view: View, measurements: Complexes, noise: float | None) -> tuple[Explanation, bool]:
        """The explanation, and whether a limit on the work was reached."""
        evidence = Evidence(measurements, noise, self._paths.threshold)
        pursuit = Pursuit(self._paths, view, measurements, evidence)
        found = pursuit.run()
        if found.fit and not has_remainder(found, found.fit, evidence):
            return with_faint_peaks(pursuit.finder, found.fit, found.last_peak, evidence.threshold), False
        account, gain = best_account(self._diffuse, found, measurements, evidence, pursuit.settler)
        explanation = account.explanation()
        if gain > 0:
            white = Account(self._diffuse, view, measurements, None, evidence, cells=False)
            is_doubtful = explanation.squared_error > DOUBTFUL_ERROR * white.error or account.used > DOUBTFUL_USE
            if is_doubtful and (explanation.is_implausible or self._is_chance(view, measurements, evidence, gain)):
                explanation = white.explanation()
            elif gain < CLEAR_GAIN:
                explanation = explanation.averaged(white.explanation(), expit(gain - EVEN_GAIN))
        if noise is None and explanation.fit is None and explanation.remainder is None:
            return self._all_signal(view, measurements), False
        if noise is None and gain < CLEAR_GAIN:
            explanation = explanation.averaged(self._all_signal(view, measurements), expit(gain - CLEAR_GAIN))
        return explanation, found.ending == "limit"

    def _all_signal(self, view: View, measurements: Complexes) -> Explanation:
        """Nothing tells noise from channel, so the data are kept. The forecast says that all may be noise."""
        evidence = Evidence(measurements, 0.0, self._paths.threshold)
        white = Account(self._diffuse, view, measurements, None, evidence, cells=False).explanation()
        return replace(white, error=white.error + view.unseen)

    def _is_chance(self, view: View, measurements: Complexes, evidence: Evidence, gain: float) -> bool:
        """Whether data of the same rank, with no waves in it, would gain about as much.

        A channel of low rank has high peaks even where the antennas are not where they are said to be.
        """
        if sum(size > 1 for size in view.shape) < 2 and gain > SURE_VECTOR * evidence.threshold:
            return False
        beams, rng = Eigenbeams(view), np.random.default_rng(0)
        for _ in range(MOST_SCRAMBLES):
            scrambled, view.effort.spent = view.as_matrix(beams.scrambled(measurements.reshape(view.shape), rng)), 0
            pursuit = Pursuit(self._paths, view, scrambled, evidence)
            _, chance = best_account(self._diffuse, pursuit.run(), scrambled, evidence, pursuit.settler)
            if MARGIN * chance > gain:
                return True
            if gain > SURE_MARGIN * (chance + evidence.threshold):
                break
        return False
