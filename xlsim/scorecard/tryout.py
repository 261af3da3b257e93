"""Trying an entrant before any baseline runs, so that a mistake in it costs seconds and not minutes."""

import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import wait

import numpy as np

from xlsim.errors import RunError
from xlsim.running.batches import make_batch
from xlsim.running.workers.executors import Executor
from xlsim.scenario.plan import Plan
from xlsim.scorecard.contest import TRIALS_APART, Contest
from xlsim.scorecard.suite import SNRS_DB


def try_out(label: str, contests: Sequence[Contest], executor: Executor, notify: Callable[[str], None]) -> None:
    """Stop at the first trial that works, and raise RunError if none does.

    It may fail only in some cases or on some channels, so it gets a trial of each case, and three in any event.
    """
    served = [contest for contest in contests if label in contest.plan.points[0].methods]
    attempts = [(contest, point) for point in range(len(SNRS_DB)) for contest in served]
    failures: list[str] = []
    for contest, point in attempts[: max(len(served), len(SNRS_DB))]:
        if (failure := _failure(contest.plan, label, point, executor)) is None:
            return
        if failure not in failures:
            notify(f"{label} failed a first trial of {contest.case.name}: {failure}")
        failures.append(failure)
    if failures:
        raise RunError(f"{label} failed all {len(failures)} first trials, so no baseline was run: {failures[0]}")


def _failure(plan: Plan, label: str, point: int, executor: Executor) -> str | None:
    run, wanted = uuid.uuid4().hex, np.array([[entry.label == label] for entry in plan.entries])
    try:
        future = executor.submit(make_batch(run, plan, point, np.array([TRIALS_APART - 1]), wanted, 0))
        while not wait([future], timeout=0.5).done:
            executor.capacity()  # which raises if the workers are gone
        # Trouble with the workers is for the run itself to overcome or explain.
        return None if future.cancelled() or future.exception() else next(iter(future.result().failures.values()), None)
    finally:
        executor.forget(run)
