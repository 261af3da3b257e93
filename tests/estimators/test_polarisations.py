"""Two ports at one position."""

from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from tests.small_links import WAVELENGTH, array, estimate, link, random_channel, sound
from xlsim.errors import InputError
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.layouts import Layout
from xlsim.physics.observation import Observation
from xlsim.physics.polarisation import doubled, split

LINE = array((1, 16), 2, 12)


def interleaved(obs, other):
    """Two observations as one, with the polarisation fastest in both the ports and the beams."""
    layout = Layout(np.repeat(obs.system.rx.coordinates, 2, axis=0))
    rx = AntennaArray(layout, obs.system.rx.rf_chains, 2 * obs.system.rx.beams, WAVELENGTH)
    W = np.kron(obs.W, np.diag([1, 0])) + np.kron(other.W, np.diag([0, 1]))
    Y = np.stack([obs.Y, other.Y], axis=-2).reshape(*obs.Y.shape[:-2], rx.beams, -1)
    return Observation(Y, W, obs.F, obs.noise_var, replace(obs.system, rx=rx))


def pair(system):
    rng = np.random.default_rng(0)
    return [replace(sound(system, random_channel(system, rng), rng), F=np.ones((1, 1), complex)) for _ in range(2)]


@pytest.mark.parametrize("name", ["gridless", "omp", "p-somp", "ls"])
def test_each_is_estimated_as_if_it_were_alone(name):
    alone = pair(link(LINE, subcarriers=4).with_pilots([0, 1, 3]))
    found = estimate(name, interleaved(*alone))
    for number, expected in enumerate(estimate(name, obs) for obs in alone):
        assert xlsim.nmse(found.H[:, number::2], expected.H) < 1e-12
        gains = [path.gain for path in found.paths if path.rx_polarisation == number]
        assert gains == pytest.approx([path.gain for path in expected.paths])


def test_beams_that_mix_them_are_refused_with_the_reason():
    obs = interleaved(*pair(link(LINE)))
    W = obs.W.copy()
    W[1, 0] = 0.1
    with pytest.raises(InputError, match="1 of the 24 beams in W mix"):
        estimate("omp", replace(obs, W=W))


def test_they_may_have_unequal_numbers_of_beams():
    rx = replace(doubled(array((1, 4))), connection="full", rf_chains=1, beams=7)
    H, W = complex_normal(np.random.default_rng(0), 8, 1), np.delete(np.eye(8, dtype=complex), 5, axis=1)
    found = estimate("ls", Observation(W.T @ H, W, np.ones((1, 1), complex), 0.0, link(rx)))
    np.testing.assert_allclose(found.H, W @ W.T @ H)


@pytest.mark.parametrize("connection", ["partial", "full"])
def test_drawn_beams_keep_them_apart_at_both_ends(connection):
    single = link(replace(LINE, connection=connection), array((1, 1)))
    system, rng = link(doubled(single.rx), doubled(single.tx)), np.random.default_rng(0)
    parts = list(split(sound(system, complex_normal(rng, 32, 2), rng, noise="per-slot")))
    assert [(rx.number, tx.number) for rx, tx, _ in parts] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert all(part.system == single for *_, part in parts)


def test_a_run_refuses_what_it_cannot_simulate():
    twice = np.repeat(LINE.coordinates, 2, axis=0)
    with pytest.raises(InputError, match="would mix the two polarisations"):
        xlsim.Scenario(system={"rx": {"positions": twice}}, channel={"model": "file", "path": "a.npz"})
    with pytest.raises(InputError, match="drawn and traced channels do not have"):
        xlsim.Scenario(system={"rx": {"positions": twice, "connection": "full"}})
