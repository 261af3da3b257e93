"""Uneven tones, pilots on some of them, and no noise variance."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import xlsim
from benchmarks import foreign
from tests.links import decibels

LINK = {"system": {"rx": {"antennas": 32, "beams": 16}, "tx": {"antennas": 1}}, "snr": 20, "sweep": None}
EVEN = 60e9 + 1e6 * (np.arange(32) - 15.5)
RANDOM = np.random.default_rng(0)


def scenario(tones, **more):
    return xlsim.load_scenario(None, LINK | {"system.frequencies_hz": list(tones), "system.carrier_hz": 60e9, **more})


def score(settings, trials=8):
    drawn = [foreign.observed(settings, number) for number in range(trials)]
    return decibels(np.mean([xlsim.nmse(xlsim.estimate(obs).H, H) for H, obs in drawn]))


@cache
def on_even_tones():
    return score(scenario(EVEN))


@pytest.mark.parametrize(
    "tones",
    [np.fft.ifftshift(EVEN), 60e9 + 1e6 * RANDOM.permutation(80)[:32], EVEN + RANDOM.uniform(-4e5, 4e5, 32)],
    ids=["FFT order", "some of a lattice, above the carrier", "off any lattice"],
)
def test_uneven_tones_do_as_well_as_even_ones(tones):
    assert score(scenario(tones)) < on_even_tones() + 1


@pytest.mark.parametrize("pilots", [{"every": 4}, [*range(3, 15), *range(17, 29)]], ids=["comb", "guards and no DC"])
def test_it_predicts_the_subcarriers_without_pilots(pilots):
    near = {"channel.scatterer_distance_m": [10, 25], "pilots.subcarriers": pilots}
    settings = scenario(60e9 + (EVEN - 60e9) / 2, **near)
    used = len(xlsim.draw_trial(settings).observation.system.pilot_subcarriers)
    assert score(settings) < on_even_tones() + decibels(32 / used) + 1.5


def test_a_paths_gain_is_that_at_the_carrier_even_off_the_bands_middle():
    trial = xlsim.draw_trial(scenario(EVEN[::-1] + 2e7, snr=50, paths=0, **{"pilots.subcarriers": {"every": 2}}))
    (path,), (true,) = xlsim.estimate(trial.observation).paths, trial.channel.geometry.paths
    assert path.delay_s == pytest.approx(true.delay_s, abs=1e-10)
    assert path.gain == pytest.approx(true.gain, abs=1e-2)


def test_a_lone_pilot_gives_every_subcarrier_and_vouches_for_none():
    trial = xlsim.draw_trial(scenario(EVEN, **{"pilots.subcarriers": [5]}))
    estimate = xlsim.estimate(trial.observation)
    assert xlsim.nmse(estimate.H[5], trial.channel.H[5]) < 0.05
    assert estimate.predicted_nmse == 1


@pytest.mark.filterwarnings("ignore:the noise could not be told")
@pytest.mark.parametrize("stated", [None, 0.0])
@pytest.mark.parametrize("subcarriers", [1, 8])
def test_data_that_cannot_be_told_from_noise_are_kept(stated, subcarriers):
    settings = scenario(EVEN[:subcarriers], **{"system.rx.beams": 32})
    for number in range(6):
        H, obs = foreign.observed(settings, number, foreign.rayleigh)
        estimate = xlsim.estimate(replace(obs, noise_var=stated))
        assert xlsim.nmse(estimate.H, H) < 0.1
        assert estimate.predicted_nmse >= (0.3 if stated is None else 0)
