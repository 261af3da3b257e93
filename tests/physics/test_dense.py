import numpy as np
import pytest

import xlsim
from tests.physics.literal import scored_trials
from xlsim.physics.observation import whiten
from xlsim.physics.ray_shapes import ray_powers, ray_shapes

LINK = {
    "bandwidth_hz": 1e8,
    "subcarriers": 6,
    "rx": {"antennas": 8, "rf_chains": 2, "beams": 4},
    "tx": {"antennas": 4, "rf_chains": 1, "beams": 3},
}


def scenario(trials=1, pilots=None, estimators="ls", **channel):
    return xlsim.Scenario(system=LINK, channel=channel, trials=trials, pilots=pilots or {}, estimators=estimators)


def profile_covariance(system, onset, spread):
    """From the delay profile itself, by quadrature."""
    delays = spread * np.arange(0.0005, 20, 0.001)
    waves = np.exp(-2j * np.pi * np.outer(system.frequencies_hz, onset + delays))
    return waves * (0.001 * np.exp(-delays / spread)) @ waves.conj().T


def test_dense_multipath_has_its_share_and_profile_and_is_white_over_the_antennas():
    plain = scored_trials(scenario(300, distance_m=6))
    mixed = scored_trials(scenario(300, distance_m=6, dense={"share": 0.36, "delay_spread_s": "15 ns"}))
    rest = np.array([both.channel.H - 0.8 * paths.channel.H for both, paths in zip(mixed, plain, strict=True)])
    rest = rest.reshape(300, 6, 32)
    expected = 0.36 * profile_covariance(plain[0].observation.system, 6 / 299_792_458, 15e-9)
    np.testing.assert_allclose(np.einsum("tma,tna->mn", rest, rest.conj()) / 9600, expected, atol=0.015)
    np.testing.assert_allclose(np.einsum("tma,tmb->ab", rest, rest.conj()) / 1800, 0.36 * np.eye(32), atol=0.05)


@pytest.mark.parametrize(
    ("share", "pilots", "calibration"),
    [(0.3, {}, {}), (1, {}, {}), (0.3, {"subcarriers": {"every": 2}, "noise": "per-slot"}, {"gain_db": 2})],
)
def test_the_genie_is_the_literal_posterior_mean(share, pilots, calibration):
    (trial,) = scored_trials(scenario(1, pilots, dense={"share": share}, calibration=calibration, unit_power=True))
    obs, geometry = trial.observation, trial.channel.geometry
    assert len(geometry.paths) == 4 * (share < 1)
    rays = next(ray_shapes(geometry)).matrices().reshape(-1, 192)
    levels = abs(np.outer(geometry.errors.rx, geometry.errors.tx).ravel()) ** 2 if calibration else np.ones(32)
    dense = np.kron(profile_covariance(obs.system, geometry.line_of_sight.delay_s, 20e-9), np.diag(levels))
    covariance = rays.T * ray_powers(geometry) @ rays.conj() + geometry.dense.power * dense
    whitened, piloted = whiten(obs), obs.system.carries_pilot
    A = whitened.project(np.eye(192, dtype=complex).reshape(192, 6, 8, 4))[:, piloted].reshape(192, -1).T
    seen = A @ covariance @ A.conj().T + obs.noise_var * np.eye(len(A))
    expected = covariance @ A.conj().T @ np.linalg.solve(seen, whitened.Y[piloted].ravel())
    np.testing.assert_allclose(xlsim.estimate(obs, "genie-lmmse", truth=trial.channel).H.ravel(), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["crb", "genie-ls"])
def test_what_knows_only_paths_refuses_it(method):
    with pytest.raises(xlsim.InputError, match="dense multipath"):
        xlsim.run(scenario(estimators=method, dense={"share": 0.1}), workers=1)


def test_a_delay_spread_without_its_unit_is_refused():
    with pytest.raises(xlsim.InputError, match="as in 100 ns"):
        scenario(dense={"delay_spread_s": 20})
