import numpy as np
import pytest

import xlsim

NETWORK = """
import numpy as np
class Net:
    def __init__(self, weights="w.npy"): self.gain = np.load(weights)
    def __call__(self, obs): return self.gain * obs.W @ obs.Y @ obs.F.conj().T
"""
MOODY = """
import os
def moody(obs):
    if obs.Y[0, 0].real < 0 and not os.path.exists("mended"): raise RuntimeError("not now")
    return obs.W @ obs.Y @ obs.F.conj().T
"""
RUN_MOODY = "run small.yaml --trials 8 --estimators moody.py:moody,ls"


@pytest.mark.parametrize("mend", ["file", "option", "code"])
def test_a_failed_preparation_is_tried_again_however_it_was_mended(cli, folder, mend):
    (folder / "net.py").write_text(NETWORK)
    line = "run small.yaml --estimators net.py:Net,ls"
    assert "while preparing: FileNotFoundError" in cli(line, 1)
    before = xlsim.read_results("results.h5")
    np.save("w.npy" if mend == "file" else "other.npy", 1.0)
    if mend == "code":
        (folder / "net.py").write_text(NETWORK.replace("w.npy", "other.npy"))
    line += " --set estimators.Net.weights=other.npy" * (mend == "option")
    cli(line)
    fresh = xlsim.load_scenario("small.yaml", {"estimators": [lambda obs: obs.W @ obs.Y @ obs.F.conj().T, "ls"]})
    after = xlsim.read_results("results.h5")
    np.testing.assert_array_equal(after.nmse, xlsim.run(fresh).nmse)
    np.testing.assert_array_equal(after.runtime_s[1], before.runtime_s[1])
    assert after.messages == []


@pytest.fixture
def partly_failed(cli, folder):
    (folder / "moody.py").write_text(MOODY)
    assert "--retry-failed" in cli(RUN_MOODY, 1)
    (folder / "mended").touch()
    results = xlsim.read_results("results.h5")
    assert 1 < results.failures < 8
    return results


def test_failed_trials_stay_until_they_are_asked_for(cli, partly_failed):
    assert "Nothing is missing" in cli(RUN_MOODY, 1)
    assert f"Running {partly_failed.failures} trials" in cli(f"{RUN_MOODY} --retry-failed")
    after, kept = xlsim.read_results("results.h5"), partly_failed.status == 1
    assert np.isfinite(after.nmse).all()
    np.testing.assert_array_equal(after.runtime_s[kept], partly_failed.runtime_s[kept])


def test_only_the_trials_of_the_run_are_retried(partly_failed):
    first = int(np.argmax(partly_failed.status[0] == 2))
    fewer = xlsim.load_scenario("small.yaml", {"estimators": "moody.py:moody", "trials": first + 1})
    with pytest.warns(UserWarning, match="not now"):
        results = xlsim.run(fewer, "results.h5", retry_failed=True)
    assert (results.failures, results.complete) == (partly_failed.failures - 1, True)


def test_retrying_never_mixes_two_versions_of_the_code(cli, folder, partly_failed):
    (folder / "moody.py").write_text(MOODY.replace("return", "return 2 *"))
    assert "estimators.moody (code): changed" in cli(f"{RUN_MOODY} --retry-failed", 2)


def test_merging_prefers_a_result_to_a_failure(cli, partly_failed):
    cli(f"{RUN_MOODY} -o again.h5")
    cli("merge results.h5 again.h5 -o all.h5")
    np.testing.assert_array_equal(xlsim.read_results("all.h5").nmse, xlsim.read_results("again.h5").nmse)
