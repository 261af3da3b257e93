"""What a results file records of its plan: the resolved scenario, and what decides its numbers."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

from xlsim.estimators.catalogue import BUILT_IN
from xlsim.plugins.used_files import OWN_OUTPUT
from xlsim.scenario.plan import Entry, Plan, option_values, plain_data
from xlsim.scenario.schema import Scenario, flattened
from xlsim.scenario.sweep import LONG_LISTS

_NO_EFFECT_ON_A_TRIAL = {"name", "trials", "time_limit_s", "stop", "sweep", "estimators"}
# An array's keys that follow from its others when they are unstated, and so can change along a sweep.
_FOLLOWING = ("antennas", "rf_chains", "beams")
# Facts about a plug-in that runs add: a trial that came out the same in a fresh process, and that one did not.
REPEATED, UNREPEATABLE = " (repeated)", " (unrepeatable)"
# A fact about a built-in method that learns from other channels at every sweep point.
TRAINED = " (trained)"


def fact_key(label: str, suffix: str = "") -> str:
    """The `identity` key of a fact about an estimator: `.option` for a setting, and ` (what)` for any other."""
    return f"estimators.{label}{suffix}"


def file_key(label: str, name: str) -> str:
    """The `identity` key of a file that a plug-in has read beyond its snapshot. Runs add these as they go."""
    return fact_key(label, f" (file {name})")


def recorded_files(facts: dict[str, Any], label: str) -> dict[str, str]:
    """The digests of those files, by name."""
    start = file_key(label, "")[:-1]
    return {
        key[len(start) : -1]: value for key, value in facts.items() if key.startswith(start) and value != OWN_OUTPUT
    }


def label_of(key: str, labels: Iterable[str]) -> str | None:
    """The estimator that an `identity` key is about. One label may be the start of another."""
    fitting = [label for label in labels if key.startswith((fact_key(label, "."), fact_key(label, " (")))]
    return max(fitting, key=len, default=None)


def current_revision(facts: dict[str, Any], label: str) -> int | None:
    """This xlsim's revision of a label's built-in method; None if it has no such method."""
    kind = BUILT_IN.get(facts.get(fact_key(label, ".method"), ""))
    return kind.revision if kind else None


def is_fingerprint(key: str) -> bool:
    """Whether an `identity` key holds the hash of a plug-in or an input file, not a setting."""
    is_input = key.startswith(("channel.path (contents", "pilots.file (contents"))
    return key.endswith((" (code)", " (module variables)")) or " (file " in key or is_input


def resolved_scenario(plan: Plan) -> dict[str, Any]:
    """The scenario as plain data that runs again as it is: defaults filled in, and every path absolute."""
    first = plan.points[0]
    settings = plan.scenario.as_dict()
    settings["estimators"] = []
    for entry in plan.entries:
        options = option_values(first.methods[entry.label])
        if entry.source.fingerprint:
            # A plug-in's defaults are in its code, and need not be plain data.
            given = {name.lower() for name in first.settings.estimators[entry.position].options}
            options = {name: value for name, value in options.items() if name.lower() in given}
        options |= plan.scenario.estimators[entry.position].snr_rows
        settings["estimators"].append({"method": entry.source.reference, "label": entry.label, **options})
    settings["sweep"] = {swept.key: swept.values for swept in plan.sweep.keys}
    for end in _swept_ends(plan):
        for name in set(_FOLLOWING) - getattr(plan.scenario.system, end).model_fields_set:
            del settings["system"][end][name]
    if "carrier_hz" not in plan.scenario.system.model_fields_set and "system.carrier_hz" not in plan.axes:
        # It may follow from frequencies that are swept, or that a channel file lists.
        settings["system"]["carrier_hz"], *others = {point.settings.system.carrier_hz for point in plan.points}
        if others:
            del settings["system"]["carrier_hz"]
    if first.stack:
        settings["channel"]["path"] = str(first.stack.file.path)
    if plan.pilot_files:
        settings["pilots"]["file"] = first.settings.pilots.file and str(plan.pilot_files[first.settings.pilots.file][0])
        for end in ("rx", "tx"):
            if "beams" not in getattr(plan.scenario.system, end).model_fields_set:
                settings["system"][end].pop("beams", None)
    return plain_data(settings)


def identity(plan: Plan) -> dict[str, Any]:
    """Everything but the swept values that a trial's numbers depend on, by dotted key.

    Files count by their contents, not their place. A key that one of two runs lacks counts as its `unstated` value.
    """
    facts = _settings(plan.points[0].settings)
    for entry in plan.entries:
        facts |= _estimator_facts(plan, entry)
    for end in _swept_ends(plan):
        facts |= {f"system.{end}.{name}": getattr(getattr(plan.scenario.system, end), name) for name in _FOLLOWING}
    swept = set()
    for place in (place for key in plan.sweep.keys for place in key.places):
        parts = [plan.scenario.estimators[part].name if isinstance(part, int) else part for part in place]
        swept.add(".".join(parts).lower())
    facts = {
        key: value for key, value in facts.items() if not any(f"{key.lower()}.".startswith(f"{s}.") for s in swept)
    }
    facts |= _array_sizes(plan)
    for point in plan.points:
        if point.stack:
            which = f" of {point.settings.channel.path}" if swept & {"channel", "channel.path"} else ""
            if swept & {"channel", "channel.transmitter", "channel.receiver_set"} and point.has_geometry:
                # Each has its own files in a DeepMIMO folder.
                which += f" from {point.settings.channel.transmitter} to {point.settings.channel.receiver_set}"
            facts[f"channel.path (contents{which})"] = point.stack.file.fingerprint
    for name, (_, beams) in plan.pilot_files.items():
        facts[f"pilots.file (contents{f' of {name}' * bool(swept & {'pilots', 'pilots.file'})})"] = beams.digest
    return plain_data(facts)


def unstated(facts: dict[str, Any], labels: Iterable[str]) -> dict[str, Any]:
    """What the keys that `facts` may lack, having been made before they existed, stood at: their defaults."""
    defaults = _settings(Scenario())
    for label in labels:
        if not facts.get(fact_key(label, " (code)")) and (kind := BUILT_IN.get(facts[fact_key(label, ".method")])):
            options = kind.options_model.model_construct().model_dump(by_alias=True)
            defaults |= {fact_key(label, f".{name}"): value for name, value in options.items()}
    return plain_data(defaults)


def _settings(scenario: Scenario) -> dict[str, Any]:
    facts = dict(flattened(scenario.model_dump(exclude=_NO_EFFECT_ON_A_TRIAL)))
    del facts["channel.path"]
    facts["pilots.file"] = "a file" if scenario.pilots.file else None
    for key, value in facts.items():
        if (
            value
            and not isinstance(value, str)
            and (noun := LONG_LISTS.get(key) or LONG_LISTS.get(key.rpartition(".")[2]))
        ):
            facts[key] = f"{len(value)} {noun} with digest {hashlib.sha256(json.dumps(value).encode()).hexdigest():.16}"
    return facts


def _estimator_facts(plan: Plan, entry: Entry) -> dict[str, Any]:
    source, method = entry.source, plan.points[0].methods[entry.label]
    facts: dict[str, Any] = {".method": source.attribute or source.reference, " (code)": source.fingerprint}
    if not source.fingerprint:
        facts[" (revision)"] = entry.kind.revision
    if all(point.methods[entry.label].is_trained() for point in plan.points):
        facts[TRAINED] = True
    if variables := source.variables:
        facts[" (module variables)"] = variables
    options = option_values(method) | plan.scenario.estimators[entry.position].snr_rows
    facts |= {f".{name}": value for name, value in options.items()}
    if method.options.model_extra is not None:
        facts[" (option names)"] = sorted(method.options.model_extra)
    return {fact_key(entry.label, suffix): value for suffix, value in facts.items()}


def _swept_ends(plan: Plan) -> dict[str, list[int]]:
    """For rx and tx, which of the sweep's keys change that array."""
    axes = {
        end: [at for at, key in enumerate(plan.sweep.keys) if any(place[:2] == ("system", end) for place in key.places)]
        for end in ("rx", "tx")
    }
    return {end: found for end, found in axes.items() if found}


def _array_sizes(plan: Plan) -> Iterator[tuple[str, str]]:
    """What a swept array came to at each point, where a stated size and one that follows from the sweep may differ."""
    keys = list(plan.axes)
    for end, axes in _swept_ends(plan).items():
        for index, point in zip(plan.sweep.indices(), plan.points, strict=True):
            where = ", ".join(sorted(f"{keys[axis]} = {plan.axes[keys[axis]][index[axis]]}" for axis in axes))
            array = getattr(point.system, end)
            yield f"system.{end} (at {where})", ", ".join(f"{getattr(array, name)} {name}" for name in _FOLLOWING)
