import numpy as np
import pytest

import xlsim
from benchmarks import plain
from tests.links import SMALL, complex_normal, draw_link, make_system, observe_matrix
from xlsim.physics.blocks import back_project
from xlsim.physics.channel import ChannelLaw, draw_geometry
from xlsim.physics.metrics import achievable_rate
from xlsim.physics.observation import whiten
from xlsim.physics.pilots import PilotLaw, draw_pilots


def test_power_splits_by_kappa():
    drawn = [draw_geometry(ChannelLaw(), np.random.default_rng(seed), SMALL) for seed in range(2000)]
    gains = np.array([[path.gain for path in each.scatterers] for each in drawn])
    assert abs(drawn[0].los_gain) ** 2 == pytest.approx(4 / 5)
    assert np.mean(abs(gains) ** 2) == pytest.approx(1 / 15, rel=0.05)
    assert abs(np.mean(gains**2)) < 0.005


@pytest.mark.parametrize(("law", "paths"), [({"kappa": 0}, 3), ({"kappa": np.inf}, 1), ({"nlos_paths": 0}, 1)])
def test_paths_without_power_are_left_out(law, paths):
    assert len(draw_link(SMALL, **law)[0].geometry.paths) == paths


def test_a_trial_keeps_its_angles_when_the_law_changes():
    near, far = (
        draw_link(SMALL, **law)[0].geometry for law in ({}, {"distance_m": (90, 100), "nlos_paths": 5, "kappa": 1})
    )
    assert far.placement.distance == pytest.approx(near.placement.distance + 80)
    assert far.placement.rx_azimuth == near.placement.rx_azimuth
    assert [path.tx_direction for path in far.scatterers[:3]] == [path.tx_direction for path in near.scatterers]


@pytest.mark.parametrize(("modulus", "size"), [("unit-norm", 1 / 4), ("printed", 1 / 16)])
def test_pilots_are_block_diagonal_with_constant_modulus(modulus, size):
    pilots = draw_pilots(SMALL.rx, PilotLaw(modulus=modulus), np.random.default_rng(0))
    np.testing.assert_allclose(abs(pilots), np.kron(np.eye(3), np.full((16, 8), size)))


def test_one_bit_pilots_are_real_and_stay_independent():
    for seed in range(20):
        pilots = draw_pilots(make_system(rx=(8, 4, 8)).rx, PilotLaw(1), np.random.default_rng(seed))
        assert np.linalg.matrix_rank(pilots) == 8
        assert abs(pilots.imag).max() < 1e-12


def test_the_observation_and_its_whitening_are_the_dense_formulas():
    channel, obs = draw_link(SMALL, snr_db=300)
    measurements, combiner = plain.whiten(obs)
    whitened, probe = whiten(obs), complex_normal(np.random.default_rng(0), *obs.Y.shape)
    np.testing.assert_allclose(obs.Y, obs.W.conj().T @ channel.H @ obs.F, atol=1e-12)
    np.testing.assert_allclose(whitened.Y, measurements, atol=1e-12)
    np.testing.assert_allclose(whitened.project(channel.H), combiner @ channel.H @ obs.F, atol=1e-12)
    assert np.vdot(probe, whitened.project(channel.H)) == pytest.approx(
        np.vdot(back_project(whitened.rx, probe, whitened.tx), channel.H)
    )


def test_noise_is_coloured_by_the_combiner_and_white_after_whitening():
    obs = observe_matrix(make_system(rx=(8, 2, 8), tx=(4096, 64, 4096)), np.zeros((8, 4096)))
    white = whiten(obs).Y
    np.testing.assert_allclose(obs.Y @ obs.Y.conj().T / 4096, 0.1 * obs.W.conj().T @ obs.W, atol=0.007)
    np.testing.assert_allclose(white @ white.conj().T / 4096, 0.1 * np.eye(8), atol=0.007)


def test_rate_is_the_closed_form_with_perfect_knowledge_and_lower_without():
    channel = np.diag([3.0, 2.0, 1.0]).astype(complex)
    assert achievable_rate(channel, channel, 0.5, 2) == pytest.approx(np.log2(10) + np.log2(5))
    assert achievable_rate(channel[::-1, ::-1], channel, 0.5, 2) == pytest.approx(np.log2(2) + np.log2(5))


def test_subarrays_are_inferred_even_from_interleaved_beams():
    _, obs = draw_link(SMALL)
    slots = np.arange(24).reshape(3, 8).T.ravel()
    inferred = xlsim.make_observation(obs.Y[slots], obs.W[:, slots], obs.F, 0.1)
    assert inferred.system == SMALL
    np.testing.assert_array_equal(inferred.Y, obs.Y)
    np.testing.assert_array_equal(inferred.W, obs.W)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda Y, W, F: (Y.T, W, F), "Y is 20 × 24, but"),
        (lambda Y, W, F: (Y, W[:, [0, *range(23)]], F), "W has linearly dependent beams: its 24 columns have rank 23"),
        (lambda Y, W, F: (Y, W, F * (np.arange(20) != 4)), "F: beam 5"),
        (
            lambda Y, W, F: (np.where(np.arange(480).reshape(24, 20) == 2, np.nan, Y), W, F),
            "Y holds NaN or infinity, first at row 1, column 3",
        ),
        (lambda Y, W, F: (Y, W, F, -10), "noise_var is -10"),
    ],
)
def test_bad_measurements_are_explained(change, message):
    _, obs = draw_link(SMALL)
    with pytest.raises(xlsim.InputError, match=message):
        xlsim.make_observation(*change(obs.Y, obs.W, obs.F), noise="shared")


def test_an_observation_refuses_beams_outside_its_subarrays():
    _, obs = draw_link(SMALL)
    with pytest.raises(xlsim.InputError, match="W does not match the system's subarrays"):
        xlsim.Observation(obs.Y, obs.W + 0.01, obs.F, 0.1, SMALL)
