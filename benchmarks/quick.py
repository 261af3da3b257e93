"""Every kind of channel that gridless is built for, with few trials, to judge a change by in a few minutes.

Save the figures before a change, and run against them after it: the trials are the same, so differences are paired.
"""

import argparse
import fnmatch
import json
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, print_table
from benchmarks.quick_cases import all_cases
from xlsim.standalone.estimator import StandaloneEstimator

# A source counts as found within this many metres.
FOUND_M = 0.15


def measured(case, method, seed, trials):
    """For each trial: the NMSE, its forecast, the number of paths, CPU seconds, and the first path's position error."""
    estimator, rows = StandaloneEstimator(method, {}, ()), []
    # Preparing is not timed, as in a run.
    for number in (None, *range(trials)):
        H, obs = case.draw(seed, number or 0)
        start = time.process_time()
        estimate = estimator(obs if number is not None else _silent(obs))
        seconds, miss = time.process_time() - start, np.inf
        if case.sources is not None and estimate.paths and estimate.paths[0].position_m:
            miss = np.linalg.norm(estimate.paths[0].position_m - case.sources[(number or 0) % len(case.sources)])
        rows.append([xlsim.nmse(estimate.H, H), estimate.predicted_nmse, len(estimate.paths), seconds, miss])
    return rows[1:]


def _silent(obs):
    return type(obs)(**vars(obs) | {"Y": np.zeros_like(obs.Y)})


def row(name, case, ours, before):
    errors, forecasts, paths, seconds, misses = np.transpose(ours)
    cells = [name, f"{mean_db(errors):.2f}", f"{mean_db(forecasts) - mean_db(errors):+.1f}", f"{paths.mean():.1f}"]
    cells.append(f"{1e3 * seconds.mean():.0f} / {1e3 * seconds.max():.0f}")
    for method in ("gridless", "ls", "sbl"):
        theirs = np.array(before.get(method, []))[: len(errors)]
        if len(theirs):
            change = mean_db(errors[: len(theirs)]) - mean_db(theirs[:, 0])
            cells.append(f"{change:+.2f}" + f" ({seconds.mean() / theirs[:, 3].mean():.1f}×)" * (method != "ls"))
        else:
            cells.append("")
    return [*cells, "" if case.sources is None else f"{np.mean(misses < FOUND_M):.0%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "patterns", nargs="*", default=[""], help="beginnings of cases' names, such as dense or */office"
    )
    parser.add_argument("--recordings", metavar="FOLDER", help="adds the measured channels; see docs/gridless.md")
    parser.add_argument("--seed", type=int, default=7, help="the constants were tuned on the default")
    parser.add_argument("--share", type=float, default=1, help="of the usual trials")
    parser.add_argument("--against", type=Path, metavar="FILE", help="figures saved earlier; rivals are not run again")
    parser.add_argument("--save", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    earlier, figures = json.loads(arguments.against.read_text()) if arguments.against else {}, {}

    def rows():
        for name, case in all_cases(arguments.recordings).items():
            if not any(fnmatch.fnmatch(name, f"{pattern}*") for pattern in arguments.patterns):
                continue
            key, trials = f"{name}, seed {arguments.seed}", max(round(arguments.share * case.trials), 1)
            before = earlier.get(key, {})
            for rival in set(case.rivals) - set(before):
                before[rival] = measured(case, rival, arguments.seed, trials)
            figures[key] = before | {"gridless": measured(case, "gridless", arguments.seed, trials)}
            if arguments.save:
                arguments.save.write_text(json.dumps(earlier | figures))
            yield row(name, case, figures[key]["gridless"], before)

    headers = ["Case", "NMSE (dB)", "Forecast less that", "Paths", "Mean / most ms", "Less before", "Less `ls`"]
    with threadpool_limits(1):
        print_table([*headers, "Less `sbl`", "Located"], rows())


if __name__ == "__main__":
    main()
