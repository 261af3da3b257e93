"""How well gridless finds the transmitter, on every kind of channel: python -m benchmarks.positions [TRIALS]."""

import math
import sys

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from xlsim.drawing.trial import draw_at
from xlsim.estimators.binding import Prepared
from xlsim.results.positions import summarise_positions
from xlsim.results.wording import metres, percent
from xlsim.running.workers.scoring import position_score
from xlsim.scenario.plan import Plan

CDL = {"channel": {"model": "cdl", "profile": "D", "near_field": "umi", "distance_m": [5, 20]}}
# A bundled scenario, changes to it, and whether the bound applies.
CASES = {
    "Sharp paths, `localisation`": ("localisation", {}, True),
    "The same at 20 dB": ("localisation", {"snr_db": 20}, True),
    "Sharp paths, the paper's two arrays": ("starter", {}, True),
    "`localisation` with shadows": ("localisation", {"channel.shadowing.probability": 0.5}, True),
    "`localisation` with clusters": ("localisation", {"channel.clusters.rays": 20}, False),
    "`localisation` with CDL-D": ("localisation", CDL, False),
    "Rays, `street-rays`": ("street-rays", {}, False),
}
# A trial on the street's large array takes seconds.
MOST_TRIALS = {"street-rays": 16}


def row(name, changes, has_bound, trials):
    settings = {"sweep": {}, "snr_db": 10, "estimators": "gridless" + ",crb" * has_bound} | changes
    errors, within, bounds = [], [], []
    with Plan(xlsim.load_scenario(name, settings)) as plan:
        point = plan.points[0]
        methods = {label: Prepared(method) for label, method in point.methods.items()}
        for trial in (draw_at(point, number) for number in range(min(trials, MOST_TRIALS.get(name, trials)))):
            if not trial.channel.geometry.los_gain:
                continue
            estimate = methods["gridless"].estimate(trial.observation, None)[0]
            errors.append(position_score(estimate, trial))
            spread = estimate.paths[0].position_std_m if estimate.paths else math.nan
            within.append(errors[-1] < math.inf and errors[-1] <= 2 * spread)
            if has_bound:
                bounds.append(methods["crb"].bound(trial.observation, trial.channel)[0].position_m)
    found, bound = summarise_positions(np.array(errors)), summarise_positions(np.array(bounds))
    ratio = f"{found.rms_m / bound.rms_m:.2f}" if bound else "-"
    figures = map(metres, (found.median_m, found.p90_m))
    return [str(found.trials), *figures, ratio, percent(found.miss_share), percent(float(np.mean(within)))]


def main():
    trials = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Channel | Trials | Median (m) | 90% (m) | rms ÷ bound | Misses | Within two deviations |")
    print("| --- |" + " ---: |" * 6)
    with threadpool_limits(1):
        for title, case in CASES.items():
            print("| " + " | ".join([title, *row(*case, trials)]) + " |", flush=True)


if __name__ == "__main__":
    main()
