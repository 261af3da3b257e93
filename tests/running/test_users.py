import math

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from xlsim.physics.users import sum_rate

SYSTEM = {"rx": {"antennas": 16, "rf_chains": 2, "beams": 8}, "tx": {"antennas": 1}}


def scenario(**settings):
    return xlsim.Scenario(**{"trials": 3, "users": 3, "system": SYSTEM, "estimators": "ls"} | settings)


def users_of(settings, trial=1):
    return [xlsim.draw_trial(settings, trial, user) for user in range(settings.users)]


def literal_sum_rate(estimates, truths, noise_var):
    count, rates = len(truths), []
    for known, true in zip(np.stack(estimates, 1)[..., 0], np.stack(truths, 1)[..., 0], strict=True):
        beams = known.conj().T @ np.linalg.inv(known @ known.conj().T + count * noise_var * np.eye(count))
        beams /= np.linalg.norm(beams, axis=0)
        powers = np.abs(true @ beams) ** 2
        rates.append(
            sum(np.log2(1 + row[k] / (row.sum() - row[k] + count * noise_var)) for k, row in enumerate(powers))
        )
    return np.mean(rates)


@pytest.mark.parametrize("users", [1, 3, 7])
def test_the_sum_rate_equals_its_definition(users):
    truths, errors = complex_normal(np.random.default_rng(0), 2, users, 2, 5, 1)
    estimates = truths + 0.3 * errors
    assert sum_rate(list(estimates), list(truths), 0.2) == pytest.approx(literal_sum_rate(estimates, truths, 0.2))
    assert sum_rate(list(0 * estimates), list(truths), 0.2) == 0


@pytest.mark.parametrize(("distances", "correlation", "rate"), [((5, 10), 0.2267, 11.196), ((20, 50), 0.4897, 10.572)])
def test_two_users_on_one_bearing_get_the_rate_of_zero_forcing(folder, distances, correlation, rate):
    """2·log₂(1 + (1 − ρ²)/2σ²) for unit-norm channels. Regularising adds a little."""
    system = {"carrier_hz": 29.9792458e9, "rx": {"antennas": 256}, "tx": {"antennas": 1}}
    ahead = {"model": "uswm", "kappa": math.inf, "elevation_deg": 0, "azimuth_deg": 0}
    H = [
        xlsim.draw_trial(xlsim.Scenario(system=system, channel=ahead | {"distance_m": r})).channel.H for r in distances
    ]
    assert abs(np.vdot(*H)) / 256 == pytest.approx(correlation, abs=1e-4)
    np.save("two.npy", np.array(H) / 16)
    channel = {"model": "file", "path": "two.npy", "normalise": False}
    with pytest.warns(UserWarning, match="true SNR"):
        results = xlsim.run(scenario(users=2, snr_db=20, system=system, channel=channel))
    assert rate <= results.summary()[0].perfect_sum_rate < rate + 0.03


def test_a_run_scores_each_user_as_a_link_of_its_own_behind_one_combiner():
    settings = scenario(system=SYSTEM | {"subcarriers": 2, "bandwidth_hz": 1e8}, estimators="ls,crb")
    results, users = xlsim.run(settings), users_of(settings)
    truths = [user.channel.H for user in users]
    estimates = [
        np.linalg.pinv(user.observation.W.conj().T) @ user.observation.Y / user.observation.F for user in users
    ]
    errors = [np.sum(np.abs(a - b) ** 2) / np.sum(np.abs(b) ** 2) for a, b in zip(estimates, truths, strict=True)]
    assert results.nmse[0, 1] == pytest.approx(np.mean(errors))
    assert results.variables["sum_rate"][0, 1] == pytest.approx(literal_sum_rate(estimates, truths, 0.1))
    assert results.variables["sum_rate_perfect"][1] == pytest.approx(literal_sum_rate(truths, truths, 0.1))
    assert np.isnan(results.variables["sum_rate"][1]).all()
    observations = [user.observation for user in users]
    assert all(np.array_equal(obs.W, observations[0].W) for obs in observations)
    noises = [obs.Y - obs.W.conj().T @ H @ obs.F for obs, H in zip(observations, truths, strict=True)]
    assert len({round(noise[0, 0, 0].real, 6) for noise in noises}) == len({H[0, 0, 0] for H in truths}) == 3
    alone = xlsim.draw_trial(settings.model_copy(update={"users": None}), 1)
    np.testing.assert_array_equal(alone.observation.Y, observations[0].Y)


