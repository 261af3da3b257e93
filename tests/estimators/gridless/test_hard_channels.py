"""Channels that are not a few whole paths."""

from dataclasses import replace

import numpy as np
import pytest

import xlsim
from benchmarks import foreign
from tests.links import decibels


def scenario(name=None, **overrides):
    return xlsim.load_scenario(name, {"sweep": None, "estimators": ["gridless"], **overrides})


def sized(rx, rx_beams, tx, tx_beams):
    return {"system": {"rx": {"antennas": rx, "beams": rx_beams}, "tx": {"antennas": tx, "beams": tx_beams}}}


def score(trials, method="gridless", **options):
    return decibels(np.mean([xlsim.nmse(xlsim.estimate(obs, method, **options).H, H) for H, obs in trials]))


@pytest.mark.parametrize(
    ("name", "settings", "most_db"),
    [
        ("clustered", {"snr": 10}, -21),
        ("clustered", {"snr": 30}, -37),
        ("rich", {"snr": 10}, -15),
        ("rich", {"snr": 30}, -30),
        ("shadowed", {"snr": 10}, -30),
        ("shadowed", {"snr": 30}, -45),
        ("cdl", {"snr": 30, "channel.variable": "cdl_d"}, -29),
        ("cdl", {"snr": 30, "channel.variable": "cdl_c"}, -21.5),
    ],
)
def test_it_explains_the_channel_and_says_how_well(name, settings, most_db):
    results = xlsim.run(scenario(name, trials=5, **settings))
    assert decibels(results.nmse.mean()) < most_db
    assert abs(np.median(decibels(results.variables["predicted_nmse"] / results.nmse))) < 3


@pytest.mark.parametrize("snr", [10, 30])
def test_with_gain_errors_it_reaches_the_bound(snr):
    errors, bounds = xlsim.run(scenario("uncalibrated", snr=snr, trials=5, estimators=["gridless", "crb"])).nmse
    assert abs(decibels(errors.mean() / bounds.mean())) < 1


def test_it_beats_far_field_somp_on_a_specular_and_a_diffuse_uplink():
    somp = {"method": "far-field-somp", "paths": 32}
    gridless, baseline = xlsim.run(scenario("raytraced-uplink", snr=10, trials=2, estimators=["gridless", somp])).nmse
    assert np.all(decibels(gridless / baseline) < [-12, -5])


@pytest.mark.parametrize("change", [foreign.subarrays_off, foreign.windowed])
def test_it_follows_shadows_of_other_kinds(change):
    assert score([foreign.observed(scenario(snr=30), number, change) for number in range(4)]) < -45


def test_it_reports_each_paths_visible_region():
    trial = xlsim.draw_trial(scenario("shadowed", snr=30, paths=0, **{"channel.shadowing.probability": 1}))
    (path,), (true,) = xlsim.estimate(trial.observation).paths, trial.channel.geometry.paths
    np.testing.assert_allclose([path.rx_visible, path.tx_visible], [true.rx_visible, true.tx_visible], atol=0.03)


def test_a_cluster_goes_to_the_remainder_and_not_into_paths():
    trial = xlsim.draw_trial(scenario("clustered", snr=20))
    estimate = xlsim.estimate(trial.observation)
    direct = abs(trial.channel.geometry.paths[0].gain) ** 2
    assert len(estimate.paths) == 1
    assert (estimate.path_share, estimate.remainder_share) == pytest.approx((direct, 1 - direct), abs=0.02)
    assert np.mean(np.abs(estimate.H - estimate.remainder) ** 2) == pytest.approx(direct, abs=0.02)
    assert not estimate.limit_reached


def test_it_says_when_a_limit_ended_the_search_and_still_estimates_the_rest():
    trial = xlsim.draw_trial(scenario(snr=20))
    estimate = xlsim.estimate(trial.observation, max_paths=2)
    assert (estimate.limit_reached, len(estimate.paths)) == (True, 2)
    assert decibels(xlsim.nmse(estimate.H, trial.channel.H)) < -35


@pytest.mark.parametrize("change", [foreign.rayleigh, foreign.shuffled])
@pytest.mark.parametrize(
    ("settings", "trials"),
    [
        (sized(64, 64, 16, 16) | {"snr": 40}, 2),
        (sized(64, 32, 16, 8) | {"snr": 0}, 4),
        (sized(64, 64, 1, 1) | {"snr": 40, "pilots.noise": "per-slot"}, 4),
        (sized(128, 32, 1, 1) | {"snr": 10}, 8),
    ],
)
def test_without_structure_it_does_as_well_as_a_linear_estimate(change, settings, trials):
    drawn = [foreign.observed(scenario(**settings), number, change) for number in range(trials)]
    assert score(drawn) < score(drawn, "lmmse", covariance="white") + 0.3


def test_a_channel_of_low_rank_does_not_overrule_a_true_noise_variance():
    link = scenario(snr=40, seed=2026, **sized(64, 64, 16, 16))
    drawn = [foreign.observed(link, number, foreign.shuffled) for number in range(4)]
    assert score(drawn) < score(drawn, "ls") + 0.3


def test_an_understated_noise_is_not_taken_for_a_white_channel():
    trials = [foreign.observed(scenario(), number) for number in range(4)]
    assert score([(H, replace(obs, noise_var=obs.noise_var / 10)) for H, obs in trials]) < -30


def test_a_white_channel_is_told_from_noise_of_unknown_variance_by_its_colour():
    H, obs = foreign.observed(scenario(snr=30, **sized(64, 64, 16, 16)), 0, foreign.rayleigh)
    assert score([(H, replace(obs, noise_var=None))]) < score([(H, obs)], "lmmse", covariance="white") + 1
