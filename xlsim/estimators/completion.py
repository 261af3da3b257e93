"""Completing an estimate on the subcarriers that carry no pilot."""

import time
from dataclasses import replace

import numpy as np

from xlsim.estimators.protocol import Estimate, Estimating
from xlsim.physics.arrays import System
from xlsim.physics.band import delay_window
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Observation

# The common delay is read from a grid of this many points, which then closes in on the best one this many times.
DELAY_POINTS, DELAY_ROUNDS = 512, 2


def from_pilots(method: Estimating, obs: Observation, truth: Channel | None) -> tuple[Estimate, float]:
    """Run a method on the pilots' subcarriers alone. What it says of its error holds only there, and is dropped."""
    seen = obs.on_pilots()
    if truth:
        geometry = truth.geometry and replace(truth.geometry, system=seen.system)
        truth = Channel(truth.H[list(obs.system.pilot_subcarriers)].reshape(seen.system.channel_shape), geometry)
    estimate, seconds = method(seen, truth)
    start = time.perf_counter()
    H = completed(estimate.H, obs.system)
    whole = Estimate(H, estimate.paths, limit_reached=estimate.limit_reached, position_m=estimate.position_m)
    return whole, seconds + time.perf_counter() - start


def completed(on_pilots: Complexes, system: System) -> Complexes:
    """H on all subcarriers, from H of shape (pilot subcarriers, rx antennas, tx antennas), which is kept as it is.

    Notes:
        With the common delay τ taken out, Ĥ(f)·exp(+j2πfτ) is joined by straight lines between neighbouring pilots,
        and held beyond the outermost ones.
    """
    if system.has_all_pilots:
        return on_pilots.reshape(system.channel_shape)
    wanted = system.frequencies_hz - system.carrier_hz
    given = wanted[list(system.pilot_subcarriers)]
    order = np.argsort(given)
    given, known = given[order], on_pilots.reshape(len(given), -1)[order]
    delay, place = _common_delay(known, given), np.interp(wanted, given, np.arange(len(given)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    H = np.zeros((len(wanted), known.shape[1]), complex)
    for neighbour, share in ((below, 1 - (place - below)), (above, place - below)):
        H += (share * np.exp(-2j * np.pi * delay * (wanted - given[neighbour])))[:, None] * known[neighbour]
    return H.reshape(system.channel_shape)


def _common_delay(known: Complexes, frequencies: Reals) -> float:
    """The τ that leaves the least squared difference between neighbouring rows, whose `frequencies` ascend."""
    if len(known) == 1:
        return 0.0
    products, gaps = np.vecdot(known[:-1], known[1:]), np.diff(frequencies)
    delays = np.linspace(*delay_window(frequencies), DELAY_POINTS, endpoint=False)
    for _ in range(DELAY_ROUNDS):
        best = delays[np.argmax((np.exp(2j * np.pi * np.outer(delays, gaps)) @ products).real)]
        delays = best + (delays[1] - delays[0]) * np.linspace(-1, 1, DELAY_POINTS + 1)
    return float(best)
