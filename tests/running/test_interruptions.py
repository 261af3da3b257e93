import errno
import os
import signal
import subprocess
from contextlib import suppress
from functools import cache

import numpy as np
import psutil
import pytest

import xlsim
from tests.running.processes import FATAL, GATED, finished_results, is_gone, started, wait_for
from xlsim.estimators.catalogue import BUILT_IN

resource = pytest.importorskip("resource", reason="these tests use POSIX signals and limits")
RUN = ["run", "small.yaml", "--estimators", "gated.py:gated,omp", "--trials", "80"]


@pytest.fixture
def temporary(tmp_path_factory):
    return tmp_path_factory.mktemp("temporary")


@pytest.fixture
def slow_run(folder, temporary):
    """Starts a run that crawls until the file `open` exists."""
    (folder / "gated.py").write_text(GATED.replace("0.1", "0.25"))
    environment = os.environ | {"GATE": "open", "TMPDIR": str(temporary)}
    return lambda workers: started("xlsim", *RUN, "--workers", workers, env=environment)


@cache
def uninterrupted():
    return xlsim.run(xlsim.load_scenario("small.yaml", {"estimators": "gated.py:gated,omp", "trials": 80})).nmse


@pytest.mark.parametrize(
    ("number", "send", "workers", "status"),
    [
        (signal.SIGINT, os.killpg, 2, 130),
        (signal.SIGTERM, os.kill, 1, 130),
        (signal.SIGTERM, os.killpg, 2, 130),
        (signal.SIGKILL, os.kill, 2, -signal.SIGKILL),
    ],
)
def test_a_signal_leaves_a_whole_file_that_resumes_and_nothing_else(
    cli, slow_run, temporary, number, send, workers, status
):
    with slow_run(workers) as process:
        saved = wait_for(finished_results)
        children = psutil.Process(process.pid).children(recursive=True)
        send(process.pid, number)
        printed = process.communicate(timeout=60)[0]
        assert process.returncode == status
        assert "Traceback" not in printed
        assert len(children) >= workers * (workers > 1)
        wait_for(lambda: all(map(is_gone, children)))
    assert not list(temporary.iterdir())
    partial = xlsim.read_results("results.h5")
    assert saved <= finished_results() < 160
    assert xlsim.plot(partial).get_suptitle().startswith("Partial")
    cli(" ".join(RUN))
    whole, kept = xlsim.read_results("results.h5"), partial.status == 1
    np.testing.assert_array_equal(whole.nmse, uninterrupted())
    np.testing.assert_array_equal(whole.runtime_s[kept], partial.runtime_s[kept])


@pytest.mark.parametrize(("module", "program"), [("typer", "xlsim"), ("numpy", "xlsim"), ("cloudpickle", "popen_loky")])
def test_ctrl_c_during_an_import_prints_no_traceback(folder, module, program):
    """The hook prints an interruption and goes on, as compiled libraries do."""
    (folder / "sitecustomize.py").write_text(f"""
import os, signal, sys, time, traceback
def hook(event, arguments):
    if event == "import" and arguments[0] == {module!r} and {program!r} in sys.orig_argv[2]:
        try: os.mkdir("once"); os.killpg(0, signal.SIGINT); time.sleep(0.05)
        except FileExistsError: pass
        except KeyboardInterrupt: traceback.print_exc()
sys.addaudithook(hook)
""")
    paths = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    words = "run", "small.yaml", "--trials", 100_000, "--workers", 2
    with started("xlsim", *words, env=os.environ | {"PYTHONPATH": paths}) as process:
        printed = process.communicate(timeout=60)[0]
    assert (process.returncode, "Interrupted." in printed, "Traceback" in printed) == (130, True, False), printed
    assert (folder / "results.h5").exists() == (program != "xlsim")
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("in_a_finaliser", [True, False])
def test_a_swallowed_ctrl_c_still_ends_the_run_quietly(cli, monkeypatch, in_a_finaliser):
    class Finaliser:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def deaf(obs):
        if in_a_finaliser:
            Finaliser()
        else:
            with suppress(BaseException):
                signal.raise_signal(signal.SIGINT)
        return obs.W @ obs.Y @ obs.F.conj().T

    monkeypatch.setattr(BUILT_IN["ls"], "prepare", lambda _: deaf)
    assert "Traceback" not in cli("run small.yaml --estimators ls", 130)
    assert finished_results() == (not in_a_finaliser)


@pytest.mark.parametrize("how", ["closed", "reader gone"])
def test_a_run_needs_no_standard_output(folder, how):
    options = {"preexec_fn": lambda: os.close(1)} if how == "closed" else {}
    with started("xlsim", "run", "small.yaml", "--workers", 1, stderr=subprocess.PIPE, **options) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == ("Running 4 trials\n", 0)
    assert finished_results() == 8


def test_a_running_file_can_be_read_but_not_written_and_survives_a_dead_worker(cli, folder, slow_run, temporary):
    with slow_run(2) as process:
        wait_for(finished_results)
        assert "Partial" in cli("report results.h5")
        cli("plot results.h5")
        assert "being written by another run" in cli(" ".join([*RUN, "--overwrite"]), 2)
        next(
            child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())
        ).kill()
        (folder / "open").touch()
        assert "Traceback" not in process.communicate(timeout=60)[0]
        assert process.returncode == 0
    np.testing.assert_array_equal(xlsim.read_results("results.h5").nmse, uninterrupted())
    assert not [*folder.glob(".*"), *temporary.iterdir()]


@pytest.mark.usefixtures("pool_of_one")
def test_workers_that_keep_being_killed_end_the_run(cli, folder, monkeypatch):
    monkeypatch.setattr("xlsim.running.runner.MOST_LOSSES", 1)
    (folder / "fatal.py").write_text(FATAL)
    assert "workers keep dying" in cli("run small.yaml --estimators fatal.py:fatal --workers 2", 1)
    assert not xlsim.read_results("results.h5").status.any()


def test_a_full_disk_is_found_before_any_work_and_harms_nothing(cli, folder):
    cli("run small.yaml")
    before = (folder / "results.h5").read_bytes()
    limit = (2 * len(before),) * 2
    words = "run", "small.yaml", "--trials", 100_000
    with started("xlsim", *words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)) as process:
        assert process.communicate(timeout=60)[0] == "cannot write results.h5: File too large\n"
        assert process.returncode == 1
    assert (folder / "results.h5").read_bytes() == before
    assert not list(folder.glob(".*"))


def test_a_checkpoint_that_fails_midway_leaves_the_last_one(folder, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(finished, _):
        if finished:
            monkeypatch.setattr(os, "fsync", refuse)

    monkeypatch.setattr("xlsim.results.store.CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("xlsim.results.store.LONGEST_SECONDS", 0)
    with pytest.raises(xlsim.RunError, match="No space left"):
        xlsim.run("small.yaml", "results.h5", progress=fill_the_disk)
    assert finished_results() == 2
    assert np.isfinite(xlsim.read_results("results.h5").nmse).sum() == 2
