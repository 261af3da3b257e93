"""`estimate` on files as people save them. With square beams and no noise, `ls` returns the channel exactly."""

import numpy as np
import pytest
import scipy.io

import xlsim
from tests.links import SMALL, complex_normal, draw_link

_RNG = np.random.default_rng(0)
W, F = complex_normal(_RNG, 8, 8), complex_normal(_RNG, 3, 3)
H = complex_normal(_RNG, 5, 4, 8, 3)  # trial, subcarrier, rx, tx
Y, UPLINK = W.conj().T @ H @ F, W.conj().T @ H[..., :1]
BAND = "--set system.subcarriers=4 --set system.bandwidth_hz=1e8"
LS = "estimate d.npz -o o.npz --estimator ls --noise after-combiner --no-check"


def parts(array, axis):
    return np.stack([array.real, array.imag], axis)


READABLE = {
    "added axes": ({"Y": Y[None, None, 0, 0, :, None], "W": W[None, None], "F": F[..., None, None]}, "", H[0, 0]),
    "stack of one": ({"Y": Y[:1, 0], "W": W, "F": F}, "", H[:1, 0]),
    "trials last": ({"Y": Y[:, 0].transpose(1, 2, 0), "W": np.dstack([W] * 5), "F": F}, "", H[:, 0]),
    "row without F": ({"Y": UPLINK[0, 0].T, "W": W}, "", H[0, 0, :, :1]),
    "scalar F": ({"Y": 2j * UPLINK[0, 0, :, 0], "W": W, "F": 2j}, "", H[0, 0, :, :1]),
    "dropped tx axis": ({"Y": UPLINK[:, 0, :, 0], "W": [W] * 5}, "", H[:, 0, :, :1]),
    "named trials": ({"Y": UPLINK[:, 0, :, 0].T, "W": W}, "--axes rx,trial", H[:, 0, :, :1]),
    "digital": ({"Y": H[0, 0] @ F, "F": F}, "", H[0, 0]),
    "digital vector": ({"Y": H[0, 0, :, 0]}, "", H[0, 0, :, :1]),
    "digital transmitter": ({"Y": W.conj().T @ H[0, 0], "W": W}, "--axes rx,tx", H[0, 0]),
    "transmitter in the scenario": ({"Y": W.conj().T @ H[0], "W": W}, f"{BAND} --set system.tx.antennas=3", H[0]),
    "named rows and columns": (
        {"Y": H[:, 0, :, 0].reshape(5, 2, 4).transpose(2, 0, 1)},
        "--axes column,trial,row",
        H[:, 0, :, :1],
    ),
    "the scenario's rows and columns": (
        {"Y": H[0, ..., 0].reshape(4, 2, 4)},
        f"{BAND} --set system.rx.shape=[2,4]",
        H[0, ..., :1],
    ),
    "downlink": ({"Y": H[0, 0, 0] @ F, "F": F}, "", H[0, 0, :1]),
    "subcarriers": ({"Y": Y[0], "W": W, "F": F}, BAND, H[0]),
    "a spacing": ({"Y": Y[0], "W": W, "F": F}, "--axes subcarrier,rx,tx --subcarrier-spacing 30kHz", H[0]),
    "subcarriers last": ({"Y": UPLINK[0, ..., 0].T, "W": W}, BAND, H[0, ..., :1]),
    "MATLAB's stack": ({"Y": Y.transpose(2, 3, 1, 0), "W": W, "F": F}, BAND, H),
    "any order": (
        {"Y": Y.transpose(3, 0, 2, 1), "W": W, "F": F},
        "--axes tx,trial,rx,subcarrier --set system.bandwidth_hz=1e8",
        H,
    ),
    "two variables": ({"Y_re": Y[0, 0].real, "Y_im": Y[0, 0].imag, "W": W, "F": F}, "", H[0, 0]),
    "axis of 2": ({"Y": parts(Y[0, 0], 2), "W": parts(W, 2), "F": parts(F, 0)}, "", H[0, 0]),
    "stack with an axis of 2": ({"Y": parts(Y[:, 0], 1), "W": W, "F": F}, "--trial-axis first", H[:, 0]),
    "other names": ({"rx": Y[0, 0], "A": W, "F": F}, "--variable Y=rx --variable W=A", H[0, 0]),
}


