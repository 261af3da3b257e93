import csv
import functools
import re
import subprocess
import sys

import numpy as np
import pytest

import xlsim

PLUGINS = '''
import numpy as np
from pathlib import Path
Path("imported").touch()

def matched(obs, scale=1.0):
    """Back-projection."""
    return scale * obs.W @ obs.Y @ obs.F.conj().T

class Scaled:
    def __init__(self, copy: float = 1, note="x"):
        self.scale = copy
    def prepare(self, system):
        self.shape = system.rx.antennas, system.tx.antennas
    def estimate(self, obs):
        return matched(obs, self.scale).reshape(self.shape)

def oracle(obs, truth):
    return truth.H
oracle.genie = True

def sometimes(obs):
    if obs.Y[0, 0].real > 0:
        raise RuntimeError(f"[red]no luck {obs.Y[0, 0].real}")
    return matched(obs)

def transposed(obs): return matched(obs).T
def not_a_number(obs): return matched(obs) * np.nan
def nothing(obs): pass
def leaves(obs): raise SystemExit(3)
def scribbles(obs): obs.Y[:] = 0
def faulty(obs, fault=""): return globals()[fault](obs)

class Unready(Scaled):
    def prepare(self, system): raise OSError("no weights")
'''


@pytest.fixture(autouse=True)
def _plugins(folder):
    (folder / "mine.py").write_text(PLUGINS)


def matched(obs, scale=1.0):
    return scale * obs.W @ obs.Y @ obs.F.conj().T


@pytest.mark.usefixtures("pool_of_one")
def test_every_way_of_naming_it_gives_the_same_numbers_on_a_worker(folder):
    (folder / "kit").mkdir()
    (folder / "kit/__init__.py").write_text("")
    (folder / "kit/core.py").write_text(PLUGINS)
    (folder / "kit/front.py").write_text("from .core import matched as packaged")
    methods = ["mine.py:matched", "mine:Scaled", "kit.front:packaged", lambda obs: matched(obs)]
    methods.append({"method": functools.partial(matched, scale=1), "label": "partial"})
    scenario = xlsim.load_scenario("small.yaml", {"estimators": methods})
    here, apart = xlsim.run(scenario), xlsim.run(scenario, workers=2)
    trial = xlsim.draw_trial("small.yaml", 3)
    assert here.estimators == ["matched", "Scaled", "packaged", "<lambda>", "partial"]
    np.testing.assert_array_equal(here.nmse, apart.nmse)
    np.testing.assert_allclose(here.nmse[:, 3], xlsim.nmse(matched(trial.observation), trial.channel.H))


def test_files_are_relative_to_the_scenario(cli, folder):
    (folder / "étude 1").mkdir()
    (folder / "mine.py").rename(folder / "étude 1/mine.py")
    (folder / "small.yaml").rename(folder / "étude 1/small.yaml")
    assert "matched" in cli("run 'étude 1/small.yaml' --estimators mine.py:matched")


def test_its_options_are_swept_and_checked(cli):
    cli("sweep small.yaml --estimators mine.py:Scaled --param estimators.scaled.copy --values 0,0.5 -o s.h5")
    results = xlsim.read_results("s.h5")
    assert results.sweep == {"estimators.Scaled.copy": [0, 0.5]}
    assert np.all(results.nmse[0] == 1)
    assert np.all(results.nmse[1] != 1)
    assert "did you mean scale?" in cli("run small.yaml --estimators mine.py:matched --set estimators.0.scal=2", 2)
    assert "must be a valid number" in cli(
        "run small.yaml --estimators mine.py:matched --set estimators.0.scale=big", 2
    )
    assert "scale" in cli("estimators mine.py:matched")


def test_an_entry_point_is_listed_and_runs(cli, folder):
    (folder / "site/demo-1.dist-info").mkdir(parents=True)
    (folder / "site/demo_estimators.py").write_text(PLUGINS)
    (folder / "site/demo-1.dist-info/METADATA").write_text("Name: demo\nVersion: 1\n")
    (folder / "site/demo-1.dist-info/entry_points.txt").write_text(
        "[xlsim.estimators]\ndemo = demo_estimators:matched\n"
    )
    sys.path.append(str(folder / "site"))
    assert re.search(r"demo +Back-projection", cli("estimators"))
    assert re.search(r"scale +1.0", cli("estimators demo"))
    cli("run small.yaml --estimators demo")
    assert xlsim.read_results("results.h5").summary()[0].trials == 4


def test_only_a_declared_genie_gets_the_truth_and_it_is_marked(cli):
    assert "oracle (genie)" in cli("run small.yaml --estimators mine.py:oracle")
    assert not xlsim.read_results("results.h5").nmse.any()
    assert [text.get_text() for text in xlsim.plot("results.h5").legends[0].texts] == ["oracle (genie)"]
    seen = []
    xlsim.run(
        xlsim.load_scenario(
            "small.yaml", {"trials": 1, "estimators": lambda *given: seen.extend(given) or np.ones((16, 12))}
        )
    )
    assert [set(vars(given)) for given in seen] == [{"Y", "W", "F", "noise_var", "system", "noise"}]


