"""Making an earlier results file fit a new set of estimators, with no trial run twice and none passed off as new."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from xlsim.errors import InputError
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.results.hdf5 import read_results, write_results
from xlsim.results.layout import VARIABLES, Status
from xlsim.results.locking import WriterLock
from xlsim.results.merging import differences
from xlsim.results.revisions import set_aside_outdated
from xlsim.results.views import Results
from xlsim.running.ledger import blank_results
from xlsim.running.runner import Execution
from xlsim.scenario.identity import fact_key, label_of
from xlsim.scenario.plan import Plan


def subset(results: Results, sources: Mapping[str, str], trials: int) -> Results:
    """The first trials of some estimators. `sources` has each new label's present one."""
    columns = [results.estimators.index(old) for old in sources.values()]
    variables = {}
    for name, values in results.variables.items():
        for axis, dimension in enumerate(VARIABLES[name].dimensions, len(results.sweep)):
            if dimension in ("estimator", "trial"):
                values = values.take(columns if dimension == "estimator" else range(trials), axis)
        variables[name] = values
    owners = {key: label_of(key, results.estimators) for key in results._identity}
    facts = {key: results._identity[key] for key, owner in owners.items() if owner is None}
    entries = []
    for new, old in sources.items():
        own = [key for key, owner in owners.items() if owner == old]
        facts |= {fact_key(new, key.removeprefix(fact_key(old))): results._identity[key] for key in own}
        entries += [entry | {"label": new} for entry in results.scenario["estimators"] if entry["label"] == old]
    return replace(
        results,
        estimators=list(sources),
        roles=[results.roles[column] for column in columns],
        variables=variables,
        scenario=results.scenario | {"estimators": entries, "trials": trials},
        _identity=facts,
    )


def reconcile(path: Path, plan: Plan, execution: Execution) -> list[str]:
    """Relabel the file's rows so that the plan can resume it, and say what changed.

    An estimator keeps its rows under a new label. One whose code, files or options changed starts afresh, and its
    old rows become `LABEL (previous)`, in place of any that had that label.
    """
    blank = blank_results(plan)
    with WriterLock(path):
        try:
            earlier = set_aside_outdated(read_results(path))
        except InputError:
            return []  # The run reports a file that it cannot use, and likewise one of another scenario.
        if differences(subset(earlier, {}, 0), subset(blank, {}, 0)):
            return []
        found = {label: old for label in blank.estimators if (old := _same_estimator(earlier, blank, label))}
        for task, entry in enumerate(plan.entries):
            old = found.get(entry.label)
            if old and entry.source.fingerprint and execution.hidden_change(earlier, old, plan, task):
                del found[entry.label]
        moved = {old for new, old in found.items() if old not in BUILT_IN and found.get(old) != old}
        kept = {label: label for label in earlier.estimators if label not in {*moved, *blank.estimators}}
        changed = [label for label in blank.estimators if label in earlier.estimators and found.get(label) != label]
        previous = {
            f"{label} (previous)": label
            for label in changed
            if label not in moved and (earlier.status[..., earlier.estimators.index(label), :] == Status.DONE).any()
        }
        sources = kept | previous | found
        if sources == {label: label for label in earlier.estimators}:
            return []
        if sources:
            write_results(subset(earlier, sources, earlier.trials), path)
        else:
            path.unlink()
    return [f"{old} has changed; its earlier trials stay as {new}" for new, old in previous.items()] + [
        f"{new} takes over the trials of {old}, which is the same estimator" for new, old in found.items() if new != old
    ]


def _same_estimator(earlier: Results, blank: Results, label: str) -> str | None:
    """The earlier label with the same code and options as the plan's `label`; that label itself if it can be."""
    wanted = subset(blank, {label: label}, 0)
    for old in sorted(earlier.estimators, key=lambda old: old != label):
        if not differences(subset(earlier, {label: old}, 0), wanted):
            return old
    return None
