"""Channels that xlsim's generator does not make. Each gives a matrix for a drawn trial and a random generator."""

from dataclasses import replace

import numpy as np

import xlsim
from xlsim.physics.channel import ChannelLaw, draw_channel
from xlsim.physics.layouts import Layout
from xlsim.physics.observation import observe
from xlsim.physics.paths import los_matrix, parabolic_matrix


def observed(scenario, number, change=None):
    """A trial's matrix, changed, and what the trial's pilots see of that."""
    trial = xlsim.draw_trial(scenario, number)
    if change is None:
        return trial.channel.H, trial.observation
    obs, rng = trial.observation, np.random.default_rng([scenario.seed, number])
    H = np.ascontiguousarray(change(trial, rng))
    return H, observe(obs.system, H, obs.W, obs.F, obs.noise_var, rng, obs.noise)


def silence(trial, rng):
    return np.zeros_like(trial.channel.H)


def rayleigh(trial, rng):
    return rng.standard_normal((*trial.channel.H.shape, 2)) @ [1, 1j] / np.sqrt(2)


def shuffled(trial, rng):
    return rng.permutation(rng.permutation(trial.channel.H, axis=-1), axis=-2)


def wrongly_spaced(trial, rng):
    """The antennas are 1.4 times as far apart as the scenario says."""
    system = trial.observation.system
    rx, tx = (replace(end, layout=Layout(1.4 * end.coordinates)) for end in (system.rx, system.tx))
    return draw_channel(replace(system, rx=rx, tx=tx), ChannelLaw(), 0, int(rng.integers(1 << 30))).H


def falling_with_frequency(trial, rng):
    system = trial.observation.system
    return trial.channel.H * (system.carrier_hz / system.frequencies_hz)[:, None, None]


def unsynchronised(trial, rng):
    """Each subcarrier has a phase of its own."""
    return trial.channel.H * np.exp(2j * np.pi * rng.random((len(trial.channel.H), 1, 1)))


def _masked(trial, rng, mask):
    """Between two lines, every path gets `mask(places from 0 to 1)` at each end with probability 0.5."""
    system, geometry = trial.observation.system, trial.channel.geometry
    direct = geometry.los_gain * los_matrix(system, geometry.placement, "nuswm")
    H = np.zeros_like(direct)
    for wave in (direct, *(parabolic_matrix(system, path) for path in geometry.scatterers)):
        rx, tx = (mask(np.arange(size) / size) if rng.random() < 0.5 else np.ones(size) for size in H.shape)
        H += wave * np.outer(rx, tx)
    return H / np.sqrt(np.mean(np.abs(H) ** 2))


def subarrays_off(trial, rng):
    """Of eight subarrays, each is blocked with probability 0.4, but never all."""

    def mask(places):
        seeing = rng.random(8) < 0.6
        seeing[rng.integers(8)] = True
        return seeing[(8 * places).astype(int)]

    return _masked(trial, rng, mask)


def windowed(trial, rng):
    """A path reaches a stretch of 0.3 to 0.8 of the array, anywhere along it."""

    def mask(places):
        width = rng.uniform(0.3, 0.8)
        return np.abs(places - rng.uniform(width / 2, 1 - width / 2)) < width / 2

    return _masked(trial, rng, mask)
