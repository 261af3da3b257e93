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
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import BAND, PLAIN, RX, TX, View, with_profile
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

# With up to this many measurements, paths and cells are hard to tell apart and cheap to try, so both are tried.
FEW_MEASUREMENTS = 1024
# Evidence is known only roughly, so accounts this many nats apart are weighted e to 1.
TEMPERATURE = 3.0
# Lighter accounts are not worth working out.
LEAST_WEIGHT = 0.02


class Comparison:
    def __init__(self, grid: Beamspace, view: View, measurements: Complexes, evidence: Evidence) -> None:
        self._grid, self._view, self._measurements, self._evidence = grid, view, measurements, evidence

    def _leftover(self, fit: Fit | None) -> Leftover:
        return Leftover(self._grid, fit.view if fit else self._view, self._measurements, fit, self._evidence)

    @cached_property
    def _pathless(self) -> Leftover:
        return self._leftover(None)

    def is_outdone(self, fit: Fit, peak: float) -> bool:
        """Whether clusters cost less than these paths, and as many more like the `peak` as would leave noise."""
        evidence, noise = self._evidence, self._evidence.stated_noise
        if not noise or evidence.size > FEW_MEASUREMENTS or not (rival := self._pathless.clustered):
            return False
        price = evidence.description(fit, fit.energies / noise) + evidence.threshold * max(
            evidence.excess(fit.misfit) / peak, 1
        )
        return evidence.size * (1 + math.log(noise)) + price > rival.cost

    def explanation(self, sharp: Fit | None, others: list[Fit], is_noise: bool) -> Explanation:
        """From accounts without paths, with the `sharp` ones and clusters, and with `others` and no clusters.

        Args:
            is_noise: Whether the `sharp` paths leave only what looks like noise.
        """
        leftovers = {fit: self._leftover(fit) for fit in dict.fromkeys([sharp, *others]) if fit}
        rivals: list[Account | None] = [each.dense for each in leftovers.values()]
        if self._evidence.size <= FEW_MEASUREMENTS or not (sharp or is_noise):
            rivals.append(self._pathless.clustered)
        if sharp and not is_noise:
            rivals.append(leftovers[sharp].clustered)
            # Through few beams, rays can pass for sharp paths.
            if self._evidence.size <= FEW_MEASUREMENTS and len(sharp.seen) > 1:
                strongest = sharp.with_waves([sharp.waves[int(sharp.energies.argmax())]])
                rivals.append(self._leftover(strongest).clustered)
        accounts = [self._waveless(others[0] if others else sharp), *filter(None, rivals)]
        costs, evidence = self._costs(accounts), self._evidence
        as_noise = evidence.size * (1 + math.log(evidence.total / evidence.size))
        if evidence.stated_noise is None and costs.min() > as_noise - evidence.threshold:
            return self._all_signal()
        weights = softmax(-costs / TEMPERATURE)
        kept = np.flatnonzero(weights > LEAST_WEIGHT)
        explanations = [accounts[at].leftover.explanation(accounts[at].remainder) for at in kept]
        return averaged(explanations, weights[kept] / weights[kept].sum())

    def _waveless(self, fit: Fit | None) -> Account:
        """Dense multipath alone. It may have the paths' common gain over the band, which owes nothing to geometry."""
        accounts = [self._pathless.dense]
        if fit and (response := fit.view.shared[BAND]):
            view = self._view.changed(shared=with_profile(PLAIN, BAND, response))
            accounts.append(Leftover(self._grid, view, self._measurements, None, self._evidence).dense)
        return min(accounts, key=lambda account: account.cost)

    def _costs(self, accounts: list[Account]) -> Reals:
        """The first account has no waves. What others gain over it counts as far as the measurements are independent.

        A channel of low rank has high peaks even where the antennas are not where they are said to be.
        """
        costs, prices = np.array([(each.cost, each.price) for each in accounts]).T
        if len(accounts) > 1:
            share = _independent_share(self._measurements.reshape(self._view.shape))
            costs[0] = costs[1:].min() + (share * (costs[0] - costs + prices) - prices)[1:].max()
        return np.asarray(costs)

    def _all_signal(self) -> Explanation:
        """Nothing tells noise from channel, so the data are kept. The forecast says that all may be noise."""
        noiseless = Evidence(self._measurements, 0.0, self._evidence.threshold)
        signal = Leftover(self._grid, self._view, self._measurements, None, noiseless)
        explanation = signal.explanation(signal.dense.remainder)
        return replace(explanation, error=explanation.error + self._view.unseen)


def _independent_share(data: Complexes) -> float:
    """Of the measurements between two arrays: a matrix of rank r holds only about r·(rows + columns) numbers."""
    share = 1.0
    for axis in (RX, TX) if min(data.shape[:2]) > 1 else ():
        matrix = data.swapaxes(0, axis).reshape(data.shape[axis], -1)
        rank = energy(matrix) ** 2 / energy(matrix @ matrix.conj().T)
        share = min(share, rank * sum(matrix.shape) / matrix.size)
    return share
