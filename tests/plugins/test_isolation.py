import ctypes
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import xlsim
from xlsim.plugins import adapter
from xlsim.plugins.locating import locate

RETURN = "return GAIN * obs.W @ obs.Y @ obs.F.conj().T"
# The helper's file, and the plug-in that uses it.
HELPERS = {
    "module": ("util.py", f"from util import GAIN\ndef f(obs): {RETURN}"),
    "namespace package": ("models/net.py", f"from models.net import GAIN\ndef f(obs): {RETURN}"),
    "inside a function": ("models/net.py", f"def f(obs):\n from models import net\n GAIN = net.GAIN\n {RETURN}"),
    "by a computed name": (
        "models/net.py",
        f"import importlib\ndef f(obs, n='net'):\n GAIN = importlib.import_module(f'models.{{n}}').GAIN\n {RETURN}",
    ),
    "on its own path": (
        "lib/util.py",
        "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/lib')\n"
        f"def f(obs):\n from util import GAIN\n {RETURN}",
    ),
    "on a relative path": (
        "lib/util.py",
        "import os, sys\nos.chdir(os.path.dirname(__file__))\nsys.path.append('lib')\n"
        f"from util import GAIN\ndef f(obs): {RETURN}",
    ),
}
BOTH = [{"method": f"{name}/est.py:f", "label": name} for name in "ab"]


def write_both(write, kind):
    helper, code = HELPERS[kind]
    write({"a/est.py": code, "b/est.py": code, f"a/{helper}": "GAIN = 1", f"b/{helper}": "GAIN = 9"})


@pytest.mark.parametrize("band", [{}, {"system.subcarriers": 3, "system.bandwidth_hz": 1e9}])
def test_writing_to_its_inputs_harms_no_one(small, band):
    class Vandal:
        """Writes to all that it can reach, past the read-only flag, as PyTorch does."""

        genie = True

        def prepare(self, system):
            self.wipe(system)

        def __call__(self, obs, truth):
            H = truth.H.copy()
            self.wipe((obs, truth))
            return H

        def wipe(self, value):
            if isinstance(value, np.ndarray):
                ctypes.memset(value.ctypes.data, 0, value.nbytes)
            elif isinstance(value, tuple | list) or hasattr(value, "__dict__"):
                for part in value if isinstance(value, tuple | list) else vars(value).values():
                    self.wipe(part)

    alone, after = xlsim.run(small("omp", "genie-ls", **band)), xlsim.run(small(Vandal, "omp", "genie-ls", **band))
    assert not after.nmse[0].any()
    np.testing.assert_array_equal(after.nmse[1:], alone.nmse)


def test_copying_is_not_timed(small, monkeypatch):
    clock, copy = [0.0], adapter.own_copy
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def taking(seconds, result):
        clock[0] += seconds
        return result

    monkeypatch.setattr(adapter, "own_copy", lambda value: taking(100, copy(value)))
    assert xlsim.run(small(lambda obs: taking(3, np.ones((16, 12))))).runtime_s.tolist() == [[3, 3]]


@pytest.mark.parametrize("kind", HELPERS)
def test_each_kind_of_helper_is_found_past_the_programs_own_and_fingerprinted(write, small, folder, kind):
    write_both(write, kind)
    write({"util.py": "GAIN = 3", "models/__init__.py": "", "models/net.py": "GAIN = 3"})
    if "path" not in kind:
        sys.path.insert(0, str(folder))
    obs, path = xlsim.draw_trial(small("ls")).observation, list(sys.path)
    np.testing.assert_allclose(xlsim.estimate(obs, "b/est.py:f").H, 9 * obs.W @ obs.Y @ obs.F.conj().T)
    assert set(locate("b/est.py:f", (folder,)).files) >= {folder / "b/est.py", folder / "b" / HELPERS[kind][0]}
    assert (sys.path, "util" in sys.modules, "models" in sys.modules) == (path, False, False)


def test_nothing_that_a_plug_in_does_to_its_process_reaches_a_rival(write, small, nmse_of_gain, capfd):
    code = f"""
        import os, numpy as np
        GAIN = 1
        def f(obs, meddle=False):
            if meddle:
                np.linalg.norm = np.fft.fft = os.environ["MEDDLED"] = "yes"
                globals()["GAIN"] = 2
                print("no end of line", end="")
                os.dup2(2, 1)
            {RETURN}
        """
    write({"m.py": code})
    results = xlsim.run(small({"method": "m.py:f", "label": "meddler", "meddle": True}, "m.py:f", "omp"))
    np.testing.assert_allclose(results.nmse, [nmse_of_gain(2), nmse_of_gain(1), xlsim.run(small("omp")).nmse[0]])
    assert "MEDDLED" not in os.environ
    assert "no end of line" in capfd.readouterr().out


