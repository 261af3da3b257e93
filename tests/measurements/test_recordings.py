"""Recordings as hardware makes them: with holes, uneven tones, unequal antennas, and no noise variance."""

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal, decibels
from xlsim.measurements.noise.level import from_repeats
from xlsim.results.plots.trial_figure import draw_recording

LIGHT, CARRIER, SPACING = 299_792_458, 28e9, 2e6
NUMBERS = np.arange(32) - 16
FREQUENCIES = CARRIER + SPACING * NUMBERS
POSITIONS = np.outer(np.arange(16) - 7.5, [LIGHT / CARRIER / 2, 0, 0])
SOURCES = np.array([[0.1, 0, 0.4], [-3, 0, 5]])
LENGTHS = np.linalg.norm(POSITIONS[:, None] - SOURCES, axis=2)
H = np.exp(-2j * np.pi * FREQUENCIES[:, None, None] * LENGTHS / LIGHT) @ [[1], [0.5j]]
_RNG = np.random.default_rng(0)
Y = H + np.sqrt(0.01 / 2) * complex_normal(_RNG, *H.shape)
BAND = {"carrier_hz": CARRIER, "frequencies_hz": FREQUENCIES}
ESTIMATE = "estimate d.npz -o o.npz --no-check"


def error_db(expected=H):
    return decibels(xlsim.nmse(np.load("o.npz")["H"], expected))


@pytest.mark.parametrize("listed", ["hertz", "numbers"])
def test_a_files_own_frequencies_are_used_in_its_order(cli, listed):
    order = np.fft.ifftshift(np.arange(32))[1:-3]
    own = {"frequencies_hz": FREQUENCIES[order]} if listed == "hertz" else {"subcarriers": NUMBERS[order]}
    np.savez("d.npz", Y=Y[order], carrier_hz=CARRIER, bandwidth_hz=SPACING * len(order), **own)
    assert "learned from empty delays" in cli(f"{ESTIMATE} --subcarrier-spacing 2MHz")
    out = np.load("o.npz")
    assert error_db(H[order]) < -35
    np.testing.assert_allclose(out["path_delay_s"], np.linalg.norm(SOURCES, axis=1) / LIGHT, atol=2e-10)
    np.testing.assert_array_equal(out["frequencies_hz"], FREQUENCIES[order])
    assert out["noise_var"] == pytest.approx(0.01, rel=0.25)


def test_holes_are_left_out_counted_and_predicted(cli):
    holed = np.where(NUMBERS[:, None, None] % 2, 0, Y)
    holed[16], holed[:, 3] = np.nan, np.nan
    np.savez("d.npz", Y=holed, rx_positions=POSITIONS.T, **BAND)
    printed = cli(ESTIMATE)
    assert "no pilot on 17 subcarriers" in printed
    assert "1 dead antenna left out: 4" in printed
    assert "confuse delays 250 ns apart" in printed
    assert error_db() < -32
    assert np.load("o.npz")["has_pilot"].tolist() == [number % 2 == 0 and number != 0 for number in NUMBERS]


def test_a_bare_array_may_hold_only_the_subcarriers_with_pilots(cli):
    np.save("y.npy", Y[::2, :, 0])
    np.save("tones.npy", FREQUENCIES)
    band = "--set system.frequencies_hz=tones.npy --set 'pilots.subcarriers={every: 2}'"
    cli(f"estimate y.npy -o o.npz --no-check --axes subcarrier,rx {band}")
    assert error_db() < -32


