"""Today's xlsim against the record of each release."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.release import recording


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def lost(then, now):
    return {key: gone for key, names in then.items() if (gone := set(names) - set(now.get(key, ())))}


def test_python_names_and_attributes_remain(release):
    now = recording.python_names()
    assert set(release["python"]["names"]) <= set(now["names"])
    assert lost(release["python"]["attributes"], now["attributes"]) == {}


def test_old_calls_mean_the_same(release):
    for name, now in recording.python_names()["parameters"].items():
        then = release["python"]["parameters"].get(name, now)
        positional = [each[0] for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert [each[0] for each in now[: len(positional)]] == positional, name
        today = {each[0]: each for each in now}
        for parameter, kind, default in then:
            assert today.pop(parameter)[1:] == [kind, default] or default is None, (name, parameter)
        assert all(default is not None for _, _, default in today.values()), name


def test_flags_and_options_remain(release):
    assert lost(release["flags"], recording.flags()) == {}
    assert lost(release["options"], recording.options()) == {}


def test_scenario_keys_keep_their_defaults(release):
    def restricted(now, then):
        return {key: restricted(now[key], each) for key, each in then.items()} if isinstance(then, dict) else now

    assert restricted(recording.defaults(), release["defaults"]) == release["defaults"]


@pytest.mark.parametrize("name", recording.DRAWN)
def test_a_seed_keeps_its_channels_pilots_and_noise(release, name):
    np.testing.assert_allclose(recording.draws(name), release["draws"][name], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", recording.SCORED)
def test_methods_keep_their_numbers(release, name):
    now = recording.scores(name)
    for label, then in release["scores"][name].items():
        np.testing.assert_allclose(now[label], then, rtol=1e-3 if label == "refined" else 1e-6, err_msg=label)
