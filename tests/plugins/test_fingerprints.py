import hashlib
import importlib
import pickle
import shutil
import sys

import cloudpickle
import numpy as np
import pytest

import xlsim
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.protocol import Setup
from xlsim.plugins.hosts.host import end_hosts
from xlsim.plugins.locating import locate

WEIGHTED = """
    import numpy as np
    class Net:
        data_files = ["weights/*.txt"]
        def __init__(self):
            self.gain = np.loadtxt("weights/gain.txt")
        def estimate(self, obs):
            from far import scale
            return np.full((16, 12), scale(self.gain))
    """


@pytest.fixture
def lab(write, folder):
    """A folder of helpers elsewhere on the path."""
    write({"lab/far.py": "from farther import BY\ndef scale(x): return BY * x", "lab/farther.py": "BY = 2"})
    sys.path.insert(0, str(folder / "lab"))


def on_a_worker(pickled):
    """One entry of the estimate, from a process that has not met the plug-in."""
    end_hosts()
    obs = xlsim.draw_trial("small.yaml").observation
    return Prepared(bind(pickle.loads(pickled).load(), {}, Setup(obs.system), False)).estimate(obs, None)[0].H[0, 0]


def in_a_script(code):
    names = {"__name__": "__main__"}
    exec(code, names)
    return names["f"]


def test_files_and_objects_keep_the_first_releases_fingerprints(write, folder):
    files = {"a.py": "", "kit/b.py": "X = 1\n", "main.py": "import numpy, a\nfrom kit import b\ndef f(obs): pass"}
    write(files)
    digests = [hashlib.sha256(text.encode()).digest() for text in files.values()]
    assert locate("main.py:f", (folder,)).fingerprint == hashlib.sha256(b"".join(digests)).hexdigest()
    f = in_a_script("import numpy\ndef f(obs): return numpy.ones(3)")
    assert locate(f, ()).fingerprint == hashlib.sha256(cloudpickle.dumps(f)).hexdigest()


def test_helpers_and_data_are_fingerprinted_and_sent(write, lab, folder):
    sources = []
    for files in (
        {"mine/net.py": WEIGHTED, "mine/weights/gain.txt": "3"},
        {"lab/farther.py": "BY = 5"},
        {"mine/weights/gain.txt": "7"},
    ):
        write(files)
        sources.append(locate("mine/net.py:Net", (folder,)))
    assert len({source.fingerprint for source in sources}) == 3
    assert on_a_worker(pickle.dumps(sources[0])) == 6
    for name in ("mine", "lab"):
        shutil.rmtree(folder / name)
    assert on_a_worker(pickle.dumps(sources[-1])) == 35


@pytest.mark.parametrize(("files", "gain"), [(["mine/w.txt", "w.txt"], 1), (["mine/w.txt"], 1), (["w.txt"], 5)])
def test_the_top_of_a_file_reads_the_declared_data(write, folder, files, gain):
    code = "import numpy\nH = numpy.full((16, 12), numpy.loadtxt('w.txt'))\nf = lambda obs: H\nf.data_files = 'w.txt'"
    write({"mine/m.py": code} | {name: "1" if "/" in name else "5" for name in files})
    assert xlsim.estimate(xlsim.draw_trial("small.yaml").observation, "mine/m.py:f").H[0, 0] == gain
    assert on_a_worker(pickle.dumps(locate("mine/m.py:f", (folder,)))) == gain


def test_a_class_in_a_script_is_the_same_until_it_is_edited():
    codes = [f"class f:\n def estimate(self, obs): return {gain} * obs.Y" for gain in (2, 2, 3)]
    first, again, edited = (locate(in_a_script(code), ()).fingerprint for code in codes)
    assert first == again != edited


def test_a_project_may_move(write, lab, folder):
    write({"mine/net.py": WEIGHTED, "mine/weights/gain.txt": "3"})
    shutil.copytree(folder / "mine", folder / "zzz")
    assert locate("mine/net.py:Net", (folder,)).fingerprint == locate("zzz/net.py:Net", (folder,)).fingerprint


def test_an_object_takes_its_helpers_and_data_along(write, lab, folder):
    write({"weights/gain.txt": "3"})
    f = in_a_script("if True:" + WEIGHTED + "f = Net")
    sent = pickle.dumps(locate(f, ()))
    for name in ("weights", "lab"):
        shutil.rmtree(folder / name)
    assert on_a_worker(sent) == 6


@pytest.mark.parametrize(
    "code",
    [
        "from far import scale\ndef f(obs): return scale(obs.Y)",
        "import far\ndef f(obs): return far.scale(obs.Y)",
        "def f(obs):\n import far\n return far.scale(obs.Y)",
        "import functools, far\nf = functools.partial(far.scale)",
        "from far import scale as f",
    ],
)
def test_an_objects_helpers_are_fingerprinted(write, lab, code):
    def after_a_restart():
        for name in ("far", "farther"):
            sys.modules.pop(name, None)
        return locate(in_a_script(code), ()).fingerprint

    first = after_a_restart()
    write({"lab/unused.py": "pass"})
    assert after_a_restart() == first
    write({"lab/farther.py": "BY = 3"})
    assert after_a_restart() != first


def test_an_edit_that_was_not_reloaded_is_not_taken_for_the_new_code(write, lab):
    f = in_a_script("import far, numpy\ndef f(obs): return numpy.full((16, 12), far.scale(1))")
    write({"lab/farther.py": "BY = 3"})
    assert on_a_worker(pickle.dumps(locate(f, ()))) == 2
    write({"lab/far.py": "def scale(x): return 3 * x"})
    stale = locate(f, ())
    with pytest.raises(xlsim.InputError, match=r"far.scale differs between this Python session and its file"):
        pickle.dumps(stale)
    importlib.reload(sys.modules["far"])
    assert (fresh := locate(f, ())).variables != stale.variables
    assert on_a_worker(pickle.dumps(fresh)) == 3


