"""A plan's results while they are being filled in."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from xlsim.physics.channel import draw_geometry
from xlsim.results.data import blank_variables
from xlsim.results.hdf5 import fit_message
from xlsim.results.layout import ALWAYS, VARIABLES, Status
from xlsim.results.merging import by_point, check_size, positions
from xlsim.results.store import Store
from xlsim.results.views import Results
from xlsim.running.resuming import resumed
from xlsim.running.workers.geometry_values import geometry_values
from xlsim.running.workers.worker import Batch, Outcome
from xlsim.scenario.identity import identity, resolved_scenario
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
    if any(point.stack for point in plan.points):
        wanted.add("channel_index")
    for law, system in drawn:
        wanted.update(geometry_values(draw_geometry(law, np.random.default_rng(0), system)))
    names = sorted(wanted, key=list(VARIABLES).index)
    check_size(names, plan.sweep.shape, sizes)
    labels, roles = [entry.label for entry in plan.entries], [str(entry.kind.role) for entry in plan.entries]
    variables = blank_variables(names, plan.sweep.shape, sizes)
    return Results(plan.axes, labels, roles, variables, [], resolved_scenario(plan), [], identity(plan))


class Ledger:
    """Takes points and estimators as the plan numbers them; the results may hold more, from an `earlier` file.

    Args:
        trials: Those that this run computes at each point, and in which it tries failures again.
    """

    def __init__(self, plan: Plan, earlier: Path | None, trials: NDArray[np.intp], retry_failed: bool) -> None:
        blank = blank_results(plan)
        self.results = resumed(earlier, blank, trials, retry_failed) if earlier else blank
        self.store: Store | None = None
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
            links["channel_index"] = [stack.index_in_file(trial) for trial in trials.tolist()]
        for name, rows in links.items():
            values = np.array(rows)
            by_point(self.results, name)[(point, trials, *map(slice, values.shape[1:]))] = values
        for task, seconds in outcome.prepare_s.items():
            by_point(self.results, "prepare_s")[point, self._columns[task]] = seconds
        tasks, at = np.nonzero(batch.wanted[:, : outcome.count])
        cells = point, self._columns[tasks], trials[at]
        for name, values in outcome.scores.items():
            by_point(self.results, name)[cells] = values[tasks, at]
        status = np.full(batch.wanted.shape, Status.DONE)
        for (task, position), message in outcome.failures.items():
            by_point(self.results, "failure")[point, self._columns[task], trials[position]] = self._index(message)
            status[task, position] = Status.FAILED
        # Last, so that an interruption anywhere above leaves the trials pending.
        by_point(self.results, "status")[cells] = status[tasks, at]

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
