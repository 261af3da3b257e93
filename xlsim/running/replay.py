"""Running one recorded trial again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xlsim.drawing.trial import Trial, users_at
from xlsim.errors import InputError, RunError, suggest
from xlsim.estimators.binding import Prepared, failure_message
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Estimate
from xlsim.physics.metrics import nmse
from xlsim.plugins.used_files import digest_of, path_of
from xlsim.results.data import sweep_points
from xlsim.results.revisions import check_current, is_current
from xlsim.results.views import Results
from xlsim.running.workers.scoring import position_score
from xlsim.scenario.identity import identity, is_fingerprint, recorded_files
from xlsim.scenario.keys import assign, canonical_key, targets
from xlsim.scenario.plan import Plan
from xlsim.scenario.ranges import number_or_text
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sweep import Coordinate, coordinate


@dataclass(frozen=True)
class Choice:
    """One result of a file: the estimator's `column`, the sweep point's `index` and values, and the trial."""

    column: int
    index: tuple[int, ...]
    point: dict[str, Coordinate]
    trial: int


@dataclass(frozen=True)
class Replay:
    """One user's `trial` and `estimate`.

    Attributes:
        nmse, recorded_nmse: The users' mean, now and in the file; the second is NaN if the file has none.
        position_error_m: This user's; infinite for a miss, and NaN if there is no position to find.
    """

    trial: Trial
    estimate: Estimate
    nmse: float
    recorded_nmse: float
    position_error_m: float
    users: int


def choose(results: Results, estimator: str | None, at: Sequence[str], trial: int | None) -> Choice:
    """The estimator's worst result among the points that match every `key=value` of `at`."""
    labels = [label for label, role in zip(results.estimators, results.roles, strict=True) if role != "bound"]
    matching = [label for label in labels if estimator is None or label.lower() == estimator.lower()]
    matching.sort(key=lambda label: not is_current(results, label))
    if not matching:
        raise InputError(f"the file has no estimator {estimator or 'to replay'}; {suggest(estimator or '', labels)}")
    column, points = results.estimators.index(matching[0]), sweep_points(results)
    for condition in at:
        written, _, text = condition.partition("=")
        key, value = written if written in results.sweep else canonical_key(written), number_or_text(text.strip())
        if key not in results.sweep:
            raise InputError(f"{written} was not swept; {suggest(written, results.sweep)}")
        points = [(index, point) for index, point in points if point[key] == coordinate(value, key)]
        if not points:
            raise InputError(f"{key} = {text} is not in the file; it has {', '.join(map(str, results.sweep[key]))}")
    if trial is not None and not 0 <= trial < results.trials:
        raise InputError(f"there is no trial {trial}; the file has trials 0 to {results.trials - 1}")
    scores = np.nan_to_num([results.nmse[(*index, column)] for index, _ in points], nan=-1)
    if trial is None:
        if scores.max() < 0:
            raise InputError(f"{matching[0]} has no finished trial there; name one with --trial")
        trial = int(scores.max(axis=0).argmax())
    return Choice(column, *points[int(scores[:, trial].argmax())], trial)


def replay(results: Results, choice: Choice, run_plugin: bool, user: int = 0) -> Replay:
    settings, label = results.scenario, results.estimators[choice.column]
    check_current(results, label)
    for (key, values), position in zip(results.scenario["sweep"].items(), choice.index, strict=True):
        for place in targets(results.scenario, key):
            settings = assign(settings, place, values[position])
    entry = next(entry for entry in settings["estimators"] if entry["label"] == label)
    if entry["method"] not in BUILT_IN and not run_plugin:
        raise InputError(
            f"replaying {label} runs the code {entry['method']}, which the file names; add --run-plugin if you trust it"
        )
    with Plan(Scenario(**(settings | {"estimators": [entry], "sweep": {}, "trials": 1}))) as plan:
        for key, value in identity(plan).items():
            if is_fingerprint(key) and results._identity.get(key, value) != value:
                raise InputError(f"{key} has changed since the run, so the trial cannot be replayed")
        for name, digest in recorded_files(results._identity, label).items():
            if digest_of(path_of(name, plan.entries[0].source.code)) != digest:
                raise InputError(f"{label}'s file {name} has changed since the run, so the trial cannot be replayed")
        users, method = users_at(plan.points[0], choice.trial), plan.points[0].methods[label]
    if not 0 <= user < len(users):
        raise InputError(f"there is no user {user}; they are numbered 0 to {len(users) - 1}")
    try:
        prepared = Prepared(method)
        estimates = [prepared.estimate(each.observation, each.channel)[0] for each in users]
    except (Exception, SystemExit) as error:
        raise RunError(f"{label} failed on trial {choice.trial}: {failure_message(error)}") from error
    recorded = float(results.nmse[(*choice.index, choice.column, choice.trial)])
    mean = sum(nmse(found.H, each.channel.H) for found, each in zip(estimates, users, strict=True)) / len(users)
    return Replay(
        users[user], estimates[user], mean, recorded, position_score(estimates[user], users[user]), len(users)
    )
