"""Uneven bands in any order, with pilots on some subcarriers only."""

from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from tests.small_links import CARRIER, array, estimate, link, path_matrix, random_channel, sound
from xlsim.drawing.trial import draw_at
from xlsim.estimators.completion import completed
from xlsim.estimators.lmmse import learning, method
from xlsim.physics.channel import build_channel
from xlsim.scenario.plan import Plan

TONES = np.array([0, 1, 2, 4, 5, 7, -8, -6, -5, -3, -2, -1])
UNEVEN = link(array((1, 16), 2, 12)).with_frequencies(CARRIER + 1e6 * TONES)


def point(estimators="ls", **pilots):
    system = {"frequencies_hz": 28e9 + 1e5 * TONES, "rx": {"antennas": 8}, "tx": {"antennas": 1}}
    scenario = xlsim.Scenario(system=system, pilots=pilots, snr_db=20, estimators=estimators)
    return Plan(scenario).points[0]


def test_each_listed_subcarrier_has_the_channel_that_it_has_in_an_even_band():
    channel = draw_at(point(), 0).channel
    system = channel.geometry.system
    even = system.with_frequencies(28e9 + 1e5 * np.arange(-8, 8))
    assert even.has_even_band
    assert not system.has_even_band
    np.testing.assert_allclose(channel.H, build_channel(even, channel.geometry).H[TONES + 8], atol=1e-8)


def test_a_comb_counts_upward_in_frequency_and_changes_no_draw():
    whole, comb = (draw_at(point(subcarriers=each), 0) for each in (None, {"every": 3, "first": 1}))
    pilots = list(comb.observation.system.pilot_subcarriers)
    assert sorted(TONES[pilots]) == [-6, -2, 1, 5]
    assert np.array_equal(comb.channel.H, whole.channel.H)
    assert np.array_equal(comb.observation.on_pilots().Y, whole.observation.Y[pilots])
    assert not np.delete(comb.observation.Y, pilots, axis=0).any()


@pytest.mark.parametrize("pilots", [[0, 2, 3, 7, 10], [1, 2, 3, 4], [3, 9]])
@pytest.mark.parametrize("share", [-0.02, 0.3, 0.9])
def test_the_interpolation_is_exact_for_any_common_delay(pilots, share):
    system = UNEVEN.with_pilots(pilots)
    delay = share / (1e6 * np.diff(np.sort(TONES[pilots])).min())
    H = np.exp(-2j * np.pi * 1e6 * TONES * delay)[:, None, None] * complex_normal(np.random.default_rng(0), 16, 1)
    assert xlsim.nmse(completed(H[pilots], system), H) < 1e-7


def test_between_pilots_the_interpolation_is_a_straight_line_and_beyond_them_flat():
    H = (20.0 + TONES)[:, None, None] * np.ones((16, 1), complex)
    expected = 20 + np.clip(TONES, -6, 4)
    np.testing.assert_allclose(completed(H[[0, 3, 7]], UNEVEN.with_pilots([0, 3, 7]))[:, 0, 0], expected, rtol=1e-3)


@pytest.mark.parametrize("name", ["ls", "lmmse", "omp", "p-somp", "p-sigw", "bpd", "sbl"])
def test_the_order_of_the_subcarriers_changes_nothing(name):
    rng, order = np.random.default_rng(1), np.argsort(TONES)
    system = link(UNEVEN.rx).with_frequencies(CARRIER + 3e7 * TONES).with_pilots([0, 2, 3, 6, 7, 9, 10])
    obs = sound(system, random_channel(system, rng), rng)
    ascending = system.with_frequencies(system.frequencies_hz[order])
    ascending = ascending.with_pilots(np.flatnonzero(system.carries_pilot[order]))
    found = estimate(name, replace(obs, Y=obs.Y[order], system=ascending))
    assert xlsim.nmse(found.H, estimate(name, obs).H[order]) < 1e-6


@pytest.mark.parametrize("name", ["p-sigw", "bpd", "sbl"])
def test_paths_get_their_delay_and_phase_on_uneven_pilots(name):
    system = UNEVEN.with_pilots([0, 1, 3, 4, 6, 7, 9, 10, 11])
    H = 1j * path_matrix(system, (0, 0, 500), delay=730e-9)
    found = estimate(name, sound(system, H, np.random.default_rng(2), snr_db=40))
    assert found.paths[0].delay_s == pytest.approx(730e-9, abs=1e-9)
    assert np.angle(found.paths[0].gain) == pytest.approx(np.pi / 2, abs=0.1)
    assert xlsim.nmse(found.H, H) < 0.02


def test_bpd_covers_every_direction_when_the_pilots_lie_below_the_carrier():
    system = link(array((1, 64), 4, 48, 0.4)).with_frequencies(CARRIER * np.array([0.8, 0.82, 0.85]))
    H = path_matrix(system, (980, 0, 200))
    found = estimate("bpd", sound(system, H, np.random.default_rng(0), snr_db=40))
    assert found.paths[0].rx_direction == pytest.approx(-0.98, abs=0.02)


def test_a_plug_in_is_called_on_the_pilots_alone():
    def digital(obs):
        assert obs.Y.any()
        return np.linalg.pinv(obs.W.conj().T) @ obs.Y @ np.linalg.pinv(obs.F)

    obs = draw_at(point(subcarriers=[0, 3, 7]), 0).observation
    assert xlsim.nmse(xlsim.estimate(obs, digital).H, xlsim.estimate(obs, "ls").H) < 1e-12


@pytest.mark.parametrize("name", ["genie-ls", "genie-lmmse"])
def test_genies_predict_the_other_subcarriers_exactly(name):
    trial = draw_at(point(subcarriers=[0, 6]), 0)
    obs, H = trial.observation, trial.channel.H
    clean = replace(obs, Y=obs.system.carries_pilot[:, None, None] * (obs.W.conj().T @ H @ obs.F), noise_var=0.0)
    assert xlsim.nmse(estimate(name, clean, truth=trial.channel).H, H) < 1e-9


@pytest.mark.parametrize("full_entries", [0, 256])
def test_lmmse_predicts_them_as_the_literal_formula_does(monkeypatch, full_entries):
    monkeypatch.setattr(method, "FULL_ENTRIES", full_entries)
    at = point(subcarriers={"every": 3}, noise="after-combiner")
    obs, law = draw_at(at, 0).observation, at.setup.law
    prior = learning.learn(at.system, law, 20, (96,) if full_entries else (12, 8, 1))
    R = prior.power * (prior.factors[0] if full_entries else np.kron(*prior.factors[:2]))
    pilots = np.kron(np.eye(12)[at.system.carries_pilot], obs.W.conj().T * obs.F[0, 0])
    seen = pilots @ R @ pilots.conj().T + obs.noise_var * np.eye(len(pilots))
    expected = R @ pilots.conj().T @ np.linalg.solve(seen, obs.on_pilots().Y.ravel())
    np.testing.assert_allclose(estimate("lmmse", obs, law, draws=20).H.ravel(), expected, atol=1e-8)
