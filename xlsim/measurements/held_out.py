"""A check that needs no truth and does not trust the model: fit most of the beams, and predict the rest.

Notes:
    What is predicted is the part of the held-out beams that is independent of the fitted beams' noise: the last rows of
    L⁻¹Y, where LLᴴ is the noise's covariance with the held-out beams last. Its noise is white, of variance σ². So with
    r the mean squared residual and p the mean power of those rows, the NMSE is (r − σ²)/(p − σ²).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from xlsim.estimators.binding import failure_message
from xlsim.estimators.protocol import Estimate
from xlsim.measurements.beams import Mask, with_beams
from xlsim.measurements.estimating import explained_share, fit
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import project
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import noise_covariance
from xlsim.physics.observation import Observation, beamformers, whiten

# One beam in this many is held out; or one in twice as many at each end, if both have that many.
ONE_IN = 4
# A prediction is poor if it misses more than this share of the power; or than the second, with noise that is not known.
POOR, POOR_WITH_NOISE = 0.1, 0.25
# A forecast is contradicted by an error this many times larger.
CONTRADICTION = 8.0
# An error counts only beyond so many standard deviations of the noise's energy, and this share of the noise: a real
# variance is seldom known to better than 1 dB.
DEVIATIONS, LEVEL_DOUBT = 3.0, 0.25
# Rounding in single precision, and the tolerance of iterative fits, leave errors up to this without any noise.
NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class HeldOutCheck:
    """How well an estimator predicted measurements that it was not shown.

    Attributes:
        estimate: From all the measurements. Its `predicted_nmse` is NaN if the check contradicts it.
        held_out_nmse: Linear; NaN if the check could not be made. The noise is subtracted if its variance is known.
        is_bound: Whether the error was lost in the noise, so that `held_out_nmse` is only the least that would show.
        is_poor: Whether more than a tenth of the held-out power was missed, beyond the noise.
        contradicted_nmse: The method's forecast if the check contradicts it, and otherwise NaN.
        disagreement: The NMSE between the two fits, if that is far above the smaller fit's error; otherwise NaN.
        obstacle: Why the check could not be made; empty if it was.
    """

    estimate: Estimate = field(repr=False)
    held_out_nmse: float = math.nan
    is_bound: bool = False
    is_poor: bool = False
    contradicted_nmse: float = math.nan
    disagreement: float = math.nan
    obstacle: str = ""

    @property
    def contradicts_forecast(self) -> bool:
        return not math.isnan(self.contradicted_nmse)

    @property
    def warns(self) -> bool:
        return self.is_poor or self.contradicts_forecast or not math.isnan(self.disagreement)


def check_held_out(estimator: Callable[[Observation], Estimate], obs: Observation, whole: Estimate) -> HeldOutCheck:
    """Fit once more, on three quarters of the measurements. `whole` is the estimate from all of them."""
    rx, tx = held_beams(obs)
    if not (rx.any() or tx.any()):
        return HeldOutCheck(whole, obstacle="there is only one beam at each end")
    fewer = with_beams(obs, obs.Y[..., ~rx, :][..., ~tx], obs.W[:, ~rx], obs.F[:, ~tx])
    try:
        part, _ = fit(estimator, fewer)
    except (Exception, SystemExit) as failure:  # a network, say, may take only the beams that it was trained for
        return HeldOutCheck(whole, obstacle=f"with fewer beams, the estimator failed: {failure_message(failure)}")
    combiner, precoder = beamformers(obs.system, obs.W, obs.F)
    measured, missed = _held_parts(obs, np.array([obs.Y, obs.Y - project(combiner, part.H, precoder)]), rx, tx)
    miss = _Miss(energy(measured) / measured.size, energy(missed) / missed.size, obs.noise_var or 0, measured.size)
    if miss.signal <= DEVIATIONS * miss.scatter:
        return HeldOutCheck(whole, obstacle="the held-out measurements show nothing above the noise")
    # Unknown noise may be all that the whole fit leaves. But if nothing can be predicted, nothing tells the noise from
    # the channel either.
    error = miss.surely_beyond(miss.noise if obs.noise_var is not None else _mean_residual(obs, whole))
    is_lost = obs.noise_var is None and miss.surely_beyond(0) > POOR_WITH_NOISE
    is_poor = is_lost or error > POOR
    # An error that the smaller fit foresaw, in the directions that it did not see, says nothing against the forecast;
    # unless the whole fit is as blind in its own unseen directions.
    foreseen = 0 if is_lost else part.predicted_nmse / max(_unseen_share(fewer.system), 1 / ONE_IN)
    is_contradicted = not math.isnan(whole.predicted_nmse) and (
        _is_far_above(error, whole.predicted_nmse, foreseen)
        or (is_poor and _is_far_above(error * _unseen_share(obs.system), whole.predicted_nmse))
    )
    # It is the smaller fit that was checked, and that vouches for the whole one only if the two agree.
    apart = energy(whole.H - part.H) / (max(energy(whole.H), energy(part.H)) or 1)
    at_most = (max(miss.excess, 0) + DEVIATIONS * miss.scatter) / miss.signal
    return HeldOutCheck(
        replace(whole, predicted_nmse=math.nan) if is_contradicted else whole,
        held_out_nmse=max(miss.excess, 2 * miss.scatter) / miss.signal,
        is_bound=miss.excess < 2 * miss.scatter,
        is_poor=is_poor,
        contradicted_nmse=whole.predicted_nmse if is_contradicted else math.nan,
        disagreement=apart if _is_far_above(apart, at_most, part.predicted_nmse) else math.nan,
    )


class _Miss:
    """Mean powers over the held-out entries. `scatter` is the standard deviation of the noise's."""

    def __init__(self, power: float, residual: float, noise: float, entries: int) -> None:
        self._residual, self._entries, self.noise = residual, entries, float(noise)
        self.signal, self.excess = power - self.noise, residual - self.noise
        self.scatter = self.noise / math.sqrt(entries)

    def surely_beyond(self, variance: float) -> float:
        """The NMSE that noise of about this variance cannot account for."""
        return (self._residual - variance * (1 + DEVIATIONS / math.sqrt(self._entries) + LEVEL_DOUBT)) / self.signal


