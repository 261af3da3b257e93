"""Other arrays and bands than the paper's."""

import numpy as np
import pytest

import xlsim
from benchmarks import foreign
from benchmarks.accuracy import ONE_PATH, PANELS
from tests.links import decibels

USER = {"system.tx.antennas": 1}
BAND = {"subcarriers": 16, "bandwidth": 6e9}
SOLID = (np.random.default_rng(0).random((128, 3)) * 0.03).tolist()


def scenario(name=None, **overrides):
    return xlsim.load_scenario(name, {"sweep": None, "estimators": ["gridless", "crb"], **overrides})


@pytest.mark.parametrize(
    ("name", "settings", "trials", "most_gap_db"),
    [
        ("polar-uplink", {"distance": 5}, 24, 1.3),
        ("beam-squint", {"snr": 10}, 10, 1.2),
        ("thz-panels", {"snr": 20}, 10, 1.2),
        ("thz-panels", {"snr": 20, "system.rx.spacing_wavelengths": 0.2}, 10, 2),
        (None, PANELS, 6, 1.8),
        (None, ONE_PATH | {"snr": 30}, 100, 1),
        (None, {"spacing": 1, "snr": 30}, 10, 1.2),
        (None, {"spacing": 0.25, "snr": 30}, 16, 1.2),
        (None, {"beams": 128, "pilots.noise": "per-slot"}, 12, 1.2),
        (None, {"antennas": 32, **BAND}, 10, 1.2),
        (None, {"system.rx.antennas": 1, **BAND}, 20, 1.2),
        # Off a plane a path has three free direction cosines, where the bound counts two.
        (None, {"system.rx.positions": SOLID, "snr": 30, **USER}, 12, 2.5),
    ],
)
def test_it_reaches_the_bound(name, settings, trials, most_gap_db):
    errors, bounds = xlsim.run(scenario(name, trials=trials, **settings)).nmse.mean(axis=1)
    assert -1.5 < decibels(errors / bounds) < most_gap_db


def test_a_single_antennas_line_of_sight_has_its_range():
    (path,) = xlsim.estimate(xlsim.draw_trial(scenario(**ONE_PATH)).observation).paths
    assert path.range_m == pytest.approx(10, rel=0.02)


def test_paths_have_their_two_directions_delay_and_position():
    near = {"distance": 1, "channel.scatterer_distance_m": [1, 2], "paths": 2}
    trial = xlsim.draw_trial(
        scenario(snr=50, subcarriers=32, bandwidth=1e9, **{"system.rx.shape": [12, 20]}, **USER, **near)
    )
    found = xlsim.estimate(trial.observation).paths
    for path, true in zip(found, sorted(trial.channel.geometry.paths, key=lambda each: -abs(each.gain)), strict=True):
        assert (path.rx_direction, path.rx_direction_y) == pytest.approx(
            (true.rx_direction, true.rx_direction_y), abs=1e-3
        )
        assert path.delay_s == pytest.approx(true.delay_s, abs=1e-11)
        assert path.gain == pytest.approx(true.gain, abs=1e-2)
        assert path.position_m == pytest.approx(true.position_m, abs=0.05)


def test_a_delay_past_the_bands_period_is_reported_within_it_with_a_gain_that_still_fits():
    trial = xlsim.draw_trial(scenario(snr=60, subcarriers=4, bandwidth=1e8, distance=21, paths=0, **USER))
    (path,), (true,) = xlsim.estimate(trial.observation).paths, trial.channel.geometry.paths
    offsets = trial.observation.system.frequencies_hz - 60e9
    assert path.delay_s == pytest.approx(true.delay_s % 40e-9, abs=1e-11)
    np.testing.assert_allclose(
        *(each.gain * np.exp(-2j * np.pi * offsets * each.delay_s) for each in (path, true)), atol=1e-2
    )


def test_a_sphere_tells_grating_lobes_apart():
    trial = xlsim.draw_trial(
        scenario(snr=30, spacing=1, paths=0, **{"channel.elevation_deg": 50, "channel.azimuth_deg": 0})
    )
    (path,) = xlsim.estimate(trial.observation).paths
    assert (path.rx_direction, path.tx_direction) == pytest.approx([np.sin(np.radians(50))] * 2, abs=1e-3)


@pytest.mark.parametrize(("change", "most_db"), [(foreign.falling_with_frequency, -42), (foreign.unsynchronised, -39)])
def test_the_gain_may_vary_over_the_band(change, most_db):
    trials = [foreign.observed(scenario(snr=30, subcarriers=16, bandwidth=20e9, **USER), n, change) for n in range(4)]
    assert decibels(np.mean([xlsim.nmse(xlsim.estimate(obs).H, H) for H, obs in trials])) < most_db