@pytest.mark.parametrize(
    ("dead", "beams", "chains"),
    [("Y", 11, 1), ("W's column", 11, 1), ("W's row", 12, 1), ("chain", 9, 3), ("part of a slot", 8, 4)],
)
def test_what_is_dead_is_left_out_of_the_beams(dead, beams, chains):
    rng = np.random.default_rng(1)
    W, small = complex_normal(rng, 6, 12), complex_normal(rng, 6, 2)
    small[2] *= dead != "W's row"
    received = W.conj().T @ small
    if dead.startswith("W"):
        W[np.s_[2] if dead == "W's row" else np.s_[:, 5]] = np.nan
    else:
        received[np.s_[1::4] if dead == "chain" else 5] = np.nan
    scenario = xlsim.Scenario(system={"rx": {"rf_chains": 4}}) if chains > 1 else None
    with pytest.warns(UserWarning, match="left out [134] dead rx"):
        obs = xlsim.make_observation(received, W, noise_var=0, noise="per-slot", scenario=scenario)
    assert (obs.system.rx.antennas, obs.system.rx.beams, obs.system.rx.rf_chains) == (6, beams, chains)
    np.testing.assert_allclose(xlsim.estimate(obs, "ls").H, small, atol=1e-9)


@pytest.mark.parametrize("noise", ["shared", "per-slot", "after-combiner"])
@pytest.mark.parametrize("is_matrix", [False, True], ids=["gains", "coupling"])
def test_a_calibration_gives_the_literal_weighted_least_squares(noise, is_matrix):
    rng = np.random.default_rng(2)
    W, F = complex_normal(rng, 6, 6 if noise == "shared" else 9), complex_normal(rng, 3, 3)
    rx, tx = (complex_normal(rng, *[size] * (1 + is_matrix)) for size in (6, 3))
    received = complex_normal(rng, W.shape[1], 3)
    scenario = xlsim.Scenario(system={"rx": {"rf_chains": 1}})
    obs = xlsim.make_observation(
        received, W, F, 1, noise=noise, scenario=scenario, rx_calibration=rx, tx_calibration=tx
    )
    rx, tx = (each if is_matrix else np.diag(each) for each in (rx, tx))
    weights = 1 / np.linalg.norm(W, axis=0)[:, None] if noise == "per-slot" else 1
    literal = np.linalg.pinv(weights * W.conj().T @ rx) @ (weights * received) @ np.linalg.inv(tx.T @ F)
    np.testing.assert_allclose(xlsim.estimate(obs, "ls").H, literal, atol=1e-8)


def test_a_calibration_file_restores_the_paths_in_either_convention(cli):
    gains = np.exp(0.2 * _RNG.standard_normal(16) + 2j * np.pi * _RNG.random(16))
    np.savez("d.npz", Y=(Y + (gains[:, None] - 1) * H).conj(), **BAND)
    np.save("gains.npy", gains.conj())
    cli(f"{ESTIMATE} --rx-calibration gains.npy --conjugate")
    assert error_db(H.conj()) < -35
    assert len(np.load("o.npz")["path_gain"]) == 2


@pytest.mark.parametrize(
    "flags", ["--variable Y=ports --variable rx_positions=twice", "--axes subcarrier,rx,polarisation"]
)
def test_each_polarisation_has_its_own_paths(cli, flags):
    both = np.concatenate([Y, (H / 2 - Y).conj()[::-1]], axis=2)
    np.savez("d.npz", Y=both, ports=both.reshape(32, 32), twice=POSITIONS.repeat(2, axis=0), **BAND)
    assert "pol." in cli(f"{ESTIMATE} {flags}" + " --axes subcarrier,rx" * ("twice" in flags))
    out = np.load("o.npz")
    assert out["path_rx_polarisation"].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(abs(out["path_gain"]), [1, 0.5, 0.5, 0.25], rtol=0.05)
    assert xlsim.nmse(out["H"][:, ::2] if "twice" in flags else out["H"][:, :16], H) < 1e-3


def taps(rng, spread):
    delays = np.arange(0, 32, 0.25)
    powers = np.exp(-delays / spread) / np.exp(-delays / spread).sum()
    gains = np.sqrt(powers / 2)[:, None] * complex_normal(rng, len(delays), 32)
    return np.exp(-2j * np.pi * np.outer(NUMBERS, delays + rng.uniform(0, 32)) / 32) @ gains


