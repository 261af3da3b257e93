import weakref

import numpy as np
import pytest

import xlsim
from xlsim.estimators import binding

BAND = {"system.subcarriers": 8, "system.bandwidth_hz": 8e9}
FREQUENCIES = 60e9 + 1e9 * (np.arange(8) - 3.5)


class Tuned:
    """Fills one buffer with the frequency that it was prepared for."""

    def prepare(self, system):
        self.hz, self.buffer = system.carrier_hz, getattr(self, "buffer", np.empty((16, 12), complex))

    def __call__(self, obs):
        assert (obs.Y.shape, obs.system.subcarriers, obs.system.carrier_hz) == ((8, 6), 1, self.hz)
        self.buffer[:] = self.hz
        return self.buffer


class Lazy:
    def estimate(self, obs):
        self.hz = getattr(self, "hz", obs.system.carrier_hz)
        return np.full((16, 12), self.hz)


@pytest.mark.parametrize("method", [Tuned, Tuned(), Lazy], ids=["class", "instance", "lazy"])
def test_each_subcarrier_meets_state_made_for_its_frequency(small, method):
    obs = xlsim.draw_trial(small("ls", **BAND)).observation
    for _ in range(2):
        np.testing.assert_array_equal(xlsim.estimate(obs, method).H[:, 3, 4], FREQUENCIES)


def test_a_wideband_plug_in_gets_them_all_and_a_genie_its_own_truth(small, nmse_of_gain):
    def narrow(obs):
        return obs.W @ obs.Y @ obs.F.conj().T

    def wide(obs):
        np.testing.assert_array_equal(obs.system.frequencies_hz, FREQUENCIES)
        return narrow(obs)

    def oracle(obs, truth):
        return truth.H

    wide.wideband = oracle.genie = True
    expected = nmse_of_gain(1, **BAND)
    np.testing.assert_allclose(xlsim.run(small(narrow, wide, oracle, **BAND)).nmse, [expected, expected, [0, 0]])


@pytest.mark.parametrize("is_lazy", [False, True])
def test_large_preparations_are_not_all_kept(small, monkeypatch, is_lazy):
    monkeypatch.setattr(binding, "KEPT_BYTES", 3.5e6)
    tables, most = weakref.WeakValueDictionary(), []

    class Large(Lazy):
        def __init__(self):
            self.table = None if is_lazy else np.empty(10**6, np.uint8)

        def estimate(self, obs):
            self.table = tables[id(self)] = np.empty(10**6, np.uint8) if self.table is None else self.table
            most.append(len(tables))
            return super().estimate(obs)

    obs = xlsim.draw_trial(small("ls", **BAND)).observation
    for _ in range(2):
        np.testing.assert_array_equal(xlsim.estimate(obs, Large).H[:, 0, 0], FREQUENCIES)
    assert max(most) == 4


REFUSING = """
    import numpy as np
    def flat(obs): return np.ones(obs.system.channel_shape)
    def function(obs): return flat(obs)
    function.check_system = lambda system: "it is narrowband" if system.subcarriers > 1 else None
    class Trained:
        def __init__(self, subcarriers=1): self.subcarriers = subcarriers
        def check_system(self, system):
            if system.subcarriers != self.subcarriers:
                raise ValueError("it is narrowband")
        def estimate(self, obs): return flat(obs)
    class Static(Trained):
        check_system = staticmethod(function.check_system)
    def linear(obs): return flat(obs)
    linear.needs_lines = True
    """


@pytest.mark.parametrize("name", ["function", "Trained", "Static"])
def test_a_plug_in_refuses_a_set_up_before_the_run(write, small, name):
    write({"m.py": REFUSING})
    assert not xlsim.run(small(f"m.py:{name}")).failures
    with pytest.raises(xlsim.InputError, match=f"{name} cannot run here: it is narrowband"):
        xlsim.run(small(f"m.py:{name}", **BAND))


def test_what_needs_a_line_one_subcarrier_or_less_memory_says_so(write, small):
    write({"m.py": REFUSING})
    planar = xlsim.draw_trial(xlsim.Scenario(system={"rx": {"shape": [4, 4]}, "tx": {"antennas": 1}})).observation
    wide = xlsim.draw_trial(small("ls", **BAND)).observation
    with pytest.raises(xlsim.InputError, match="needs a uniform linear array"):
        xlsim.estimate(planar, "m.py:linear")
    for stage, grids in ((xlsim.asagm, ("xi_grid", "alpha_grid")), (xlsim.smr_omp, ("angle_grid", "curvature_grid"))):
        with pytest.raises(xlsim.InputError, match="needs a uniform linear array"):
            stage(planar)
        with pytest.raises(xlsim.InputError, match="takes one subcarrier, not 8"):
            stage(wide)
        with pytest.raises(xlsim.InputError, match="GB of memory"):
            stage(wide.subcarrier(0), **dict.fromkeys(grids, 10**6))
        assert stage(wide.subcarrier(0)).paths


def test_prepare_gets_the_beams_only_if_they_are_fixed(small):
    class Ready:
        def prepare(self, system, W=None):
            self.W = W

        def estimate(self, obs):
            return np.full((16, 12), -1 if self.W is None else np.array_equal(self.W, obs.W))

    def flat(level):
        return lambda obs: np.full((16, 12), level)

    for fixed, level in ((True, 1), (False, -1)):
        ours, expected = xlsim.run(small(Ready, flat(level), **BAND, **{"pilots.fixed": fixed})).nmse
        np.testing.assert_array_equal(ours, expected)


@pytest.mark.parametrize("name", ["m.py:f", pytest.param("f.m", marks=pytest.mark.octave)])
def test_a_position_comes_back_as_the_median_of_the_subcarriers(write, small, name):
    placed = "xlsim.Estimate([[0] * 12] * 16, position_m=[1, 2, obs.system.carrier_hz])"
    write({"m.py": f"import xlsim\ndef f(obs): return {placed}"})
    write({"f.m": "function [H, position] = f(obs)\n  H = zeros(16, 12); position = [1 2 obs.system.carrier_hz];"})
    for band in ({}, BAND):
        assert xlsim.estimate(xlsim.draw_trial(small("ls", **band)).observation, name).position_m == (1, 2, 60e9)
