import pickle
import shutil

import numpy as np
import pytest

import xlsim
from tests.physics.literal import scored_trials
from tests.scenario.traced_room import CARRIER, SHADED, STATIONS, USERS, element_wise, sionna_arrays, write_deepmimo
from xlsim.scenario.cautions import cautions
from xlsim.scenario.plan import Plan
from xlsim.scenario.rays.files import _digits

PANEL = {"shape": [2, 3], "spacing_wavelengths": 5, "rf_chains": 1, "beams": 6}
LINE = {"antennas": 4, "spacing_wavelengths": 4, "rf_chains": 1, "beams": 4}
ARRAYS = sionna_arrays()
REACHED = [0, 2, 3]


@pytest.fixture(autouse=True)
def _files(folder):
    np.savez("paths.npz", **ARRAYS)
    (folder / "rays.yaml").write_text(
        f"system: {{rx: {PANEL}, tx: {LINE}}}\nchannel: {{model: rays, path: paths.npz}}\n"
        "estimators: [ls, genie-ls]\ntrials: 4\n"
    )


def scenario(rx=PANEL, tx=LINE, trials=3, **channel):
    return xlsim.Scenario(
        system={"bandwidth_hz": 1e9, "subcarriers": 2, "rx": rx, "tx": tx},
        channel={"model": "rays", "path": "paths.npz", "normalise": False} | channel,
        trials=trials,
        estimators="genie-ls",
    )


def warnings_of(settings):
    with Plan(settings) as plan:
        return "\n".join(cautions(plan))


def in_the_world(array, place, axes=((0, 1, 0), (0, 0, 1)), anchor=0):
    return place + (array.coordinates - anchor) @ [*axes, np.cross(*axes)]


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("anchor", ["centre", "first"])
def test_every_kind_of_path_gives_what_tracing_each_element_gives(reverse, anchor):
    axes = {"rx_axes": [[0.6, 0.8, 0], [0, 0, -1]], "tx_axes": [[0, 0.6, 0.8], [1, 0, 0]]}
    trials = scored_trials(scenario(transmitter=1, reverse=reverse, anchor=anchor, **axes))
    for user, trial in zip(REACHED, trials, strict=True):
        system, geometry = trial.observation.system, trial.channel.geometry
        places = (STATIONS[1], USERS[user]) if reverse else (USERS[user], STATIONS[1])
        rx, tx = (
            in_the_world(array, place, each, array.coordinates[0] * (anchor == "first"))
            for array, place, each in zip((system.rx, system.tx), places, axes.values(), strict=True)
        )
        if reverse:
            expected = element_wise(rx, tx, system.frequencies_hz, user != SHADED).swapaxes(1, 2)
        else:
            expected = element_wise(tx, rx, system.frequencies_hz, user != SHADED)
        assert system.carrier_hz == CARRIER
        assert xlsim.nmse(trial.channel.H, expected) < 1e-16
        assert (len(geometry.paths), geometry.line_of_sight.gain == 0) == ((6, True) if user == SHADED else (7, False))
        turn = np.array([*axes["rx_axes"], np.cross(*axes["rx_axes"])])
        assert geometry.transmitter_position_m == pytest.approx(turn @ (tx.mean(axis=0) - rx.mean(axis=0)))


def test_listed_positions_count_from_the_traced_point_if_it_is_among_them():
    corner = np.array([[0, 0], [0.03, 0], [0, 0.02], [0.03, 0.02]])

    def channel(positions, **keys):
        return scored_trials(scenario({"positions": positions, "rf_chains": 1}, {"antennas": 1}, trials=1, **keys))[
            0
        ].channel.H

    np.testing.assert_allclose(channel(corner), channel(corner + 5, anchor="first"))
    np.testing.assert_allclose(channel(corner + 5), channel(corner, anchor="centre"))


@pytest.mark.parametrize(("kind", "tracer"), [("npz", "Sionna Ray Tracing"), ("mat", "Remcom Wireless Insite")])
def test_a_deepmimo_folder_gives_the_same_channels(folder, kind, tracer):
    write_deepmimo(folder / "room", kind, tracer)
    theirs, ours = (scored_trials(scenario(path=path, transmitter=1)) for path in ("room", "paths.npz"))
    assert max(xlsim.nmse(one.channel.H, other.channel.H) for one, other in zip(theirs, ours, strict=True)) < 1e-16
    assert ("only Sionna's" in warnings_of(scenario(path="room"))) == (kind == "mat")


