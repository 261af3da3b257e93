"""What measured channels have: dense multipath, gains that vary over the band, and sources very near."""

from dataclasses import replace

import numpy as np
import pytest

import xlsim
from benchmarks import foreign
from benchmarks.quick_cases import ORTHOGONAL, USER, all_cases, band, end, simulated, taps
from tests.links import decibels

CASES, SEED = all_cases(), 11


def outcomes(case, trials, method="gridless"):
    """The mean NMSE and its forecast in dB, and the estimates."""
    drawn = [case.draw(SEED, number) for number in range(trials)]
    estimates = [xlsim.estimate(obs, method) for _, obs in drawn]
    errors = [xlsim.nmse(each.H, H) for each, (H, _) in zip(estimates, drawn, strict=True)]
    return decibels(np.mean(errors)), decibels(np.mean([each.predicted_nmse for each in estimates])), estimates


@pytest.mark.parametrize("name", ["flat/4-of-8", "flat/16-of-32", "taps/8-of-16", "taps/32-of-64"])
def test_dense_multipath_is_not_taken_for_paths(name):
    error, forecast, estimates = outcomes(CASES[f"dense/{name}/20"], 3)
    assert error < outcomes(CASES[f"dense/{name}/20"], 3, "ls")[0] + 0.3
    assert abs(forecast - error) < 2
    assert not any(each.paths for each in estimates)


@pytest.mark.parametrize(
    ("name", "trials", "most_db"),
    [
        ("dense/flat/32-of-32/20", 3, -32.5),
        ("dense/direct/32-of-64/20", 2, -7),
        ("clusters/one/10", 16, -13.5),
        ("clusters/three/20", 6, -16),
        ("near/half-aperture/20", 3, -29),
        ("near/tiles/0.15-m", 1, -40),
    ],
)
def test_it_explains_the_channel_and_says_how_well(name, trials, most_db):
    error, forecast, _ = outcomes(CASES[name], trials)
    assert error < most_db
    assert abs(forecast - error) < 5


@pytest.mark.parametrize(("name", "trials", "lead_db"), [("clusters/one/0", 40, 1.2), ("uplink/cdl-uplink/20", 5, 1.5)])
def test_doubtful_clusters_are_estimated_better_than_by_sbl(name, trials, lead_db):
    assert outcomes(CASES[name], trials)[0] < outcomes(CASES[name], trials, "sbl")[0] - lead_db


def test_sharp_paths_through_few_beams_are_not_taken_for_clusters():
    error, _, estimates = outcomes(CASES["sharp/6-paths-narrow/20"], 12)
    assert error < -24
    assert np.median([len(each.paths) for each in estimates]) >= 5


def test_a_narrow_cluster_is_not_taken_for_a_few_paths():
    channel = {"kappa": 0, "nlos_paths": 1, "clusters": {"rays": 20, "spread_deg": 0.5}, "unit_power": True}
    case = simulated(1, system={"rx": {"antennas": 128, "beams": 64}, "tx": USER}, channel=channel)
    assert outcomes(case, 12)[0] < outcomes(case, 12, "sbl")[0] + 0.2


def test_paths_do_not_grow_where_the_beams_are_blind():
    system = {"rx": end(8, 2, spacing_wavelengths=1.5), "tx": end(2, 1, spacing_wavelengths=0.25), **band(16)}
    case = simulated(1, snr=20, distance=0.3, system=system)
    for H, obs in (case.draw(SEED, number) for number in range(6)):
        assert xlsim.nmse(xlsim.estimate(replace(obs, noise_var=0.0)).H, H) < 4


@pytest.mark.parametrize("ends", [("rx", "tx"), ("tx", "rx")])
def test_one_beam_vouches_for_no_more_than_it_sees(ends):
    case = simulated(1, snr=20, system={ends[0]: end(32, 16), ends[1]: end(4, 1), **band(16)})
    error, forecast, _ = outcomes(case, 4)
    assert error < outcomes(case, 4, "ls")[0]
    assert abs(forecast - error) < 2


