"""xlsim against plain dense NumPy, on one thread, in the paper's scenario at 10 dB."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, prepared, print_machine, print_table, timed
from benchmarks.plain import PlainAsagmSmrOmp, PlainGeniePeOmp, PlainOmp
from xlsim.simulation.worker import keep_freed_memory

# The two sides take turns in short rounds, so a machine whose speed drifts treats both alike.
ROUND = 5


def compare(method, plain, trials, genie=False):
    """Each side's median seconds and mean NMSE, and the median over rounds of their ratio of times."""
    sides = prepared(method), plain
    seconds, errors = np.empty((2, 2, trials))
    for first in range(0, trials, ROUND):
        drawn = [xlsim.draw_trial(trial=number) for number in range(first, first + ROUND)]
        for side, function in enumerate(sides):
            for number, trial in enumerate(drawn, first):
                result, seconds[side, number] = timed(function, trial.observation, *[trial.channel] * genie)
                errors[side, number] = xlsim.nmse(result if side else result.H, trial.channel.H)
    rounds = np.median(seconds.reshape(2, -1, ROUND), axis=2)
    return np.median(seconds, axis=1), [mean_db(side) for side in errors], np.median(rounds[1] / rounds[0])


def overhead(trials=2000):
    """Seconds per trial that a run spends outside its estimator, and inside it."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = xlsim.Scenario(trials=trials, estimators=["asagm-smr-omp"])
        results, seconds = timed(xlsim.run, scenario, Path(folder, "results.h5"))
    inside = results.runtime_s.sum()
    return (seconds - inside) / trials, inside / trials


def libraries_loaded_by_help():
    lines = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "xlsim", "--help"], capture_output=True, text=True, check=True
    ).stderr
    loaded = {line.rpartition("|")[2].strip() for line in lines.splitlines()}
    return sorted(loaded & {"numpy", "scipy", "h5py", "matplotlib", "dask", "distributed"})


def comparisons():
    system = xlsim.Scenario().system.build()
    for method, plain_name, plain, trials in (
        ("asagm-smr-omp", "the same", PlainAsagmSmrOmp(system), 300),
        ("omp", "the same", PlainOmp(system), 50),
        ("genie-pe-omp", "the same", PlainGeniePeOmp(system), 20),
        ("gridless", "ASAGM + SMR-OMP", PlainAsagmSmrOmp(system), 200),
    ):
        seconds, errors, ratio = compare(method, plain, trials, method.startswith("genie"))
        times, levels = (f"{1e3 * each:.1f}" for each in seconds), " / ".join(f"{each:.2f}" for each in errors)
        yield f"`{method}`", plain_name, trials, *times, f"{ratio:.1f}×", levels


def main():
    print_machine()
    keep_freed_memory()
    with threadpool_limits(1):
        headers = ["Method", "Plain version of", "Trials", "xlsim (ms)", "Plain (ms)", "Speed-up", "NMSE, both (dB)"]
        print_table(headers, comparisons())
    outside, inside = overhead()
    print(f"\nDrawing, scoring and storing: {1e3 * outside:.2f} ms a trial, {outside / inside:.2f} of asagm-smr-omp")
    print("Heavy libraries that xlsim --help loads:", ", ".join(libraries_loaded_by_help()) or "none")


if __name__ == "__main__":
    main()