@pytest.mark.parametrize(("arrays", "flags", "expected"), READABLE.values(), ids=READABLE)
def test_every_way_of_saving_gives_the_channel(cli, arrays, flags, expected):
    np.savez("d.npz", **arrays)
    assert "warning" not in cli(f"{LS} {flags}")
    np.testing.assert_allclose(np.load("o.npz")["H"], expected, atol=1e-9, strict=True)


ONE = {"Y": Y[0, 0], "W": W, "F": F}
REFUSED = {
    "no band": ({**ONE, "Y": Y[0]}, "--axes subcarrier,rx,tx", "4 subcarriers, whose band is not known"),
    "band alone": ({**ONE, "Y": Y[0]}, "--set system.bandwidth_hz=1e8", "--axes subcarrier,rx,tx if they are"),
    "too few subcarriers": ({**ONE, "Y": Y[0, :3]}, BAND, "4 subcarriers"),
    "trials for subcarriers": ({**ONE, "Y": Y[:4, 0], "W": [W] * 4}, BAND, "do not fit"),
    "as many trials as subcarriers": ({"Y": UPLINK[:4, ..., 0].transpose(0, 2, 1), "W": W}, BAND, "ambiguous"),
    "F forgotten": ({"Y": Y[0, 0], "W": W}, "", "transmit beams need F"),
    "W transposed": ({**ONE, "Y": Y[0, 0, :6], "W": W[:, :6].T}, "", "if W is stored as beams × antennas"),
    "antennas": (ONE, "--set system.rx.shape=[4,4]", "has 16 antennas, but W is 8 × 8"),
    "antennas without F": ({"Y": UPLINK[0, 0], "W": W}, "--set system.tx.antennas=3", "without F"),
    "beams": (ONE, "--set system.rx.shape=[2,4] --set system.rx.beams=4", "system.rx.beams is 4"),
    "chains": (ONE, "--set system.rx.rf_chains=2 --set system.rx.connection=partial", "form 1 subarray"),
    "band": ({**ONE, "Y": Y[0], "bandwidth_hz": 2e8}, BAND, "its bandwidth_hz is 2e+08"),
    "spacing": (
        {**ONE, "rx_positions": np.outer(np.arange(8), [0.001, 0])},
        "--set system.rx.spacing_wavelengths=0.5",
        "not where the scenario puts",
    ),
    "swept spacing": (ONE, "--set sweep.system.rx.spacing_wavelengths=[0.2,0.5]", "the scenario sweeps"),
    "rows alone": (ONE, "--axes row,tx", "both rx_row and rx_column"),
    "numbers without a spacing": ({**ONE, "Y": Y[0], "subcarriers": [-2, -1, 1, 2]}, "", "--subcarrier-spacing"),
    "megahertz": ({**ONE, "Y": Y[0], "frequencies_hz": [2412, 2413, 2414, 2416]}, "", "give hertz"),
    "other frequencies": (
        {**ONE, "Y": Y[0], "frequencies_hz": [1e9, 2e9, 3e9, 4e9]},
        "--set system.frequencies_hz=[2e9,1e9,3e9,4e9]",
        "are not the scenario's",
    ),
    "a stray NaN": ({**ONE, "Y": np.where(np.eye(8, 3), np.nan, Y[0, 0])}, "", "first at row 1, column 1"),
    "calibration": ({**ONE, "rx_calibration": np.ones(7)}, "", "must be 8 complex gains"),
    "mixed polarisations": ({**ONE, "rx_positions": np.arange(8) // 2 * 0.0025}, "", "beams in W mix"),
    "unknown axis": (ONE, "--axes rx,beam", "'beam' is not an axis"),
    "no Y": ({"received": Y[0, 0]}, "", "it holds received; name yours with --variable"),
}


@pytest.mark.parametrize(("arrays", "flags", "message"), REFUSED.values(), ids=REFUSED)
def test_what_does_not_fit_is_refused(cli, folder, arrays, flags, message):
    np.savez("d.npz", **arrays)
    assert message in cli(f"{LS} {flags}", 2)
    assert not (folder / "o.npz").exists()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({**ONE, "Y": Y[0]}, "warning: Y's axis of 4 was taken as separate measurements"),
        ({**ONE, "Y": Y[0, 0].real + 0j}, "warning: Y has no imaginary part"),
        ({**ONE, "Y": 0 * Y[0, 0]}, "warning: Y is all zeros"),
        ({"Y": Y[0, 0], "Wrf": W, "F": F}, "warning: the file has no W; if Wrf is the combiner"),
        (ONE, "a half-wavelength line (assumed"),
        ({"Y": H[0, 0]}, "warning: Y's axis of 3 was taken as transmit antennas"),
        ({"Y": H[0, 0] * np.arange(8)[:, None], "F": F}, "warning: Y is exactly zero for 1 rx antenna"),
        ({"Y": H[0], "subcarriers": 4, "bandwidth_hz": 1e8}, "--axes subcarrier,rx,tx if they are transmit antennas"),
        ({**ONE, "xyz": np.ones((3, 8))}, "give --variable rx_positions=xyz"),
        ({**ONE, "rx_positions": 2.5 * np.arange(8)}, "positions are in metres, not millimetres"),
        ({"Y": H[0, 0], "F": F}, "no W in the file, so fully digital"),
    ],
)
def test_what_was_assumed_is_said(cli, arrays, message):
    np.savez("d.npz", **arrays)
    assert message in cli(LS)


