"""A plan's results while they are being filled in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.drawing.trial import draw_at
from xlsim.estimators.protocol import true_geometry
from xlsim.physics.channel import draw_geometry
from xlsim.plugins.used_files import OWN_OUTPUT, REWRITTEN
from xlsim.results.data import blank_variables
from xlsim.results.hdf5 import fit_message
from xlsim.results.layout import ALWAYS, VARIABLES, Status
from xlsim.results.merging import by_point, check_size, positions
from xlsim.results.store import Store
from xlsim.results.views import Results
from xlsim.running.workers.geometry_values import geometry_values
from xlsim.running.workers.worker import Batch, Outcome
from xlsim.scenario.identity import file_key, identity, resolved_scenario
from xlsim.scenario.plan import Plan

# Beyond this many different messages, further failures share one.
MOST_MESSAGES = 20_000


def blank_results(plan: Plan) -> Results:
    drawn = {(law, point.system) for point in plan.points if (law := point.settings.channel.law())}
    sizes = {
        "estimator": len(plan.entries),
        "trial": plan.scenario.trials,
        "path": max((law.nlos_paths for law, _ in drawn), default=0),
    }
    wanted = {*ALWAYS, "predicted_nmse"}
    if any(point.settings.rate_streams for point in plan.points):
        wanted |= {"rate", "rate_perfect"}
    if any(point.settings.users for point in plan.points):
        wanted |= {"sum_rate", "sum_rate_perfect"}
    if any(point.may_be_located for point in plan.points):
        wanted.add("position_error_m")
    if any(point.stack for point in plan.points):
        wanted.add("channel_index")
    for point in {point.system: point for point in plan.points if point.stack and point.has_geometry}.values():
        wanted.update(geometry_values(true_geometry(draw_at(point, 0).channel), is_traced=True))
    for law, system in drawn:
        wanted.update(geometry_values(draw_geometry(law, np.random.default_rng(0), system)))
    names = sorted(wanted, key=list(VARIABLES).index)
    check_size(names, plan.sweep.shape, sizes)
    labels, roles = [entry.label for entry in plan.entries], [str(entry.kind.role) for entry in plan.entries]
    variables = blank_variables(names, plan.sweep.shape, sizes)
    return Results(plan.axes, labels, roles, variables, [], resolved_scenario(plan), [], identity(plan))


class Ledger:
    """Takes points and estimators as the plan numbers them; the results may hold more, from an earlier file.

    Args:
        resume: Joins the plan's blank results with those of an earlier file.

    Attributes:
        latest: By task, the point and trial that its last two batches ended with.
    """

    def __init__(self, plan: Plan, resume: Callable[[Results], Results] | None) -> None:
        blank = blank_results(plan)
        self.results = resume(blank) if resume else blank
        self.store: Store | None = None
        self.latest: dict[int, list[tuple[int, int]]] = {}
        self._plan = plan
        self._points, columns = positions(self.results, blank)
        self._columns = np.array(columns)
        self._messages = {message: index for index, message in enumerate(self.results.messages)}

    def scores(self, name: str, point: int, trials: NDArray[np.intp]) -> NDArray[np.float64]:
        """A copy, shape (the plan's estimators, trials)."""
        return np.asarray(by_point(self.results, name)[self._points[point]][np.ix_(self._columns, trials)])

    def unfinished(self, point: int, trials: NDArray[np.intp]) -> NDArray[np.bool_]:
        status = self.scores("status", point, trials)
        return np.asarray((status == Status.PENDING) | (status == Status.SKIPPED))

    def set_unfinished(self, point: int, trials: NDArray[np.intp], status: Status) -> None:
        """Mark the results that these trials still lack as pending or as skipped."""
        self._touch(point, trials)
        tasks, at = np.nonzero(self.unfinished(point, trials))
        by_point(self.results, "status")[self._points[point], self._columns[tasks], trials[at]] = status

    def record(self, batch: Batch, outcome: Outcome) -> None:
        point, trials = self._points[batch.point], batch.trials[: outcome.count]
        self._touch(batch.point, trials)
        links = dict(outcome.links)
        if stack := self._plan.points[batch.point].stack:
            users = self._plan.points[batch.point].users
            links["channel_index"] = [stack.index_in_file(trial * users) for trial in trials.tolist()]
        for name, rows in links.items():
            values = np.array(rows)
            by_point(self.results, name)[(point, trials, *map(slice, values.shape[1:]))] = values
        for task, seconds in outcome.prepare_s.items():
            by_point(self.results, "prepare_s")[point, self._columns[task]] = seconds
        tasks, at = np.nonzero(batch.wanted[:, : outcome.count])
        cells = point, self._columns[tasks], trials[at]
        scores = {name: values for name, values in outcome.scores.items() if name in self.results.variables}
        for name, values in scores.items():
            by_point(self.results, name)[cells] = values[tasks, at]
        status, failures = np.full(batch.wanted.shape, Status.DONE), dict(outcome.failures)
        for task, digests in outcome.files.items():
            if changed := self._changed_file(task, digests):
                message = f"the file {changed} changed during the run, or differs between workers"
                failures |= {(task, position): message for position in at[tasks == task].tolist()}
        for (task, position), message in failures.items():
            for name in scores:
                by_point(self.results, name)[point, self._columns[task], trials[position]] = np.nan
            by_point(self.results, "failure")[point, self._columns[task], trials[position]] = self._index(message)
            status[task, position] = Status.FAILED
        # Last, so that an interruption anywhere above leaves the trials pending.
        by_point(self.results, "status")[cells] = status[tasks, at]
        for task in outcome.files:
            for position in at[(tasks == task) & (status[tasks, at] == Status.DONE)][-1:]:
                self.latest[task] = [(batch.point, int(trials[position])), *self.latest.get(task, [])[:1]]

    def _changed_file(self, task: int, digests: dict[str, str]) -> str | None:
        """Record the files that a plug-in has read, and name one that is not what it was."""
        facts, changed = self.results._identity, None
        for name, digest in digests.items():
            key = file_key(self._plan.entries[task].label, name)
            if key not in facts or (digest == OWN_OUTPUT and facts[key] != digest):
                self.add_fact(key, digest)
            if facts[key] != OWN_OUTPUT and (digest == REWRITTEN or facts[key] != digest):
                changed = name
        return changed

    def fail(self, point: int, task: int, trials: NDArray[np.intp], message: str) -> None:
        """Record trials that are not run."""
        self._touch(point, trials)
        cells = self._points[point], self._columns[task], trials
        by_point(self.results, "failure")[cells] = self._index(message)
        by_point(self.results, "status")[cells] = Status.FAILED

    def add_fact(self, key: str, value: Any) -> None:
        self.results._identity[key] = value
        if self.store:
            self.store.rewrite_soon()

    def _touch(self, point: int, trials: NDArray[np.intp]) -> None:
        if self.store and len(trials):
            self.store.touch(int(self._points[point]), int(trials[0]), int(trials[-1]) + 1)

    def _index(self, message: str) -> int:
        message = fit_message(message)
        if message not in self._messages and len(self._messages) >= MOST_MESSAGES:
            message = "failed; there were too many different messages to keep"
        if message not in self._messages:
            self.results.messages.append(message)
            self._messages[message] = len(self.results.messages) - 1
        return self._messages[message]
