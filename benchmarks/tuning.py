"""Tunes the suite's untrained baselines for each case and SNR, and rewrites xlsim/scorecard/tuned.json.

Name cases on the command line to tune only those: python -m benchmarks.tuning near far

It uses training draws of another seed, and the training links of a ray list. Each option is moved along its ladder in
turn, for as long as that helps. Every bundled method that can serve a case is tried, and joins the case's own
baselines if it comes near the best at some SNR.
"""

import json
import math
import sys
import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, print_table
from xlsim.drawing.trial import draw_at
from xlsim.errors import InputError
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.process_settings import keep_freed_memory
from xlsim.running.workers.scoring import position_score
from xlsim.scenario.loading import bundled_folder
from xlsim.scenario.plan import Plan
from xlsim.scorecard.baselines import TUNED
from xlsim.scorecard.scores import WORST_POSITION_M
from xlsim.scorecard.suite import LATEST, SNRS_DB, SUITES

SEED = 3000
# Trials at each SNR. Small channels are quick and vary more, and traced links vary most.
TRIALS = 4
MORE_TRIALS = {"near": 6, "one-cluster": 40, "position": 20, "raytraced": 8, "raytraced-uplink": 8}
MORE_TRIALS |= dict.fromkeys(("polar-uplink", "cdl-uplink", "dense-room", "comb-pilots", "sum-rate"), 12)
# A setting that costs more must gain this much.
WORTHWHILE_DB = 0.15
# The CPU seconds that a trial may take, of a method that the case lists and of any other, or the suite would be slow.
LISTED_SECONDS, OTHER_SECONDS = 1.5, 0.3
# A method that the case does not list is tried on two trials. It is tuned in full if that brings it this near the
# best at some SNR, and then kept if it ends this near.
SCREENING_TRIALS, PROMISING_DB, NEAR_BEST_DB = 2, 1.0, 0.2
# On more subcarriers, a method that takes them one by one is slow, and is already far behind on this many.
MOST_SUBCARRIERS = 4

# An option, its values from cheap to costly, and the one to start from.
_ATOMS = ("paths", (1, 2, 4, 8, 16, 32, 64, 128), 16)
_BAND_ATOMS = ("paths", (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96), 12)
_FINER, _RINGS = ("oversampling", (2, 4), 2), ("beta", (1.2, 0.8), 1.2)
_RULE = ("rule", ("spherical", "released"), "spherical")
_ONE_BY_ONE = ("omp", "far-field-omp", "asagm-smr-omp", "asagm-omp", "uomp", "pe-omp", "pe-smr-omp")
LADDERS = {
    "sbl": [("oversampling", (2, 3, 4), 2)],
    "p-sigw": [("weak_share", (0.03, 0.003, 0.0001), 0.003), ("paths", (1, 2, 4, 6, 12, 24, 48), 12), _RULE],
    "music": [("paths", (1, 2, 3, 4, 6, 8, 12), 4), _RINGS],
    "p-somp": [_BAND_ATOMS, _RINGS, _FINER],
    "bpd": [_BAND_ATOMS, _RINGS, _FINER],
    "far-field-somp": [_BAND_ATOMS, _FINER],
    "subarray-omp": [("atoms", (1, 2, 5, 10, 20, 40, 80), 10), _FINER],
    "ls": [],
    **{name: [_ATOMS] for name in _ONE_BY_ONE},
}


def channel_error(estimate, trial):
    return xlsim.nmse(estimate.H, trial.channel.H)


def squared_position_error(estimate, trial):
    return min(position_score(estimate, trial), WORST_POSITION_M) ** 2


