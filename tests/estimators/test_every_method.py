"""What every registered method must do, on every kind of set-up. A new method is checked here without being named."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from xlsim import Scenario
from xlsim.drawing.trial import draw_users
from xlsim.errors import InputError
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Setup
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import nmse
from xlsim.physics.pilots import FixedBeams
from xlsim.scenario.file_link import link_of

RX, TX = {"antennas": 16, "rf_chains": 2, "beams": 12}, {"antennas": 12, "rf_chains": 2, "beams": 8}
SET_UPS = {
    "narrowband": {"system": {"rx": RX, "tx": TX}},
    "wideband": {"system": {"rx": RX, "tx": TX, "subcarriers": 3, "bandwidth_hz": 2e9}},
    "uneven pilots": {
        "system": {"rx": RX, "tx": TX, "frequencies_hz": [60e9, 60.0001e9, 60.0004e9, 59.9998e9]},
        "pilots": {"subcarriers": [0, 2, 3]},
    },
    "planar": {"system": {"rx": {"shape": [4, 6], "rf_chains": 2, "beams": 16}, "tx": TX}},
    "single antenna": {"system": {"rx": {**RX, "antennas": 32, "beams": 24}, "tx": {"antennas": 1}}},
    "per-slot": {
        "system": {"rx": {**RX, "connection": "full"}, "tx": TX},
        "pilots": {"noise": "per-slot"},
    },
}
# Options that only shorten the work, for the methods that have them.
QUICK = {"distance_grid": 4, "theta_grid": 32, "draws": 20, "components": 2}
# These promise to serve any set-up.
UNIVERSAL = {"gridless", "ls", "lmmse", "genie-ls", "genie-lmmse", "crb"}


@cache
def trial(set_up, number=0):
    scenario = Scenario(snr_db=20, channel={"nlos_paths": 2}, **SET_UPS[set_up])
    (drawn,) = draw_users(scenario, link_of(scenario), FixedBeams(), number, None)
    return drawn.observation, drawn.channel, scenario.channel.law()


def bind_to(name, set_up, told_the_law=True):
    (obs, _, law), kind = trial(set_up), BUILT_IN[name]
    options = {key: value for key, value in QUICK.items() if key in kind.options_model.model_fields}
    return bind(kind, options, Setup(obs.system, 2, law if told_the_law else None), has_geometry=True)


@cache
def prepared(*arguments):
    return Prepared(bind_to(*arguments))


def refusal(name, set_up):
    try:
        bind_to(name, set_up)
    except InputError as error:
        return str(error)
    return None


REFUSALS = {(name, set_up): refusal(name, set_up) for name in BUILT_IN for set_up in SET_UPS}
SERVED = [pair for pair, message in REFUSALS.items() if message is None]
wherever_it_serves = pytest.mark.parametrize(("name", "set_up"), SERVED)


def result(method, obs, truth):
    """A bound's value, or an estimate's matrix."""
    if method.method.role == "bound":
        return np.array(method.bound(obs, truth)[0].nmse)
    return method.estimate(obs, truth)[0].H


@pytest.mark.parametrize(("name", "set_up"), [pair for pair in REFUSALS if pair not in SERVED])
def test_a_refusal_comes_before_the_run_in_one_short_line(name, set_up):
    assert set_up != "narrowband"
    assert name not in UNIVERSAL
    assert 20 < len(REFUSALS[name, set_up]) < 250
    assert "\n" not in REFUSALS[name, set_up]


@wherever_it_serves
def test_it_gives_a_useful_channel_of_the_right_shape(name, set_up):
    method, (obs, truth, _) = prepared(name, set_up), trial(set_up)
    if method.method.role == "bound":
        assert 0 < result(method, obs, truth) < 1
    else:
        found = method.estimate(obs, truth)[0]
        assert (found.H.shape, found.H.dtype) == (obs.system.channel_shape, np.complex128)
        assert nmse(found.H, truth.H) < 0.9
        assert np.isfinite([(path.gain, path.rx_direction, path.tx_direction) for path in found.paths]).all()


@pytest.mark.parametrize(("name", "set_up"), [pair for pair in SERVED if pair[0] != "gmm"])  # which needs the law
def test_it_is_indifferent_to_the_datas_scale(name, set_up):
    # A law fixes the channel's power, so the method goes without one, as it does on a user's data.
    method, (obs, truth, _) = prepared(name, set_up, False), trial(set_up)
    plain = result(method, obs, truth)
    for scale in (1e-12, 1e9):
        scaled_obs = replace(obs, Y=scale * obs.Y, noise_var=scale**2 * obs.noise_var)
        scaled = result(method, scaled_obs, Channel(scale * truth.H, truth.geometry.scaled(scale)))
        assert nmse(scaled if method.method.role == "bound" else scaled / scale, plain) < 1e-8, scale


@wherever_it_serves
def test_it_gives_the_same_result_twice_and_leaves_its_inputs_alone(name, set_up):
    method, (obs, truth, _) = prepared(name, set_up), trial(set_up)
    # Copies can be written to, so a method that works in place is seen and not merely stopped.
    given, given_truth = copy.deepcopy((obs, truth))
    first = result(method, given, given_truth)
    kept = first.copy()
    result(method, *trial(set_up, 1)[:2])
    assert np.array_equal(first, kept)
    assert np.array_equal(result(method, obs, truth), first)
    for before, after in ((obs.Y, given.Y), (obs.W, given.W), (obs.F, given.F), (truth.H, given_truth.H)):
        assert np.array_equal(before, after)


@pytest.mark.parametrize(("name", "set_up"), [pair for pair in SERVED if BUILT_IN[pair[0]].role == "estimator"])
@pytest.mark.parametrize("noise_var", [0.0, None])
def test_an_estimator_copes_with_no_noise_and_with_unknown_noise(name, set_up, noise_var):
    method, (obs, truth, _) = prepared(name, set_up), trial(set_up)
    clean = replace(obs, Y=obs.W.conj().T @ truth.H @ obs.F, noise_var=noise_var)
    assert nmse(result(method, clean, truth), truth.H) < 0.9