@pytest.mark.parametrize("subcarriers", [32, 300])
def test_the_noise_is_learned_from_the_empty_delays(subcarriers):
    case = simulated(1, None, taps(1.3), system={"rx": end(16, 16), "tx": USER, **band(subcarriers)}, paths=0)
    H, obs = case.draw(SEED, 0)
    assert xlsim.nmse(xlsim.estimate(replace(obs, noise_var=None)).H, H) < 0.5 * obs.noise_var


def test_dense_multipath_is_predicted_between_the_pilots():
    system = {"rx": end(16, 16), "tx": USER, **band(64)}
    comb = {"pilots.subcarriers": {"every": 2}, **ORTHOGONAL}
    error, forecast, _ = outcomes(simulated(1, None, taps(1.3), snr=20, system=system, paths=0, **comb), 2)
    assert error < -20
    assert abs(forecast - error) < 4


@pytest.mark.parametrize("source", [(-0.35, 0, 0.25), (0.1, 0, 0.6)])
def test_a_near_source_with_a_free_gain_is_found_in_a_reverberant_room(source):
    def room(trial, rng):
        system = trial.observation.system
        lengths = np.linalg.norm(system.rx.coordinates - source, axis=1)[:, None]
        direct = (
            np.exp(-1j * system.wavenumbers[:, None, None] * lengths + 2j * np.pi * rng.random((32, 1, 1))) / lengths
        )
        return direct / np.sqrt(np.mean(np.abs(direct) ** 2)) + 0.5 * foreign.rayleigh(trial, rng)

    system = {"rx": end(32, 32, spacing_wavelengths=0.35), "tx": USER, **band(32, 1.7e9, 3.5e9)}
    _, obs = simulated(1, None, room, snr=30, system=system, paths=0).draw(SEED, 0)
    assert xlsim.estimate(obs).paths[0].position_m == pytest.approx(source, abs=0.03)


@pytest.mark.parametrize(("antennas", "side"), [(64, "rx"), (64, "tx"), (256, "rx")])
def test_sources_at_a_third_of_the_aperture_are_found_all_around(antennas, side):
    def near(trial, rng):
        array, angle = getattr(trial.observation.system, side), rng.uniform(-1.1, 1.1)
        source = 0.35 * array.aperture * np.array([np.sin(angle), 0, np.cos(angle)])
        lengths = np.linalg.norm(array.coordinates - source, axis=1)
        direct = (np.exp(-1j * array.wavenumber * lengths) / lengths).reshape(trial.channel.H.shape)
        return direct / np.sqrt(np.mean(np.abs(direct) ** 2)) + 0.4 * trial.channel.H

    system = {"rx": USER, "tx": USER, side: end(antennas, antennas // 2)}
    assert outcomes(simulated(1, None, near, snr=20, system=system, paths=0, distance=200), 8)[0] < -23


def test_a_wave_from_no_real_direction_is_fitted_but_not_listed():
    def evanescent(trial, rng):
        return np.exp(-2j * np.pi * 0.2 * 1.1 * np.arange(32))[:, None]

    system = {"rx": end(32, 32, spacing_wavelengths=0.2), "tx": USER}
    H, obs = simulated(1, None, evanescent, snr=30, system=system).draw(SEED, 0)
    estimate = xlsim.estimate(obs)
    assert xlsim.nmse(estimate.H, H) < 1e-3
    assert (estimate.paths, estimate.path_share) == ((), 0)


@pytest.mark.parametrize("tx", [USER, {"antennas": 64, "beams": 32}])
def test_a_positions_deviation_is_its_error(tx):
    scenario = xlsim.load_scenario(None, {"system.tx": tx, "snr": 30, "distance": [3, 5], "paths": 0})
    trials = [xlsim.draw_trial(scenario, number) for number in range(40)]
    found = [xlsim.estimate(trial.observation).paths[0] for trial in trials]
    misses = [
        np.subtract(path.position_m, trial.channel.geometry.paths[0].position_m)
        for path, trial in zip(found, trials, strict=True)
    ]
    ratios = np.linalg.norm(misses, axis=1) / [path.position_std_m for path in found]
    assert 0.7 < np.sqrt(np.mean(ratios**2)) < 1.4