FAULTS = {
    "transposed": "returned shape (12, 16), not (rx antennas, tx antennas) = (16, 12)",
    "not_a_number": "returned NaN",
    "nothing": "returned NoneType",
    "leaves": "SystemExit: 3",
    "scribbles": "read-only",
}


def test_failures_are_recorded_while_the_rest_go_on(cli):
    faults = f"--param estimators.faulty.fault --values {','.join(FAULTS)}"
    printed = cli(f"sweep small.yaml --estimators mine.py:faulty,mine.py:Unready,ls {faults} -o r.h5", 1)
    results = xlsim.read_results("r.h5")
    assert [(row.trials, row.failures) for row in results.summary()] == [(0, 4), (0, 4), (4, 0)] * len(FAULTS)
    for index, message in zip(results.variables["failure"][:, 0, 0], FAULTS.values(), strict=True):
        assert message in results.messages[index]
    assert FAULTS["transposed"] in printed
    assert "while preparing: OSError: no weights" in printed


def test_each_failure_keeps_its_message_in_every_output(cli):
    assert "[red]no luck" in cli("run small.yaml --estimators mine.py:sometimes --trials 200", 1)
    cli("export results.h5")
    with open("results.csv", newline="") as file:
        failed = [row for row in csv.DictReader(file) if row["status"] == "failed"]
    assert 64 < len(failed) < 140
    assert failed[-1]["nmse"] == ""
    assert failed[-1]["message"].endswith(
        str(xlsim.draw_trial("small.yaml", int(failed[-1]["trial"])).observation.Y[0, 0].real)
    )
    assert xlsim.plot("results.h5").legends[0].texts[0].get_text() == f"sometimes ({len(failed)} failed)"
    assert f"{len(failed) - 3} other messages" in cli("report results.h5")


@pytest.mark.usefixtures("blank_replays")
def test_reading_results_runs_none_of_the_code_that_they_name(cli, folder):
    cli("run small.yaml --estimators mine.py:matched,omp")
    (folder / "imported").unlink()
    (folder / "mine.py").write_text(PLUGINS + "# Changed, so that no cached import can hide a new one.")
    for line in ("report", "plot", "export", "merge -o again.h5", "replay --estimator omp"):
        cli(f"{line} results.h5")
    assert "--run-plugin" in cli("replay results.h5", 2)
    assert not (folder / "imported").exists()
    assert "has changed since the run" in cli("replay results.h5 --run-plugin", 2)
    (folder / "mine.py").write_text(PLUGINS)
    assert "warning" not in cli("replay results.h5 --run-plugin")


def test_an_edited_helper_is_a_different_estimator(cli, folder):
    (folder / "front.py").write_text("import numpy, knob\ndef flat(obs): return numpy.full((16, 12), knob.LEVEL)")
    (folder / "knob.py").write_text("LEVEL = 0")
    cli("run small.yaml --estimators front.py:flat")
    (folder / "knob.py").write_text("LEVEL = 9")
    assert "estimators.flat (code): changed" in cli("run small.yaml --estimators front.py:flat", 2)
    cli("run small.yaml --estimators front.py:flat --overwrite")
    assert xlsim.read_results("results.h5").nmse.min() > 10


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "absent.py:f", "there is no file absent.py"),
        ("", "absent.module:f", "there is no module absent.module"),
        ("", "mine.py", "name the function or class too"),
        ("", "mine.py:matchd", "did you mean matched?"),
        ("def f(:", "bad.py:f", "bad.py is not valid Python"),
        ("import absent_library", "bad.py:f", "importing bad.py failed: ModuleNotFoundError"),
        ("f = 3", "bad.py:f", "not a function or a class"),
        ("def f(): pass", "bad.py:f", "must take the observation first"),
        ("class f: pass", "bad.py:f", "needs a method"),
        ("def f(obs, rank): pass", "bad.py:f", "rank: is required"),
    ],
)
def test_a_plug_in_that_cannot_load_stops_the_run_before_it_starts(cli, folder, source, reference, message):
    (folder / "bad.py").write_text(source)
    assert message in cli(f"run small.yaml --estimators {reference}", 2)
    assert not (folder / "results.h5").exists()


def test_options_reach_a_function_that_takes_any(folder):
    seen = []
    method = {"method": lambda obs, rank=1, **rest: seen.append((rank, rest)) or matched(obs), "RANK": 2, "Mode": "x"}
    xlsim.run(xlsim.load_scenario("small.yaml", {"trials": 1, "estimators": [method]}))
    assert seen == [(2, {"Mode": "x"})]


def test_a_function_in_a_script_resumes_in_a_new_session_until_it_is_edited(folder):
    (folder / "script.py").write_text("""
import sys, xlsim
for scale, trials in map(str.split, sys.argv[1:]):
    exec(f"def f(obs): return {scale} * obs.W @ obs.Y @ obs.F.T")
    print(len(xlsim.run(xlsim.load_scenario("small.yaml", {"estimators": [f], "trials": trials}), "r.h5").runs))
""")

    def run(*versions):
        return subprocess.run([sys.executable, "script.py", *versions], capture_output=True, text=True, timeout=60)

    first, second = run("1 1"), run("1 2", "2 3")
    assert (first.stdout, second.stdout) == ("1\n", "2\n")
    assert "estimators.f (code): changed" in second.stderr
