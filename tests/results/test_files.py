import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import xlsim
from xlsim.results.layout import FORMAT_VERSION
from xlsim.results.statistics import interval_db

FORMATS = Path(__file__).parent / "formats"
TWO_KEYS = "run small.yaml --set sweep.snr=[0,10] --set 'sweep.distance=[[10,20],50,70]'"


def test_xarray_sees_named_labelled_dimensions(cli):
    cli(TWO_KEYS)
    with xarray.open_dataset("results.h5", engine="h5netcdf") as data:
        assert data.nmse.dims == ("snr_db", "channel.distance_m", "estimator", "trial")
        assert data.nlos_rx_direction.dims == ("snr_db", "channel.distance_m", "trial", "path")
        cell = data.sel({"snr_db": 10, "channel.distance_m": "10 to 20", "estimator": "ls", "trial": 2})
        trial = xlsim.draw_trial("small.yaml", 2)
        assert float(cell.nmse) == pytest.approx(xlsim.nmse(xlsim.estimate(trial.observation, "ls").H, trial.channel.H))
        assert float(cell.los_distance_m) == trial.channel.geometry.placement.distance
        assert cell.nlos_tx_curvature.values.tolist() == [
            path.tx_curvature for path in trial.channel.geometry.scatterers
        ]
        assert json.loads(data.attrs["runs"])[0]["versions"]["numpy"] == np.__version__


def test_a_wideband_planar_shadowed_link_is_recorded_with_its_rate_and_forecast(folder):
    def forecasting(obs):
        return xlsim.Estimate(obs.W @ obs.Y @ obs.F.conj().T, predicted_nmse=abs(obs.Y[0, 0, 0]))

    forecasting.wideband = True
    system = {"subcarriers": 3, "bandwidth_hz": 1e9, "rx": {"shape": [2, 4]}, "tx": {"antennas": 2}}
    channel = {"shadowing": {"probability": 1}}
    scenario = xlsim.Scenario(trials=2, system=system, channel=channel, rate_streams=1, estimators=[forecasting, "ls"])
    xlsim.run(scenario, "r.h5")
    stored, trial = xlsim.read_results("r.h5").variables, xlsim.draw_trial(scenario, 1)
    np.testing.assert_array_equal(stored["predicted_nmse"][:, 1], [abs(trial.observation.Y[0, 0, 0]), np.nan])
    rates = [np.log2(1 + 10 * np.linalg.norm(matrix, 2) ** 2) for matrix in trial.channel.H]
    assert stored["rate_perfect"][1] == pytest.approx(np.mean(rates))
    assert stored["nlos_delay_s"][1].tolist() == [path.delay_s for path in trial.channel.geometry.scatterers]
    assert np.all((stored["nlos_rx_visible_share"] < 1) & (abs(stored["nlos_rx_direction_y"]) <= 1))
    assert "nlos_tx_direction_y" not in stored


def test_the_channel_index_counts_skipped_matrices(cli):
    np.save("h.npy", np.array([0, 1j, 0, 1, 1j])[:, None, None] * np.ones((16, 12)))
    cli("run small.yaml --set channel.model=file --set channel.path=h.npy --set channel.skip_zeros=true")
    assert xlsim.read_results("results.h5").variables["channel_index"].tolist() == [1, 3, 4, 1]


def test_the_stored_scenario_runs_again_to_the_same_numbers(cli):
    cli(f"{TWO_KEYS} --seed 5 --set kappa=inf")
    results = xlsim.read_results("results.h5")
    np.testing.assert_array_equal(xlsim.run(xlsim.Scenario(**results.scenario)).nmse, results.nmse)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.usefixtures("blank_replays")
def test_a_file_of_every_format_version_opens_whole(cli, version):
    path = FORMATS / f"version-{version}.h5"
    results = xlsim.read_results(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
        stored = {name: file[name][()] for name in file if file[name].ndim > 1}
    assert set(results.variables) == set(stored)
    for name, values in stored.items():
        np.testing.assert_array_equal(results.variables[name], values)
    assert results.sweep == {"snr_db": [0, 10], "channel.distance_m": ["10 to 20", 50]}
    assert (results.messages, results.complete) == (["RuntimeError: on purpose"], False)
    for command in ("report", "plot -o p.png", "export -o t.csv", "merge -o m.h5"):
        cli(f"{command} '{path}'")
    assert "warning" not in cli(f"replay -o r.png '{path}'")
    assert ({"position_error_m", "sum_rate", "sum_rate_perfect"} <= set(stored)) == (version >= 3)


def make_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated or damaged"),
        (lambda path: path.write_text("my notes"), "not an xlsim results file"),
        (lambda path: path.write_text(""), "is empty"),
        (lambda path: h5py.File(path, "w").close(), "an HDF5 file, but not an xlsim results file"),
        (make_newer, "newer format version"),
    ],
)
def test_unusable_files_are_explained_and_left_alone(cli, folder, spoil, message):
    cli("run small.yaml")
    spoil(folder / "results.h5")
    before = (folder / "results.h5").read_bytes()
    for line in ("report results.h5", "plot results.h5", "run small.yaml"):
        assert message in cli(line, 2)
    assert (folder / "results.h5").read_bytes() == before


def test_csv_has_a_row_per_trial_and_keeps_text_as_text(cli):
    cli("run small.yaml --set sweep.snr=[-5,5] --set 'estimators.ls.label==1+é/[b]'")
    cli("export results.h5 -o trials.csv")
    with open("trials.csv", newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:5] == ["snr_db", "estimator", "trial", "nmse", "runtime_s"]
    assert (rows[4]["snr_db"], rows[4]["estimator"], rows[4]["trial"]) == ("-5.0", "'=1+é/[b]", "0")
    assert [float(row["nmse"]) for row in rows] == xlsim.read_results("results.h5").nmse.ravel().tolist()


def test_mat_export_holds_the_arrays_and_their_labels(cli):
    cli(TWO_KEYS)
    cli("export results.h5 -o r.mat")
    data = scipy.io.loadmat("r.mat", squeeze_me=True)
    np.testing.assert_array_equal(data["nmse"], xlsim.read_results("results.h5").nmse)
    assert (data["estimator"].tolist(), data["snr_db"].tolist()) == (["omp", "ls"], [0, 10])


@pytest.mark.parametrize("name", ["t.csv", "t.mat"])
def test_export_replaces_its_own_files_only(cli, folder, name):
    cli("run small.yaml")
    (folder / name).write_text("mine")
    assert "already exists" in cli(f"export results.h5 -o {name}", 2)
    assert (folder / name).read_text() == "mine"
    cli(f"export results.h5 -o {name} --overwrite")
    cli(f"export results.h5 -o {name}")


def test_the_interval_covers_the_true_mean_19_times_in_20():
    samples = np.random.default_rng(0).exponential(size=(2000, 200))
    assert np.mean([abs(10 * np.log10(row.mean())) < interval_db(row) for row in samples]) == pytest.approx(
        0.95, abs=0.015
    )
