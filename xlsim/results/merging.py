"""Joining results of one scenario: for resuming and extending a file, and for shards."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim import limits
from xlsim.errors import InputError
from xlsim.plugins.used_files import OWN_OUTPUT
from xlsim.results.data import blank_variables, dimension_sizes, variable_shape
from xlsim.results.layout import VARIABLES, Status
from xlsim.results.revisions import is_set_aside, set_aside_outdated
from xlsim.results.views import Results
from xlsim.scenario.identity import REPEATED, fact_key, is_fingerprint, label_of, unstated
from xlsim.scenario.sweep import Coordinate, canonical_axis

# Of a value in a message; an option may be a long list.
SHOWN_CHARACTERS = 80


def joinable(results: Results) -> Results:
    """A file's results as they meet others: with swept values free of rounding errors, and old revisions set aside."""
    sweep = {key: canonical_axis(values) for key, values in results.sweep.items()}
    return set_aside_outdated(replace(results, sweep=sweep))


def differences(first: Results, second: Results) -> list[str]:
    """Why two sets of results may not share a file, one line per key; empty if they may."""
    found = []
    labels = [*first.estimators, *second.estimators]
    # An estimator that has no facts on one side has no results there.
    shared = [
        label for label in labels if all(fact_key(label, ".method") in each._identity for each in (first, second))
    ]
    defaults = unstated(first._identity, shared)
    same_sweep = set(first.sweep) == set(second.sweep)
    if not same_sweep:
        found.append("sweep: {}, not {}".format(*(", ".join(each.sweep) or "nothing" for each in (first, second))))
    for key in first._identity | second._identity:
        # Keys that end in brackets are about one sweep point or file, which the other side need not have.
        has_default = same_sweep and not key.endswith(")") and label_of(key, labels) in (None, *shared)
        if key.endswith(REPEATED) or not (has_default or (key in first._identity and key in second._identity)):
            continue
        one, other = (each._identity.get(key, defaults.get(key)) for each in (first, second))
        if one != other and OWN_OUTPUT not in (one, other):
            found.append(f"{key}: changed" if is_fingerprint(key) else f"{key}: {_shown(one)}, not {_shown(other)}")
    return found


def _shown(value: Any) -> str:
    text = "the default" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= SHOWN_CHARACTERS else f"{text[:SHOWN_CHARACTERS]}…"


def check_size(names: Sequence[str], points: tuple[int, ...], sizes: dict[str, int]) -> None:
    needed = sum(
        math.prod(variable_shape(name, points, sizes)) * np.dtype(VARIABLES[name].dtype).itemsize for name in names
    )
    if needed > limits.RESULTS_BYTES:
        raise InputError(
            f"the results would take {needed / 1e9:.3g} GB, and the limit is {limits.RESULTS_BYTES / 1e9:g} GB; "
            "use fewer trials, points or estimators in one file"
        )


def combine(parts: Sequence[Results]) -> Results:
    """All points, estimators and trials of parts with no `differences`. Of repeats, the first good one stays."""
    sweep = {key: _joined([part.sweep[key] for part in parts]) for key in parts[0].sweep}
    roles = {label: role for part in parts for label, role in zip(part.estimators, part.roles, strict=True)}
    messages = list(dict.fromkeys(message for part in parts for message in part.messages))
    sizes = {name: max(dimension_sizes(part)[name] for part in parts) for name in ("trial", "path")} | {
        "estimator": len(roles)
    }
    names = [name for name in VARIABLES if any(name in part.variables for part in parts)]
    points = tuple(map(len, sweep.values()))
    check_size(names, points, sizes)
    runs = [json.loads(run) for run in dict.fromkeys(json.dumps(run) for part in parts for run in part.runs)]
    identity = {key: value for part in parts for key, value in part._identity.items()}
    scenario = _joined_scenario(parts, sweep, sizes["trial"])
    whole = Results(
        sweep,
        list(roles),
        list(roles.values()),
        blank_variables(names, points, sizes),
        messages,
        scenario,
        runs,
        identity,
    )
    for part in parts:
        _absorb(whole, part)
    for column, label in enumerate(whole.estimators):
        if is_set_aside(whole, label):
            status = whole.status[..., column, :]
            status[status == Status.PENDING] = Status.SKIPPED
    return whole