@pytest.mark.parametrize("variables", [("Y", "W", "F"), None], ids=["bare", "generated"])
def test_the_data_overrule_a_scenario_that_states_only_sizes(cli, variables):
    cli("generate small.yaml -o d.npz --set system.rx.rf_chains=8 --set system.rx.beams=16")
    if variables:
        np.savez("d.npz", **{name: np.load("d.npz")[name] for name in variables})
    cli("estimate d.npz -o alone.npz --estimator asagm-smr-omp --noise shared --no-check")
    printed = " ".join(
        cli("estimate d.npz -o o.npz --estimator asagm-smr-omp --scenario starter --noise shared").split()
    )
    assert "system.rx: antennas is 16, not 128; rf_chains is 8, not 4; beams is 16, not 64" in printed
    assert "system.tx: antennas is 12, not 128; beams is 6, not 64" in printed
    np.testing.assert_array_equal(np.load("o.npz")["H"], np.load("alone.npz")["H"])


def test_make_observation_warns_of_sizes_that_it_overrules():
    scenario = xlsim.Scenario(system={"rx": {"rf_chains": 16}})
    with pytest.warns(UserWarning, match="rf_chains is 1, not 16"):
        assert xlsim.make_observation(**ONE, scenario=scenario).system.rx.antennas == 8


def test_the_scenarios_carrier_wins_over_the_files_with_a_warning(cli):
    cli("generate small.yaml -o d.npz --set system.carrier_hz=28e9")
    assert "but the file's is 2.8e+10" in " ".join(cli(f"{LS} --set system.carrier_hz=60e9").split())
    assert np.load("o.npz")["carrier_hz"] == 60e9


def test_a_stack_of_one_shows_its_paths(cli):
    cli("generate small.yaml --trials 1 -o d.npz")
    assert "Found" in cli("estimate d.npz -o o.npz --estimator omp")


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_generated_file_is_a_channel_file_even_with_as_many_trials_as_subcarriers(cli, suffix):
    cli(f"generate small.yaml {BAND} -o d.{suffix}")
    cli(f"run small.yaml {BAND} -o drawn.h5")
    cli(f"run small.yaml {BAND} -o read.h5 --set 'channel={{model: file, path: d.{suffix}, normalise: false}}'")
    np.testing.assert_allclose(xlsim.read_results("read.h5").nmse, xlsim.read_results("drawn.h5").nmse, rtol=1e-6)


def test_variables_are_found_inside_structs(cli):
    scipy.io.savemat("d.mat", {"capture": {"Y": Y[0, 0]}, "setup": {"W": W, "F": F}, "note": "text"})
    cli("estimate d.mat -o o.npz --estimator ls")
    np.testing.assert_allclose(np.load("o.npz")["H"], H[0, 0], atol=1e-9)
    scipy.io.savemat("d.mat", {"a": {**ONE, "Y": Y[1, 0], "W": 2 * W}, "b": ONE})
    assert "holds a.Y and b.Y" in cli("estimate d.mat -o p.npz", 2)
    cli("estimate d.mat -o p.npz --estimator ls --variable Y=b.Y")
    np.testing.assert_allclose(np.load("p.npz")["H"], H[0, 0], atol=1e-9)


def test_blocked_users_are_skipped_and_keep_their_places(cli):
    heard = np.array([0, 1, 1, 0, 1])[:, None, None]
    np.savez("d.npz", Y=heard * Y[:, 0], W=heard * W, F=F)
    assert "5 measurements; skipped 2" in cli(LS)
    np.testing.assert_allclose(np.load("o.npz")["H"], heard * H[:, 0], atol=1e-9)
    assert np.load("o.npz")["skipped"].tolist() == [True, False, False, True, False]


