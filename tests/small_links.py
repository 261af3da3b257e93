"""Small links of every kind, with channels of exact spherical waves that owe nothing to xlsim's own generator."""

from dataclasses import replace

import numpy as np

from tests.links import complex_normal
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Setup
from xlsim.physics.arrays import SPEED_OF_LIGHT, AntennaArray, System
from xlsim.physics.layouts import lattice, scattered
from xlsim.physics.observation import observe
from xlsim.physics.pilots import PilotLaw, draw_pilots

# At this carrier, small arrays have rings beyond 3 m.
CARRIER = 1e9
WAVELENGTH = SPEED_OF_LIGHT / CARRIER


def array(shape, chains=1, beams=1, spacing=0.5, tiles=(1, 1), gap=0.0, connection="partial"):
    layout = lattice(shape, spacing * WAVELENGTH, tiles, gap * WAVELENGTH)
    return AntennaArray(layout, chains, beams, WAVELENGTH, connection)


def shuffled(end):
    return replace(end, layout=scattered(np.random.default_rng(0).permutation(end.coordinates)))


def link(rx, tx=None, subcarriers=1, band=0.1):
    return System(CARRIER, rx, tx or array((1, 1)), band * CARRIER * (subcarriers > 1), subcarriers)


# Each is a system and its noise model.
LINKS = {
    "long line": (link(array((1, 64), 4, 32, 0.25, connection="full"), subcarriers=6), "after-combiner"),
    "wide spacing": (link(array((1, 64), 4, 40, 0.53), subcarriers=3, band=0.2), "shared"),
    "plane": (link(array((12, 16), 4, 64), subcarriers=3), "per-slot"),
    "tiles": (link(array((3, 4), 4, 32, tiles=(2, 2), gap=2.3), array((1, 1), 1, 2)), "shared"),
    "shuffled": (link(shuffled(array((4, 14), 2, 36, connection="full")), subcarriers=2), "per-slot"),
    "both ends": (link(array((1, 20), 2, 14), array((1, 14), 1, 8), subcarriers=4), "shared"),
    "two planes": (link(array((4, 6), 2, 16), array((3, 4), 2, 10)), "after-combiner"),
    "downlink": (link(array((1, 1)), array((1, 24), 2, 18), subcarriers=3), "shared"),
}


def wave(system, end, source):
    """From a point, with each subcarrier's own wavenumber; shape (subcarriers, antennas)."""
    excess = np.linalg.norm(source - end.coordinates, axis=1) - np.linalg.norm(source)
    return np.exp(-1j * np.outer(system.wavenumbers, excess))


def path_matrix(system, rx_source, tx_source=(0, 0, 1), delay=0.0):
    delayed = np.exp(-2j * np.pi * (system.frequencies_hz - CARRIER) * delay)[:, None, None]
    receive, transmit = wave(system, system.rx, np.array(rx_source)), wave(system, system.tx, np.array(tx_source))
    return (delayed * receive[:, :, None] * transmit[:, None, :]).reshape(system.channel_shape)


def random_channel(system, rng, paths=3, distance=12.0):
    sources = distance * rng.uniform([-1, -1, 1], [1, 1, 2], (paths, 2, 3))
    H = sum(complex_normal(rng, 1) * path_matrix(system, *ends, 1e-8 * rng.random()) for ends in sources)
    return H / np.sqrt(np.mean(np.abs(H) ** 2))


def sound(system, H, rng, snr_db=20.0, noise="shared"):
    W, F = (draw_pilots(end, PilotLaw(), rng) for end in (system.rx, system.tx))
    return observe(system, H, W, F, 10 ** (-snr_db / 10), rng, noise)


def estimate(name, obs, law=None, truth=None, **options):
    method = bind(BUILT_IN[name], options, Setup(obs.system, law=law), truth is not None)
    return Prepared(method).estimate(obs, truth)[0]
