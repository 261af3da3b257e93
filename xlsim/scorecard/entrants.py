"""The estimators that a scorecard judges, with their labels and options."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlsim.errors import InputError
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Method
from xlsim.fields import validated
from xlsim.plugins.locating import LONGEST_LABEL, MethodSource, distinct_labels, is_matlab, locate
from xlsim.scenario.loading import Draft


@dataclass(frozen=True)
class Entrant:
    label: str
    source: MethodSource
    kind: type[Method[Any]]
    options: dict[str, Any]

    @property
    def is_octave(self) -> bool:
        return is_matlab(self.source.reference)


def read_entrants(references: Sequence[str], labels: Sequence[str], assignments: Sequence[str]) -> list[Entrant]:
    """Load the estimators and check their options. A built-in method's name labels that method as it comes, alone.

    Args:
        labels: One for each estimator, or none.
        assignments: Options, each written as `estimators.LABEL.option=value`.
    """
    if labels and len(labels) != len(references):
        raise InputError(f"give --label once for each estimator, in their order: {len(references)}, not {len(labels)}")
    sources = [locate(reference, (Path.cwd(),)) for reference in references]
    names = [label.strip() for label in labels] or distinct_labels(references, BUILT_IN)
    for at, name in enumerate(names):
        if name.lower() in map(str.lower, names[:at]):
            raise InputError(f"{name} is listed twice; give each its own --label")
    entries = [{"method": source.reference, "label": name} for source, name in zip(sources, names, strict=True)]
    draft = Draft().set("estimators", entries, "--label")
    for assignment in assignments:
        key = assignment.partition("=")[0].strip().lower()
        if not key.startswith("estimators.") or key.endswith(".method"):
            raise InputError(
                f"--set {assignment}: the suite's settings are fixed; "
                f"set an estimator's option, as in --set estimators.{names[0]}.OPTION=VALUE"
            )
        draft.set_text(assignment)
    listed = draft.build().estimators
    return [_entrant(entry.name, source, entry.options) for entry, source in zip(listed, sources, strict=True)]


def _entrant(label: str, source: MethodSource, options: dict[str, Any]) -> Entrant:
    kind = source.load()
    if kind.role == "bound":
        raise InputError(f"{label} is a bound, not an estimator; every scorecard shows it where there is one")
    try:
        validated(kind.options_model, options)
    except InputError as error:
        raise InputError(f"{label}: {error}; options are given as --set estimators.{label}.OPTION=VALUE") from None
    if label.lower() in BUILT_IN:
        if label.lower() != source.reference:
            raise InputError(f"--label {label}: that is a built-in method's name; choose another")
        label = " ".join([source.reference, *(f"{name}={value}" for name, value in options.items())])[:LONGEST_LABEL]
    return Entrant(label, source, kind, options)
