"""Real xlsim processes for tests, and a plug-in that holds them back until told to go on."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

import xlsim

GATED = """
import os, time
def gated(obs):
    if not os.path.exists(os.environ.get("GATE", ".")):
        time.sleep(0.1)
    return obs.W @ obs.Y @ obs.F.conj().T
"""
# It kills the worker that hosts it, as the system does one that runs out of memory.
FATAL = "import os, time\ndef fatal(obs): os.kill(os.getppid(), 9); time.sleep(60)"


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.15)
    return value


def finished_results(path="results.h5"):
    with suppress(xlsim.InputError):
        return int((xlsim.read_results(path).status == 1).sum())
    return 0


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(module, *words, **options):
    """A process in its own group, ended with its children on leaving."""
    command = [sys.executable, "-m", module, *map(str, words)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
    with subprocess.Popen(command, text=True, start_new_session=True, **streams) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for each in (*psutil.Process(process.pid).children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
