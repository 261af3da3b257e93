"""Telling the noise models apart."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import xlsim
from tests.links import complex_normal, decibels
from xlsim.measurements.noise.evidence import MISSED, Basis
from xlsim.physics.observation import observe

SINGLE = {"antennas": 1}


def drawn(noise, beams=32, snr_db=10, tx=None, trial=0, **rx):
    system = {"rx": {"antennas": 64, "rf_chains": 4, "beams": beams, **rx}, "tx": tx or {"antennas": 32, "beams": 24}}
    return xlsim.draw_trial(xlsim.Scenario(system=system, snr_db=snr_db, pilots={"noise": noise}), trial)


def told(obs, noise_var=None, **options):
    return xlsim.make_observation(obs.Y, obs.W, obs.F, noise_var, **options)


@pytest.mark.parametrize("noise", ["shared", "per-slot"])
@pytest.mark.parametrize(("snr_db", "beams"), [(-10, 64), (40, 48)])
@pytest.mark.parametrize("tx", [None, SINGLE], ids=["array", "single"])
def test_the_model_is_told_from_sparse_channels(noise, snr_db, beams, tx):
    obs = drawn(noise, beams, snr_db, tx).observation
    assert told(obs).noise == told(obs, obs.noise_var).noise == noise


@pytest.mark.parametrize("noise", ["shared", "per-slot"])
@pytest.mark.parametrize("snr_db", [0, 20])
def test_the_model_is_told_under_rayleigh_fading(noise, snr_db):
    obs, rng = drawn(noise, 64).observation, np.random.default_rng(0)
    H = complex_normal(rng, 64, 32) / np.sqrt(2)
    assert told(observe(obs.system, H, obs.W, obs.F, 10 ** (-snr_db / 10), rng, noise)).noise == noise


def test_shared_noise_is_seldom_mistaken_where_few_beams_leave_little_at_stake():
    models = [told(drawn("shared", 16, 5, SINGLE, trial).observation).noise for trial in range(40)]
    assert models.count("shared") >= 39


def test_as_many_beams_as_antennas_no_longer_ruin_the_estimate():
    trial = drawn("per-slot", 64)
    obs = trial.observation
    stated, chosen, wrong = (
        decibels(xlsim.nmse(xlsim.estimate(told(obs, obs.noise_var, noise=noise)).H, trial.channel.H))
        for noise in ("per-slot", None, "shared")
    )
    assert chosen == stated < wrong - 5


@pytest.mark.parametrize("noise", ["shared", "per-slot", "after-combiner"])
@pytest.mark.parametrize("gain", [8, 1 / 8])
def test_the_level_shows_where_the_noise_enters_when_beams_are_not_of_unit_norm(noise, gain):
    trial = drawn(noise, snr_db=20)
    obs = trial.observation
    scaled = observe(obs.system, trial.channel.H, gain * obs.W, obs.F, 0.01, np.random.default_rng(1), noise)
    assert told(scaled, 0.01).noise == noise


@pytest.mark.parametrize("chains", [4, 8])
@pytest.mark.parametrize("stated", [None, "per-slot"])
def test_a_dense_combiners_slots_come_from_the_data_or_the_scenario(chains, stated):
    obs = drawn("per-slot", 96, rf_chains=chains, connection="full").observation
    assert told(obs, noise=stated).system == obs.system
    rx = told(obs, noise=stated, scenario=xlsim.Scenario(system={"rx": {"rf_chains": 2}})).system.rx
    assert (rx.rf_chains, rx.connection) == (2, "full")


def test_repeated_and_surplus_beams_need_noise_that_is_not_shared():
    trial = drawn("shared", tx={"antennas": 8, "beams": 8})
    obs, rng = trial.observation, np.random.default_rng(2)
    W, F = np.tile(obs.W, 3), np.tile(obs.F, 2)
    clean = W.conj().T @ trial.channel.H @ F
    repeated = xlsim.make_observation(clean + 0.01 * complex_normal(rng, 96, 16), W, F)
    assert (repeated.noise, repeated.system.rx.rf_chains) == ("per-slot", 4)
    assert xlsim.nmse(xlsim.estimate(repeated).H, trial.channel.H) < 1e-3
    assert xlsim.make_observation(clean, W, F, 0.0).noise == "per-slot"
    with pytest.raises(xlsim.InputError, match=r"96 columns have rank 32.*no new noise"):
        xlsim.make_observation(clean + W.conj().T @ complex_normal(rng, 64, 16), W, F)
    with pytest.raises(xlsim.InputError, match="W and F must be antennas × beams"):
        xlsim.make_observation(obs.Y, obs.W.T, obs.F)


def test_noiseless_data_in_single_precision_stays_shared():
    obs = drawn("shared", 64, snr_db="inf").observation
    assert told(replace(obs, Y=obs.Y.astype(np.complex64))).noise == "shared"


def test_a_basis_gives_the_gaussian_density_of_the_literal_covariance():
    rng = np.random.default_rng(3)
    W, column = complex_normal(rng, 9, 6), complex_normal(rng, 6, 1)
    gram = W.conj().T @ W
    noise = gram * np.kron(np.eye(3), np.ones((2, 2)))
    basis = Basis(gram[None], noise[None])
    fast = -basis.log_determinants - np.sum(abs(basis.rows.to_beams(column)[:, 0]) ** 2 / basis.variances, axis=1)
    for index in (0, 5, 12):
        covariance = noise + MISSED[index] * gram / np.linalg.solve(noise, gram).trace().real * 6
        real = np.block([[covariance.real, -covariance.imag], [covariance.imag, covariance.real]]) / 2
        literal = multivariate_normal(cov=real).logpdf(np.concatenate([column.real, column.imag]).ravel())
        assert fast[index] - 6 * np.log(np.pi) == pytest.approx(literal)


def test_estimate_prints_and_stores_the_model_and_where_it_came_from(cli, folder):
    # One of these measurements says little, and sixteen say enough.
    stack = [drawn("per-slot", 24, 0, SINGLE, trial).observation for trial in range(16)]
    np.savez("d.npz", Y=[obs.Y for obs in stack], W=[obs.W for obs in stack], F=[obs.F for obs in stack])
    for flags, model, source in [
        ("", "per-slot", "told from the data"),
        ("--noise shared", "shared", "from --noise"),
        ("--set pilots.noise=after-combiner", "after-combiner", "from the scenario"),
        ("--set pilots.noise=shared --noise auto", "per-slot", "told from the data"),
    ]:
        assert f"Noise: {model} ({source}" in cli(
            f"estimate d.npz -o o.npz --overwrite --estimator ls --no-check {flags}"
        )
        assert np.load("o.npz")["noise"] == model
