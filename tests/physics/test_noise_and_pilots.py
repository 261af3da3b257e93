from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.physics.literal import BAND, LONG_BAND, dense_covariance, dense_whitener, scenario
from xlsim.physics.metrics import achievable_rate
from xlsim.physics.observation import observe, whiten
from xlsim.physics.ray_shapes import ray_shapes

NOISES = ["shared", "per-slot", "after-combiner"]
SMALL = {"antennas": 8, "rf_chains": 2, "beams": 6}
OVERSOUNDED = {"antennas": 8, "rf_chains": 2, "beams": 20}


@pytest.mark.parametrize("connection", ["partial", "full"])
@pytest.mark.parametrize(("noise", "rx"), [*((noise, SMALL) for noise in NOISES), ("per-slot", OVERSOUNDED)])
def test_noise_has_its_models_covariance_and_is_white_after_whitening(noise, rx, connection):
    band = {"subcarriers": 2000, "bandwidth_hz": 1e6}
    obs = xlsim.draw_trial(
        scenario(rx | {"connection": connection}, {"antennas": 2}, band, {"noise": noise})
    ).observation
    obs = observe(obs.system, np.zeros(obs.system.channel_shape), obs.W, obs.F, 0.1, np.random.default_rng(0), noise)
    for values, expected in ((obs.Y, dense_covariance(obs)), (whiten(obs).Y, np.eye(rx["beams"]))):
        samples = values.reshape(2000, -1)
        np.testing.assert_allclose(samples.T @ samples.conj() / 200, np.kron(expected, np.eye(2)), atol=0.09)
    np.testing.assert_allclose(whiten(obs).Y, dense_whitener(obs) @ obs.Y, atol=1e-10)


@pytest.mark.parametrize("bits", [None, 1, 3])
@pytest.mark.parametrize("rx", [{"antennas": 16, "rf_chains": 2, "beams": 10}, OVERSOUNDED | {"beams": 16}])
def test_orthogonal_pilots_are_orthogonal_and_keep_their_phase_levels(rx, bits):
    pilots = {"design": "orthogonal", "phase_bits": bits, "noise": "per-slot"}
    W = xlsim.draw_trial(scenario(rx, "single", pilots=pilots)).observation.W
    gram = W.conj().T @ W if rx["beams"] <= rx["antennas"] else W @ W.conj().T / 2
    np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-12)
    entries = W[W != 0] * np.sqrt(rx["antennas"] / 2)
    assert entries.size == W.size / 2
    np.testing.assert_allclose(entries ** (2**bits) if bits else abs(entries), 1, atol=1e-12)


def test_quantised_orthogonal_pilots_need_a_power_of_two():
    with pytest.raises(xlsim.InputError, match="power of two, not 15"):
        scenario("plane", "single", pilots={"design": "orthogonal", "phase_bits": 2})


@pytest.mark.parametrize("design", ["random", "orthogonal"])
@pytest.mark.parametrize(("antennas", "chains", "bits"), [(4, 4, 1), (6, 4, 1), (3, 2, 2), (16, 16, None)])
def test_the_beams_of_each_time_slot_are_independent(design, antennas, chains, bits):
    rx = {"antennas": antennas, "rf_chains": chains, "beams": 256, "connection": "full"}
    settings = scenario(rx, "single", pilots={"design": design, "phase_bits": bits, "noise": "per-slot"})
    W = xlsim.draw_trial(settings).observation.W
    assert np.linalg.svd(W.T.reshape(-1, chains, antennas), compute_uv=False).min() > 1e-4
    if design == "orthogonal":
        np.testing.assert_allclose(W @ W.conj().T, 256 / antennas * np.eye(antennas), atol=1e-9)


def dense_operator(obs):
    """From H to the whitened Y on one subcarrier, both flattened; and that Y on each."""
    whitener = dense_whitener(obs)
    return np.kron(whitener @ obs.W.conj().T, obs.F.T), (whitener @ obs.Y).reshape(obs.system.subcarriers, -1)


@pytest.mark.parametrize(
    ("noise", "rx", "tx"),
    [
        *((noise, "wide line", SMALL) for noise in NOISES),
        ("per-slot", OVERSOUNDED | {"connection": "full"}, {"antennas": 1, "beams": 3}),
        ("after-combiner", "tiles", OVERSOUNDED),
    ],
)
def test_least_squares_is_the_pseudo_inverse_after_whitening(noise, rx, tx):
    obs = xlsim.draw_trial(scenario(rx, tx, BAND, {"noise": noise})).observation
    operator, measured = dense_operator(obs)
    np.testing.assert_allclose(
        xlsim.estimate(obs, "ls").H.reshape(4, -1), measured @ np.linalg.pinv(operator).T, atol=1e-9
    )


def test_least_squares_averages_repeated_beams():
    obs = xlsim.draw_trial(scenario(SMALL, SMALL, pilots={"noise": "after-combiner"})).observation
    repeated = [0, 0, 2, 3, 4, 5]
    obs = replace(obs, W=obs.W[:, repeated], F=obs.F[:, repeated])
    operator, measured = dense_operator(obs)
    np.testing.assert_allclose(
        xlsim.estimate(obs, "ls").H.ravel(), np.linalg.pinv(operator, 1e-9) @ measured[0], atol=1e-9
    )


@pytest.mark.parametrize("per_subcarrier", [False, True])
@pytest.mark.parametrize("noise", NOISES)
def test_the_genie_fits_one_gain_to_each_ray_or_one_on_each_subcarrier(noise, per_subcarrier):
    trial = xlsim.draw_trial(scenario("plane", SMALL, BAND, {"noise": noise}, clusters={"rays": 2, "spread_deg": 9}))
    (shapes,), (operator, measured) = ray_shapes(trial.channel.geometry), dense_operator(trial.observation)
    rays = np.stack([shapes.combined(gains).reshape(4, -1) for gains in np.eye(5)], axis=2)
    if per_subcarrier:
        gains = np.linalg.pinv(operator @ rays) @ measured[..., None]
    else:
        gains = np.linalg.pinv((operator @ rays).reshape(-1, 5)) @ measured.reshape(-1, 1)
    estimate = xlsim.estimate(trial.observation, "genie-ls", truth=trial.channel, per_subcarrier=per_subcarrier)
    np.testing.assert_allclose(estimate.H.reshape(4, -1, 1), rays @ gains, atol=1e-9)


def test_the_genie_uses_every_block_of_a_long_band():
    trial = xlsim.draw_trial(scenario("plane", "line", LONG_BAND, nlos_paths=0))
    assert len(list(ray_shapes(trial.channel.geometry))) > 1
    obs, H = trial.observation, trial.channel.H
    seen, measured = (dense_whitener(obs) @ each for each in (obs.W.conj().T @ H @ obs.F, obs.Y))
    expected = H * np.vdot(seen, measured) / np.vdot(seen, seen)
    np.testing.assert_allclose(xlsim.estimate(obs, "genie-ls", truth=trial.channel).H, expected, atol=1e-10)


def test_the_rate_is_the_mean_over_subcarriers():
    trial = xlsim.draw_trial(scenario("plane", "line", BAND))
    estimate, H = xlsim.estimate(trial.observation, "ls").H, trial.channel.H
    each = [achievable_rate(estimate[at], H[at], 0.1, 2) for at in range(4)]
    assert achievable_rate(estimate, H, 0.1, 2) == pytest.approx(np.mean(each))