@pytest.mark.parametrize("named", [True, False], ids=["file", "object"])
@pytest.mark.filterwarnings("ignore:.*failures")
def test_an_unfilled_array_is_never_the_truth_or_a_rivals_estimate(write, small, named):
    code = "lambda obs: __import__('numpy').empty(obs.system.channel_shape, complex)"
    write({"slip.py": f"f = {code}"})
    results = xlsim.run(small("genie-ls", "slip.py:f" if named else eval(code), trials=6))
    assert not np.any(results.nmse[1] < 0.5)


def test_threads_and_nested_calls_get_their_own_helpers(write, small):
    write_both(write, "inside a function")
    nested = "import xlsim\ndef f(obs):\n H = xlsim.estimate(obs, 'b/est.py:f').H\n from models import net\n"
    write({"a/outer.py": nested + " return H + net.GAIN"})
    obs = xlsim.draw_trial(small("ls")).observation
    unit = obs.W @ obs.Y @ obs.F.conj().T
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda name: xlsim.estimate(obs, f"{name}.py:f").H, ["a/est", "b/est", "a/outer"] * 4)
        np.testing.assert_allclose(list(found), [unit, 9 * unit, 9 * unit + 1] * 4)


def test_a_sibling_cannot_hide_a_library(write, small):
    write({"colorsys.py": "raise SystemExit", "wave.py": "import colorsys\nf = lambda obs: [[1] * 12] * 16"})
    assert not xlsim.run(small("wave.py:f")).failures


def test_changing_folder_moves_nothing_else(write, cli, folder):
    code = """
        import os, numpy as np
        os.chdir("one")
        class Wanderer:
            def prepare(self, system):
                os.chdir("two")
            def estimate(self, obs):
                np.seterr(all="raise")
                os.chdir("three")
                return np.full((16, 12), float(open("level").read()))
        """
    write({"w.py": code, "one/two/three/level": "0"})
    errors = np.geterr()
    cli("run small.yaml --estimators w.py:Wanderer -o out.h5")
    assert (os.getcwd(), np.geterr()) == (str(folder), errors)
    assert list(folder.rglob("*.h5")) == [folder / "out.h5"]
    assert np.all(xlsim.read_results("out.h5").nmse == 1)


POOLED = """
    import multiprocessing
    def double(row):
        return 2 * row
    def f(obs, start=None):
        with multiprocessing.get_context(start).Pool(2 - bool(start)) as pool:
            return obs.W @ pool.map(double, list(obs.Y)) @ obs.F.conj().T
    """


def test_a_pool_works_in_a_command_that_handles_signals(write, cli, nmse_of_gain, capfd):
    write({"pooled.py": POOLED + "with multiprocessing.Pool(1) as at_import: at_import.map(double, [1])"})
    cli("run small.yaml --estimators pooled.py:f --trials 6")
    np.testing.assert_allclose(xlsim.read_results("results.h5").nmse[0, :2], nmse_of_gain(2))
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("name", ["pooled.py", "code.py"])
def test_spawned_processes_find_its_functions(write, small, name):
    write({name: POOLED.replace("list(obs.Y)", "obs.Y.tolist()").replace("2 * row", "row")})
    obs = xlsim.draw_trial(small("ls")).observation
    np.testing.assert_allclose(xlsim.estimate(obs, f"{name}:f", start="spawn").H, obs.W @ obs.Y @ obs.F.conj().T)


def test_pools_and_helpers_work_on_the_workers_of_a_script_without_a_main_guard(write, nmse_of_gain):
    write_both(write, "inside a function")
    study = f"""
    import xlsim
    methods = [f, *{BOTH}]
    xlsim.run(xlsim.load_scenario("small.yaml", {{"trials": 2, "estimators": methods}}), "r.h5", workers=2)
    """
    write({"study.py": POOLED + study})
    assert subprocess.run([sys.executable, "study.py"], capture_output=True, timeout=100, check=True).stderr == b""
    np.testing.assert_allclose(xlsim.read_results("r.h5").nmse, [nmse_of_gain(gain) for gain in (2, 1, 9)])


def test_numpy_integers_stay_integers(small):
    seen = []

    def f(obs, keep=3, sizes=(), **rest):
        seen.append([type(each) for each in (keep, sizes[0], rest["more"])])
        return np.ones((16, 12))

    options = {"keep": np.int64(8), "sizes": [np.int32(1)], "more": np.uint8(2)}
    xlsim.run(small({"method": f, **options}, trials=1))
    xlsim.estimate(xlsim.draw_trial("small.yaml").observation, f, **options)
    assert seen == [[int] * 3] * 2
