"""How time and memory grow with antennas, workers and trials, and what checkpoints cost. Needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, prepared, print_table, timed
from xlsim.results import store

LARGE_END = {"antennas": 1024, "rf_chains": 8, "beams": 256}
# Subarrays of 128 antennas put the SOPD at 80.6 m.
LARGE = {"system": {"rx": LARGE_END, "tx": LARGE_END}, "channel": {"distance_m": [100, 200]}}
LARGE_TRIALS = 20


def command(folder, *flags):
    """Run xlsim; return its results, wall seconds and peak memory in MB."""
    output = Path(folder, "results.h5")
    words = [sys.executable, "-m", "xlsim", "run", "starter", "-o", output, "--overwrite", *flags]
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"{words} failed")
    return xlsim.read_results(output), seconds, usage.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1.024e-3)


def large_arrays(folder):
    settings = [f"--set={key}={value}" for key, value in LARGE.items()]
    flags = ["--workers", 1, "--trials", LARGE_TRIALS, *settings]
    methods = "asagm-smr-omp", "omp", "gridless", "crb"
    # Memory comes first: a child's peak is never reported below its parent's.
    runs = {method: command(folder, "--estimators", method, *flags) for method in methods}
    for method in methods[:-1]:
        small, large, seconds = prepared(method), prepared(method, **LARGE), []
        for number in range(LARGE_TRIALS):
            few = [xlsim.draw_trial(trial=10 * number + offset).observation for offset in range(10)]
            one = xlsim.draw_trial(xlsim.Scenario(**LARGE), number).observation
            seconds.append((np.median([timed(small, obs)[1] for obs in few]), timed(large, one)[1]))
        at_128, at_1024 = np.array(seconds).T
        results, _, memory = runs[method]
        times = f"{1e3 * np.median(at_1024):.0f}", f"{np.median(at_1024 / at_128):.0f}×"
        yield f"`{method}`", *times, f"{memory:.0f}", f"{mean_db(results.nmse):.2f}"
    yield "`crb`", "", "", f"{runs['crb'][2]:.0f}", f"{mean_db(runs['crb'][0].nmse):.2f}"


def more_trials(folder):
    flags = "--estimators", "asagm-smr-omp", "--workers", 1, "--trials"
    (_, start_up, _), (few, short, low), (many, long, high) = (command(folder, *flags, n) for n in (1, 1000, 10_000))
    added = sum(many.variables[name].nbytes - few.variables[name].nbytes for name in many.variables) / 1e6
    print(f"\nTen times the trials: {(long - start_up) / (short - start_up):.1f}× the time after start-up, ", end="")
    print(f"{low:.0f} to {high:.0f} MB, with {added:.1f} MB more results")


def two_workers(folder):
    flags = "--trials", 5000, "--workers"
    seconds = [command(folder, *flags, workers)[1] for workers in (1, 2, 2, 1)]
    one, two = (seconds[0] + seconds[3]) / 2, (seconds[1] + seconds[2]) / 2
    print(f"Two workers against one: {one / two:.2f}× ({one:.1f} s against {two:.1f} s)")


def checkpoints(folder):
    """A million rows of the cheapest trials that there are, so that checkpoints weigh the most."""
    end = {"antennas": 4, "rf_chains": 1, "beams": 2}
    estimators = [{"method": "ls", "label": f"ls {number}"} for number in range(10)]
    scenario = xlsim.Scenario(
        trials=10_000, system={"rx": end, "tx": end}, estimators=estimators, sweep={"snr_db": "0:9"}
    )
    spent, checkpoint = [], store.Store.checkpoint
    with patch.object(store.Store, "checkpoint", lambda self: spent.append(timed(checkpoint, self)[1])):
        results, seconds = timed(lambda: xlsim.run(scenario, Path(folder, "million.h5"), workers=None))
    print(f"Checkpoints at {results.nmse.size:,} rows: {len(spent)} took {sum(spent) / seconds:.2%} of {seconds:.0f} s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        more_trials(folder)
        with threadpool_limits(1):
            headers = ["1024 × 1024", "Time (ms)", "Against 128 × 128", "Peak memory (MB)", "NMSE (dB)"]
            print_table(headers, large_arrays(folder))
        print()
        two_workers(folder)
        checkpoints(folder)


if __name__ == "__main__":
    main()