def _joined(lists: list[list[Coordinate]]) -> list[Coordinate]:
    values = list(dict.fromkeys(value for each in lists for value in each))
    if len(values) > len(lists[0]) and not any(isinstance(value, str) for value in values):
        values.sort()
    return values


def _joined_scenario(parts: Sequence[Results], sweep: dict[str, list[Coordinate]], trials: int) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for part in parts:
        for entry in part.scenario["estimators"]:
            # An entry whose rows were set aside must not replace the one that made the current rows.
            if entry["label"] in part.estimators or entry["label"] not in entries:
                entries[entry["label"]] = entry
    swept = {}
    for key, values in sweep.items():
        given = {
            at: raw for part in parts for at, raw in zip(part.sweep[key], part.scenario["sweep"][key], strict=True)
        }
        swept[key] = [given[value] for value in values]
    return parts[-1].scenario | {"trials": trials, "estimators": list(entries.values()), "sweep": swept}


def positions(whole: Results, part: Results) -> tuple[NDArray[np.intp], list[int]]:
    """Where the part's points lie in the whole's flattened sweep, and where its estimators lie."""
    points = np.arange(math.prod(map(len, whole.sweep.values()))).reshape(
        [len(values) for values in whole.sweep.values()]
    )
    points = points.transpose([list(whole.sweep).index(key) for key in part.sweep])
    for axis, (key, values) in enumerate(part.sweep.items()):
        places = {value: at for at, value in enumerate(whole.sweep[key])}
        points = points.take([places[value] for value in values], axis)
    return points.ravel(), [whole.estimators.index(label) for label in part.estimators]


def by_point(results: Results, name: str) -> NDArray[Any]:
    """A view of a variable with the swept axes flattened into one."""
    values = results.variables[name]
    return values.reshape(-1, *values.shape[len(results.sweep) :])


def _absorb(whole: Results, part: Results) -> None:
    points, columns = positions(whole, part)
    places = {message: index for index, message in enumerate(whole.messages)}
    message_indices = np.array([*(places[message] for message in part.messages), -1])
    for source, target in enumerate(points):
        status, held = by_point(part, "status")[source], by_point(whole, "status")[target][columns, : part.trials]
        taken = (status != Status.PENDING) & ((held == Status.PENDING) | (held == Status.SKIPPED))
        taken |= (status == Status.DONE) & (held == Status.FAILED)
        masks = {("estimator", "trial"): taken, ("estimator",): taken.any(axis=1)}
        drawn = (taken & (status != Status.SKIPPED)).any(axis=0)
        for name in part.variables:
            dimensions = VARIABLES[name].dimensions
            values, into = by_point(part, name)[source], by_point(whole, name)[target]
            if "estimator" in dimensions:
                rows, *rest = np.nonzero(masks[dimensions])
                chosen = values[(rows, *rest)]
                into[(np.array(columns)[rows], *rest)] = message_indices[chosen] if name == "failure" else chosen
            else:
                into[tuple(map(slice, values.shape))][drawn] = values[drawn]


def merge(files: Iterable[tuple[str, Results]]) -> Results:
    """`combine` named results one at a time, so that many shards need no more memory than two."""
    whole, first = None, ""
    for name, read in files:
        part = joinable(read)
        if whole is not None and (found := differences(whole, part)):
            raise InputError("\n  ".join([f"{first} and {name} hold different scenarios:", *found]))
        whole, first = (combine([part]), name) if whole is None else (combine([whole, part]), first)
    if whole is None:
        raise InputError("there are no results to merge")
    return whole
