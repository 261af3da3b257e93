"""sbl, lmmse, gmm and genie-lmmse."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from benchmarks.plain_baselines import whiten
from benchmarks.plain_sbl import PlainSbl
from tests.links import complex_normal, decibels
from tests.small_links import LINKS, array, estimate, link, path_matrix, random_channel, sound
from xlsim.errors import InputError
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.gmm import mixture_estimate
from xlsim.estimators.lmmse import learning
from xlsim.estimators.protocol import Setup
from xlsim.physics.channel import ChannelLaw, draw_channel
from xlsim.physics.laws import ClusterLaw
from xlsim.physics.metrics import energy, nmse
from xlsim.physics.ray_shapes import ray_powers, ray_shapes

NARROW = ChannelLaw(distance_m=(50, 60), kappa=0, scatterer_angle_deg=(10, 30), scatterer_distance_m=(50, 60))


def literal_model(obs):
    """y and Φ, for H flattened row by row."""
    Y, combiner, precoder = whiten(obs)
    return Y.ravel(), reduce(np.kron, [np.eye(len(Y)), combiner, precoder])


def literal_lmmse(obs, covariance):
    y, design = literal_model(obs)
    seen = design @ covariance @ design.conj().T + obs.noise_var * np.eye(len(y))
    return (covariance @ design.conj().T @ np.linalg.solve(seen, y)).reshape(obs.system.channel_shape)


@pytest.mark.parametrize("kind", LINKS)
def test_sbl_gives_the_plain_versions_estimate(kind):
    (system, noise), rng = LINKS[kind], np.random.default_rng(1)
    obs = sound(system, random_channel(system, rng), rng, noise=noise)
    assert nmse(estimate("sbl", obs).H, PlainSbl(system)(obs)) < 1e-7


@pytest.mark.parametrize("known", [True, False])
def test_sbl_needs_few_beams_for_a_sparse_channel_and_lists_its_path(known):
    system = link(array((1, 48), 2, 16), array((1, 32), 2, 12), subcarriers=4, band=0.001)
    H = 3j * path_matrix(system, (-6e4, 0, 8e4), (-2.8e4, 0, 9.6e4), delay=1e-6)
    obs = sound(system, H, np.random.default_rng(0), 10)
    found = estimate("sbl", obs if known else replace(obs, noise_var=None))
    assert decibels(nmse(found.H, H)) < -25
    path = found.paths[0]
    assert (path.rx_direction, path.tx_direction, 1e6 * path.delay_s) == pytest.approx((0.6, -0.28, 1), abs=0.02)
    assert path.gain == pytest.approx(3j, abs=0.4)
    assert not found.limit_reached


def test_sbl_keeps_a_channel_that_is_not_sparse():
    system, rng = link(array((1, 16), 2, 16), array((1, 12), 2, 12)), np.random.default_rng(0)
    H = complex_normal(rng, 16, 12)
    obs = sound(system, H, rng, 30)
    sparse, white = (decibels(nmse(estimate(name, obs).H, H)) for name in ("sbl", "lmmse"))
    assert sparse < white + 1 < -12


def test_sbl_says_when_its_cells_ran_out():
    (system, _), rng = LINKS["both ends"], np.random.default_rng(0)
    assert estimate("sbl", sound(system, random_channel(system, rng), rng), max_cells=3).limit_reached


@pytest.mark.parametrize("kind", ["long line", "tiles", "two planes", "downlink"])
def test_white_lmmse_is_the_formula_with_the_power_that_the_pilots_show(kind):
    (system, noise), rng = LINKS[kind], np.random.default_rng(0)
    obs = sound(system, 3 * random_channel(system, rng), rng, 0, noise)
    y, design = literal_model(obs)
    power = (energy(y) - len(y) * obs.noise_var) / energy(design)
    expected = literal_lmmse(obs, power * np.eye(design.shape[1]))
    assert np.allclose(estimate("lmmse", obs).H, expected)
    assert np.allclose(estimate("lmmse", obs, NARROW, covariance="white").H, expected)


@pytest.mark.parametrize(("subcarriers", "axes"), [(2, (96,)), (6, (6, 8, 6))], ids=["full", "kronecker"])
def test_learned_lmmse_is_the_formula_with_the_learned_covariance(subcarriers, axes):
    system = link(array((1, 8), 2, 4), array((1, 6), 1, 3), subcarriers)
    H = draw_channel(system, NARROW, 0, 0).H
    obs = sound(system, H, np.random.default_rng(0), 20, "per-slot")
    prior, found = learning.learn(system, NARROW, 100, axes), estimate("lmmse", obs, NARROW, draws=100).H
    assert prior.power == pytest.approx(1, abs=0.2)
    assert np.allclose(found, literal_lmmse(obs, prior.power * reduce(np.kron, prior.factors)))
    assert nmse(found, H) < nmse(estimate("lmmse", obs).H, H) / 4


@pytest.mark.parametrize("piloted", [range(6), (0, 3, 4)])
def test_full_lmmse_without_shrinkage_is_the_formula_with_the_sample_covariance(piloted):
    system = link(array((1, 8), 2, 4), array((1, 6), 1, 3), 6).with_pilots(piloted)
    draws = np.array([draw_channel(system, NARROW, 0, trial, True).H.ravel() for trial in range(30)]).astype(complex)
    obs = sound(system, draw_channel(system, NARROW, 0, 0).H, np.random.default_rng(0), 10, "per-slot")
    y, design = (each[np.repeat(system.carries_pilot, 12)] for each in literal_model(obs))
    spread = draws.T @ draws.conj() @ design.conj().T / 30
    expected = spread @ np.linalg.solve(design @ spread + obs.noise_var * np.eye(len(y)), y)
    found = estimate("lmmse", obs, NARROW, draws=30, covariance="full", shrinkage=False).H
    assert nmse(found.ravel(), expected) < 1e-8


def test_the_covariance_is_that_of_training_draws_and_not_of_scored_ones():
    system = link(array((1, 8), 2, 4), array((1, 3), 1, 3))
    factor, distances = learning.learn(system, NARROW, 100, (8, 3)).factors[0], []
    for training in (True, False):
        draws = np.hstack([draw_channel(system, NARROW, 0, trial, training).H for trial in range(100)])
        sample = 8 * draws @ draws.conj().T / energy(draws)
        # Shrinkage scales all that lies off the diagonal by one number.
        ratios = (factor / sample)[np.triu_indices(8, 1)]
        distances.append(np.abs(ratios - ratios[0].real).max())
    assert distances[0] < 1e-10 < 1e-3 < distances[1]


def test_lmmse_finds_an_unknown_noise_level_and_is_least_squares_without_noise():
    system, rng = link(array((1, 16), 2, 32), array((1, 12), 2, 12)), np.random.default_rng(0)
    H = complex_normal(rng, 16, 12)
    obs = sound(system, H, rng, 0, "after-combiner")
    known, unknown = (nmse(estimate("lmmse", replace(obs, noise_var=var)).H, H) for var in (1.0, None))
    assert decibels(unknown / known) < 0.5
    assert np.allclose(estimate("lmmse", replace(obs, noise_var=0.0)).H, estimate("ls", obs).H)


def test_gmm_weights_each_wiener_estimate_by_its_probability():
    system, rng = link(array((1, 6), 2, 4), array((1, 2), 1, 2), subcarriers=2), np.random.default_rng(0)
    roots, weights = complex_normal(rng, 3, 12, 12) / 4, np.array([0.2, 0.3, 0.5])
    covariances = roots @ roots.conj().mT
    obs = sound(system, random_channel(system, rng), rng, -3, "per-slot")
    (y, design), estimates, odds = literal_model(obs), [], []
    for weight, covariance in zip(weights, (np.kron(np.eye(2), each) for each in covariances), strict=True):
        seen = design @ covariance @ design.conj().T + obs.noise_var * np.eye(len(y))
        odds.append(weight * np.exp(-np.vdot(y, np.linalg.solve(seen, y)).real) / np.linalg.det(seen).real)
        estimates.append(literal_lmmse(obs, covariance))
    assert max(odds) < 0.9 * sum(odds)
    assert np.allclose(mixture_estimate(obs, weights, covariances), np.average(estimates, 0, odds))


def test_gmm_learns_the_direction_that_one_covariance_averages_away_and_needs_a_law():
    system, rng = link(array((1, 16), 2, 8)), np.random.default_rng(0)
    law = replace(NARROW, nlos_paths=1, scatterer_angle_deg=(-60, 60))
    covariance = learning.learn(system, law, 300, (16,))
    mixture = Prepared(bind(BUILT_IN["gmm"], {"components": 8, "draws": 300}, Setup(system, law=law), True))
    errors = []
    for trial in range(20):
        obs = sound(system, H := draw_channel(system, law, 1, trial).H, rng)
        linear = literal_lmmse(obs, covariance.power * covariance.factors[0])
        errors.append([nmse(mixture.estimate(obs, None)[0].H, H), nmse(linear, H)])
    assert decibels(np.divide(*np.mean(errors, axis=0))) < -8
    with pytest.raises(InputError, match="needs channels to train on"):
        estimate("gmm", obs)


def test_genie_lmmse_is_the_formula_with_the_true_rays_covariance():
    system = link(array((1, 8), 2, 4), array((2, 3), 1, 3), subcarriers=3)
    truth = draw_channel(system, replace(NARROW, kappa=2, clusters=ClusterLaw(rays=15)), 0, 0)
    (shapes,), powers = ray_shapes(truth.geometry), ray_powers(truth.geometry)
    rays = np.array([shapes.combined(gains + 0j).ravel() for gains in np.eye(len(powers))])
    obs = sound(system, truth.H, np.random.default_rng(0), 10, "per-slot")
    assert np.allclose(estimate("genie-lmmse", obs, truth=truth).H, literal_lmmse(obs, rays.T * powers @ rays.conj()))
