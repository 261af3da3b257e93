"""Telling the noise models apart from the data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import logsumexp

from xlsim.errors import InputError
from xlsim.measurements.beams import INDEPENDENCE, rank
from xlsim.measurements.noise.evidence import Candidate, Evidence
from xlsim.measurements.noise.residuals import beyond_fit, beyond_low_rank, columns
from xlsim.measurements.noise.rivals import SHARED, Rivals, combiner_blocks, slots_are_independent
from xlsim.physics.metrics import energy
from xlsim.physics.noise import NoiseModel
from xlsim.physics.observation import Observation
from xlsim.standalone.estimator import StandaloneEstimator

# Shared noise is the default everywhere, so the others together need log-odds against it. They need the least where
# whitening by the wrong model would add HIGH_STAKE_DB of noise or more, and more as it matters less.
LEAST_ODDS, MOST_ODDS, HIGH_STAKE_DB = 0.8, 4.0, 5.0
# Singular vectors take in more noise than a fit does, so their residual is used only if it is this decisive.
DECISIVE_ODDS = 12.0
# The residual of a whole fit, remainder included, gives a second opinion. It counts once it is better by this much.
SECOND_OPINION = 2.0
# A stack is read until this many entries of Y, or this many measurements, have been seen.
ENOUGH_SAMPLES, MOST_MEASUREMENTS = 2048, 16
# With fewer entries of Y, a fit takes in enough of the noise to favour its own model, so both sides get a fit.
FEW_SAMPLES = 1024
# Of those two fits, one that leaves this many times the other's residual has lost a path, and is set aside.
LOST_FIT = 4
# A residual below this share of Y's energy is rounding and the fit's own tolerance, not noise.
NOISELESS = 1e-9


@dataclass(frozen=True)
class NoiseChoice:
    """The noise model of a measurement, or of a stack.

    Attributes:
        rf_chains: The length of a dense W's time slots, if that was told from the data.
        alike: The other models that have the same covariance for these beams.
    """

    model: NoiseModel
    rf_chains: int | None = None
    alike: tuple[NoiseModel, ...] = ()

    def applied(self, obs: Observation) -> Observation:
        """The observation under this model. Raises InputError if its beams cannot be whitened."""
        system = obs.system
        if self.rf_chains and system.rx.subarrays == 1:
            system = replace(system, rx=replace(system.rx, rf_chains=self.rf_chains, connection="full"))
        rx, blocks = system.rx, combiner_blocks(obs)
        if self.model == "shared" and (independent := rank(blocks)) < rx.beams:
            raise InputError(
                _dependent(obs, independent, "if the noise is new in each time slot, state it as per-slot")
            )
        if self.model == "per-slot" and not slots_are_independent(blocks, rx.rf_chains // rx.subarrays):
            raise InputError(f"W has linearly dependent beams within a time slot of {rx.rf_chains} RF chains")
        return replace(obs, system=system, noise=self.model)


def choose_noise(observations: Iterable[Observation], stated: NoiseModel | None, chains_known: bool) -> NoiseChoice:
    """What the first few observations show of all that is not stated. Their own `noise` is ignored."""
    if stated and (stated != "per-slot" or chains_known):
        return NoiseChoice(stated)
    gridless, hearing = StandaloneEstimator("gridless", {}, ()), _Hearing()
    rivals: Rivals | None = None
    for obs in islice(observations, MOST_MEASUREMENTS):
        if rivals is None or not np.array_equal(obs.W, rivals.W):
            latest = Rivals(obs, stated, chains_known)
            if rivals and list(latest.covariances) != list(rivals.covariances):
                # Evidence adds up only between the same candidates; but dependent beams rule out shared noise.
                if SHARED in latest.covariances or SHARED not in rivals.covariances:
                    continue
                hearing = _Hearing()
            rivals = latest
        if not stated and SHARED not in rivals.covariances:
            _check_repeats_differ(obs)
        if not rivals.can_differ(obs.noise_var is not None):
            break
        hearing.add(obs, rivals, gridless)
        if hearing.samples >= ENOUGH_SAMPLES:
            break
    assert rivals is not None
    best = hearing.winner(rivals, obs.noise_var is not None)
    alike = {each.model for each in rivals.alike(best, True)} - {best.model}
    return NoiseChoice(best.model, best.slot if best.slot > 1 and not chains_known else None, tuple(sorted(alike)))


class _Hearing:
    """The evidence of three residuals of each measurement, which are often one and the same.

    Signal is first taken out under shared noise. If the noise is shared, whitening then leaves no direction special,
    so that neither the fit nor its mistakes can make up evidence for another model.
    """

    def __init__(self) -> None:
        self._beyond_paths, self._beyond_all, self._unwhitened = Evidence(), Evidence(), Evidence()
        self.samples = 0

    def add(self, obs: Observation, rivals: Rivals, gridless: StandaloneEstimator) -> None:
        if obs.noise_var == 0 or not obs.Y.any():
            return
        models: list[NoiseModel] = ["shared", "after-combiner"] if SHARED in rivals.covariances else ["after-combiner"]
        rest = next((rest for model in models if (rest := beyond_low_rank(obs, model)) is not None), None)
        if rest is not None and SHARED in rivals.covariances:
            preview = Evidence()
            preview.add(rivals.bases, rest, obs.noise_var)
            rest = rest if abs(_odds(preview, rivals, may_miss=False)) > DECISIVE_ODDS else None
        beyond_paths, beyond_all = beyond_fit(obs, models[0], gridless) if rest is None else (rest, rest)
        unwhitened = beyond_paths
        if rest is None and len(models) > 1 and obs.Y.size < FEW_SAMPLES:
            unwhitened, _ = beyond_fit(obs, models[1], gridless)
            better, worse = sorted((beyond_paths, unwhitened), key=energy)
            if energy(worse) > LOST_FIT * energy(better):
                beyond_paths = unwhitened = better
        floor = NOISELESS * energy(columns(obs.Y))
        if energy(beyond_paths) <= floor:
            return
        self._beyond_paths.add(rivals.bases, beyond_paths, obs.noise_var)
        self._beyond_all.add(rivals.bases, beyond_all if energy(beyond_all) > floor else beyond_paths, None)
        self._unwhitened.add(rivals.bases, unwhitened, obs.noise_var)
        self.samples += obs.Y.size

    def winner(self, rivals: Rivals, noise_given: bool) -> Candidate:
        if SHARED in rivals.covariances:
            if not self.samples:
                return SHARED
            # The unwhitened fit counts only with x = 0: it lowers shared noise unevenly, which could pass for a floor.
            balanced = sum(_odds(each, rivals, may_miss=False) for each in (self._beyond_paths, self._unwhitened)) / 2
            odds = max(balanced, _odds(self._beyond_paths, rivals), _odds(self._beyond_all, rivals) - SECOND_OPINION)
            if odds <= LEAST_ODDS / np.clip(rivals.stake_db(noise_given) / HIGH_STAKE_DB, LEAST_ODDS / MOST_ODDS, 1):
                return SHARED
        priors, scores = rivals.priors(), self._unwhitened.scores()
        return max(priors, key=lambda each: priors[each] + scores.get(each, 0))


def _odds(evidence: Evidence, rivals: Rivals, may_miss: bool = True) -> float:
    """The log-odds of all other models together against shared noise."""
    scores = evidence.scores(may_miss)
    return float(logsumexp([scores[each] + prior for each, prior in rivals.priors().items()])) - scores[SHARED]


def _check_repeats_differ(obs: Observation) -> None:
    """Beams that depend on others measure nothing new under shared noise, and new noise under the other models."""
    blocks = combiner_blocks(obs)
    received = columns(obs.Y).reshape(*blocks.shape[:2], -1)
    fresh = received - blocks @ (np.linalg.pinv(blocks, rtol=INDEPENDENCE**2) @ received)
    if obs.noise_var != 0 and energy(fresh) < INDEPENDENCE**2 * energy(received):
        raise InputError(
            _dependent(obs, rank(blocks), "Y shows no new noise in them, so if it has none, give noise_var as 0")
        )


def _dependent(obs: Observation, independent: int, otherwise: str) -> str:
    return (
        f"W has linearly dependent beams: its {obs.system.rx.beams} columns have rank {independent}, which shared "
        f"noise does not allow; remove the repeated beams, from Y too; {otherwise}"
    )
