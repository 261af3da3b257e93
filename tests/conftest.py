import gc
import shlex
import sys
from functools import cache

import pytest
import typer
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from xlsim.cli.app import app
from xlsim.results.plots import style
from xlsim.running.workers.executors import LocalPool

SMALL_YAML = """\
trials: 4
system:
  rx: {antennas: 16, rf_chains: 2, beams: 8}
  tx: {antennas: 12, rf_chains: 2, beams: 6}
estimators: [omp, ls]
"""


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need not go through it again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True, scope="session")
def _economies():
    """One BLAS thread, coarse pictures, and one parser for all command lines."""
    with threadpool_limits(1), pytest.MonkeyPatch.context() as patch:
        patch.setitem(style._SETTINGS, "savefig.dpi", 60)
        patch.setattr("typer.testing._get_command", cache(typer.main.get_command), raising=False)
        yield


@pytest.fixture(autouse=True)
def _repeats_where_marked(request, monkeypatch):
    """A run's closing repeat starts a process, which is half the time of a test that is about something else."""
    if not request.node.get_closest_marker("repeats"):
        monkeypatch.setattr("xlsim.running.runner.repeat_latest", lambda *_: None)


@pytest.fixture
def blank_replays(monkeypatch):
    """For a test of what `replay` prints. Its figure takes a second to draw."""
    monkeypatch.setattr("xlsim.results.plots.trial_figure.draw_trial", lambda *_: Figure())


@pytest.fixture
def pool_of_one(monkeypatch):
    """For a test of what reaches a worker, or becomes of it. A second worker would only do the same again."""
    monkeypatch.setattr("xlsim.running.runner.LocalPool", lambda _: LocalPool(1))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for a quick scenario in small.yaml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "small.yaml").write_text(SMALL_YAML)
    return tmp_path


@pytest.fixture
def cli(folder):
    """Runs a command line in this process, checks its exit status and returns all that it printed."""

    def invoke(line, status=0):
        words = shlex.split(line)
        if words[0] in ("run", "sweep", "benchmark") and "--workers" not in words:
            words += ["--workers", "1"]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke
