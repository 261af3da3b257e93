"""Seeded links for tests of the layers below the scenario."""

import numpy as np

from xlsim.physics.arrays import SPEED_OF_LIGHT, System, linear_array
from xlsim.physics.channel import ChannelLaw, draw_channel
from xlsim.physics.observation import observe
from xlsim.physics.pilots import PilotLaw, draw_pilots
from xlsim.physics.streams import Purpose, stream


def make_system(carrier_hz=60e9, rx=(128, 4, 64), tx=(128, 2, 64)):
    """Narrowband half-wavelength lines from each end's (antennas, RF chains, beams); the paper's by default."""
    wavelength = SPEED_OF_LIGHT / carrier_hz
    return System(carrier_hz, linear_array(*rx, wavelength), linear_array(*tx, wavelength))


PAPER = make_system()
# Unequal in every size, so that a transposition or a swap of the ends cannot pass.
SMALL = make_system(rx=(48, 3, 24), tx=(32, 2, 20))


def observe_matrix(system, H, snr_db=10.0, trial=0, seed=1):
    W = draw_pilots(system.rx, PilotLaw(), stream(seed, trial, Purpose.RX_PILOTS))
    F = draw_pilots(system.tx, PilotLaw(), stream(seed, trial, Purpose.TX_PILOTS))
    return observe(system, H, W, F, 10 ** (-snr_db / 10), stream(seed, trial, Purpose.NOISE))


def draw_link(system=PAPER, snr_db=10.0, trial=0, seed=1, **law):
    """The channel and its observation."""
    channel = draw_channel(system, ChannelLaw(**law), seed, trial)
    return channel, observe_matrix(system, channel.H, snr_db, trial, seed)


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def decibels(ratio):
    return 10 * np.log10(ratio)
