"""How often the 95% intervals hold the true value: python -m benchmarks.coverage

Each trial has a difficulty that both estimators share, and each estimator's NMSE is that times an error of its own.
"""

import argparse
import math

import numpy as np

from xlsim.results.bootstrap import FEWEST_REPEATS, ratio_interval_db
from xlsim.results.statistics import decibels, interval_db

TRIALS = (3, 4, 5, 10, 15, 30, 100)
LINKS = 5


def light(rng, size):
    return rng.gamma(8, 1 / 8, size)


def lognormal(rng, size):
    return rng.lognormal(-0.5, 1, size)


def outliers(rng, size):
    """2% of the trials are 20 dB worse."""
    return light(rng, size) * np.where(rng.random(size) < 0.02, 100, 1) / 2.98


# The errors of the estimator and of its rival. Each has a mean of 1, so the true difference and mean are 0 dB.
LAWS = {"light tails": (light, light), "lognormal": (lognormal, lognormal), "2% outliers": (outliers, light)}


def coverage(laws, trials, runs, links=0):
    """The shares of runs whose interval holds the true difference, and the estimator's true mean.

    With `links`, the trials cycle through that many difficulties, which lie evenly over 10 dB.
    """
    rng, held = np.random.default_rng(trials), []
    index = np.arange(trials) % links if links else None
    fixed = np.geomspace(1, 10, links or 1)
    for _ in range(runs):
        difficulty = (fixed / fixed.mean())[index] if links else light(rng, trials)
        scores = difficulty * np.array([law(rng, trials) for law in laws])
        low, high = ratio_interval_db(scores, index)
        held.append((low <= 0 <= high, abs(decibels(scores[0].mean())) <= interval_db(scores[0])))
    return np.mean(held, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=4000)
    runs = parser.parse_args().runs
    rows = {}
    for name, laws in LAWS.items():
        differences, means = np.transpose([coverage(laws, trials, runs) for trials in TRIALS])
        fewest = FEWEST_REPEATS * LINKS
        within = [coverage(laws, trials, runs, LINKS)[0] if trials >= fewest else math.nan for trials in TRIALS]
        rows |= {("A difference", name): differences, (f"A difference on {LINKS} links", name): within}
        rows["A mean", name] = means
    print("| Interval of | Errors |", " | ".join(f"{trials} trials" for trials in TRIALS), "|")
    print("| --- | --- |" + " ---: |" * len(TRIALS))
    for (what, name), shares in sorted(rows.items(), key=lambda row: row[0][0]):
        print(f"| {what} | {name} |", " | ".join("-" if math.isnan(each) else f"{each:.0%}" for each in shares), "|")


if __name__ == "__main__":
    main()
