"""What the benchmarks share."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from xlsim.estimators.process_settings import keep_freed_memory
from xlsim.running.provenance import describe_run
from xlsim.scenario.plan import Plan

ROOT = Path(__file__).parents[1]
# A child's peak memory is never reported below its parent's, so a small process in between starts it.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def prepared(method, **settings):
    """A built-in method, ready for trials."""
    with Plan(xlsim.Scenario(estimators=[method], **settings)) as plan:
        return plan.points[0].methods[method].prepare()


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start


def command(folder, scenario, *flags):
    """`xlsim run`: its results, wall seconds and peak memory in MB. Needs Linux or macOS."""
    output = Path(folder, "results.h5")
    output.unlink(missing_ok=True)
    words = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "xlsim", "run", scenario, "-o", output, *flags]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    start = time.perf_counter()
    done = subprocess.run(list(map(str, words)), cwd=ROOT, env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return xlsim.read_results(output), seconds, int(done.stdout) * (1e-6 if sys.platform == "darwin" else 1.024e-3)


def mean_db(ratios):
    return 10 * np.log10(np.mean(ratios))


def print_machine():
    run = describe_run("")
    print(*run["hardware"].values(), *(f"{name} {version}" for name, version in run["versions"].items()), sep="; ")


def print_table(headers, rows):
    print()
    for row in (headers, ["---"] * len(headers)):
        print("|", " | ".join(row), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def main(description, *tables):
    """Run the tables named on the command line, or all. Each takes a folder, and a function that scales its counts."""
    by_name = {table.__name__.replace("_", "-"): table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(by_name)}; all by default")
    parser.add_argument("--share", type=float, default=1, help="of the usual trials, such as 0.02 for a quick look")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(by_name):
        parser.error(f"no table is called {', '.join(sorted(unknown))}; there are {', '.join(by_name)}")
    print_machine()
    keep_freed_memory()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in arguments.tables or by_name:
            by_name[name](folder, lambda count: max(1, round(arguments.share * count)))
