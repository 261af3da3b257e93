"""Plug-ins that crash, hang, wait for input, start processes or remember."""

import re
import time
import traceback

import numpy as np
import psutil
import pytest

import xlsim
from tests.running.processes import is_gone, wait_for
from xlsim.plugins import waiting
from xlsim.running import patience

UNRULY = """
    import enum, os, subprocess, sys, time
    import numpy as np
    def plain(obs): return obs.W @ obs.Y @ obs.F.conj().T
    def dies(obs): return plain(obs) if obs.noise_var > 0.5 else os.kill(os.getpid(), 9)
    def asks(obs): return input()
    def forks(obs):
        child = os.fork()
        return plain(obs) * bool(child)
    def naps(obs, seconds=0.0):
        time.sleep(seconds)
        return plain(obs)
    def spawns(obs):
        open("children", "a").write(f"{subprocess.Popen(['sleep', '600']).pid} ")
        return plain(obs)
    class Unlucky(KeyError): pass
    def raises(obs): raise Unlucky("no luck")
    class Mode(enum.Enum):
        twice = "twice"
    def typed(obs, mode: Mode): return plain(obs) * (1 + (mode is Mode.twice))
    calls = []
    def remembers(obs):
        calls.append(1)
        return plain(obs) * len(calls)
    def gambles(obs): return plain(obs) * np.random.default_rng().random()
    """


@pytest.fixture(autouse=True)
def _unruly(write):
    write({"m.py": UNRULY})


@pytest.fixture
def obs(small):
    return xlsim.draw_trial(small("ls")).observation


def test_a_crash_is_a_failed_trial_and_many_end_that_point_alone(cli, monkeypatch):
    monkeypatch.setattr(patience, "AT_A_POINT", 2)
    printed = cli("run small.yaml --estimators m.py:dies,ls --set sweep.snr=[10,0] --trials 30", 1)
    results = xlsim.read_results("results.h5")
    assert re.search(r"dies failed 2× \(first in trial 0\): dies crashed: .*SIGKILL", printed)
    assert "dies failed 28× (first in trial 2): not run: given up after 2" in printed
    assert [(row.trials, row.failures) for row in results.summary()] == [(0, 30), (30, 0), (30, 0), (30, 0)]


def test_the_limit_is_for_each_call_and_a_long_wait_is_told(small, monkeypatch, capfd):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 0.6)
    entries = [{"method": "m.py:naps", "label": name, "seconds": nap} for name, nap in (("brief", 0.2), ("long", 600))]
    band = {"system.subcarriers": 6, "system.bandwidth_hz": 1e9}
    with pytest.warns(UserWarning, match="naps took longer than the time limit of 1 s"):
        assert xlsim.run(small(*entries, trials=1, time_limit_s=1, **band)).status.tolist() == [[1], [2]]
    assert "waiting for long" in capfd.readouterr().err


def test_a_python_object_is_stopped_in_this_process(small):
    def stubborn(obs):
        while True:
            try:  # noqa: SIM105
                time.sleep(1)
            except Exception:
                pass

    with pytest.warns(UserWarning, match="stubborn took longer than the time limit"):
        assert xlsim.run(small(stubborn, "ls", time_limit_s=0.05)).status.tolist() == [[2, 2], [1, 1]]


@pytest.mark.repeats
def test_nothing_waits_for_input_answers_twice_or_outlives_the_run(small, folder, nmse_of_gain):
    with pytest.warns(UserWarning, match="EOFError"):
        results = xlsim.run(small("m.py:asks", "m.py:forks", "m.py:spawns"))
    np.testing.assert_allclose(results.nmse[1], nmse_of_gain(1))
    for pid in map(int, (folder / "children").read_text().split()):
        wait_for(lambda pid=pid: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)))
    assert not [child for child in psutil.Process().children() if "python_server" in " ".join(child.cmdline())]


def test_estimate_raises_the_plug_ins_error_with_its_traceback(obs):
    with pytest.raises(KeyError, match="no luck") as caught:
        xlsim.estimate(obs, "m.py:raises")
    printed = "".join(traceback.format_exception(caught.value))
    assert re.search(r'm\.py", line \d+, in raises\n +def raises', printed)
    assert printed.endswith("Unlucky: 'no luck'\n")


def test_an_option_of_the_plug_ins_own_type_is_checked_in_its_process(obs):
    np.testing.assert_allclose(xlsim.estimate(obs, "m.py:typed", mode="twice").H, 2 * obs.W @ obs.Y @ obs.F.conj().T)
    with pytest.raises(xlsim.InputError, match=r"mode: .*twice"):
        xlsim.estimate(obs, "m.py:typed", mode="thrice")


@pytest.mark.repeats
def test_memory_and_unseeded_numbers_are_reported_and_nothing_else_is(cli):
    for line in ("run small.yaml --estimators m.py:remembers,m.py:gambles,m.py:plain,ls", "report results.h5"):
        assert re.findall(r"(\w+) depends on earlier trials or on unseeded", cli(line)) == ["remembers", "gambles"]


@pytest.mark.repeats
def test_an_instance_is_repeated_as_it_was_before_the_run(small):
    class Remembering:
        calls = 0

        def estimate(self, obs):
            self.calls += 1
            return np.full((16, 12), min(self.calls, 2))

    with pytest.warns(UserWarning, match="Remembering depends on earlier trials"):
        results = xlsim.run(small(Remembering()))
    assert "Remembering depends on earlier trials" in repr(results)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_real_and_imaginary_parts_may_lie_along_any_axis(obs, axis):
    H = obs.W @ obs.Y @ obs.F.conj().T
    np.testing.assert_array_equal(xlsim.estimate(obs, lambda _: np.stack([H.real, H.imag], axis)[None]).H, H)


def test_but_not_where_two_axes_could_hold_them(small):
    obs = xlsim.draw_trial(small("ls", **{"system.tx": {"antennas": 2, "beams": 2}})).observation
    with pytest.raises(ValueError, match="more than one axis"):
        xlsim.estimate(obs, lambda _: np.ones((16, 2, 2)))
