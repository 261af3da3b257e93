"""How time and memory grow with antennas, subcarriers, rays, files, trials and workers, and what checkpoints cost."""

import json
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np

import xlsim
from benchmarks.measuring import command, main, mean_db, print_table, timed
from xlsim.drawing.trial import draw_at
from xlsim.estimators.binding import Prepared
from xlsim.results import store
from xlsim.scenario.plan import Plan


def panel(rows, columns):
    """A planar array with half as many beams as antennas, in subarrays of 32, and a single-antenna user."""
    rx = {"shape": [rows, columns], "rf_chains": rows * columns // 32, "beams": rows * columns // 2}
    return {"system": {"rx": rx, "tx": {"antennas": 1}}}


def band(subcarriers):
    rx = {"antennas": 256, "rf_chains": 4, "beams": 128}
    return {"system": {"rx": rx, "tx": {"antennas": 1}, "bandwidth_hz": 2e9, "subcarriers": subcarriers}}


def clusters(rays):
    return {"channel": {"clusters": {"rays": rays, "spread_deg": 2}}}


# What grows, its usual settings, those at ten times the size, and the methods measured.
DIMENSIONS = (
    ("Planar array, 256 to 2560 antennas", panel(16, 16), panel(40, 64), ("gridless", "far-field-somp", "crb")),
    ("32 to 320 subcarriers", band(32), band(320), ("gridless", "p-somp", "bpd", "omp", "crb")),
    ("20 to 200 rays a cluster", clusters(20), clusters(200), ("gridless", "sbl")),
)
WIDE = {
    "system": {
        "rx": {"antennas": 64, "beams": 32},
        "tx": {"antennas": 64, "beams": 32},
        "bandwidth_hz": 2e9,
        "subcarriers": 256,
    }
}
WIDE_PANEL = {"system": band(256)["system"] | panel(64, 64)["system"]}


def peak_megabytes(function, *arguments):
    """The most that a call allocates at once."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def steps(point, methods):
    """Drawing a trial, and each method on it, as functions of its number and the trial."""

    def call(method):
        ready = Prepared(method)
        function = ready.bound if method.role == "bound" else ready.estimate
        return lambda _, trial: function(trial.observation, trial.channel)

    return {"drawing": lambda number, _: draw_at(point, number)} | {
        f"`{name}`": call(point.methods[name]) for name in methods
    }


def dimensions(_, scaled):
    """The two sizes take turns, a trial at a time."""

    def rows(title, usual, tenfold, methods):
        with (
            Plan(xlsim.Scenario(estimators=methods, **usual)) as small,
            Plan(xlsim.Scenario(estimators=methods, **tenfold)) as big,
        ):
            points, rounds = (small.points[0], big.points[0]), range(scaled(5))
            sides = [(steps(point, methods), [draw_at(point, number) for number in rounds]) for point in points]
            for step in sides[0][0]:
                for calls, drawn in sides:
                    calls[step](0, drawn[0])
                seconds = np.array([[timed(calls[step], at, drawn[at])[1] for calls, drawn in sides] for at in rounds])
                times = " to ".join(f"{1e3 * each:.1f}" for each in np.median(seconds, axis=0))
                memory = " to ".join(f"{peak_megabytes(calls[step], 0, drawn[0]):.1f}" for calls, drawn in sides)
                yield title, step, times, f"{np.median(seconds[:, 1] / seconds[:, 0]):.1f}×", memory

    headers = ["Ten times the size", "Step", "Time (ms)", "Ratio", "Allocated at once (MB)"]
    print_table(headers, (row for dimension in DIMENSIONS for row in rows(*dimension)))


def memory(folder, scaled):
    """The peak of a whole run with one worker."""

    def row(title, settings, method):
        path = Path(folder, "link.yaml")
        path.write_text(json.dumps(settings | {"estimators": [method], "trials": scaled(2)}))
        results, _, peak = command(folder, path, "--workers", 1)
        return (
            title,
            f"`{method}`",
            f"{np.median(results.runtime_s):.2f}",
            f"{peak:.0f}",
            f"{mean_db(results.nmse):.2f}",
        )

    end = {"antennas": 1024, "beams": 256}
    lines = {"system": {"rx": end | {"rf_chains": 32}, "tx": end | {"rf_chains": 16}}}
    cases = (
        ("64 × 64 antennas, 256 subcarriers", WIDE, ("gridless", "asagm-smr-omp", "crb")),
        ("A 64 × 64 panel, 256 subcarriers", WIDE_PANEL, ("gridless", "crb")),
        ("1024 × 1024 antennas", lines, ("gridless", "asagm-smr-omp", "omp")),
    )
    headers = ["Link", "Method", "Time (s)", "Peak memory (MB)", "NMSE (dB)"]
    print_table(headers, (row(title, settings, method) for title, settings, methods in cases for method in methods))


def tenfold(title, run, count):
    """Time after start-up, and peak memory, for `run` at a count and at ten times that."""
    (_, start_up, _), (_, short, low), (_, long, high) = map(run, (1, count, 10 * count))
    print(
        f"\n{count} to {10 * count} {title}: {short - start_up:.1f} to {long - start_up:.1f} s after start-up, ", end=""
    )
    print(f"and {low:.0f} to {high:.0f} MB")


def files(folder, scaled):
    path, channels = Path(folder, "channels.npy"), [xlsim.draw_trial(trial=number).channel.H for number in range(10)]

    def run(count):
        np.save(path, np.resize(np.array(channels, np.complex64), (count, 128, 128)))
        flags = "--set", "channel.model=file", "--set", f"channel.path={path}", "--trials", count, "--workers", 1
        return command(folder, "starter", "--estimators", "asagm-smr-omp", *flags)

    tenfold("matrices in a file", run, scaled(250))


def trials(folder, scaled):
    flags = "--estimators", "asagm-smr-omp", "--workers", 1, "--trials"
    tenfold("trials", lambda count: command(folder, "starter", *flags, count), scaled(250))


def workers(folder, scaled):
    seconds = [command(folder, "starter", "--trials", scaled(800), "--workers", count)[1] for count in (1, 2, 2, 1)]
    one, two = (seconds[0] + seconds[3]) / 2, (seconds[1] + seconds[2]) / 2
    print(f"\nTwo workers against one, start-up included: {one / two:.2f}× ({one:.1f} s against {two:.1f} s)")


def checkpoints(folder, scaled):
    """Many rows of the cheapest trials that there are, so that checkpoints weigh the most."""
    end = {"antennas": 4, "rf_chains": 1, "beams": 2}
    estimators = [{"method": "ls", "label": f"ls {number}"} for number in range(10)]
    scenario = xlsim.Scenario(
        trials=scaled(3000), system={"rx": end, "tx": end}, estimators=estimators, sweep={"snr_db": "0:9"}
    )
    spent, checkpoint = [], store.Store._checkpoint
    with patch.object(store.Store, "_checkpoint", lambda self: spent.append(timed(checkpoint, self)[1])):
        results, seconds = timed(lambda: xlsim.run(scenario, Path(folder, "rows.h5"), workers=None))
    print(
        f"\nCheckpoints at {results.nmse.size:,} rows: {len(spent)} took {sum(spent) / seconds:.2%} of {seconds:.0f} s"
    )


if __name__ == "__main__":
    main(__doc__, dimensions, memory, files, trials, workers, checkpoints)
