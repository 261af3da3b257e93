"""What the benchmarks share."""

import time

import numpy as np

import xlsim
from xlsim.scenario.plan import Plan
from xlsim.simulation.provenance import describe_run


def prepared(method, **settings):
    """A built-in method, ready for trials."""
    with Plan(xlsim.Scenario(estimators=[method], **settings)) as plan:
        return plan.points[0].methods[method].prepare()


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start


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
