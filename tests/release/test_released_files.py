"""What release 6ea1810 wrote with `run study.yaml` and `benchmark mine.py:mine --cases polar-uplink --trials 3`."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import xlsim

pytestmark = pytest.mark.repeats
RELEASED = Path(__file__).with_name("6ea1810")


@pytest.fixture(autouse=True)
def _copied(folder):
    shutil.copytree(RELEASED, folder, dirs_exist_ok=True)


def assert_kept(name, labels):
    """The copy still has the released trials of these estimators, with their times, which no second run would match."""
    then, now = xlsim.read_results(RELEASED / name), xlsim.read_results(name)
    for label in labels:
        for variable in ("nmse", "runtime_s"):
            old, new = (each.variables[variable][:, each.estimators.index(label), :3] for each in (then, now))
            np.testing.assert_array_equal(new, old)


@pytest.mark.parametrize("name", ["study.h5", "scorecard/polar-uplink.h5"])
def test_each_file_opens_whole(name):
    results = xlsim.read_results(name)
    with h5py.File(name) as file:
        stored = {variable: file[variable][()] for variable in file if file[variable].ndim > 1}
    assert results.complete
    for variable, values in stored.items():
        np.testing.assert_array_equal(results.variables[variable], values)


def test_the_results_file_takes_more_trials(cli):
    cli("run study.yaml -o study.h5 --trials 4")
    assert_kept("study.h5", ["mine", "p-somp", "crb"])
    assert {row.trials for row in xlsim.read_results("study.h5").summary() if row.estimator == "mine"} == {4}


def test_the_scorecard_is_written_again_from_its_trials(cli, folder):
    (folder / "scorecard/table.md").unlink()
    cli("benchmark mine.py:mine --cases polar-uplink --trials 3 --workers 1")
    assert_kept("scorecard/polar-uplink.h5", ["mine", "sbl", "p-somp"])
    assert "version 1" in (folder / "scorecard/table.md").read_text("utf-8")
