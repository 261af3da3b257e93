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
from xlsim.results.marks import marks
from xlsim.results.views import Results
from xlsim.results.wording import marked
from xlsim.running.runner import Execution, Progress, run_plan
from xlsim.scenario.loading import bundled_folder, load_scenario
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import Scenario
from xlsim.scorecard.baselines import Baselines, in_words
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.reuse import reconcile, subset
from xlsim.scorecard.scores import scored, unscored
from xlsim.scorecard.suite import BOUND, SNRS_DB, Case, Suite

# Between the first trials of two SNRs. It is far more than a run may have.
TRIALS_APART = 10**9


@dataclass(frozen=True)
class Outcome:
    """A finished case.

    Attributes:
        results: The trials that were asked for, of the methods that served the case; entrants first. The case's
            score stands in the place of the NMSE.
        unserved: Why each other method did not, by label.
        broken: Those of them that did not refuse the case, but failed in every trial.
        left_out: The baselines that were not run, to be quick.
        settings: The options that the case gave each built-in method, in words.
    """

    case: Case
    system: System
    results: Results
    unserved: dict[str, str]
    broken: frozenset[str]
    baselines: tuple[str, ...]
    left_out: tuple[str, ...]
    settings: dict[str, str]

    def name(self, label: str) -> str:
        """As tables give it."""
        role = marks(self.results)[label]
        return marked(label, "white" if (label, role) == ("lmmse", "estimator") else role)


def case_scenario(suite: Suite, case: Case, changes: dict[str, Any]) -> Scenario:
    fixed = {"sweep": {"snr_db": list(SNRS_DB)}, "name": f"{case.name} ({suite.title})"}
    own = {key: value for key, value in (("seed", case.seed), ("trials", case.trials)) if value}
    settings: dict[str, Any] = {**fixed, **own, **case.settings, **changes}
    if case.is_fresh:
        rows: list[dict[str, Any]] = [
            {"snr_db": snr, "first_trial": at * TRIALS_APART} for at, snr in enumerate(SNRS_DB)
        ]
        if case.links:
            for at, row in enumerate(rows):
                row["channel.receivers"] = list(case.links[at :: len(rows)])
            if "trials" in settings:
                settings["trials"] = min(settings["trials"], len(case.links) // len(rows))
        settings["at_snr"] = rows
    return load_scenario(bundled_folder() / case.scenario, settings)


class Contest:
    """Everything is checked and all code is read here, before any case runs. Close `plan` after use.

    Args:
        changes: Scenario keys that change no trial, such as their number.
        is_quick: Whether to leave out the case's slow baselines.
    """

    def __init__(
        self, suite: Suite, case: Case, entrants: Sequence[Entrant], changes: dict[str, Any], is_quick: bool = False
    ) -> None:
        self.case = case
        self._refusals: dict[str, str] = {}
        self._settings: dict[str, str] = {}
        scenario = case_scenario(suite, case, changes)
        self.baselines = Baselines(case, scenario)
        field = {entrant.label: entrant for entrant in entrants}
        self._left_out = tuple(name for name in case.slow if is_quick and name not in field)
        for name in (*self.baselines.names, BOUND):
            if name not in self._left_out:
                field.setdefault(name, Entrant(name, MethodSource(name), BUILT_IN[name], {}))
        with Plan(scenario, with_estimators=False) as bare:
            point = bare.points[0]
        entries = []
        for label, each in field.items():
            options, rows = self.baselines.options(each.source.reference, each.options)
            try:
                bind(each.kind, options, point.setup, point.has_geometry)
            except InputError as refusal:
                self._refusals[label] = str(refusal)
                continue
            entries.append({"method": each.source.reference, "label": label, **options, "at_snr": rows})
            if each.source.reference in BUILT_IN and (options or rows):
                self._settings[label] = in_words(options, rows)
        self.plan = Plan(case_scenario(suite, case, changes | {"estimators": entries}))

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
        unserved = self._refusals | unscored(asked, self.case.score) | broken
        served = subset(asked, {label: label for label in asked.estimators if label not in unserved}, trials)
        return Outcome(
            self.case,
            self.plan.points[0].system,
            scored(served, self.case.score),
            unserved,
            frozenset(broken),
            self.baselines.names,
            self._left_out,
            self._settings,
        )


def commonest_failure(results: Results, label: str) -> str:
    failures = results.variables["failure"][..., results.estimators.index(label), :]
    return results.messages[np.bincount(failures[failures >= 0]).argmax()]
