import weakref

import numpy as np
import pytest

import xlsim
from xlsim.estimators.omp import JointOmp
from xlsim.standalone import recent

LEVELLED = """
    import numpy as np
    from knob import LEVEL
    class Flat:
        def __init__(self, add=(0,)):
            open("log", "a").write("+")
            self.level = LEVEL + sum(add) + np.loadtxt("undeclared.txt")
        def estimate(self, obs):
            return np.full(obs.system.channel_shape, self.level)
    """


@pytest.fixture
def obs(folder):
    return xlsim.draw_trial("small.yaml").observation


def test_a_built_in_method_is_prepared_once_for_each_system_and_options(small, monkeypatch):
    prepared, prepare = [], JointOmp.prepare
    monkeypatch.setattr(JointOmp, "prepare", lambda self: prepared.append(self.options.paths) or prepare(self))
    for trial in range(3):
        for carrier, paths in ((28e9, 2), (28e9, np.int64(3)), (60e9, 2)):
            obs = xlsim.draw_trial(small("ls", **{"system.carrier_hz": carrier}), trial).observation
            assert len(xlsim.estimate(obs, "omp", paths=paths).paths) == paths
    assert prepared == [2, 3, 2]


def test_a_file_is_prepared_again_after_any_edit_and_only_then(write, obs, folder):
    write({"m.py": LEVELLED, "knob.py": "LEVEL = 1", "undeclared.txt": "10"})
    add = [0]

    def level():
        levels = {xlsim.estimate(obs, "m.py:Flat", add=add).H[0, 0] for _ in range(3)}
        return levels, len((folder / "log").read_text())

    assert level() == ({11}, 1)
    write({"knob.py": "LEVEL = 2"})
    assert level() == ({12}, 2)
    write({"undeclared.txt": "20"})
    assert level() == ({22}, 3)
    add[0] = 100
    assert level() == ({122}, 4)
    write({"m.py": LEVELLED.replace("LEVEL +", "LEVEL -")})
    assert level() == ({-78}, 5)


def test_a_class_is_prepared_again_when_what_it_names_changes(obs):
    config, built = {"level": [1]}, []

    class Flat:
        factor = 1

        def __init__(self):
            built.append(config["level"][0] * self.factor)
            self.level = built[-1]

        def estimate(self, obs):
            return np.full((16, 12), self.level)

    def levels():
        return {xlsim.estimate(obs, Flat).H[0, 0] for _ in range(3)}

    assert levels() == {1}
    config["level"][0] = 2
    assert levels() == {2}
    Flat.factor = 3
    assert levels() == {6}
    Flat.estimate = lambda self, obs: np.full((16, 12), -self.level)
    assert levels() == {-6}
    assert built == [1, 2, 6, 6]


def test_an_estimate_is_not_overwritten_by_the_next(obs):
    buffer = np.zeros((16, 12), complex)

    def counting(obs):
        return np.add(buffer, 1, out=buffer)

    assert [each.H[0, 0] for each in [xlsim.estimate(obs, counting) for _ in range(2)]] == [1, 2]


@pytest.mark.parametrize(("size", "most"), [(1, recent.MOST_KEPT), (10**6, 4)])
def test_few_preparations_are_kept(obs, monkeypatch, size, most):
    monkeypatch.setattr(recent, "KEPT_BYTES", 3.9e6 if size > 1 else 1e9)
    alive = weakref.WeakSet()

    class Holder:
        def __init__(self, number):
            self.table = np.empty(size, np.uint8)
            alive.add(self)

        def estimate(self, obs):
            return np.ones((16, 12))

    for number in range(most + 5):
        xlsim.estimate(obs, Holder, number=number)
    assert 2 <= len(alive) <= most