STATEFUL = """
    import numpy as np, threading
    MODEL, CONFIG, CACHE, LOCK, HERE, MISSING = None, {"a": 0}, {}, threading.Lock(), {__file__, "x"}, object()
    def helper(): return 0
    def remembering():
        kept = 0
        def keep(value=MISSING):
            nonlocal kept
            kept = kept if value is MISSING else value
            return kept
        keep.__qualname__ = "keep"
        return keep
    keep = remembering()
    class Net:
        b = 0
        def estimate(self, obs, c=0):
            CACHE[obs.Y.shape] = True
            return np.full((16, 12), sum(MODEL or []) + CONFIG["a"] + self.b + c + helper() + keep())
    """


def test_what_a_session_sets_in_a_module_reaches_workers_or_is_refused(write, folder):
    write({"kit.py": STATEFUL})
    sys.path.insert(0, str(folder))
    kit = importlib.import_module("kit")
    kit.MODEL, kit.CONFIG["a"], kit.Net.b, kit.Net.estimate.__defaults__, kit.helper = [1], 2, 4, (8,), lambda: 16
    kit.keep(32)
    assert on_a_worker(pickle.dumps(locate(kit.Net, ()))) == 63
    kit.MODEL = (each for each in [1])
    with pytest.raises(xlsim.InputError, match=r"kit.MODEL was set in this Python session.*workers=1"):
        pickle.dumps(locate(kit.Net, ()))


@pytest.mark.repeats
def test_a_file_resumes_past_a_modules_own_cache_but_not_past_a_new_model(write, folder, small):
    write({"kit.py": STATEFUL})
    sys.path.insert(0, str(folder))
    kit = importlib.import_module("kit")
    for trials in (1, 2):
        xlsim.run(small(kit.Net, trials=trials), "r.h5")
    kit.CONFIG["a"] = 1
    with pytest.raises(xlsim.InputError, match=r"Net \(module variables\): changed"):
        xlsim.run(small(kit.Net), "r.h5")


def test_a_library_in_a_target_folder_is_not_the_users_code(write, folder):
    write({"libs/big/__init__.py": "", "libs/big-1.dist-info/RECORD": "big/__init__.py,,", "libs/own.py": ""})
    write({"m.py": "import big, own\ndef f(obs): pass"})
    sys.path.append(str(folder / "libs"))
    assert {file.name for file in locate("m.py:f", (folder,)).files} == {"m.py", "own.py"}


UNDECLARED = {
    "w.txt": "import numpy\nW = numpy.loadtxt('w.txt')\ndef level(_): return W",
    "late/tardy.py": "import sys\ndef level(_):\n sys.path.append('late')\n import tardy\n return tardy.W",
    "inner.py": "import xlsim\ndef level(obs): return xlsim.estimate(obs, 'inner.py:f').H",
}


def flat(level_code):
    logging = "open('log', 'a+').write('.')"
    return f"{level_code}\nimport numpy\ndef f(obs):\n {logging}\n return level(obs) * numpy.ones((16, 12))"


@pytest.mark.parametrize("name", UNDECLARED)
def test_a_file_that_was_opened_without_a_declaration_counts_too(write, small, name):
    def text(level):
        return f"W = {level}\nf = lambda obs: [[W] * 12] * 16" if name.endswith(".py") else str(level)

    write({"m.py": flat(UNDECLARED[name]), name: text(0)})
    assert np.all(xlsim.run(small("m.py:f"), "r.h5").nmse == 1)
    write({name: text(5)})
    with pytest.raises(xlsim.InputError, match=f"estimators.f: the file .*{name} has changed"):
        xlsim.run(small("m.py:f"), "r.h5")


@pytest.mark.repeats
def test_a_change_that_no_opened_file_shows_is_found_by_repeating_a_trial(write, small, monkeypatch):
    write({"m.py": flat("import os\ndef level(_): return float(os.environ['LEVEL'])")})
    monkeypatch.setenv("LEVEL", "0")
    for trials in (1, 2):
        xlsim.run(small("m.py:f", trials=trials), "r.h5")
    monkeypatch.setenv("LEVEL", "5")
    with pytest.raises(xlsim.InputError, match="trial 1 now gives another result"):
        xlsim.run(small("m.py:f"), "r.h5")


@pytest.mark.parametrize("code", [WEIGHTED, WEIGHTED.replace("data_files", "_")], ids=["declared", "undeclared"])
def test_weights_that_change_during_a_run_give_failures_and_no_numbers(write, lab, small, code):
    write({"net.py": code, "weights/gain.txt": "3"})

    def trainer(obs):
        write({"weights/gain.txt": "30"})
        return np.ones((16, 12))

    with pytest.warns(UserWarning, match="gain.txt changed during the run"):
        failed = np.isnan(xlsim.run(small("net.py:Net", trainer)).nmse[0]).tolist()
    # An undeclared file is looked at after each batch, so its first trial is lost too.
    assert failed == [code != WEIGHTED, True]


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("data_files = ['w.npz']", 2, "data_files names w.npz, but there is no such file"),
        ("data_files = 3", 2, "must be a list of file names"),
        ("def __init__(self): self.data_files = ['small.yaml']", 1, "set data_files on the class Net"),
    ],
)
def test_bad_declarations_are_named(write, cli, body, status, message):
    write({"net.py": f"class Net:\n {body}\n def estimate(self, obs): pass"})
    assert message in cli("run small.yaml --estimators net.py:Net", status)