class Bench:
    """One method on one case's training trials. Settings are tuples of (option, value), and each is run once."""

    def __init__(self, name, listed, points, drawn, error):
        self.name, self.fixed, self.setup, self.drawn = name, listed.get(name, {}), points[0].setup, drawn
        self.error = error
        self.longest = LISTED_SECONDS if name in listed else OTHER_SECONDS
        self.prepared, self.trial = cache(self._prepared), cache(self._trial)

    def _prepared(self, setting):
        return Prepared(bind(BUILT_IN[self.name], self.fixed | dict(setting), self.setup, True))

    def _trial(self, setting, at, number):
        """The error and the CPU seconds."""
        prepared, trial, start = self.prepared(setting), self.drawn(at, number), time.process_time()
        estimate, _ = prepared.estimate(trial.observation, None)
        return self.error(estimate, trial), time.process_time() - start

    def score(self, options, at, trials):
        """In dB at SNR number `at`, and the seconds of a trial; infinite for a setting that is refused or too slow."""
        done = []
        try:
            for number in range(trials):
                done.append(self.trial(tuple(options.items()), at, number))
                if min(seconds for _, seconds in done) > self.longest:
                    return math.inf, math.inf
        except InputError:
            return math.inf, math.inf
        errors, seconds = np.transpose(done)
        return mean_db(errors), float(seconds.mean())

    def tuned(self, trials):
        """The best options at each SNR. A search starts where the last ended, unless the first start is better."""
        first, found = {option: start for option, _, start in LADDERS[self.name]}, []
        for at in range(len(SNRS_DB)):
            options = min([*found[-1:], first], key=lambda options: self.score(options, at, trials)[0])
            for option, ladder, _ in LADDERS[self.name]:
                options = self._climbed(options, option, ladder, at, trials)
            found.append(options)
            if self.score(options, at, trials)[0] == math.inf:
                return None
        return found

    def _climbed(self, options, option, ladder, at, trials):
        """The best rung, going up only for as long as that gains enough."""

        def level(value):
            return self.score(options | {option: value}, at, trials)[0]

        rung = ladder.index(options[option])
        while rung + 1 < len(ladder) and level(ladder[rung + 1]) < level(ladder[rung]) - WORTHWHILE_DB:
            rung += 1
        return options | {option: min(ladder[: rung + 1], key=level)}

    def scores(self, found, trials):
        return np.array([self.score(options, at, trials) for at, options in enumerate(found)]).T


def tune(case):
    """Each kept method's options by SNR; and rows for the table, of every method that could be tuned."""
    changes = {"seed": SEED, "sweep": {"snr_db": list(SNRS_DB)}}
    scenario = xlsim.load_scenario(bundled_folder() / case.scenario, changes)
    listed = {entry.method: entry.options for entry in scenario.estimators}
    trials, kept = MORE_TRIALS.get(case.name, TRIALS), {}
    error = squared_position_error if case.score == "position" else channel_error
    with Plan(scenario, with_estimators=False) as plan:
        drawn = cache(lambda at, number: draw_at(plan.points[at], number, training=True))
        benches = {name: Bench(name, listed, plan.points, drawn, error) for name in LADDERS}

        def behind(name, found, count):
            best = np.min([benches[other].scores(options, count)[0] for other, options in kept.items()], axis=0)
            return (benches[name].scores(found, count)[0] - best).min()

        rows = []
        is_wide = plan.points[0].system.subcarriers > MOST_SUBCARRIERS
        for name in sorted(LADDERS, key=lambda name: name not in listed):
            if is_wide and not BUILT_IN[name].wideband:
                continue
            bench, count = benches[name], trials if name in listed else max(SCREENING_TRIALS, trials // 4)
            found = bench.tuned(count)
            if found and name not in listed and behind(name, found, count) < PROMISING_DB:
                found, count = bench.tuned(trials), trials
            if found:
                if name in listed or (count == trials and behind(name, found, count) < NEAR_BEST_DB):
                    kept[name] = found
                levels, seconds = bench.scores(found, count)
                verdict = "kept" if name in kept else "left out"
                rows.append((case.name, name, verdict, count, *np.round(levels, 1), round(1e3 * seconds.mean())))
            elif name in listed:
                raise SystemExit(f"{name} is too slow for {case.name}, or cannot serve it")
            bench.prepared.cache_clear()
    return {name: {key: [each[key] for each in found] for key in found[0]} for name, found in kept.items()}, rows


def rows(cases):
    for case in cases:
        options, table = tune(case)
        tuned = json.loads(TUNED.read_text()) | {case.name: options}
        blocks = [
            f'"{name}": {{\n' + ",\n".join(f'  "{method}": {json.dumps(each)}' for method, each in methods.items())
            for name, methods in tuned.items()
        ]
        TUNED.write_text("{\n" + "\n},\n".join(blocks) + "\n}\n}\n")
        yield from table


def main():
    keep_freed_memory()
    with threadpool_limits(1):
        headers = ["Case", "Method", "Verdict", "Trials", *(f"{snr} dB" for snr in SNRS_DB), "Time (ms)"]
        print_table(headers, rows(SUITES[LATEST].chosen(",".join(sys.argv[1:]) or None)))


if __name__ == "__main__":
    main()
