import shlex
import sys

import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from xlsim.cli.app import app

SMALL_YAML = """\
trials: 4
system:
  rx: {antennas: 16, rf_chains: 2, beams: 8}
  tx: {antennas: 12, rf_chains: 2, beams: 6}
estimators: [omp, ls]
"""


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _repeats_where_marked(request, monkeypatch):
    """A run's closing repeat starts a process, which is half the time of a test that is about something else."""
    if not request.node.get_closest_marker("repeats"):
        monkeypatch.setattr("xlsim.running.runner.repeat_latest", lambda *_: None)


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
        if words[0] in ("run", "sweep") and "--workers" not in words:
            words += ["--workers", "1"]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke
