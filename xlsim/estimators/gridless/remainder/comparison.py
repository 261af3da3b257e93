"""The accounts that compete for one trial's measurements, and their average by evidence."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from xlsim.estimators.gridless.explanation import Explanation, averaged
from xlsim.estimators.gridless.paths.evidence import Evidence
from xlsim.estimators.gridless.remainder.account import Account, Leftover
from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.dense import independent_share
from xlsim.estimators.gridless.remainder.eigenbeams import Eigenbeams
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import BAND, PLAIN, RX, TX, View, with_profile
from xlsim.physics.ndarrays import Complexes, Reals

# Dense multipath has peaks too, so paths are listed only if they do better by this many nats.
CLEAR = 4.0
# Lighter accounts are not worth working out.
LEAST_WEIGHT = 0.02


class Comparison:
    def __init__(self, grid: Beamspace, view: View, measurements: Complexes, evidence: Evidence) -> None:
        self._grid, self._view, self._measurements, self._evidence = grid, view, measurements, evidence
        self._leftovers: dict[Fit | None, Leftover] = {}

    @cached_property
    def _plain_beams(self) -> Eigenbeams:
        return Eigenbeams(self._view)

    def eigenbeams(self, view: View) -> Eigenbeams:
        return Eigenbeams(view) if view.shared[RX] or view.shared[TX] else self._plain_beams

    def leftover(self, fit: Fit | None) -> Leftover:
        if fit not in self._leftovers:
            self._leftovers[fit] = self._new_leftover(fit.view if fit else self._view, fit, self._evidence)
        return self._leftovers[fit]

    def _new_leftover(self, view: View, fit: Fit | None, evidence: Evidence) -> Leftover:
        return Leftover(self._grid, view, self.eigenbeams(view), self._measurements, fit, evidence)

    def is_outdone(self, fit: Fit, more: float) -> bool:
        """Whether clusters cost less than dense multipath, and than these paths with `more` that leave only noise."""
        evidence, noise = self._evidence, self._evidence.stated_noise
        if not noise or not evidence.is_small or not (rival := self.leftover(None).clustered):
            return False
        price = evidence.description(fit, fit.energies / noise) + evidence.threshold * more
        beats_paths = rival.cost < evidence.size * (1 + math.log(noise)) + price
        return beats_paths and rival.cost < self.leftover(None).dense.cost - evidence.threshold

    def average(self, accounts: list[Account], fit: Fit | None) -> Explanation:
        """Of these and of dense multipath alone, which may borrow the `fit`'s common gain over the band."""
        accounts = [self._waveless(fit), *accounts]
        costs, evidence = self._costs(accounts), self._evidence
        as_noise = evidence.size * (1 + math.log(evidence.total / evidence.size))
        if evidence.stated_noise is None and costs.min() > as_noise - evidence.threshold:
            return self._all_signal()
        # A price is a sum of rough terms, so it blurs the evidence by about its root.
        weights = softmax(-costs / math.sqrt(1 + accounts[costs.argmin()].price))
        kept = np.flatnonzero(weights > LEAST_WEIGHT)
        mean = averaged([accounts[at].explain() for at in kept], weights[kept] / weights[kept].sum())
        if mean.fit and costs[0] < costs.min() + CLEAR and evidence.excess(evidence.total) > 0:
            return Explanation(self._view, mean.channel, mean.error)
        return mean

    def _waveless(self, fit: Fit | None) -> Account:
        """A gain over the band owes nothing to geometry, so it does not speak for the paths."""
        accounts = [self.leftover(None).dense]
        if fit and (response := fit.view.shared[BAND]):
            view = self._view.changed(shared=with_profile(PLAIN, BAND, response))
            accounts.append(self._new_leftover(view, None, self._evidence).dense)
        return min(accounts, key=lambda account: account.cost)

    def _costs(self, accounts: list[Account]) -> Reals:
        """The first account has no waves. What others gain over it counts as far as the measurements are independent.

        A channel of low rank has high peaks even where the antennas are not where they are said to be.
        """
        costs, prices = np.array([(each.cost, each.price) for each in accounts]).T
        if len(accounts) > 1:
            share = independent_share(self._measurements.reshape(self._view.shape))
            costs[0] = costs[1:].min() + (share * (costs[0] - costs + prices) - prices)[1:].max()
        return np.asarray(costs)

    def _all_signal(self) -> Explanation:
        """Nothing tells noise from channel, so the data are kept. The forecast says that all may be noise."""
        noiseless = Evidence(self._measurements, 0.0, self._evidence.threshold)
        explanation = self._new_leftover(self._view, None, noiseless).dense.explain()
        return replace(explanation, error=explanation.error + self._view.unseen)
