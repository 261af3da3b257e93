"""The check on held-out measurements, with estimators whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal, decibels
from xlsim.measurements.held_out import held_beams

SINGLE = {"antennas": 1}
BAND = {"bandwidth_hz": 1e8, "subcarriers": 32}
LINKS = {
    "subarrays": ({"rx": {"antennas": 64, "beams": 48}, "tx": {"antennas": 32, "beams": 32}}, "shared"),
    "uplink": ({"rx": {"antennas": 32, "rf_chains": 1}, "tx": SINGLE, **BAND}, "shared"),
    "slots": ({"rx": {"antennas": 32, "beams": 24, "connection": "full"}, "tx": SINGLE, **BAND}, "per-slot"),
    "digital": ({"rx": {"antennas": 30, "rf_chains": 30}, "tx": SINGLE, **BAND}, "after-combiner"),
    "downlink": ({"rx": SINGLE, "tx": {"antennas": 32}, **BAND}, "shared"),
}


def drawn(name="subarrays", snr_db=20):
    system, noise = LINKS[name]
    trial = xlsim.draw_trial(xlsim.Scenario(system=system, pilots={"noise": noise}, snr_db=snr_db))
    return trial.observation, trial.channel.H


def off_by(H, nmse, forecast=np.nan):
    error = complex_normal(np.random.default_rng(0), *H.shape) * np.sqrt(nmse * np.mean(abs(H) ** 2) / 2)

    def estimator(obs):
        return xlsim.Estimate(H + error, predicted_nmse=forecast)

    estimator.wideband = True
    return estimator


@pytest.mark.parametrize("name", LINKS)
def test_the_error_is_measured_without_the_noise(name):
    obs, H = drawn(name, 15)
    check = xlsim.held_out_check(obs, off_by(H, 0.03))
    assert decibels(check.held_out_nmse / 0.03) == pytest.approx(0, abs=2)
    assert not check.warns
    assert xlsim.held_out_check(obs, off_by(H, 0)).is_bound


@pytest.mark.parametrize("name", LINKS)
def test_a_fit_to_the_noise_predicts_nothing_and_the_arrays_keep_their_kind(name):
    obs, _ = drawn(name)
    check = xlsim.held_out_check(obs, "ls")
    assert check.is_poor
    if name in ("uplink", "digital"):
        assert decibels(check.held_out_nmse) == pytest.approx(0, abs=0.5)
    rx, tx = held_beams(obs)
    assert (1 - rx.mean()) * (1 - tx.mean()) == pytest.approx(0.75, abs=0.09)
    assert name != "subarrays" or not xlsim.held_out_check(obs, "asagm-smr-omp").obstacle


@pytest.mark.parametrize("is_noise_known", [True, False])
def test_an_honest_forecast_stands(is_noise_known):
    obs, H = drawn(snr_db=10)
    check = xlsim.held_out_check(obs if is_noise_known else replace(obs, noise_var=None), off_by(H, 1e-3, 1e-3))
    assert not check.warns
    assert check.estimate.predicted_nmse == 1e-3


@pytest.mark.parametrize(("name", "is_withdrawn"), [("digital", False), ("slots", True)])
def test_a_rich_channels_forecast_stands_only_if_every_antenna_was_measured(name, is_withdrawn):
    obs, H = drawn(name)

    def humble_with_fewer_beams(each):
        return xlsim.Estimate(H, predicted_nmse=0.01) if each.Y.size == obs.Y.size else xlsim.Estimate(0 * H, (), 0.4)

    humble_with_fewer_beams.wideband = True
    check = xlsim.held_out_check(obs, humble_with_fewer_beams)
    assert (check.is_poor, check.contradicts_forecast) == (True, is_withdrawn)


def test_a_whole_fit_that_differs_from_the_checked_one_is_not_vouched_for():
    obs, H = drawn()
    check = xlsim.held_out_check(obs, lambda each: H * (0.8 if each.Y.shape == obs.Y.shape else 1))
    assert (check.is_poor, check.warns, check.disagreement) == (False, True, pytest.approx(0.04))


def test_an_estimator_for_fixed_beams_keeps_its_estimate():
    obs, H = drawn()
    check = xlsim.held_out_check(obs, lambda each: obs.W @ each.Y @ obs.F.conj().T)
    assert "with fewer beams, the estimator failed" in check.obstacle
    assert np.isnan(check.held_out_nmse)
    assert check.estimate.H.shape == H.shape


def test_gridless_passes_on_sharp_paths_and_fails_on_shuffled_antennas():
    scenario = xlsim.Scenario(system={"rx": {"antennas": 64, "rf_chains": 1, "beams": 48}, "tx": SINGLE}, snr_db=20)
    obs = xlsim.draw_trial(scenario).observation
    assert not xlsim.held_out_check(obs).warns
    assert xlsim.held_out_check(replace(obs, W=np.random.default_rng(0).permutation(obs.W))).is_poor


BOASTER = """\
import numpy as np, xlsim
def boaster(obs):
    with open(LOG, "a") as log:
        print(obs.Y.size, file=log)
    return xlsim.Estimate(np.full(obs.system.channel_shape, 0.8), predicted_nmse=1e-4)
"""


def test_estimate_checks_a_sample_and_withdraws_a_contradicted_forecast(cli, folder):
    (folder / "b.py").write_text(f"LOG = {str(folder / 'log')!r}\n{BOASTER}")
    np.savez("d.npz", Y=1 + 0.01 * complex_normal(np.random.default_rng(0), 20, 16), noise_var=2e-4)
    line = "estimate d.npz -o o.npz --axes trial,rx --estimator b.py:boaster --overwrite"
    printed = cli(line)
    assert "contradicts the method's forecast of -40.0 dB" in printed
    assert "Predicted NMSE" not in printed
    assert (folder / "log").read_text().split() == ["16"] * 20 + ["12"] * 8
    with np.load("o.npz") as out:
        assert np.isnan(out["predicted_nmse"]).all()
        np.testing.assert_allclose(out["held_out_nmse"][out["held_out_warning"]], [0.04] * 8, rtol=0.2)
    assert "Held-out" not in cli(f"{line} --no-check")
    assert np.isnan(np.load("o.npz")["held_out_nmse"]).all()
