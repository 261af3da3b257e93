"""Completing an estimate on the subcarriers that carry no pilot."""

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.band import delay_window
from xlsim.physics.ndarrays import Complexes, Reals


def completed(on_pilots: Complexes, system: System) -> Complexes:
    """H on all subcarriers, from H of shape (pilot subcarriers, rx antennas, tx antennas)."""
    pilots, offsets = list(system.pilot_subcarriers), system.frequencies_hz - system.carrier_hz
    known = on_pilots.reshape(len(pilots), -1)
    H = _weights(known, offsets[pilots], offsets) @ known
    H[pilots] = known
    return H.reshape(system.channel_shape)


def _weights(known: Complexes, given: Reals, wanted: Reals) -> Complexes:
    if len(given) == 1:
        return np.ones((len(wanted), 1), complex)
    delays = np.linspace(*delay_window(given), 16 * len(given), endpoint=False)
    power = np.sum(np.abs(np.exp(2j * np.pi * np.outer(delays, given)) @ known) ** 2, axis=1)
    order = np.argsort(given)
    lines = np.array([np.interp(wanted, given[order], order == index) for index in range(len(given))]).T
    return np.asarray(lines * np.exp(-2j * np.pi * delays[power.argmax()] * (wanted[:, None] - given)))
