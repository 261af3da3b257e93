import csv
import math

import numpy as np
import pytest
from scipy.io import loadmat

import xlsim
from xlsim.physics.paths import Path

SYSTEM = {"rx": {"antennas": 16, "rf_chains": 2, "beams": 8}, "tx": {"antennas": 1}}
AHEAD = {"distance_m": 10, "elevation_deg": 0, "azimuth_deg": 0}


def run(*estimators, output=None, channel=AHEAD, **settings):
    entries = [{"method": each, "label": f"e{at}"} for at, each in enumerate(estimators)]
    return xlsim.run(xlsim.Scenario(trials=10, system=SYSTEM, channel=channel, estimators=entries, **settings), output)


def saying(position=None, paths=()):
    found = tuple(Path(1, 0, 0, 0, 0, position_m=each) for each in paths)
    return lambda obs: xlsim.Estimate(obs.W @ obs.Y, found, position_m=position)


def test_the_answer_is_the_position_or_else_the_first_path_whatever_the_truth():
    true = (0.0, 0.0, 10.0)
    results = run(
        saying(np.array([[3, 0, 14]]), [true]),
        saying(paths=[(0, 0, 12), true]),
        saying(paths=[None, true]),
        saying([math.nan] * 3),
        "ls",
    )
    np.testing.assert_allclose(results.variables["position_error_m"][:, 0], [5, 2, *[math.inf] * 3])


@pytest.mark.filterwarnings("ignore")
def test_misses_and_failures_are_counted_and_never_averaged_away():
    beams = [xlsim.draw_trial(xlsim.Scenario(system=SYSTEM), trial).observation.W for trial in range(2)]

    def sometimes(obs):
        if np.array_equal(obs.W, beams[0]):
            raise ValueError("on purpose")
        return saying((0, 0, 11) if not np.array_equal(obs.W, beams[1]) else None)(obs)

    results = run(sometimes, saying((1, 2)))
    errors, found = results.variables["position_error_m"][0], results.summary()[0].position
    np.testing.assert_array_equal(errors, [math.nan, math.inf, *[1] * 8])
    assert (found.trials, found.median_m, found.p90_m, found.rms_m) == (10, 1, math.inf, math.inf)
    assert found.miss_share == 0.2
    assert any("three real numbers" in message for message in results.messages)


def test_without_a_line_of_sight_nothing_is_scored():
    assert "position_error_m" not in run("omp", channel={"kappa": 0}).variables
    blocked, direct = run("ls", sweep={"channel.kappa": [0, 4]}).summary()
    assert blocked.position is None
    assert direct.position.miss_share == 1


@pytest.mark.usefixtures("blank_replays")
def test_every_command_shows_it(cli, folder):
    cli("run small.yaml --estimators music,ls,crb --set channel.distance_m=3 --set system.carrier_hz=3e9 --set snr=40")
    results = xlsim.read_results("results.h5")
    errors = results.variables["position_error_m"]
    table = cli("report results.h5").partition("Position of")[2]
    assert f"{np.sort(errors[0])[1]:#.3g}" in table
    assert "100%" in table
    assert f"Position error: {errors[0, 2]:#.3g} m" in cli("replay results.h5 --trial 2")
    assert "a miss" in cli("replay results.h5 --estimator ls")
    for _ in range(2):
        cli("export results.h5")
    cli("export results.h5 -o results.mat")
    with open("results.csv") as stream:
        assert [float(row["position_error_m"]) for row in csv.DictReader(stream)] == errors.ravel().tolist()
    np.testing.assert_array_equal(loadmat("results.mat")["position_error_m"], errors)
    figure = xlsim.plot(results, kind="position", xlim=(1e-4, 10))
    corners = figure.axes[0].lines[0].get_path().vertices
    assert [corners[corners[:, 0] == error, 1].max() for error in np.sort(errors[0])] == [0.25, 0.5, 0.75, 1]
    assert "Least squares (100% missed)" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert "none of these" in cli("plot results.h5 --kind position --estimators ls", 2)
    assert "users" in cli("plot results.h5 --kind sum-rate", 2)


def test_a_sweep_is_drawn_by_its_medians():
    results = run(saying((0, 0, 9)), sweep={"channel.distance_m": [10, 12]})
    np.testing.assert_allclose(xlsim.plot(results, kind="position").axes[0].lines[0].get_ydata(), [1, 3])
