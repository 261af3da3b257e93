"""From a plan to the work that is sent to a worker."""

import numpy as np
from numpy.typing import NDArray

from xlsim.drawing.trial import stored_at
from xlsim.running.workers.preparations import Task
from xlsim.running.workers.worker import Batch
from xlsim.scenario.plan import Plan


def tasks_at(run: str, plan: Plan, index: int) -> tuple[Task, ...]:
    point = plan.points[index]
    return tuple(
        Task(f"{run}/{id(point.methods[entry.label])}", entry.label, point.settings.estimators[entry.position].options)
        for entry in plan.entries
    )


def make_batch(
    run: str, plan: Plan, index: int, trials: NDArray[np.intp], wanted: NDArray[np.bool_], seconds: float
) -> Batch:
    """Some trials of the plan's point `index`. The other arguments are `Batch`'s."""
    point = plan.points[index]
    return Batch(
        run,
        index,
        # Workers get the estimators as tasks; in the settings they could be objects that are costly to send.
        point.settings.model_copy(update={"estimators": ()}),
        point.setup,
        tasks_at(run, plan, index),
        tuple(entry.source for entry in plan.entries),
        trials,
        wanted,
        [stored_at(point, trial) or [] for trial in trials.tolist()] if point.stack else None,
        seconds,
    )
