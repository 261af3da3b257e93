"""Repeating a plug-in's trials in a fresh process, to notice state that it keeps and changes that no file shows."""

import math
import uuid
from collections.abc import Sequence
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from xlsim.errors import InputError
from xlsim.plugins.used_files import digest_of, path_of
from xlsim.results.layout import Status
from xlsim.results.views import Results
from xlsim.running.batches import make_batch
from xlsim.running.ledger import Ledger
from xlsim.running.workers.executors import Executor
from xlsim.scenario.identity import REPEATED, UNREPEATABLE, fact_key, recorded_files
from xlsim.scenario.plan import Plan
from xlsim.scenario.sweep import points_on

# A repeat may take this long, and ten times what the first took. A Python object may wait for its session for ever.
SPARE_SECONDS = 60.0


def repeat_latest(plan: Plan, ledger: Ledger, executor: Executor) -> None:
    """Repeat the trials that had the most before them. If none was run now, and none repeated before, take the last."""
    facts = ledger.results._identity
    for task, entry in enumerate(plan.entries):
        repeated, unrepeatable = fact_key(entry.label, REPEATED), fact_key(entry.label, UNREPEATABLE)
        if not entry.source.fingerprint or unrepeatable in facts:
            continue
        cells = ledger.latest.get(task) or ([] if repeated in facts else _last_done(plan, ledger, task))
        if not cells:
            continue
        scores = _repeated(plan, executor, task, cells, _time_limit(ledger.results, entry.label))
        for (point, trial), nmse in zip(cells, scores, strict=True):
            if _differ(ledger.scores("nmse", point, np.array([trial]))[task, 0], nmse):
                ledger.add_fact(unrepeatable, True)
            elif not math.isnan(nmse):
                ledger.add_fact(repeated, {"point": points_on(plan.axes)[point], "trial": trial, "nmse": nmse})


def hidden_change(earlier: Results, label: str, plan: Plan, task: int, executor: Executor) -> str | None:
    """What shows that the plan's estimator `task` is not the one behind a label's rows, though its code is the same."""
    facts, code, missing = earlier._identity, plan.entries[task].source.code, None
    for name, digest in recorded_files(facts, label).items():
        if (now := digest_of(path_of(name, code))) is None:
            missing = f"the file {name} is gone"  # or only workers have it
        elif now != digest:
            return f"the file {name} has changed"
    then, points = facts.get(fact_key(label, REPEATED)), points_on(plan.axes)
    if not then or then["point"] not in points or fact_key(label, UNREPEATABLE) in facts:
        return missing
    cell = points.index(then["point"]), then["trial"]
    [nmse] = _repeated(plan, executor, task, [cell], _time_limit(earlier, label))
    if _differ(then["nmse"], nmse):
        return f"trial {then['trial']} now gives another result, so something that it uses has changed"
    return missing if math.isnan(nmse) else None


def _differ(nmse: float, repeated: float) -> bool:
    """By more than single precision explains, as on another processor. False if either is NaN."""
    return abs(math.sqrt(nmse) - math.sqrt(repeated)) > 1e-5 + 1e-4 * math.sqrt(nmse)


def _last_done(plan: Plan, ledger: Ledger, task: int) -> list[tuple[int, int]]:
    """The point and the trial of the last result that is done, if there is one."""
    trials = np.arange(plan.scenario.trials)
    for point in reversed(range(len(plan.points))):
        done = trials[ledger.scores("status", point, trials)[task] == Status.DONE]
        if len(done):
            return [(point, int(done[-1]))]
    return []


def _time_limit(results: Results, label: str) -> float:
    column = results.estimators.index(label)
    times = results.runtime_s[..., column, :], results.variables["prepare_s"][..., column]
    return SPARE_SECONDS + 10 * max(float(np.nanmax(each, initial=0)) for each in times)


def _repeated(
    plan: Plan, executor: Executor, task: int, cells: Sequence[tuple[int, int]], time_limit_s: float
) -> list[float]:
    """Each point's and trial's NMSE; NaN where it fails, as for a Python object that cannot leave its session."""
    run, scores = uuid.uuid4().hex, [math.nan] * len(cells)
    wanted = (np.arange(len(plan.entries)) == task)[:, None]
    try:
        for at, (point, trial) in enumerate(cells):
            batch = make_batch(run, plan, point, np.array([trial]), wanted, 0)
            settings = batch.settings.model_copy(update={"time_limit_s": batch.settings.time_limit_s or time_limit_s})
            try:
                future = executor.submit(replace(batch, settings=settings, apart=True))
            except InputError:
                break
            while not wait([future], timeout=0.5).done:
                executor.capacity()  # which raises if the workers are gone
            if not future.cancelled() and not future.exception():
                scores[at] = float(future.result().scores["nmse"][task, 0])
    finally:
        executor.forget(run)
    return scores