def _is_far_above(nmse: float, *expected: float) -> bool:
    return bool(nmse > CONTRADICTION * np.nanmax([*expected, NEGLIGIBLE]))


def _mean_residual(obs: Observation, estimate: Estimate) -> float:
    return (1 - explained_share(obs, estimate)) * energy(whiten(obs).Y) / obs.on_pilots().Y.size


def _unseen_share(system: System) -> float:
    """Of H's dimensions on one subcarrier, those that no beams measure."""
    return 1 - math.prod(min(end.beams / end.antennas, 1) for end in (system.rx, system.tx))


def held_beams(obs: Observation) -> tuple[Mask, Mask]:
    """Which rx and tx beams to hold out. They are the same for all observations of one system."""
    rx, tx, rng = obs.system.rx, obs.system.tx, np.random.default_rng(0)
    if min(rx.beams, tx.beams) >= 2 * ONE_IN:
        return _held(rx, 2 * ONE_IN, rng), _held(tx, 2 * ONE_IN, rng)
    if rx.beams >= tx.beams:
        return _held(rx, ONE_IN, rng), np.zeros(tx.beams, bool)
    return np.zeros(rx.beams, bool), _held(tx, ONE_IN, rng)


def _held(array: AntennaArray, one_in: int, rng: np.random.Generator) -> Mask:
    """As many from each subarray, and whole time slots, so that the array keeps its kind.

    They are drawn at random, because every fourth antenna would leave a lattice that confuses directions.
    """
    slot = array.rf_chains if array.connection == "full" and array.beams > array.rf_chains else 1
    held = np.zeros(array.beams // slot, bool)
    run = array.subarray_beams if array.subarrays > 1 and array.subarray_beams >= ONE_IN else one_in
    for start in range(0, len(held), run):
        size = min(run, len(held) - start)
        count = max(round(size / one_in), int(start == 0 or size == run)) * (size > 1)
        held[start + rng.choice(size, count, replace=False)] = True
    return np.repeat(held, slot)


def _held_parts(obs: Observation, stack: Complexes, rx: Mask, tx: Mask) -> Complexes:
    """The held-out entries of each Y in a stack, whitened as in the notes above; shape (len(stack), entries)."""
    values = stack.reshape(len(stack), -1, *obs.Y.shape[-2:])[:, list(obs.system.pilot_subcarriers)]
    covariance = noise_covariance(obs.system.rx, beamformers(obs.system, obs.W, obs.F)[0], obs.noise)
    blocks, size, _ = covariance.shape
    order = np.argsort(rx.reshape(blocks, size), axis=1, kind="stable")
    cholesky = np.linalg.cholesky(covariance[np.arange(blocks)[:, None, None], order[:, :, None], order[:, None]])
    rows = (order + size * np.arange(blocks)[:, None]).ravel()
    white = np.linalg.inv(cholesky) @ values[:, :, rows].reshape(*values.shape[:2], blocks, size, -1)
    return np.asarray(white.reshape(values.shape)[:, :, rx[rows, None] | tx].reshape(len(stack), -1))
