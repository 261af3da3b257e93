"""What a run takes over from an earlier results file, and what it computes again."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.results.hdf5 import UnusableFileError, read_results
from xlsim.results.layout import Status
from xlsim.results.merging import by_point, combine, differences, joinable, positions
from xlsim.results.views import Results
from xlsim.running.workers.preparations import FAILED_PREPARATION
from xlsim.scenario.identity import label_of

_WAYS_OUT = "choose another file with -o, or replace this one with --overwrite"


def resumed(
    path: Path, trials: NDArray[np.intp], retry_failed: bool, changes: Callable[[Results], list[str]], blank: Results
) -> Results:
    """The file's results joined with a plan's `blank` ones.

    Failed preparations in these trials of the plan become pending again; with `retry_failed`, all failures do.
    `changes` says how plug-ins differ from the file's in ways that their fingerprints do not show.
    """
    try:
        earlier = joinable(read_results(path))
    except UnusableFileError as error:
        raise InputError(f"{error}; {_WAYS_OUT}") from error
    _forget_fruitless(earlier, blank.estimators, retry_failed)
    if found := differences(earlier, blank) or changes(earlier):
        raise InputError("\n  ".join([f"{path} holds results of a different scenario:", *found]) + f"\n{_WAYS_OUT}")
    results = combine([earlier, blank])
    in_plan = np.zeros(by_point(results, "status").shape, bool)
    points, columns = positions(results, blank)
    in_plan[np.ix_(points, np.array(columns), trials)] = True
    _reopen(results, _retried(results, retry_failed) & in_plan.reshape(results.status.shape))
    _drop_unused_messages(results)
    return results


def _retried(results: Results, retry_failed: bool) -> NDArray[np.bool_]:
    by_message = [retry_failed or message.startswith(FAILED_PREPARATION) for message in results.messages]
    return np.asarray(np.array([*by_message, False])[results.variables["failure"]])


def _reopen(results: Results, cells: NDArray[np.bool_]) -> None:
    results.status[cells] = Status.PENDING
    results.variables["failure"][cells] = -1


def _forget_fruitless(earlier: Results, labels: list[str], retry_failed: bool) -> None:
    """Let an estimator's code, files and options be mended if it has only failures, and all are to be tried again."""
    retried = _retried(earlier, retry_failed)
    kept = (earlier.status == Status.DONE) | ((earlier.status == Status.FAILED) & ~retried)
    columns = np.arange(len(earlier.estimators))[:, None]
    for column, label in enumerate(earlier.estimators):
        if label in labels and retried[..., column, :].any() and not kept[..., column, :].any():
            _reopen(earlier, retried & (columns == column))
            earlier._identity = {
                key: value for key, value in earlier._identity.items() if label_of(key, earlier.estimators) != label
            }


def _drop_unused_messages(results: Results) -> None:
    failure = results.variables["failure"]
    failed = failure >= 0
    used, failure[failed] = np.unique(failure[failed], return_inverse=True)
    results.messages = [results.messages[index] for index in used]
