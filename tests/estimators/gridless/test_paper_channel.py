import math
from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.links import PAPER, SMALL, complex_normal, decibels, draw_link, make_system, observe_matrix
from xlsim.physics.paths import Path, Placement, los_matrix, parabolic_matrix
from xlsim.standalone.estimator import StandaloneEstimator


@pytest.mark.parametrize(
    ("settings", "most_gap_db"),
    [
        ({"snr_db": 0}, 1),
        ({"snr_db": 30}, 1),
        ({"snr_db": 30, "channel.model": "uswm", "distance": [90, 100]}, 1),
        ({"beams": 16}, 3),
        ({"kappa": 0}, 2),
        ({"distance": 5}, 2),
        ({"estimators.gridless.noise": "estimate"}, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*SOPD")
def test_it_reaches_the_bound(settings, most_gap_db):
    results = xlsim.run(xlsim.load_scenario(None, {"trials": 40, "estimators": ["gridless", "crb"]} | settings))
    errors, bounds = results.nmse.mean(axis=1)
    assert -1 < decibels(errors / bounds) < most_gap_db


def test_it_follows_ray_traced_reflections():
    results = xlsim.run(xlsim.load_scenario("raytraced", {"snr_db": 10, "trials": 24, "estimators": "gridless"}))
    assert decibels(results.nmse.mean()) < -31
    assert decibels(results.nmse.max()) < -25


@pytest.mark.parametrize("noise", ["given", "estimate"])
def test_noise_alone_rarely_gives_a_path(noise):
    gridless = StandaloneEstimator("gridless", {"noise": noise}, ())
    assert sum(bool(gridless(observe_matrix(PAPER, np.zeros((128, 128)), trial=t)).paths) for t in range(60)) <= 4


def test_it_reports_the_true_paths():
    channel, obs = draw_link(snr_db=40, trial=2)
    found = xlsim.estimate(obs).paths
    true = sorted(channel.geometry.paths, key=lambda path: -abs(path.gain))
    np.testing.assert_allclose(
        *([list(vars(path).values())[:6] for path in paths] for paths in (found, true)), atol=1e-3
    )
    assert found[0].range_m == pytest.approx(true[0].range_m, rel=1e-3)


@pytest.mark.parametrize("direction", [0.3, 0.9995, -0.9995])
def test_a_plane_wave_has_no_range_and_its_path_rebuilds_the_estimate(direction):
    estimate = xlsim.estimate(observe_matrix(PAPER, parabolic_matrix(PAPER, Path(1j, direction, 0, -0.2, 0)), 20))
    (path,) = estimate.paths
    assert math.isnan(path.range_m)
    assert xlsim.nmse(parabolic_matrix(PAPER, path), estimate.H) < 1e-6


def test_it_separates_a_mirror_image_within_one_beamwidth():
    direct, image = Placement(12, 0.3, -0.2, 0), Placement(14, 0.305, np.pi + 0.195, 0)
    channel = los_matrix(PAPER, direct, "nuswm") - 0.6 * los_matrix(PAPER, image, "nuswm")
    found = xlsim.estimate(observe_matrix(PAPER, channel, 20)).paths
    np.testing.assert_allclose(
        [path.coupling for path in found], [direct.path().coupling, image.path().coupling], atol=1e-3
    )


def test_it_splits_twins_whose_leftover_lobes_are_each_below_the_threshold(monkeypatch):
    def twins_found():
        channels = [
            sum(parabolic_matrix(PAPER, Path(0.5, 0.3 + offset, 0, offset, 0)) for offset in (0, gap))
            for gap in np.linspace(0.0026, 0.003, 24)
        ]
        return sum(len(xlsim.estimate(observe_matrix(PAPER, H, trial=t)).paths) == 2 for t, H in enumerate(channels))

    with_the_test = twins_found()
    monkeypatch.setattr("xlsim.estimators.gridless.paths.moves._uneven_paths", lambda fit: [])
    assert with_the_test >= twins_found() + 4


@pytest.mark.parametrize("trial", range(3))
def test_it_finds_a_wave_that_no_outer_product_resembles(trial):
    channel, obs = draw_link(
        make_system(rx=(512, 4, 64), tx=(512, 4, 64)), trial=trial, distance_m=(8, 8), kappa=np.inf
    )
    estimate = xlsim.estimate(obs)
    assert decibels(xlsim.nmse(estimate.H, channel.H)) < -32
    assert estimate.paths[0].range_m == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize("stated", [None, 0.0])
def test_noiseless_data_is_fitted_without_invented_paths(stated):
    channel, obs = draw_link(snr_db=300)
    estimate = xlsim.estimate(replace(obs, noise_var=stated))
    assert len(estimate.paths) == 4
    assert xlsim.nmse(estimate.H, channel.H) < 1e-10


def test_a_channel_without_structure_does_no_harm():
    channel = complex_normal(np.random.default_rng(0), 48, 32)
    assert xlsim.nmse(xlsim.estimate(observe_matrix(SMALL, channel, 30)).H, channel) < 1.5