def test_conjugate_finds_the_true_paths_and_answers_in_the_files_convention(cli):
    channel, obs = draw_link(SMALL, 40, distance_m=(2, 2))
    np.savez("d.npz", Y=obs.Y.conj(), W=obs.W.conj(), F=obs.F.conj())
    cli("estimate d.npz -o o.npz --conjugate")
    out, direct = np.load("o.npz"), channel.geometry.paths[0]
    assert xlsim.nmse(out["H"], channel.H.conj()) < 1e-4
    found = [out[f"path_{name}"][0] for name in ("gain", "rx_direction", "range_m")]
    assert found == pytest.approx([direct.gain.conjugate(), direct.rx_direction, 2], rel=0.02)


PLANAR = """\
trials: 4
system:
  carrier_hz: 15 GHz
  bandwidth_hz: 400 MHz
  subcarriers: 4
  rx: {shape: [2, 4], spacing_wavelengths: 0.4, rf_chains: 2, beams: 12, connection: full}
  tx: {antennas: 4, beams: 4}
pilots: {noise: per-slot}
"""
SPY = """\
import numpy as np, os, xlsim
def spy(obs):
    os.chdir("/")
    system, nan = obs.system, float("nan")
    seen = tuple([0.0] * 3 + [1.0] * 5)
    where = (system.rx.coordinates[-1, 1] / system.wavelength, system.bandwidth_hz, system.rx.rf_chains)
    paths = (
        xlsim.Path(1, -0.1, 0.2, -0.3, -0.4, 0.5, 6.0, 7e-9, -0.8, -0.9, where, rx_visible=seen),
        xlsim.Path(0.5, 0.1, 0.0, 0.3, 0.0),
    )
    return xlsim.Estimate(obs.W @ obs.Y @ obs.F.conj().T, paths, 0.01, 0.25, 0.75, True)
spy.wideband = True
"""


@pytest.mark.parametrize(("suffix", "flags"), [("npz", "--scenario s.yaml"), ("mat", "")])
def test_a_generated_file_describes_its_own_link(cli, folder, suffix, flags):
    (folder / "s.yaml").write_text(PLANAR)
    (folder / "spy.py").write_text(SPY)
    cli(f"generate s.yaml -o d.{suffix}")
    printed = cli(f"estimate d.{suffix} -o o.npz --estimator spy.py:spy --no-check {flags}")
    assert "Noise: per-slot (from the file)" in printed
    assert "assumed" not in printed.partition("Transmitter")[0]
    assert "in 4 of 4 measurements, paths explain little" in printed
    assert "in 4 of 4 measurements, the search reached a limit" in printed
    out, obs = np.load(folder / "o.npz"), xlsim.draw_trial(folder / "s.yaml", 2).observation
    np.testing.assert_allclose(out["H"][2], obs.W @ obs.Y @ obs.F.conj().T)
    np.testing.assert_allclose(out["path_position_m"][:2], [[0.2, 4e8, 2], [np.nan] * 3])
    assert out["predicted_nmse"].tolist() == [0.01] * 4
    assert out["limit_reached"].all()
    assert out["path_rx_visible"].sum(axis=1).tolist() == [5, 8] * 4


def test_paths_and_quality_are_printed_within_80_columns(cli, folder):
    (folder / "s.yaml").write_text(PLANAR)
    (folder / "spy.py").write_text(SPY)
    obs = xlsim.draw_trial("s.yaml").observation
    assert xlsim.make_observation(obs.Y, obs.W, obs.F, scenario="s.yaml").system == obs.system
    np.savez("d.npz", Y=obs.Y, W=obs.W, F=obs.F)
    printed = cli("estimate d.npz -o o.npz --estimator spy.py:spy --scenario s.yaml --axes subcarrier,rx,tx")
    assert max(len(line) for line in printed.splitlines() if not line.startswith("warning")) <= 80
    for text in (
        "-0.8000",
        "7.000",
        "62%",
        "NMSE: -20.0 dB",
        "25.0% in paths, 75.0% in the remainder",
        "not to be trusted",
    ):
        assert text in printed
    assert np.load(folder / "o.npz")["path_delay_s"][0] == 7e-9
