"""One case with its entrants and baselines: who can serve it, and running those who can."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.binding import bind
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.physics.arrays import System
from xlsim.plugins.locating import MethodSource
from xlsim.results.layout import Status
from xlsim.results.views import Results
from xlsim.running.runner import Execution, Progress, run_plan
from xlsim.scenario.loading import load_scenario
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import Scenario
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.reuse import reconcile, subset
from xlsim.scorecard.suite import BOUND, SEED, SNRS_DB, SUITE, Case


@dataclass(frozen=True)
class Outcome:
    """A finished case.

    Attributes:
        results: The trials that were asked for, of the methods that served the case; entrants first.
        unserved: Why each other method did not, by label.
        broken: Those of them that did not refuse the case, but failed in every trial.
    """

    case: Case
    system: System
    results: Results
    unserved: dict[str, str]
    broken: frozenset[str]


def case_scenario(case: Case, changes: dict[str, Any]) -> Scenario:
    fixed = {"sweep": {"snr_db": list(SNRS_DB)}, "seed": SEED, "name": f"{case.name} ({SUITE})", "trials": case.trials}
    return load_scenario(case.scenario, {**fixed, **case.settings, **changes})


class Contest:
    """Everything is checked and all code is read here, before any case runs. Close `plan` after use.

    Args:
        changes: Scenario keys that change no trial, such as their number.
    """

    def __init__(self, case: Case, entrants: Sequence[Entrant], changes: dict[str, Any]) -> None:
        self.case = case
        self._refusals: dict[str, str] = {}
        scenario = case_scenario(case, changes)
        # The scenario's options for a built-in method, such as the nearest distance, hold for it as an entrant too.
        suited = {entry.method: entry.options for entry in scenario.estimators if entry.name == entry.method}
        field = {entrant.label: entrant for entrant in entrants}
        for name in (*case.baselines, BOUND):
            field.setdefault(name, Entrant(name, MethodSource(name), BUILT_IN[name], {}))
        with Plan(scenario, with_estimators=False) as bare:
            point = bare.points[0]
        entries = []
        for label, each in field.items():
            options = suited.get(each.source.reference, {}) | each.options
            try:
                bind(each.kind, options, point.setup, point.stack is None)
            except InputError as refusal:
                self._refusals[label] = str(refusal)
            else:
                entries.append({"method": each.source.reference, "label": label, **options})
        self.plan = Plan(case_scenario(case, changes | {"estimators": entries}))

    def run(
        self, path: Path, overwrite: bool, execution: Execution, progress: Progress, notify: Callable[[str], None]
    ) -> Outcome:
        """Compute what the case's results file lacks."""
        if path.is_file() and not overwrite:
            for change in reconcile(path, self.plan, execution):
                notify(change)
        whole = run_plan(self.plan, path, overwrite, execution, progress, is_checked=True)
        trials = self.plan.scenario.trials
        asked = subset(whole, {entry.label: entry.label for entry in self.plan.entries}, trials)
        broken = {
            label: f"it failed in every trial: {commonest_failure(asked, label)}"
            for column, label in enumerate(asked.estimators)
            if (asked.status[..., column, :] == Status.FAILED).all()
        }
        served = {label: label for label in asked.estimators if label not in broken}
        system = self.plan.points[0].system
        return Outcome(self.case, system, subset(asked, served, trials), self._refusals | broken, frozenset(broken))


def commonest_failure(results: Results, label: str) -> str:
    failures = results.variables["failure"][..., results.estimators.index(label), :]
    return results.messages[np.bincount(failures[failures >= 0]).argmax()]
