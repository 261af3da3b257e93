"""The wideband and Bayesian baselines, and gridless, against plain dense NumPy, on one thread and at 10 dB.

Name methods on the command line to measure only those: python -m benchmarks.baselines p-somp bpd
"""

import sys
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, print_machine, print_table
from benchmarks.plain_baselines import PlainBpd, PlainReleasedSigw, PlainSomp
from benchmarks.plain_sbl import PlainSbl
from xlsim.drawing.trial import draw_at
from xlsim.estimators.process_settings import keep_freed_memory
from xlsim.scenario.plan import Plan

# The method, the scenario, the plain version and its name, the rounds, and the trials in a round.
COMPARISONS = (
    ("p-somp", "polar-uplink", PlainSomp, "the same", 20, 10),
    ("p-somp", "beam-squint", PlainSomp, "the same", 10, 5),
    ("p-sigw", "polar-uplink", PlainReleasedSigw, "the same", 10, 5),
    ("bpd", "beam-squint", PlainBpd, "the same", 10, 5),
    ("sbl", "clustered", PlainSbl, "the same", 10, 2),
    ("sbl", "rich", PlainSbl, "the same", 3, 1),
    ("sbl", "clustered", partial(PlainSbl, hadamard=True), "the same, with xlsim's Gram matrix", 10, 2),
    ("gridless", "polar-uplink", PlainSomp, "P-SOMP", 10, 5),
    ("gridless", "beam-squint", PlainSomp, "P-SOMP", 10, 5),
    # The plain dictionary has 64,000 atoms here, and takes 3 GB and several seconds a trial.
    ("gridless", "thz-panels", PlainSomp, "P-SOMP", 3, 1),
)


def compare(method, scenario, make_plain, rounds, length):
    """Each side's median CPU seconds and mean NMSE, and the median over rounds of their ratio of times.

    The two sides take turns on the same trials, so a machine whose speed drifts treats both alike.
    """
    seconds, errors = np.empty((2, 2, rounds, length))
    with Plan(xlsim.load_scenario(scenario)) as plan:
        points = [point for point in plan.points if point.settings.snr_db == 10]
        fast = points[0].methods[method].prepare()
        sides = (lambda obs: fast(obs).H), make_plain(points[0].system)
        for at in range(rounds):
            drawn = [draw_at(points[at % len(points)], at * length + number) for number in range(length)]
            for side, function in enumerate(sides):
                for number, trial in enumerate(drawn):
                    start = time.process_time()
                    H = function(trial.observation)
                    seconds[side, at, number] = time.process_time() - start
                    errors[side, at, number] = xlsim.nmse(H, trial.channel.H)
    by_round = np.median(seconds, axis=2)
    return np.median(seconds, axis=(1, 2)), [mean_db(side) for side in errors], np.median(by_round[1] / by_round[0])


def rows(methods):
    for method, scenario, make_plain, plain_name, rounds, length in COMPARISONS:
        if method in methods or not methods:
            seconds, errors, ratio = compare(method, scenario, make_plain, rounds, length)
            times, levels = (f"{1e3 * each:.1f}" for each in seconds), " / ".join(f"{each:.2f}" for each in errors)
            yield f"`{method}`", f"`{scenario}`", plain_name, rounds * length, *times, f"{ratio:.1f}×", levels


def main():
    print_machine()
    keep_freed_memory()
    with threadpool_limits(1):
        headers = ["Method", "Scenario", "Plain version of", "Trials", "xlsim (ms)", "Plain (ms)", "Speed-up"]
        print_table([*headers, "NMSE, both (dB)"], rows(sys.argv[1:]))


if __name__ == "__main__":
    main()
