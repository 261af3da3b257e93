"""What the sharp paths leave: nothing but noise, or diffuse clusters and a white part."""

import math

from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.paths.neighbourhood import surroundings
from xlsim.estimators.gridless.paths.pursuit import Paths
from xlsim.estimators.gridless.paths.reporting import soaked_noise
from xlsim.estimators.gridless.paths.settling import Settler
from xlsim.estimators.gridless.remainder.account import Account
from xlsim.estimators.gridless.remainder.diffuse import DiffuseSearch
from xlsim.estimators.gridless.remainder.rays import calibrated, sharp_paths
from xlsim.estimators.gridless.remainder.white import Eigenbeams, LevelFit
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.physics.ndarrays import Complexes
from xlsim.search.precision import squared_magnitude

# Standard deviations by which the residual must pass the noise, as a whole or around its highest peak, to be examined.
WHOLE_EXCESS, LOCAL_EXCESS = 2.8, 3.5
# A cluster worth learning has a peak with this share of the threshold, as noise has one time in four.
TELLING_PEAK = 0.85
# Paths that take up more than this share of the measurements may only be fitting a channel without structure.
TRUSTED_SHARE = 0.1
# So may paths of which none has this many times the threshold.
TRUSTED_STRENGTH = 2.5
# With up to this many measurements, paths and cells are hard to tell apart and cheap to try, so both are tried.
FEW_MEASUREMENTS = 1024
# A path's price holds this many nats to make false alarms rare. Against cells, the next few paths are spared them.
SAFETY_MARGIN, MOST_MARGINS = 4.0, 3


def has_remainder(found: Paths, fit: Fit, evidence: Evidence) -> bool:
    """Whether the residual shows any sign of being more than noise."""
    view = fit.view
    if found.ending != "noise":
        return True
    soaked = sum(map(soaked_noise, fit.waves)) + sum(each.price for each in view.shared if each) / 2
    is_faint = fit.energies.max() < TRUSTED_STRENGTH * evidence.threshold * fit.noise
    if is_faint or (len(fit.seen) > 1 and soaked > TRUSTED_SHARE * evidence.size):
        return True
    floor = evidence.least_noise
    if evidence.stated_noise is not None:
        allowed = evidence.size - soaked + WHOLE_EXCESS * math.sqrt(evidence.size)
        if fit.misfit > allowed * max(evidence.stated_noise, floor):
            return True
    else:
        beams = Eigenbeams(view)
        powers = squared_magnitude(beams.turned(fit.residual.reshape(view.shape)))
        if fit.misfit > floor * evidence.size and LevelFit(beams.gains, None, floor, 0).levels(powers).white:
            return True
    if found.last_peak.captured < TELLING_PEAK * evidence.threshold * fit.noise:
        return False
    around = surroundings(view, found.last_peak.terms, fit.residual)
    return around.excess - found.last_peak.captured > LOCAL_EXCESS * max(around.deviation, floor * evidence.size**0.5)


def best_account(
    search: DiffuseSearch, found: Paths, measurements: Complexes, evidence: Evidence, settler: Settler
) -> tuple[Account, float]:
    """The sharp paths with a remainder, all paths, or no path at all; and its gain in evidence over a white channel."""
    sharp = found.fit and sharp_paths(found.fit, evidence)
    if sharp and (sharp is not found.fit or not found.is_settled):
        sharp = settler.settle(sharp)
    bare, is_small = calibrated(found.last_peak.view), evidence.size <= FEW_MEASUREMENTS
    accounts = [Account(search, bare, measurements, None, evidence, cells=is_small or not sharp)]
    if sharp:
        accounts.append(Account(search, sharp.view, measurements, sharp, evidence, cells=True))
    if found.fit and found.ending == "noise" and sharp is not found.fit:
        accounts.append(Account(search, found.fit.view, measurements, found.fit, evidence, cells=False))
    best = min(
        accounts, key=lambda account: account.cost - SAFETY_MARGIN * min(max(account.paths - 1, 0), MOST_MARGINS)
    )
    if best.cost > accounts[0].white_cost:
        best = min(accounts, key=lambda account: account.cost)
    return best, accounts[0].white_cost - min(account.cost for account in accounts)