def test_codes_longer_than_single_precision_keep_their_first_digits():
    codes = np.array([0, 213, 121111411, np.nan], np.float32)
    assert _digits(codes, 9).tolist() == [[0] * 9, [2, 1, 3, *[0] * 6], [1, 2, 1, 1, 1, 1, 4, 1, 1], [-1] * 9]


def test_normalising_and_calibration_keep_the_true_paths_true():
    settings = scenario(normalise=True, calibration={"gain_db": 2, "phase_deg": 20}, unit_power=True)
    for trial in scored_trials(xlsim.Scenario(**settings.as_dict() | {"snr_db": 200})):
        assert np.mean(abs(trial.channel.H) ** 2) == pytest.approx(1)
        for genie in ("genie-ls", "genie-lmmse"):
            assert xlsim.nmse(xlsim.estimate(trial.observation, genie, truth=trial.channel).H, trial.channel.H) < 1e-12


def test_a_run_records_its_links_and_notices_a_changed_file(cli):
    assert "skipped 1 of 4 receivers" in cli("run rays.yaml -o r.h5")
    variables = xlsim.read_results("r.h5").variables
    assert variables["channel_index"].tolist() == [0, 2, 3, 0]
    np.testing.assert_allclose(variables["los_distance_m"], np.linalg.norm(USERS[[0, 2, 3, 0]] - STATIONS[0], axis=1))
    assert "11.16" in cli("replay r.h5 --trial 0 -o trial.png")  # a true source's distance in front of the receiver
    assert "crb is left out" in cli("info --set channel.model=rays --set channel.path=paths.npz --set antennas=16")
    np.savez("paths.npz", **ARRAYS | {"a": 2 * ARRAYS["a"]})
    assert "contents" in cli("run rays.yaml -o r.h5 --trials 5", 2)


def test_a_link_travels_without_its_file():
    with Plan(scenario()) as plan:
        assert len(pickle.dumps(plan.points[0].stack.channel(0))) < 4000


def test_training_and_scoring_take_disjoint_links():
    every = [trial.channel.H for trial in scored_trials(scenario())]
    split = scenario(training_receivers="0:3:end", normalise=False)
    with pytest.warns(UserWarning, match="skipped|true SNR"):
        np.testing.assert_array_equal([H for _, H in xlsim.trials(split)], [every[0], every[2], every[0]])
    np.testing.assert_array_equal([trial.channel.H for trial in scored_trials(split)], [every[1]] * 3)
    np.testing.assert_array_equal(scored_trials(scenario(receivers=[3, 0]))[0].channel.H, every[2])
    with pytest.raises(xlsim.InputError, match="training_receivers"):
        xlsim.trials(scenario())


def test_trained_methods_learn_from_the_training_links_alone():
    split = scenario(training_receivers="0:3:end", normalise=True, reverse=True, anchor="first")
    with pytest.warns(UserWarning, match="skipped"):
        learned = np.array([H.ravel() for _, H in xlsim.trials(split, 2)]).T
    methods = [{"method": "lmmse", "shrinkage": False}, {"method": "gmm", "components": 2}]
    with pytest.warns(UserWarning, match="skipped"):
        results = xlsim.run(xlsim.Scenario(system=split.system, channel=split.channel, estimators=methods, trials=1))
    trial = xlsim.draw_trial(split)
    obs, covariance = trial.observation, learned @ learned.conj().T / 2
    pilots = np.kron(np.eye(2), np.kron(obs.W.conj().T, obs.F.T))
    noise = obs.noise_var * np.kron(np.eye(2), np.kron(obs.W.conj().T @ obs.W, np.eye(4)))
    spread = covariance @ pilots.conj().T
    expected = spread @ np.linalg.solve(pilots @ spread + noise, obs.Y.ravel())
    assert results.nmse[0, 0] == pytest.approx(xlsim.nmse(expected, trial.channel.H.ravel()), rel=1e-5)
    assert (results.failures, str(results).count("(trained)")) == (0, 2)
    with pytest.raises(xlsim.InputError, match="training_receivers"):
        Plan(xlsim.Scenario(system=split.system, channel=scenario().channel, estimators=["gmm"]))


@pytest.mark.parametrize("written", ["0:3:3", "[0:3:3]", "0:3:end", "0,3", "[0,3]"])
def test_a_range_of_receivers_is_no_sweep(cli, written):
    printed = cli(f"info rays.yaml --set channel.receivers={written}")
    assert "1 sweep point" in printed
    assert "2 links" in printed


