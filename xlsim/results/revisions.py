"""Keeping apart the rows of different revisions of a built-in method."""

from dataclasses import replace

from xlsim.errors import InputError
from xlsim.results.views import Results
from xlsim.scenario.identity import current_revision, fact_key, label_of


def recorded_revision(results: Results, label: str) -> int | None:
    """None for a plug-in."""
    revision: int | None = results._identity.get(fact_key(label, " (revision)"))
    return revision


def is_current(results: Results, label: str) -> bool:
    """Whether this xlsim has the revision of the method that computed a label's rows."""
    return recorded_revision(results, label) in (None, current_revision(results._identity, label))


def is_set_aside(results: Results, label: str) -> bool:
    """Whether a label is one that `set_aside_outdated` made. No run adds to its rows."""
    return fact_key(label, " (set aside)") in results._identity


def current_failures(results: Results) -> list[str]:
    """The message of each failed result that a run can still mend, which those set aside are not."""
    columns = [column for column, label in enumerate(results.estimators) if not is_set_aside(results, label)]
    indices = results.variables["failure"][..., columns, :]
    return [results.messages[index] for index in indices[indices >= 0]]


def check_current(results: Results, label: str) -> None:
    if is_set_aside(results, label) or not is_current(results, label):
        raise InputError(
            f"the rows of {label} come from revision {recorded_revision(results, label)} of its method, which another "
            "release of xlsim had; run the scenario again on this file to add today's rows, and use those"
        )


def set_aside_outdated(results: Results) -> Results:
    """The same rows, with those of other revisions than this xlsim's under labels such as `gridless (revision 1)`."""
    names: dict[str | None, str] = {}
    for label in results.estimators:
        if not is_current(results, label) and not is_set_aside(results, label):
            names[label] = f"{label} (revision {recorded_revision(results, label)})"
            while names[label] in results.estimators:
                names[label] += "'"
    facts = {fact_key(name, " (set aside)"): True for name in names.values()}
    for key, value in results._identity.items():
        owner = label_of(key, results.estimators) or ""
        facts[fact_key(names[owner], key.removeprefix(fact_key(owner))) if owner in names else key] = value
    return replace(results, estimators=[names.get(label, label) for label in results.estimators], _identity=facts)
