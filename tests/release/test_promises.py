"""Today's xlsim against the record of each release."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.release import recording

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
# Iterative fits carry the rounding of one machine's BLAS further than closed forms do.
LOOSER = dict.fromkeys(("refined", "p-sigw", "sbl"), 1e-3)


@pytest.fixture(params=RECORDS)
def release(request):
    return RECORDS[request.param]


def recorded(part, name):
    """What each release that knew this scenario made of it."""
    found = [record[part][name] for record in RECORDS.values() if name in record[part]]
    assert found
    return found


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


@pytest.mark.parametrize("name", [*recording.DRAWN, *recording.BUNDLED])
def test_a_seed_keeps_its_channels_pilots_and_noise(name):
    now = recording.draws(name)
    for then in recorded("draws", name):
        np.testing.assert_allclose(np.concatenate(now), np.concatenate(then), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", recording.SCORED)
def test_methods_keep_their_numbers(name):
    now = recording.scores(name)
    for scores in recorded("scores", name):
        for label, then in scores.items():
            np.testing.assert_allclose(now[label], then, rtol=LOOSER.get(label, 1e-6), err_msg=label)