def test_a_duplicate_path_is_used_once_with_a_warning():
    doubled = {name: values.copy() for name, values in ARRAYS.items()}
    for name in ("a", "tau", "phi_t", "theta_t", "phi_r", "theta_r", "interactions"):
        doubled[name][..., 7] = doubled[name][..., 2]
    doubled["vertices"][..., 7, :] = doubled["vertices"][..., 2, :]
    np.savez("doubled.npz", **doubled)
    assert "3 duplicate paths" in warnings_of(scenario(path="doubled.npz"))
    assert "duplicate" not in warnings_of(scenario())
    once, twice = (scored_trials(scenario(path=path))[0].channel.H for path in ("paths.npz", "doubled.npz"))
    np.testing.assert_allclose(twice, once)


def test_other_warnings(cli):
    assert "was traced at 28 GHz" in cli("info rays.yaml --set system.carrier_hz=30GHz")
    assert "was traced" not in cli("info rays.yaml --set system.carrier_hz=28.1GHz")
    assert "true SNR" in cli("info rays.yaml --set channel.normalise=false")
    np.save("five.npy", np.full((5, 16, 12), 1j))
    matrices = "small.yaml --set channel.model=file --set channel.path=five.npy"
    for source, few, enough in (("rays.yaml", 2, 3), (matrices, 4, 5)):
        assert "file's start" in " ".join(cli(f"info {source} --set trials={few} --set stop.within_db=1").split())
        assert "reach only" not in cli(f"info {source} --set trials={enough} --set stop.within_db=1")
        assert "reach only" not in cli(f"info {source} --set trials={few}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transmitter": 2}, "has 2 transmitters"),
        ({"receivers": "0:4"}, "no receiver 4"),
        ({"receivers": "9:end"}, "no receiver 9"),
        ({"receivers": 1}, "no path reaches"),
        ({"receivers": [0, -1]}, "numbers from 0"),
        ({"receivers": [0, 2], "training_receivers": [2]}, "receiver 2 is among"),
        ({"training_receivers": "0:end"}, "no receiver to score"),
        ({"rx_axes": [[0, 1, 0], [0, 1, 1]]}, "right angles"),
        ({"tx_axes": [0, 1, 0]}, "a row and of a column"),
        ({"clusters": {"rays": 3}}, "as they were traced"),
        ({"rx": {"antennas": 2, "spacing_wavelengths": 900, "rf_chains": 1}}, "could touch"),
        ({"path": "nowhere"}, "no file nowhere"),
    ],
)
def test_impossible_settings_are_refused(keys, message):
    with pytest.raises(xlsim.InputError, match=message):
        warnings_of(scenario(**keys))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vertices": None}, "lacks vertices"),
        ({"tau": ARRAYS["tau"][:3]}, "tau has shape"),
        ({"tau": np.where(ARRAYS["tau"] > 0, ARRAYS["tau"] - 1e-8, -1)}, "must be absolute"),
        ({"phi_r": ARRAYS["phi_r"] * np.nan}, "NaN"),
        ({"vertices": ARRAYS["vertices"] * np.nan}, "without a position"),
        ({"vertices": ARRAYS["vertices"] + 1}, "not as long as its delay"),
        ({"interactions": ARRAYS["interactions"] * 3}, "unknown"),
        ({"a": np.repeat(ARRAYS["a"], 2, axis=2)}, "between single antennas"),
        ({"frequency": 28}, "in hertz"),
        ({"sources": np.array([{}])}, "pickled"),
    ],
)
def test_damaged_arrays_are_refused(change, message):
    np.savez("paths.npz", **{name: values for name, values in (ARRAYS | change).items() if values is not None})
    with pytest.raises(xlsim.InputError, match=message):
        warnings_of(scenario())


def test_every_file_of_a_folder_is_missed_if_it_is_lost_or_cut_short(folder):
    write_deepmimo(room := folder / "room")
    for file in [room / "params.json", *room.glob("*_tx000_*")]:
        whole = file.read_bytes()
        for damage in (lambda file=file, whole=whole: file.write_bytes(whole[: len(whole) // 2]), file.unlink):
            damage()
            with pytest.raises(xlsim.InputError, match=file.name):
                warnings_of(scenario(path="room"))
        file.write_bytes(whole)
    for file in list(room.glob("*_r001.npz")):
        shutil.copy(file, str(file).replace("_r001", "_r002"))
    with pytest.raises(xlsim.InputError, match="sets of receivers 1, 2; choose one"):
        warnings_of(scenario(path="room"))
    assert "skipped 1" in warnings_of(scenario(path="room", receiver_set=2))