@pytest.mark.parametrize(("spread", "is_learned"), [(0.1, True), (1, True), (8, False), (1e3, False)])
def test_empty_delays_show_the_noise_and_a_reverberant_tail_does_not_pass_for_it(spread, is_learned):
    rng = np.random.default_rng(3)
    for _ in range(5):
        received = 1e-4 * (taps(rng, spread) + np.sqrt(0.005) * complex_normal(rng, 32, 32))
        learned = xlsim.make_observation(received, frequencies_hz=FREQUENCIES).noise_var
        assert learned == (pytest.approx(1e-10, rel=0.3) if is_learned else None)


def test_repeats_show_the_noise_whatever_their_phase_and_timing_and_other_users_do_not():
    rng = np.random.default_rng(4)

    def observed(channel):
        turns = np.exp(2j * np.pi * (rng.random() + rng.uniform(-0.2, 0.2) * NUMBERS))[:, None]
        return xlsim.make_observation(turns * channel + 0.1 * complex_normal(rng, 32, 32), frequencies_hz=FREQUENCIES)

    fixed = taps(rng, 1e3)
    assert from_repeats(observed(fixed) for _ in range(4)) == pytest.approx(0.02, rel=0.1)
    assert from_repeats(observed(taps(rng, 1e3)) for _ in range(4)) is None


def test_a_stack_of_repeats_tells_the_estimator_its_noise(cli):
    rng = np.random.default_rng(5)
    np.savez("d.npz", Y=complex_normal(rng, 8, 8) + 0.1 * complex_normal(rng, 6, 8, 8))
    assert "learned from repeats" in cli(f"{ESTIMATE} --axes trial,rx,tx --estimator ls")
    np.testing.assert_allclose(np.load("o.npz")["noise_var"], [0.02] * 6, rtol=0.25)


TIMID = """\
import xlsim
def timid(obs):
    return xlsim.Estimate(obs.Y * (obs.noise_var == 0), predicted_nmse=-1e-9)
"""


def test_the_answer_is_never_a_silent_zero(cli, folder):
    (folder / "timid.py").write_text(TIMID)
    rich = complex_normal(np.random.default_rng(6), 3, 2)
    np.savez("d.npz", Y=rich)
    for estimator in ("gridless", "timid.py:timid"):
        assert "taken as signal" in cli(f"{ESTIMATE} --estimator {estimator} --overwrite")
        assert xlsim.nmse(np.load("o.npz")["H"], rich) < 0.1
    with pytest.warns(UserWarning, match="taken as signal"):
        np.testing.assert_array_equal(xlsim.estimate(xlsim.make_observation(rich), "timid.py:timid").H, rich)
    np.savez("d.npz", Y=rich, noise_var=1)
    assert "the estimate is zero" in cli(f"{ESTIMATE} --estimator timid.py:timid --overwrite")
    assert np.isnan(np.load("o.npz")["predicted_nmse"])


def test_a_recording_is_drawn_with_its_paths_and_their_positions():
    obs = xlsim.make_observation(Y, **BAND)
    path = xlsim.Path(1, -0.24, 1.1, 0, 0, delay_s=1.4e-9, position_m=(0.1, 0, 0.4))
    panels = draw_recording(obs, xlsim.Estimate(H, (path,)), "title").axes
    peaks = {axes.get_title(): axes.images[0].get_array().max() for axes in panels if axes.images}
    assert peaks["Estimate"] == pytest.approx(peaks["Measured"], abs=0.2)
    assert peaks["Not explained"] < -30
    assert panels[-1].collections[-1].get_offsets().tolist() == [[0.1, 0.4]]


def test_plot_takes_a_name_and_replaces_nothing(cli, folder):
    np.save("y.npy", Y[0])
    assert "end its name in .png" in cli("estimate y.npy -o o.npz --plot y.txt", 2)
    (folder / "o.png").write_text("mine")
    assert "o.png already exists" in cli("estimate y.npy -o o.npz --plot", 2)
    assert not (folder / "o.npz").exists()
