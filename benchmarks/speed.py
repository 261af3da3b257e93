"""xlsim's speed as ratios: to plain NumPy, to small arrays, and to a run.

The two sides of a ratio take turns in short rounds, so a machine whose speed drifts treats both alike.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import xlsim
from benchmarks.measuring import main, mean_db, prepared, print_table, timed
from benchmarks.plain import PlainAsagmSmrOmp, PlainGeniePeOmp, PlainOmp

ROUND = 5
# RF chains at each end and distances in metres, for 1024 antennas and 256 beams. The second is beyond its SOPD, 80.6 m.
LARGE_LINKS = ((32, 16, [10, 20]), (8, 8, [100, 200]))


def plain(_, scaled):
    """The paper's scenario at 10 dB, on one thread."""

    def row(method, plain_name, plain_version, rounds):
        sides, genie = (prepared(method), plain_version), method.startswith("genie")
        seconds, errors = np.empty((2, 2, rounds, ROUND))
        for at in range(rounds):
            drawn = [xlsim.draw_trial(trial=at * ROUND + number) for number in range(ROUND)]
            for side, function in enumerate(sides):
                for number, trial in enumerate(drawn):
                    result, seconds[side, at, number] = timed(function, trial.observation, *[trial.channel] * genie)
                    errors[side, at, number] = xlsim.nmse(result if side else result.H, trial.channel.H)
        fast, slow = np.median(seconds, axis=2)
        times, levels = (
            (f"{1e3 * np.median(side):.1f}" for side in seconds),
            [f"{mean_db(side):.2f}" for side in errors],
        )
        return f"`{method}`", plain_name, rounds * ROUND, *times, f"{np.median(slow / fast):.1f}×", " / ".join(levels)

    system = xlsim.Scenario().system.build()
    comparisons = (
        ("asagm-smr-omp", "the same", PlainAsagmSmrOmp(system), scaled(40)),
        ("omp", "the same", PlainOmp(system), scaled(6)),
        ("genie-pe-omp", "the same", PlainGeniePeOmp(system), scaled(2)),
        ("gridless", "ASAGM + SMR-OMP", PlainAsagmSmrOmp(system), scaled(40)),
    )
    headers = ["Method", "Plain version of", "Trials", "xlsim (ms)", "Plain (ms)", "Speed-up", "NMSE, both (dB)"]
    print_table(headers, (row(*each) for each in comparisons))


def large(_, scaled):
    """Each round is one trial at 1024 × 1024, and ten of the paper's scenario."""

    def rows(rx_chains, tx_chains, distances):
        rx, tx = ({"antennas": 1024, "rf_chains": chains, "beams": 256} for chains in (rx_chains, tx_chains))
        settings = {"system": {"rx": rx, "tx": tx}, "channel": {"distance_m": distances}}
        sides = {name: (prepared(name), prepared(name, **settings)) for name in ("asagm-smr-omp", "omp", "gridless")}
        rounds = {name: [] for name in sides}
        for at in range(scaled(15)):
            few = [xlsim.draw_trial(trial=10 * at + number).observation for number in range(10)]
            one = xlsim.draw_trial(xlsim.Scenario(**settings), at)
            for name, (small, big) in sides.items():
                usual, (result, seconds) = np.median([timed(small, obs)[1] for obs in few]), timed(big, one.observation)
                rounds[name].append((seconds, seconds / usual, xlsim.nmse(result.H, one.channel.H)))
        for name, measured in rounds.items():
            seconds, ratios, errors = np.transpose(measured)
            figures = f"{1e3 * np.median(seconds):.0f}", f"{np.median(ratios):.0f}×", f"{mean_db(errors):.2f}"
            yield f"`{name}`", f"{rx_chains} + {tx_chains}", f"{distances[0]} to {distances[1]}", *figures

    headers = ["1024 × 1024", "RF chains", "Distance (m)", "Time (ms)", "Against 128 × 128", "NMSE (dB)"]
    print_table(headers, (row for link in LARGE_LINKS for row in rows(*link)))


def loop(_, scaled):
    """`xlsim.estimate` called again and again, against `runtime_s` of the same trials in a run."""

    def row(method):
        rounds = []
        for seed in range(scaled(6)):
            scenario = xlsim.Scenario(trials=20, seed=seed, estimators=[method])
            drawn = (xlsim.draw_trial(scenario, number).observation for number in range(scenario.trials))
            calls = [timed(xlsim.estimate, obs, method)[1] for obs in drawn]
            rounds.append((np.median(calls), np.median(xlsim.run(scenario).runtime_s)))
        called, run = np.transpose(rounds)
        return (
            f"`{method}`",
            f"{1e3 * np.median(called):.1f}",
            f"{1e3 * np.median(run):.1f}",
            f"{np.median(called / run):.2f}",
        )

    headers = ["Method", "`xlsim.estimate` in a loop (ms)", "In a run (ms)", "Ratio"]
    print_table(headers, map(row, ("asagm-smr-omp", "omp", "gridless")))


def libraries_loaded_by_help():
    lines = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "xlsim", "--help"], capture_output=True, text=True, check=True
    ).stderr
    loaded = {line.rpartition("|")[2].strip() for line in lines.splitlines()}
    return sorted(loaded & {"numpy", "scipy", "h5py", "matplotlib", "dask", "distributed"})


def overhead(folder, scaled):
    """What a run spends outside its estimator."""
    scenario = xlsim.Scenario(trials=scaled(1000), estimators=["asagm-smr-omp"])
    results, seconds = timed(xlsim.run, scenario, Path(folder, "overhead.h5"))
    inside = results.runtime_s.mean()
    outside = seconds / scenario.trials - inside
    print(f"\nDrawing, scoring and storing: {1e3 * outside:.2f} ms a trial, {outside / inside:.2f} of asagm-smr-omp")
    print("Heavy libraries that xlsim --help loads:", ", ".join(libraries_loaded_by_help()) or "none")


if __name__ == "__main__":
    main(__doc__, plain, large, loop, overhead)