@pytest.mark.parametrize("rx", [SYSTEM["rx"], {"shape": [4, 4], "rf_chains": 2, "beams": 8}])
@pytest.mark.parametrize("channel", [{}, {"model": "cdl", "profile": "D", "near_field": "umi"}])
@pytest.mark.parametrize("same_bearing", [False, True])
def test_users_can_share_a_bearing_and_always_share_the_arrays_errors(rx, channel, same_bearing):
    channel = channel | {"calibration": {"phase_deg": 3}}
    users = users_of(scenario(system=SYSTEM | {"rx": rx}, channel=channel, same_bearing=same_bearing))
    places = np.array([user.channel.geometry.transmitter_position_m for user in users])
    distances = np.linalg.norm(places, axis=1, keepdims=True)
    assert np.ptp(distances) > 0.1
    assert (np.ptp(places / distances, axis=0).max() < 1e-12) == same_bearing
    np.testing.assert_array_equal(users[0].channel.geometry.errors.rx, users[2].channel.geometry.errors.rx)


@pytest.mark.usefixtures("blank_replays")
def test_generated_users_come_back_from_their_file_and_every_command_copes(cli, folder):
    line = "small.yaml --set system.tx={antennas:1,rf_chains:1,beams:1} --set users=2".replace(":", ":\\ ")
    cli(f"generate {line} -o users.npz")
    cli(f"run {line} -o drawn.h5")
    cli(f"run {line} --set channel.model=file --set channel.path=users.npz --set channel.normalise=false -o read.h5")
    drawn, read = map(xlsim.read_results, ("drawn.h5", "read.h5"))
    np.testing.assert_allclose(read.variables["sum_rate"], drawn.variables["sum_rate"])
    assert read.variables["channel_index"].tolist() == [0, 2, 4, 6]
    printed = cli("replay read.h5 --user 1")
    assert "user 1 is shown" in printed
    assert "the file has" not in printed
    assert "no user 2" in cli("replay read.h5 --user 2", 2)
    assert f"{drawn.summary()[0].sum_rate:.2f}" in cli("report drawn.h5")
    cli("export drawn.h5")
    assert (folder / "drawn.csv").read_text().splitlines()[0].endswith("sum_rate,sum_rate_perfect")
    assert "users: 2, not 3" in cli(f"run {line} --set users=3 -o drawn.h5", 2)


def test_users_can_be_swept_and_plotted():
    results = xlsim.run(scenario(users=None, sweep={"users": [1, 2, 4]}))
    estimated, perfect = (line.get_ydata() for line in xlsim.plot(results, kind="sum-rate").axes[0].lines)
    np.testing.assert_allclose(estimated, results.variables["sum_rate"].mean(axis=(1, 2)))
    np.testing.assert_allclose(perfect, results.variables["sum_rate_perfect"].mean(axis=1))


@pytest.mark.filterwarnings("ignore")
def test_a_ray_lists_receivers_are_the_users():
    def street(**changes):
        return xlsim.load_scenario("street-rays", {"sweep": {}, "trials": 2, "estimators": "ls"} | changes)

    second = xlsim.draw_trial(street(users=2), 1, 1)
    np.testing.assert_array_equal(second.channel.H, xlsim.draw_trial(street(), 3).channel.H)
    assert np.isfinite(xlsim.run(street(users=2)).variables["sum_rate"]).all()
    with pytest.raises(xlsim.InputError, match=r"set channel\.reverse: true"):
        xlsim.run(street(**{"users": 2, "channel.reverse": False}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"system": {}}, "single antenna"),
        ({"snr_db": math.inf}, "infinite without noise"),
        ({"users": None, "same_bearing": True}, "set users"),
        ({"channel": {"model": "file", "path": "two.npy"}}, "the file has 2 channels"),
        ({"channel": {"model": "file", "path": "two.npy"}, "same_bearing": True}, "drawn channels"),
    ],
)
def test_what_cannot_be_served_is_refused_before_the_run(folder, settings, message):
    np.save("two.npy", np.ones((2, 16, 1), complex))
    with pytest.raises(xlsim.InputError, match=message):
        xlsim.run(scenario(**settings))
